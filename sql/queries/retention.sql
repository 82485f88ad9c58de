-- name: delete_old_runs
DELETE FROM inventory_em.runs
WHERE started_at < now() - make_interval(days => :days) AND NOT inventory_em.may_go_on(runs) AND NOT is_current
  AND run_id <> :run_id;

-- name: ended_but_staged
SELECT run_id FROM inventory_em.staged_runs
WHERE run_id NOT IN (SELECT run_id FROM inventory_em.runs WHERE inventory_em.may_go_on(runs));

-- name: vacuum
-- Each run replaces these rows, and the embedded server is seldom up for long enough for autovacuum to come by.
VACUUM (SKIP_LOCKED, TRUNCATE false)
    inventory_em.staged_records, inventory_em.staged_products, inventory_em.staged_stores,
    inventory_em.list_lines, inventory_em.product_words;

-- name: spent_partitions
-- A kept run keeps its issues; its estimates if it succeeded; its history while it is current.
SELECT child.relname
FROM pg_inherits
JOIN pg_class AS parent ON parent.oid = inhparent
JOIN pg_class AS child ON child.oid = inhrelid
LEFT JOIN inventory_em.runs ON child.relname = parent.relname || '_' || run_id
WHERE parent.relnamespace = CAST('inventory_em' AS regnamespace)
  AND parent.relname IN ('estimates', 'inventory_history', 'data_issues')
  AND child.relname ~ ('^' || parent.relname || '_[0-9]+$')
  AND (run_id IS NULL
       OR parent.relname = 'estimates' AND status <> 'succeeded'
       OR parent.relname = 'inventory_history' AND NOT is_current)
  AND (run_id IS NULL OR NOT inventory_em.may_go_on(runs))
ORDER BY child.oid;

-- name: be_impatient
-- Dropping a partition waits for the readers of its table, and new readers wait behind it.
SET LOCAL lock_timeout = '500ms';

-- name: drop_partition
DROP TABLE IF EXISTS inventory_em.{partition};
