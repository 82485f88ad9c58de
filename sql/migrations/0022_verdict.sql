-- What the verdict on the current run reads in place of every item and every data issue.

CREATE TABLE inventory_em.status_totals (
    store_id text COLLATE "C" NOT NULL,
    status   text NOT NULL,
    items    integer NOT NULL
);
ALTER TABLE inventory_em.status_totals REPLICA IDENTITY FULL;
COMMENT ON TABLE inventory_em.status_totals IS 'Working data: the current run''s items, counted by store and status.';
COMMENT ON COLUMN inventory_em.status_totals.items IS 'The number of items.';
SELECT inventory_em.copy_comments('inventory_em.estimates', 'inventory_em.status_totals');

CREATE TABLE inventory_em.issue_totals (
    store_id       text COLLATE "C",
    kind           text NOT NULL,
    items          integer NOT NULL,
    first_day      date,
    example        text NOT NULL,
    first_reported date NOT NULL
);
ALTER TABLE inventory_em.issue_totals REPLICA IDENTITY FULL;
COMMENT ON TABLE inventory_em.issue_totals IS 'Working data: the current run''s data issues, by store and kind.';
COMMENT ON COLUMN inventory_em.issue_totals.items IS 'The number of issues that name an item.';
COMMENT ON COLUMN inventory_em.issue_totals.first_day IS 'The earliest day of the issues.';
COMMENT ON COLUMN inventory_em.issue_totals.example IS 'The detail of one of them.';
COMMENT ON COLUMN inventory_em.issue_totals.first_reported IS
    'The as-of day since which every current run has had such an issue in the store.';
SELECT inventory_em.copy_comments('inventory_em.data_issues', 'inventory_em.issue_totals');

CREATE FUNCTION inventory_em.add_up_findings(run bigint) RETURNS void LANGUAGE sql AS $$
    DELETE FROM inventory_em.status_totals;
    INSERT INTO inventory_em.status_totals
    SELECT store_id, status, count(*) FROM inventory_em.estimates WHERE run_id = run GROUP BY 1, 2;

    WITH earlier AS (
        DELETE FROM inventory_em.issue_totals RETURNING *
    ), found AS (
        SELECT store_id, kind, count(product_id) AS items, min(day) AS first_day, min(detail COLLATE "C") AS example
        FROM inventory_em.data_issues
        WHERE run_id = run
        GROUP BY 1, 2
    )
    INSERT INTO inventory_em.issue_totals
    SELECT found.*, least(earlier.first_reported, (SELECT as_of FROM inventory_em.runs WHERE run_id = run))
    FROM found
    LEFT JOIN earlier ON earlier.kind = found.kind AND coalesce(earlier.store_id, '') = coalesce(found.store_id, '');
$$;
COMMENT ON FUNCTION inventory_em.add_up_findings IS 'Fills status_totals and issue_totals from the run that becomes current.';

SELECT inventory_em.add_up_findings(run_id) FROM inventory_em.runs WHERE is_current;
