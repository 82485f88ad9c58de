-- name: estimates
-- The rows before :offset are skipped by their keys alone.
SELECT estimates.*
FROM (
    SELECT store_id, product_id
    FROM inventory_em.estimates
    WHERE run_id = :run_id AND (:stores IS NULL OR store_id = ANY (:stores))
      AND (:product_id IS NULL OR product_id = :product_id) AND (:flagged IS NULL OR flagged = :flagged)
    ORDER BY store_id, product_id
    LIMIT :limit OFFSET :offset
) AS shown
JOIN inventory_em.estimates USING (store_id, product_id)
WHERE run_id = :run_id
ORDER BY store_id, product_id;

-- name: inspections
SELECT *
FROM inventory_em.listed_inspections
WHERE (:stores IS NULL OR store_id = ANY (:stores)) AND (:include_done OR status = 'open' AND answer IS NULL OR awaiting_correction)
ORDER BY store_id, rank NULLS LAST, product_id
LIMIT :limit OFFSET :offset;
