-- name: draw_up
-- Each store's flagged items with the highest priority.
INSERT INTO inventory_em.inspections
SELECT *
FROM (
    SELECT run_id, as_of, store_id,
           row_number() OVER (PARTITION BY store_id ORDER BY priority DESC, product_id) AS rank,
           product_id, name, category, kind, reason, book_inventory, inventory_mmle, p_empty, priority
    FROM inventory_em.estimates
    WHERE run_id = :run_id AND flagged
) AS ranked
WHERE rank <= :daily_budget;

-- name: current
SELECT store_id, rank, product_id, name, category, as_of, kind, reason, book_inventory, inventory_mmle, p_empty, priority
FROM inventory_em.current_inspections
WHERE (CAST(:store_id AS text) IS NULL OR store_id = :store_id) AND (CAST(:limit AS integer) IS NULL OR rank <= :limit)
ORDER BY store_id, rank;
