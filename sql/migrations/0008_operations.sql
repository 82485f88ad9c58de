-- Change-capture tools publish all tables, and Postgres then refuses to update or delete in one without a replica
-- identity. A primary key serves as one. These tables have none, so the whole row must.
ALTER TABLE inventory_em.sales REPLICA IDENTITY FULL;
ALTER TABLE inventory_em.replenishments REPLICA IDENTITY FULL;
ALTER TABLE inventory_em.adjustments REPLICA IDENTITY FULL;
ALTER TABLE inventory_em.counts REPLICA IDENTITY FULL;
ALTER TABLE inventory_em.book REPLICA IDENTITY FULL;
ALTER TABLE inventory_em.products REPLICA IDENTITY FULL;
ALTER TABLE inventory_em.staged_products REPLICA IDENTITY FULL;
ALTER TABLE inventory_em.totals REPLICA IDENTITY FULL;
ALTER TABLE inventory_em.product_words REPLICA IDENTITY FULL;
DO $$
DECLARE
    part regclass;
BEGIN
    FOR part IN SELECT relid FROM pg_partition_tree('inventory_em.data_issues') LOOP
        EXECUTE format('ALTER TABLE %s REPLICA IDENTITY FULL', part);
    END LOOP;
END
$$;

CREATE OR REPLACE FUNCTION inventory_em.create_partitions(run bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    parent text;
BEGIN
    FOREACH parent IN ARRAY ARRAY['estimates', 'inventory_history', 'data_issues'] LOOP
        CONTINUE WHEN to_regclass(format('inventory_em.%s_%s', parent, run)) IS NOT NULL;
        -- Attaching a table, unlike CREATE TABLE ... PARTITION OF, neither waits for readers nor holds them up.
        -- A history lasts one night: autovacuum would read it all for nothing, and be in the way of dropping it.
        EXECUTE format('CREATE TABLE inventory_em.%1$s_%2$s (LIKE inventory_em.%1$s INCLUDING ALL)
                        WITH (toast_tuple_target = 8160, autovacuum_enabled = %3$L, toast.autovacuum_enabled = %3$L)',
                       parent, run, (parent <> 'inventory_history')::text);
        IF parent = 'data_issues' THEN  -- A partition does not inherit it.
            EXECUTE format('ALTER TABLE inventory_em.%s_%s REPLICA IDENTITY FULL', parent, run);
        END IF;
        EXECUTE format('COMMENT ON TABLE inventory_em.%1$s_%2$s IS ''Run %2$s''''s part of %1$s.''', parent, run);
        EXECUTE format('ALTER TABLE inventory_em.%1$s ATTACH PARTITION inventory_em.%1$s_%2$s FOR VALUES IN (%2$s)',
                       parent, run);
    END LOOP;
END
$$;

ALTER TABLE inventory_em.runs
    ADD COLUMN held_stores     text[] NOT NULL DEFAULT '{}',
    ADD COLUMN forced_stores   text[] NOT NULL DEFAULT '{}',
    ADD COLUMN held_because    jsonb NOT NULL DEFAULT '{}',
    ADD COLUMN sent_messages   integer NOT NULL DEFAULT 0,
    ADD COLUMN unsent_messages integer NOT NULL DEFAULT 0,
    ADD COLUMN silence_minutes integer NOT NULL DEFAULT 5;
COMMENT ON COLUMN inventory_em.runs.held_stores IS 'Stores whose result was absurd, and which kept their earlier lists.';
COMMENT ON COLUMN inventory_em.runs.forced_stores IS 'Stores that would have been held, had the run not been forced.';
COMMENT ON COLUMN inventory_em.runs.held_because IS 'For each held or forced store, what was absurd about its result.';
COMMENT ON COLUMN inventory_em.runs.sent_messages IS 'Messages with a store''s list that were sent after the run.';
COMMENT ON COLUMN inventory_em.runs.unsent_messages IS 'Those that could not be sent. The table messages says why.';
COMMENT ON COLUMN inventory_em.runs.silence_minutes IS
    'Where no process spans the run: how long it may be without a step at work before it counts as dead.';

CREATE FUNCTION inventory_em.may_go_on(run inventory_em.runs) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT run.status = 'running'
        OR run.status = 'dead' AND NOT run.watched AND run.finished_at > now() - interval '12 hours'
$$;
COMMENT ON FUNCTION inventory_em.may_go_on IS
    'Whether a step may yet come. A run that is dead by its silence alone may be waiting in a scheduler''s queue.';

CREATE TABLE inventory_em.published_shares (
    store_id      text COLLATE "C" NOT NULL,
    method        text NOT NULL,
    as_of         date NOT NULL,
    items         integer NOT NULL CHECK (items > 0),
    flagged_items integer NOT NULL,
    suspect_items integer NOT NULL,
    is_accepted   boolean NOT NULL,
    PRIMARY KEY (store_id, method, as_of)
);
COMMENT ON TABLE inventory_em.published_shares IS
    'What the last guard compares a store''s result with. Working data, which may change between versions.';
COMMENT ON COLUMN inventory_em.published_shares.store_id IS 'The store.';
COMMENT ON COLUMN inventory_em.published_shares.method IS 'The method of the run.';
COMMENT ON COLUMN inventory_em.published_shares.as_of IS 'A day for which the store got a new list.';
COMMENT ON COLUMN inventory_em.published_shares.items IS 'Its active items that could have been flagged.';
COMMENT ON COLUMN inventory_em.published_shares.flagged_items IS 'Those that were.';
COMMENT ON COLUMN inventory_em.published_shares.suspect_items IS 'Those that were flagged or worth a count of any kind.';
COMMENT ON COLUMN inventory_em.published_shares.is_accepted IS 'Whether it was the store''s first result, or was forced.';

INSERT INTO inventory_em.published_shares
SELECT store_id, method, runs.as_of, count(*), count(*) FILTER (WHERE flagged),
       count(*) FILTER (WHERE flagged OR kind IS NOT NULL), true
FROM inventory_em.estimates JOIN inventory_em.runs USING (run_id)
WHERE is_current AND order_quantity IS NOT NULL AND active IS NOT false
GROUP BY store_id, method, runs.as_of;

CREATE TABLE inventory_em.messages (
    run_id      bigint NOT NULL,
    as_of       date NOT NULL,
    store_id    text COLLATE "C" NOT NULL,
    recipient   integer NOT NULL,
    service     text NOT NULL,
    product_ids text[] NOT NULL,
    status      text NOT NULL DEFAULT 'sending' CHECK (status IN ('sending', 'sent', 'failed')),
    error       text CHECK ((status = 'failed') = (error IS NOT NULL)),
    tried_at    timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (run_id, store_id, recipient)
);
CREATE INDEX messages_by_list ON inventory_em.messages (store_id, as_of);
COMMENT ON TABLE inventory_em.messages IS 'Each message with a store''s list, for as long as its run is kept.';
COMMENT ON COLUMN inventory_em.messages.run_id IS 'The run that drew up the list.';
COMMENT ON COLUMN inventory_em.messages.as_of IS 'The day of that run.';
COMMENT ON COLUMN inventory_em.messages.store_id IS 'The store.';
COMMENT ON COLUMN inventory_em.messages.recipient IS
    'The place among the store''s recipients in the settings, from 1. The address may hold a secret, and is not stored.';
COMMENT ON COLUMN inventory_em.messages.service IS 'The scheme of the address, such as mailtos or slack.';
COMMENT ON COLUMN inventory_em.messages.product_ids IS 'The products that the message asked to count.';
COMMENT ON COLUMN inventory_em.messages.status IS 'sent, failed, or sending if the outcome is not known.';
COMMENT ON COLUMN inventory_em.messages.error IS 'Why it could not be sent.';
COMMENT ON COLUMN inventory_em.messages.tried_at IS 'When it was last tried.';
