-- An order suggestion says what it assumes.

ALTER TABLE inventory_em.estimates
    ADD COLUMN pack_source text, ADD COLUMN lead_source text, ADD COLUMN on_order double precision;
COMMENT ON COLUMN inventory_em.estimates.pack_size IS 'Units in one pack, as the order suggestion takes it.';
COMMENT ON COLUMN inventory_em.estimates.pack_source IS
    'Where pack_size comes from: products; deliveries, if it was inferred from them; or default, for single units.';
COMMENT ON COLUMN inventory_em.estimates.lead_source IS
    'Where lead_days comes from: products; deliveries, if it was inferred from them; or default, for the setting.';
COMMENT ON COLUMN inventory_em.estimates.on_order IS
    'The units that the input open_orders says are on their way, and that order_quantity allows for.';

-- Products have a supplier, and the shrinkage is added up by it.

ALTER TABLE inventory_em.products ADD COLUMN supplier text;
COMMENT ON COLUMN inventory_em.products.supplier IS 'Who delivers the product, for the report of losses by supplier.';
ALTER TABLE inventory_em.staged_products ADD COLUMN supplier text;
ALTER TABLE inventory_em.estimates ADD COLUMN supplier text;
ALTER TABLE inventory_em.product_totals ADD COLUMN supplier text NOT NULL DEFAULT '';
COMMENT ON COLUMN inventory_em.staged_products.supplier IS 'Who delivers the product.';
COMMENT ON COLUMN inventory_em.estimates.supplier IS 'Who delivers the product.';
COMMENT ON COLUMN inventory_em.product_totals.supplier IS 'The supplier; empty for items without one.';
COMMENT ON TABLE inventory_em.product_totals IS
    'Working data: the current run''s estimated items, added up over the stores by product, category and supplier.';

CREATE OR REPLACE VIEW inventory_em.current_estimates AS
SELECT * FROM inventory_em.estimates WHERE run_id = (SELECT run_id FROM inventory_em.runs WHERE is_current);
SELECT inventory_em.copy_comments('inventory_em.estimates', 'inventory_em.current_estimates');
COMMENT ON COLUMN inventory_em.current_estimates.pack_size IS 'Units in one pack, as the order suggestion takes it.';

CREATE OR REPLACE FUNCTION inventory_em.add_up_products(run bigint, stores text[])
RETURNS SETOF inventory_em.product_totals LANGUAGE sql STABLE AS $$
    SELECT run, product_id, coalesce(category, ''), min(name COLLATE "C") COLLATE "default",
           count(*)::integer, count(price)::integer, count(cost)::integer, sum(demand_rate), sum(demand_rate * price),
           sum(loss_rate), sum(loss_rate * price), sum(loss_rate * cost), coalesce(supplier, '')
    FROM inventory_em.estimates
    WHERE run_id = run AND loss_rate IS NOT NULL AND (stores IS NULL OR store_id = ANY (stores))
    GROUP BY 2, 3, 13
$$;

-- What a longer or a shorter list would gain.

CREATE TABLE inventory_em.list_gains (
    store_id  text COLLATE "C" NOT NULL,
    place     integer NOT NULL,
    units     double precision NOT NULL,
    value     double precision,
    is_priced boolean NOT NULL
);
ALTER TABLE inventory_em.list_gains REPLICA IDENTITY FULL;
COMMENT ON TABLE inventory_em.list_gains IS
    'Working data: the items that the current run found worth a count, within and beyond the stores'' budgets.';
COMMENT ON COLUMN inventory_em.list_gains.store_id IS 'The store.';
COMMENT ON COLUMN inventory_em.list_gains.place IS 'The smallest budget that puts the item on the store''s list.';
COMMENT ON COLUMN inventory_em.list_gains.units IS 'The units that counting it is expected to win back.';
COMMENT ON COLUMN inventory_em.list_gains.value IS
    'The same at its price, or else at the store''s median price. NULL in a store without prices.';
COMMENT ON COLUMN inventory_em.list_gains.is_priced IS 'Whether it has a price of its own.';

-- A line says how long it has been listed.

CREATE OR REPLACE VIEW inventory_em.listed_inspections AS
SELECT line.run_id, line.store_id, line.rank, line.product_id, name, category, as_of, kind, reason, book_inventory,
       inventory_mmle, p_empty, confirming_count, p_confirmed, priority, status, counted, counted_day,
       status = 'confirmed' AND EXISTS (
           SELECT FROM inventory_em.due_corrections AS due
           WHERE due.store_id = line.store_id AND due.product_id = line.product_id
             AND due.inspection_id = line.inspection_id
       ) AS awaiting_correction,
       inspection_id, CASE WHEN status = 'open' THEN answer END AS answer, evidence,
       coalesce(listed_since, as_of) AS listed_since
FROM inventory_em.list_lines AS line JOIN inventory_em.inspections USING (inspection_id);
COMMENT ON COLUMN inventory_em.listed_inspections.listed_since IS
    'The as-of day since which the item has stood on the lists uncounted.';

CREATE OR REPLACE VIEW inventory_em.current_inspections AS
SELECT * FROM inventory_em.listed_inspections WHERE status = 'open' AND answer IS NULL OR awaiting_correction;
SELECT inventory_em.copy_comments('inventory_em.listed_inspections', 'inventory_em.current_inspections');
