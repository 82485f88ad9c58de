-- What the verdict on the current run rests on. :stores is NULL for all.

-- name: statuses
SELECT store_id, status, items FROM inventory_em.status_totals WHERE :stores IS NULL OR store_id = ANY (:stores);

-- name: issues
-- An issue that names no store concerns them all, but its words may tell of stores that were not asked for.
SELECT store_id, kind, items, first_day, CASE WHEN store_id IS NULL AND :stores IS NOT NULL THEN '' ELSE example END,
       first_reported
FROM inventory_em.issue_totals
WHERE kind = ANY (:kinds) AND (:stores IS NULL OR store_id IS NULL OR store_id = ANY (:stores));
