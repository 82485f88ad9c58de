-- The stores' lists. The queries up to `open_lines` are the steps of publishing, in their order.

-- name: take_turn
-- Counts are stored and lists drawn up one at a time, so that no count falls between two lists.
SELECT pg_advisory_xact_lock(1604010750, 40);

-- name: skip_compiling
-- These are lookups of a few rows each, whose cost the planner overrates enough to compile them.
SET LOCAL jit = off;

-- name: clear_lists
DELETE FROM inventory_em.list_lines WHERE store_id <> ALL (:held_stores);

-- name: carry_over
-- Lines that are done and stay in view: those from this day's list, those whose count is too new for the estimate, and
-- confirmed ones whose book is still wrong.
INSERT INTO inventory_em.list_lines (run_id, store_id, product_id, inspection_id)
SELECT DISTINCT ON (store_id, product_id) :run_id, store_id, product_id, inspection_id
FROM (
    SELECT store_id, product_id, counted_day, inspection_id
    FROM inventory_em.inspections
    WHERE counted_day >= :as_of AND (counted_day > :as_of OR as_of = :as_of)
    UNION ALL
    SELECT store_id, product_id, as_of, inspection_id
    FROM inventory_em.inspections
    WHERE as_of = :as_of AND answer IS NOT NULL AND counted IS NULL
    UNION ALL
    SELECT due.store_id, due.product_id, counted_day, inspection_id
    FROM inventory_em.due_corrections AS due JOIN inventory_em.inspections USING (inspection_id)
    WHERE status = 'confirmed'
) AS counted
WHERE store_id <> ALL (:held_stores) AND EXISTS (
    SELECT FROM inventory_em.estimates
    WHERE run_id = :run_id AND store_id = counted.store_id AND product_id = counted.product_id AND active IS NOT false
)
ORDER BY store_id, product_id, counted_day DESC;

-- name: stores
-- `done` counts the lines of an earlier list of the same day that keep their places.
-- The prices are gathered first, which spares a sort of all items by store.
SELECT store_id, (SELECT percentile_disc(0.5) WITHIN GROUP (ORDER BY price) FROM unnest(prices) AS price) AS usual_price, (
    SELECT count(*) FROM inventory_em.listed_inspections AS line
    WHERE line.store_id = store.store_id AND line.as_of = :as_of
) AS done
FROM (
    SELECT store_id, array_agg(price) FILTER (WHERE price > 0) AS prices
    FROM inventory_em.estimates
    WHERE run_id = :run_id AND store_id <> ALL (:held_stores)
    GROUP BY store_id
) AS store;

-- name: candidates
SELECT store_id, product_id, priority, price
FROM inventory_em.estimates
WHERE run_id = :run_id AND kind IS NOT NULL AND store_id <> ALL (:held_stores);

-- name: listed
SELECT store_id, product_id FROM inventory_em.list_lines;

-- name: answered
SELECT store_id, product_id, answer, day FROM inventory_em.standing_answers;

-- name: clear_gains
DELETE FROM inventory_em.list_gains;

-- name: draw_up
-- Ranks the new lines together with those that keep their places. A prediction that is unchanged is not stored again.
-- {evidence} stands for the columns of the estimate that a line keeps as its evidence.
WITH lines AS (
    SELECT *, CAST(NULL AS bigint) AS done_id
    FROM json_to_recordset(:lines)
         AS new (store_id text, product_id text, priority float8, is_random boolean, kind text, reason text)
    UNION ALL
    SELECT store_id, product_id, priority, false, kind, reason, inspection_id FROM inventory_em.listed_inspections
    WHERE as_of = :as_of AND store_id <> ALL (:held_stores)
), ranked AS MATERIALIZED (
    SELECT store_id, product_id, lines.priority, is_random, done_id, name, category, book_inventory, inventory_mmle,
           p_empty, confirming_count, p_confirmed, coalesce(lines.kind, estimate.kind) AS kind,
           coalesce(lines.reason, estimate.reason) AS reason, evidence,
           row_number() OVER (PARTITION BY store_id ORDER BY lines.priority DESC, product_id COLLATE "C") AS rank
    FROM lines, LATERAL (
        SELECT name, category, book_inventory, inventory_mmle, p_empty, confirming_count, p_confirmed, kind, reason,
               (SELECT to_jsonb(fields) FROM (SELECT {evidence}) AS fields) AS evidence
        FROM inventory_em.estimates
        WHERE run_id = :run_id AND store_id = lines.store_id AND product_id = lines.product_id
        OFFSET 0
    ) AS estimate
), chosen AS MATERIALIZED (
    SELECT *, coalesce(done_id, (
        SELECT max(inspection_id) FROM inventory_em.inspections AS same
        WHERE same.store_id = ranked.store_id AND same.product_id = ranked.product_id AND same.as_of = :as_of
          AND (same.reason, same.p_empty, same.p_confirmed, same.priority, same.name, same.category, same.is_random,
               same.evidence)
              IS NOT DISTINCT FROM (ranked.reason, ranked.p_empty, ranked.p_confirmed, ranked.priority, ranked.name,
                                    ranked.category, ranked.is_random, ranked.evidence)
    )) AS known_id
    FROM ranked
), added AS (
    INSERT INTO inventory_em.inspections
        (run_id, as_of, store_id, rank, product_id, name, category, kind, reason, book_inventory, inventory_mmle,
         p_empty, confirming_count, p_confirmed, priority, is_random, evidence)
    SELECT :run_id, :as_of, store_id, rank, product_id, name, category, kind, reason, book_inventory, inventory_mmle,
           p_empty, confirming_count, p_confirmed, priority, is_random, evidence
    FROM chosen
    WHERE known_id IS NULL
    ORDER BY store_id, rank
    RETURNING store_id, product_id, rank, inspection_id
)
INSERT INTO inventory_em.list_lines (run_id, store_id, product_id, rank, inspection_id)
SELECT :run_id, store_id, product_id, rank, inspection_id FROM added
UNION ALL
SELECT :run_id, store_id, product_id, rank, known_id FROM chosen WHERE known_id IS NOT NULL
ON CONFLICT (store_id, product_id) DO UPDATE SET rank = excluded.rank;

-- name: analyse
ANALYZE inventory_em.list_lines;

-- name: follow_later_counts
-- Counts that were stored before their item was listed, but too late for the estimate. A run for a past day ignores
-- what was counted after it, like all later rows.
SELECT inventory_em.follow_count(store_id, product_id, day, :run_id)
FROM (
    SELECT DISTINCT store_id, product_id, day
    FROM inventory_em.listed_inspections JOIN inventory_em.counts USING (store_id, product_id)
    WHERE status = 'open' AND day >= :as_of AND (:is_latest OR day >= current_date - 1)
      AND store_id <> ALL (:held_stores)
    ORDER BY day
) AS later;

-- name: open_lines
SELECT count(*) FROM inventory_em.listed_inspections WHERE status = 'open' AND answer IS NULL AND run_id = :run_id;

-- name: current
-- What is left to do: the lines to count, then those whose book is still to be corrected.
SELECT store_id, rank, product_id, name, category, as_of, kind, reason, book_inventory, inventory_mmle, p_empty,
       p_confirmed, priority, status, counted, counted_day, listed_since
FROM (
    SELECT *, row_number() OVER (PARTITION BY store_id ORDER BY status <> 'open', rank, product_id) AS place
    FROM inventory_em.current_inspections
    WHERE CAST(:store_id AS text) IS NULL OR store_id = :store_id
) AS lines
WHERE CAST(:limit AS bigint) IS NULL OR place <= :limit
ORDER BY store_id, place;
