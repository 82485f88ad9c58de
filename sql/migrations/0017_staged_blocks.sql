-- A row of the copy holds a product in many stores, since Postgres spends its time on rows and not on bytes.

-- No copy that was made before can be read from now on. The next run reads everything.
DELETE FROM inventory_em.staged_runs;
DELETE FROM inventory_em.staged_reads;
DELETE FROM inventory_em.staged_shares;
DELETE FROM inventory_em.staged_stores;
DELETE FROM inventory_em.staged_products;
DELETE FROM inventory_em.staged_promotions;
DELETE FROM inventory_em.staged_batches;
DO $$
BEGIN
    DROP TABLE inventory_em.staged_records;
EXCEPTION WHEN dependent_objects_still_exist THEN  -- A user has built something on it.
    TRUNCATE inventory_em.staged_records;
    DROP INDEX inventory_em.staged_sellers;
    ALTER TABLE inventory_em.staged_records RENAME TO staged_records_unused;
END
$$;

CREATE TABLE inventory_em.staged_records (
    run_id      bigint NOT NULL,
    product_id  text COLLATE "C" NOT NULL,
    input       text COLLATE "C" NOT NULL,
    first_store text COLLATE "C" NOT NULL,
    store_ids   text[] COLLATE "C" NOT NULL,
    first_days  integer[] NOT NULL,
    first_sales integer[],
    lots        bigint[],
    records     bytea[] NOT NULL,
    PRIMARY KEY (run_id, product_id, input, first_store)
);
ALTER TABLE inventory_em.staged_records ALTER COLUMN records SET STORAGE EXTERNAL;
COMMENT ON TABLE inventory_em.staged_records IS
    'Working data: one input''s records of a product in some stores. Each array has an element for each of them.';
COMMENT ON COLUMN inventory_em.staged_records.run_id IS 'The run.';
COMMENT ON COLUMN inventory_em.staged_records.product_id IS 'The product.';
COMMENT ON COLUMN inventory_em.staged_records.input IS 'The input that the records come from.';
COMMENT ON COLUMN inventory_em.staged_records.first_store IS 'The first of store_ids, which tells the rows apart.';
COMMENT ON COLUMN inventory_em.staged_records.store_ids IS 'The stores.';
COMMENT ON COLUMN inventory_em.staged_records.first_days IS 'The day of the first record, in days since 1970.';
COMMENT ON COLUMN inventory_em.staged_records.first_sales IS 'Sales only: the day of the first sale, likewise.';
COMMENT ON COLUMN inventory_em.staged_records.lots IS 'Sales only: a hash of the ids. The lowest lots are sampled.';
COMMENT ON COLUMN inventory_em.staged_records.records IS 'Days and quantities, packed.';

-- A crash must empty it if and only if it empties staged_runs, which vouches for it.
DO $$
BEGIN
    IF (SELECT relpersistence = 'u' FROM pg_class WHERE oid = 'inventory_em.staged_runs'::regclass) THEN
        ALTER TABLE inventory_em.staged_records SET UNLOGGED;
    END IF;
END
$$;

CREATE VIEW inventory_em.staged_sellers AS
SELECT run_id, product_id, unnest(store_ids) AS store_id, unnest(first_sales) AS first_sale, unnest(lots) AS lot
FROM inventory_em.staged_records
WHERE input = 'sales';
COMMENT ON VIEW inventory_em.staged_sellers IS 'Working data: the items from which samples are drawn.';
COMMENT ON COLUMN inventory_em.staged_sellers.run_id IS 'The run.';
COMMENT ON COLUMN inventory_em.staged_sellers.product_id IS 'The product.';
COMMENT ON COLUMN inventory_em.staged_sellers.store_id IS 'The store.';
COMMENT ON COLUMN inventory_em.staged_sellers.first_sale IS 'Its element of first_sales in staged_records.';
COMMENT ON COLUMN inventory_em.staged_sellers.lot IS 'Its element of lots.';

ALTER TABLE inventory_em.staged_stores ADD COLUMN sample jsonb NOT NULL DEFAULT '[]';
COMMENT ON COLUMN inventory_em.staged_stores.sample IS 'The products from which its habits are learned.';
