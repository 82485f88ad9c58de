-- name: add
INSERT INTO inventory_em.backtests
    (made_at, first_day, last_day, stores, counts, booked_counts, empty_counts, budget_counts, warnings)
VALUES (:made_at, :first_day, :last_day, :stores, :counts, :booked_counts, :empty_counts, :budget_counts, :warnings)
RETURNING backtest_id;

-- name: add_scores
INSERT INTO inventory_em.backtest_scores
SELECT :backtest_id, method, hit_rate, average_precision, calibration_gap, stock_error
FROM json_populate_recordset(CAST(NULL AS inventory_em.backtest_scores), :rows);

-- name: add_calibration
INSERT INTO inventory_em.backtest_calibration
SELECT :backtest_id, method, low, high, counts, promised, observed
FROM json_populate_recordset(CAST(NULL AS inventory_em.backtest_calibration), :rows);

-- name: latest
SELECT backtest_id, made_at, first_day, last_day, stores, counts, booked_counts, empty_counts, budget_counts, warnings
FROM inventory_em.backtests
ORDER BY backtest_id DESC
LIMIT 1;

-- name: scores
SELECT method, hit_rate, average_precision, calibration_gap, stock_error
FROM inventory_em.backtest_scores
WHERE backtest_id = :backtest_id
ORDER BY array_position(:methods, method);

-- name: calibration
SELECT method, low, high, counts, promised, observed
FROM inventory_em.backtest_calibration
WHERE backtest_id = :backtest_id
ORDER BY array_position(:methods, method), low;

-- name: counts_from_lists
SELECT store_id, product_id, counted_day AS day, is_random
FROM inventory_em.inspections
WHERE counted_day IS NOT NULL AND store_id = ANY (:store_ids);
