-- Times of day, places, more about products, and three further inputs. Each new column is optional, and comes last.

ALTER TABLE inventory_em.sales ADD COLUMN time_of_day time;
COMMENT ON COLUMN inventory_em.sales.time_of_day IS 'The time of the sale on the store''s clock, if known.';

ALTER TABLE inventory_em.replenishments ADD COLUMN time_of_day time;
COMMENT ON COLUMN inventory_em.replenishments.time_of_day IS 'The time of the booking on the store''s clock, if known.';

ALTER TABLE inventory_em.adjustments ADD COLUMN time_of_day time;
COMMENT ON COLUMN inventory_em.adjustments.time_of_day IS 'The time of the movement on the store''s clock, if known.';

ALTER TABLE inventory_em.sales ADD COLUMN overnight boolean;
COMMENT ON COLUMN inventory_em.sales.overnight IS
    'True if `load` took the row from the end of a file that ran past midnight. The next day''s file then adds to it.';
ALTER TABLE inventory_em.replenishments ADD COLUMN overnight boolean;
COMMENT ON COLUMN inventory_em.replenishments.overnight IS
    'True if `load` took the row from the end of a file that ran past midnight. The next day''s file then adds to it.';
ALTER TABLE inventory_em.adjustments ADD COLUMN overnight boolean;
COMMENT ON COLUMN inventory_em.adjustments.overnight IS
    'True if `load` took the row from the end of a file that ran past midnight. The next day''s file then adds to it.';

ALTER TABLE inventory_em.counts ADD COLUMN time_of_day time, ADD COLUMN place text;
COMMENT ON TABLE inventory_em.counts IS
    'Physical counts. Places add up. Within an item, day and place the latest time holds, and then the highest entry.';
COMMENT ON COLUMN inventory_em.counts.day IS 'The day of the count.';
COMMENT ON COLUMN inventory_em.counts.time_of_day IS
    'When it was counted, on the store''s clock. NULL and 00:00 stand for the end of the day.';
COMMENT ON COLUMN inventory_em.counts.place IS 'The bin, shelf or lot. NULL is a place like any other.';

ALTER TABLE inventory_em.book ADD COLUMN time_of_day time, ADD COLUMN place text;
COMMENT ON TABLE inventory_em.book IS
    'The on-hand figure of the store''s own system. Several for one item and day are treated as counts are.';
COMMENT ON COLUMN inventory_em.book.time_of_day IS 'Tells which of a day''s figures is the latest. NULL is 00:00.';
COMMENT ON COLUMN inventory_em.book.place IS 'The bin, shelf or lot. NULL is a place like any other.';

ALTER TABLE inventory_em.products
    ADD COLUMN barcode text, ADD COLUMN aisle text, ADD COLUMN cost double precision, ADD COLUMN stocked boolean;
COMMENT ON COLUMN inventory_em.products.barcode IS 'The barcode on the product, for finding its line with a scanner.';
COMMENT ON COLUMN inventory_em.products.aisle IS 'Where the product stands in the store.';
COMMENT ON COLUMN inventory_em.products.cost IS 'What one unit costs the store.';
COMMENT ON COLUMN inventory_em.products.stocked IS 'False for services and gift cards; NULL counts as true.';

ALTER TABLE inventory_em.staged_products
    ADD COLUMN barcode text, ADD COLUMN aisle text, ADD COLUMN cost double precision, ADD COLUMN stocked boolean;
SELECT inventory_em.copy_comments('inventory_em.products', 'inventory_em.staged_products');

ALTER TABLE inventory_em.estimates ADD COLUMN barcode text, ADD COLUMN aisle text, ADD COLUMN cost double precision;
SELECT inventory_em.copy_comments('inventory_em.products', 'inventory_em.estimates');
CREATE OR REPLACE VIEW inventory_em.current_estimates AS
SELECT * FROM inventory_em.estimates WHERE run_id = (SELECT run_id FROM inventory_em.runs WHERE is_current);
SELECT inventory_em.copy_comments('inventory_em.estimates', 'inventory_em.current_estimates');

CREATE TABLE inventory_em.links (
    product_id text COLLATE "C" NOT NULL,
    stock_id   text COLLATE "C" NOT NULL,
    units      double precision DEFAULT 1
);
COMMENT ON TABLE inventory_em.links IS 'Codes that draw on another''s stock: second barcodes, successors, packs, kits.';
COMMENT ON COLUMN inventory_em.links.product_id IS 'The linked code, which is no item. A kit has a row for each part.';
COMMENT ON COLUMN inventory_em.links.stock_id IS 'The product whose stock it draws on.';
COMMENT ON COLUMN inventory_em.links.units IS 'Units of stock_id in one of product_id; NULL counts as 1.';

CREATE TABLE inventory_em.promotions (
    store_id   text COLLATE "C",
    product_id text COLLATE "C" NOT NULL,
    first_day  date NOT NULL,
    last_day   date
);
COMMENT ON TABLE inventory_em.promotions IS 'The days on which a product was on offer.';
COMMENT ON COLUMN inventory_em.promotions.store_id IS 'The store; NULL for every store.';
COMMENT ON COLUMN inventory_em.promotions.product_id IS 'The product.';
COMMENT ON COLUMN inventory_em.promotions.first_day IS 'The first day of the offer.';
COMMENT ON COLUMN inventory_em.promotions.last_day IS 'Its last day; NULL while it has no end.';

CREATE TABLE inventory_em.open_orders (
    store_id   text COLLATE "C" NOT NULL DEFAULT 'main',
    product_id text COLLATE "C" NOT NULL,
    day        date NOT NULL,
    units      double precision
);
COMMENT ON TABLE inventory_em.open_orders IS 'What is ordered and not yet delivered. Rows of one item add up.';
COMMENT ON COLUMN inventory_em.open_orders.day IS 'The day on which it is due.';
COMMENT ON COLUMN inventory_em.open_orders.units IS 'The quantity still to come, in the unit of replenishments.';
SELECT inventory_em.copy_comments('inventory_em.sales', 'inventory_em.open_orders');

CREATE TABLE inventory_em.staged_promotions (
    run_id     bigint NOT NULL,
    store_id   text COLLATE "C",
    product_id text COLLATE "C",
    first_day  double precision,
    last_day   double precision
);
CREATE INDEX staged_promotions_by_product ON inventory_em.staged_promotions (run_id, product_id);
COMMENT ON TABLE inventory_em.staged_promotions IS 'Working data: a copy of the promotions input.';
COMMENT ON COLUMN inventory_em.staged_promotions.first_day IS 'In days since 1970; NULL if it was unreadable.';
COMMENT ON COLUMN inventory_em.staged_promotions.last_day IS 'Likewise.';
SELECT inventory_em.copy_comments('inventory_em.staged_products', 'inventory_em.staged_promotions');

-- A database that publishes all its tables for change capture refuses to delete from one that has no identity.
ALTER TABLE inventory_em.links REPLICA IDENTITY FULL;
ALTER TABLE inventory_em.promotions REPLICA IDENTITY FULL;
ALTER TABLE inventory_em.open_orders REPLICA IDENTITY FULL;
ALTER TABLE inventory_em.staged_promotions REPLICA IDENTITY FULL;
