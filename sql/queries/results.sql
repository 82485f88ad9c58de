-- name: create_partitions
SELECT inventory_em.create_partitions(:run_id);

-- name: column_types
SELECT attname AS name, format_type(atttypid, NULL) AS type
FROM pg_attribute
WHERE attrelid = CAST('inventory_em.' || :table AS regclass) AND attnum > 0 AND NOT attisdropped;

-- name: copy
COPY inventory_em.{table} ({columns}) FROM STDIN (FORMAT binary);

-- name: clear_issues
DELETE FROM inventory_em.data_issues WHERE run_id = :run_id;

-- name: analyse
-- Without this the planner would take a new run's table for empty until autovacuum comes by. Till then a small sample will do.
SET LOCAL default_statistics_target = 25;
ANALYZE inventory_em.estimates_{run_id} (run_id, store_id, status, flagged, priority, category, kind);
