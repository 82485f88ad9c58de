-- Several workers read the inputs, a run may keep its copy for the next one, and no copy goes through the WAL.

CREATE TABLE inventory_em.staged_reads (
    run_id       bigint PRIMARY KEY,
    leader       xid8 NOT NULL,
    instructions text NOT NULL,
    read_from    date,
    read_all_on  date NOT NULL,
    fingerprint  text
);
COMMENT ON TABLE inventory_em.staged_reads IS 'Working data: how a run reads its inputs.';
COMMENT ON COLUMN inventory_em.staged_reads.run_id IS 'The run.';
COMMENT ON COLUMN inventory_em.staged_reads.leader IS 'A transaction that lasts as long as the read is wanted.';
COMMENT ON COLUMN inventory_em.staged_reads.instructions IS 'What a worker needs to read a share. It holds no secret.';
COMMENT ON COLUMN inventory_em.staged_reads.read_from IS 'As in runs.';
COMMENT ON COLUMN inventory_em.staged_reads.read_all_on IS 'When the oldest days were last read from the source.';
COMMENT ON COLUMN inventory_em.staged_reads.fingerprint IS
    'A hash of the mapping, the links and the settings, if the copy is to be kept for the next run.';

CREATE TABLE inventory_em.staged_shares (
    run_id bigint NOT NULL,
    number integer NOT NULL,
    survey text,
    PRIMARY KEY (run_id, number)
);
ALTER TABLE inventory_em.staged_shares ALTER COLUMN survey SET STORAGE EXTERNAL;
COMMENT ON TABLE inventory_em.staged_shares IS 'Working data: shares of the products. Whoever reads one locks its row.';
COMMENT ON COLUMN inventory_em.staged_shares.run_id IS 'The run.';
COMMENT ON COLUMN inventory_em.staged_shares.number IS 'The share, counted from 0.';
COMMENT ON COLUMN inventory_em.staged_shares.survey IS 'Once it has been read: its part of the sums across items.';

ALTER TABLE inventory_em.staged_runs ADD COLUMN staged_at timestamptz NOT NULL DEFAULT clock_timestamp();
COMMENT ON COLUMN inventory_em.staged_runs.staged_at IS 'When its copy of the inputs was whole.';

ALTER TABLE inventory_em.runs ADD COLUMN read_from date;
COMMENT ON COLUMN inventory_em.runs.read_from IS
    'The first day that was read from the source, if older ones were kept from the run before.';

-- A crash empties all these tables at once. So a run's row in staged_runs vouches for its rows in the others.
DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY ARRAY['runs', 'reads', 'shares', 'stores', 'records', 'products', 'promotions', 'batches'] LOOP
        EXECUTE format('ALTER TABLE inventory_em.staged_%s SET UNLOGGED', name);
    END LOOP;
EXCEPTION WHEN object_not_in_prerequisite_state THEN
    NULL;  -- A publication names one of them. They all stay as they were.
END
$$;
