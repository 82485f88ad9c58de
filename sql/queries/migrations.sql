-- name: state
-- Asked first because CREATE ... IF NOT EXISTS needs a right to create, even when there is nothing to do.
SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'inventory_em') AS has_schema,
       EXISTS (SELECT FROM pg_tables WHERE schemaname = 'inventory_em' AND tablename = 'migrations') AS has_table;

-- name: lock
-- Our advisory locks all have the first key 1604010750.
SELECT pg_advisory_xact_lock(1604010750, 0);

-- name: create_schema
CREATE SCHEMA inventory_em;

-- name: create_table
CREATE TABLE inventory_em.migrations (
    version    integer PRIMARY KEY,
    name       text NOT NULL,
    applied_at timestamptz NOT NULL DEFAULT now()
);
COMMENT ON TABLE inventory_em.migrations IS 'The migrations that have been applied to this schema.';
COMMENT ON COLUMN inventory_em.migrations.version IS 'The migration''s number.';
COMMENT ON COLUMN inventory_em.migrations.name IS 'Its file name.';
COMMENT ON COLUMN inventory_em.migrations.applied_at IS 'When it was applied.';

-- name: applied
SELECT version FROM inventory_em.migrations;

-- name: record
INSERT INTO inventory_em.migrations (version, name) VALUES (:version, :name);

-- name: publications
-- Those that take in our new tables: for all tables, for our schema, or for the partitions of a table of results.
SELECT pubname FROM pg_publication WHERE puballtables
UNION
SELECT pubname
FROM pg_publication_tables
WHERE schemaname = 'inventory_em' AND (tablename = 'migrations' OR tablename ~ '_[0-9]+$')
ORDER BY pubname;
