-- A run reads its inputs once and keeps them here until it ends, so that every batch and retry sees the same data.
-- There is no foreign key to runs: `check` stages its data too, in a transaction that it never commits.

CREATE TABLE inventory_em.staged_runs (
    run_id bigint PRIMARY KEY,
    start  date NOT NULL,
    as_of  date NOT NULL CHECK (as_of >= start),
    issues jsonb NOT NULL
);
COMMENT ON TABLE inventory_em.staged_runs IS 'Working data: the days of a run in progress.';
COMMENT ON COLUMN inventory_em.staged_runs.run_id IS 'The run.';
COMMENT ON COLUMN inventory_em.staged_runs.start IS 'The first day of the history window.';
COMMENT ON COLUMN inventory_em.staged_runs.as_of IS 'Its last day.';
COMMENT ON COLUMN inventory_em.staged_runs.issues IS 'The data issues that belong to no batch.';

CREATE TABLE inventory_em.staged_stores (
    run_id    bigint NOT NULL,
    store_id  text COLLATE "C" NOT NULL,
    traffic   bytea NOT NULL,
    last_sale date,
    stale     boolean NOT NULL,
    PRIMARY KEY (run_id, store_id)
);
COMMENT ON TABLE inventory_em.staged_stores IS 'Working data: how each store traded.';
COMMENT ON COLUMN inventory_em.staged_stores.run_id IS 'The run.';
COMMENT ON COLUMN inventory_em.staged_stores.store_id IS 'The store.';
COMMENT ON COLUMN inventory_em.staged_stores.traffic IS 'How busy each day of the window was; little-endian float32.';
COMMENT ON COLUMN inventory_em.staged_stores.last_sale IS 'The day of its last sale, if any.';
COMMENT ON COLUMN inventory_em.staged_stores.stale IS 'Whether its sales have stopped arriving.';

CREATE TABLE inventory_em.staged_records (
    run_id     bigint NOT NULL,
    product_id text COLLATE "C" NOT NULL,
    store_id   text COLLATE "C" NOT NULL,
    input      text COLLATE "C" NOT NULL,
    first_day  integer NOT NULL,
    first_sale integer,
    lot        bigint,
    records    bytea NOT NULL,
    PRIMARY KEY (run_id, product_id, store_id, input)
);
ALTER TABLE inventory_em.staged_records ALTER COLUMN records SET STORAGE EXTERNAL;
CREATE INDEX staged_sellers ON inventory_em.staged_records (run_id, store_id, lot) WHERE lot IS NOT NULL;
COMMENT ON TABLE inventory_em.staged_records IS 'Working data: one row for each item and input.';
COMMENT ON COLUMN inventory_em.staged_records.run_id IS 'The run.';
COMMENT ON COLUMN inventory_em.staged_records.product_id IS 'The product.';
COMMENT ON COLUMN inventory_em.staged_records.store_id IS 'The store.';
COMMENT ON COLUMN inventory_em.staged_records.input IS 'The input that the records come from.';
COMMENT ON COLUMN inventory_em.staged_records.first_day IS 'The day of the first record, in days since 1970.';
COMMENT ON COLUMN inventory_em.staged_records.first_sale IS 'Sales only: the day of the first sale, likewise.';
COMMENT ON COLUMN inventory_em.staged_records.lot IS 'Sales only: a hash of the ids. The lowest lots are sampled.';
COMMENT ON COLUMN inventory_em.staged_records.records IS 'Days and quantities, packed.';

CREATE TABLE inventory_em.staged_products (
    run_id        bigint NOT NULL,
    store_id      text COLLATE "C",
    product_id    text COLLATE "C",
    name          text,
    category      text,
    price         double precision,
    reorder_point double precision,
    pack_size     double precision,
    lead_days     double precision,
    active        boolean
);
CREATE INDEX staged_products_by_product ON inventory_em.staged_products (run_id, product_id);
COMMENT ON TABLE inventory_em.staged_products IS 'Working data: a copy of the products input.';
COMMENT ON COLUMN inventory_em.staged_products.run_id IS 'The run.';
COMMENT ON COLUMN inventory_em.staged_products.store_id IS 'As in products.';
COMMENT ON COLUMN inventory_em.staged_products.product_id IS 'As in products.';
COMMENT ON COLUMN inventory_em.staged_products.name IS 'As in products.';
COMMENT ON COLUMN inventory_em.staged_products.category IS 'As in products.';
COMMENT ON COLUMN inventory_em.staged_products.price IS 'As in products.';
COMMENT ON COLUMN inventory_em.staged_products.reorder_point IS 'As in products.';
COMMENT ON COLUMN inventory_em.staged_products.pack_size IS 'As in products.';
COMMENT ON COLUMN inventory_em.staged_products.lead_days IS 'As in products.';
COMMENT ON COLUMN inventory_em.staged_products.active IS 'As in products.';

CREATE TABLE inventory_em.staged_batches (
    run_id        bigint NOT NULL,
    number        integer NOT NULL,
    first_product text COLLATE "C" NOT NULL,
    last_product  text COLLATE "C" NOT NULL,
    items         integer NOT NULL,
    PRIMARY KEY (run_id, number)
);
COMMENT ON TABLE inventory_em.staged_batches IS 'Working data: the range of products in each batch.';
COMMENT ON COLUMN inventory_em.staged_batches.run_id IS 'The run.';
COMMENT ON COLUMN inventory_em.staged_batches.number IS 'The batch, counted from 0.';
COMMENT ON COLUMN inventory_em.staged_batches.first_product IS 'Its first product.';
COMMENT ON COLUMN inventory_em.staged_batches.last_product IS 'Its last product.';
COMMENT ON COLUMN inventory_em.staged_batches.items IS 'How many items it holds.';
