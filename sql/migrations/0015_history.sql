-- A night writes only an item's last weeks, and names the run that wrote the days before them.
-- The tables' names begin with inventory_history, so that a backup which leaves that out still does.

ALTER TABLE inventory_em.inventory_history RENAME TO inventory_history_recent;
DO $$
DECLARE
    part name;
BEGIN
    FOR part IN
        SELECT relname FROM pg_inherits JOIN pg_class ON oid = inhrelid
        WHERE inhparent = 'inventory_em.inventory_history_recent'::regclass
    LOOP
        EXECUTE format('ALTER TABLE inventory_em.%I RENAME TO %I', part, replace(part, 'history', 'history_recent'));
    END LOOP;
END
$$;

CREATE TABLE inventory_em.inventory_history_past (LIKE inventory_em.inventory_history_recent INCLUDING ALL)
PARTITION BY LIST (run_id);
COMMENT ON TABLE inventory_em.inventory_history_past IS
    'Working data: an item''s earlier days, kept while a row of inventory_history_recent names them.';
COMMENT ON COLUMN inventory_em.inventory_history_past.run_id IS 'The run that wrote them, which may have been pruned.';

ALTER TABLE inventory_em.inventory_history_recent
    ADD COLUMN past_run_id    bigint,
    ADD COLUMN past_since     date,
    ADD COLUMN past_checksums bytea;
COMMENT ON TABLE inventory_em.inventory_history_recent IS
    'Working data: an item''s last days, up to the as-of day. Kept for the current run only.';
COMMENT ON COLUMN inventory_em.inventory_history_recent.past_run_id IS
    'The run under which inventory_history_past has the days before first_day; NULL if there are none.';
COMMENT ON COLUMN inventory_em.inventory_history_recent.past_since IS 'The first of those days that is still shown.';
COMMENT ON COLUMN inventory_em.inventory_history_recent.past_checksums IS
    'Of their recorded figures, by which the next run sees whether they have changed.';

ALTER TABLE inventory_em.batches ADD COLUMN past_run_ids bigint[] NOT NULL DEFAULT '{}';
COMMENT ON COLUMN inventory_em.batches.past_run_ids IS 'The runs that wrote its items'' earlier days.';

CREATE VIEW inventory_em.inventory_history AS
SELECT recent.run_id, recent.store_id, recent.product_id, coalesce(past_since, recent.first_day) AS first_day,
       past.inventory_mmle[first:] || recent.inventory_mmle AS inventory_mmle,
       past.inventory_low[first:] || recent.inventory_low AS inventory_low,
       past.inventory_high[first:] || recent.inventory_high AS inventory_high,
       past.p_empty[first:] || recent.p_empty AS p_empty,
       past.book_inventory[first:] || recent.book_inventory AS book_inventory,
       past.sales[first:] || recent.sales AS sales,
       past.replenishments[first:] || recent.replenishments AS replenishments,
       past.counted[first:] || recent.counted AS counted
FROM inventory_em.inventory_history_recent AS recent
LEFT JOIN LATERAL (
    SELECT *, past_since - first_day + 1 AS first
    FROM inventory_em.inventory_history_past
    WHERE run_id = past_run_id AND store_id = recent.store_id AND product_id = recent.product_id
    LIMIT 1  -- Makes it a look-up for each item. These tables have no statistics, and a hash of them would spill.
) AS past ON true;
COMMENT ON VIEW inventory_em.inventory_history IS
    'Each estimated item''s days, as arrays that run from first_day to the as-of day. Kept for the current run only.';
SELECT inventory_em.copy_comments('inventory_em.inventory_history_recent', 'inventory_em.inventory_history');

-- Whoever could read the table can read the view.
DO $$
DECLARE
    reader record;
BEGIN
    FOR reader IN
        SELECT CASE WHEN grantee = 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role, columns, is_grantable
        FROM (
            SELECT relacl, '' FROM pg_class WHERE oid = 'inventory_em.inventory_history_recent'::regclass
            UNION ALL
            SELECT attacl, format('(%I)', attname) FROM pg_attribute
            WHERE attrelid = 'inventory_em.inventory_history_recent'::regclass AND attnum > 0
        ) AS granted (rights, columns), aclexplode(rights)
        WHERE privilege_type = 'SELECT'
    LOOP
        EXECUTE format('GRANT SELECT %s ON inventory_em.inventory_history TO %s %s', reader.columns, reader.role,
                       CASE WHEN reader.is_grantable THEN 'WITH GRANT OPTION' END);
    END LOOP;
END
$$;

-- It followed the table to its new name.
CREATE OR REPLACE VIEW inventory_em.inventory_daily AS
SELECT history.run_id, history.store_id, history.product_id, history.first_day + days.number::integer - 1 AS day,
       days.inventory_mmle, days.inventory_low, days.inventory_high, days.p_empty, days.book_inventory,
       coalesce(days.sales, 0) AS sales, coalesce(days.replenishments, 0) AS replenishments, days.counted
FROM inventory_em.inventory_history AS history,
     unnest(history.inventory_mmle, history.inventory_low, history.inventory_high, history.p_empty,
            history.book_inventory, history.sales, history.replenishments, history.counted) WITH ORDINALITY
     AS days (inventory_mmle, inventory_low, inventory_high, p_empty, book_inventory, sales, replenishments, counted,
              number)
WHERE history.run_id = (SELECT run_id FROM inventory_em.runs WHERE is_current);

CREATE OR REPLACE FUNCTION inventory_em.create_partitions(run bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    parent text;
BEGIN
    FOREACH parent IN ARRAY ARRAY['estimates', 'inventory_history_recent', 'inventory_history_past', 'data_issues'] LOOP
        CONTINUE WHEN to_regclass(format('inventory_em.%s_%s', parent, run)) IS NOT NULL;
        -- Attaching a table, unlike CREATE TABLE ... PARTITION OF, neither waits for readers nor holds them up.
        -- A history never changes: autovacuum would read it all for nothing, and be in the way of dropping it.
        EXECUTE format('CREATE TABLE inventory_em.%1$s_%2$s (LIKE inventory_em.%1$s INCLUDING ALL)
                        WITH (toast_tuple_target = 8160, autovacuum_enabled = %3$L, toast.autovacuum_enabled = %3$L)',
                       parent, run, (NOT starts_with(parent, 'inventory_history'))::text);
        IF parent = 'data_issues' THEN  -- A partition does not inherit it.
            EXECUTE format('ALTER TABLE inventory_em.%s_%s REPLICA IDENTITY FULL', parent, run);
        END IF;
        EXECUTE format('COMMENT ON TABLE inventory_em.%1$s_%2$s IS ''Run %2$s''''s part of %1$s.''', parent, run);
        EXECUTE format('ALTER TABLE inventory_em.%1$s ATTACH PARTITION inventory_em.%1$s_%2$s FOR VALUES IN (%2$s)',
                       parent, run);
    END LOOP;
END
$$;
