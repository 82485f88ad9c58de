-- Each item's evidence as fields, from which its reason is put into words when it is shown. No stored row is rewritten.

ALTER TABLE inventory_em.estimates
    ADD COLUMN least_book double precision,
    ADD COLUMN last_delivery_units double precision,
    ADD COLUMN last_count_units double precision,
    ADD COLUMN sold_elsewhere double precision,
    ADD COLUMN silent_days integer,
    ADD COLUMN other_stores integer,
    ADD COLUMN last_sale date,
    ADD COLUMN last_delivery date,
    ADD COLUMN last_count date,
    ADD COLUMN is_resting boolean,
    ADD COLUMN is_waiting boolean;
COMMENT ON COLUMN inventory_em.estimates.least_book IS
    'Where no count or book figure tells the opening stock: the store''s system says this much or more.';
COMMENT ON COLUMN inventory_em.estimates.last_delivery_units IS 'The units booked in on last_delivery.';
COMMENT ON COLUMN inventory_em.estimates.last_count_units IS 'The stock at the end of last_count, by that count.';
COMMENT ON COLUMN inventory_em.estimates.sold_elsewhere IS
    'What the other stores sold in the silent days, as a share of what they usually do.';
COMMENT ON COLUMN inventory_em.estimates.silent_days IS 'Open days since the last sale.';
COMMENT ON COLUMN inventory_em.estimates.other_stores IS
    'How many other stores had the product in stock during the silent days.';
COMMENT ON COLUMN inventory_em.estimates.last_sale IS 'The day of the last sale in the history.';
COMMENT ON COLUMN inventory_em.estimates.last_delivery IS 'The day of the last delivery in the history.';
COMMENT ON COLUMN inventory_em.estimates.last_count IS
    'The day of the last count in the history, or of the last correction of the book in the store''s system.';
COMMENT ON COLUMN inventory_em.estimates.is_resting IS
    'It was counted lately, and no delivery has been booked since, so it is not worth a count.';
COMMENT ON COLUMN inventory_em.estimates.is_waiting IS
    'The shelf is probably empty only until a delivery comes, so it is not worth a count.';

CREATE OR REPLACE VIEW inventory_em.current_estimates AS
SELECT * FROM inventory_em.estimates WHERE run_id = (SELECT run_id FROM inventory_em.runs WHERE is_current);
SELECT inventory_em.copy_comments('inventory_em.estimates', 'inventory_em.current_estimates');

ALTER TABLE inventory_em.inspections ADD COLUMN evidence jsonb;
COMMENT ON COLUMN inventory_em.inspections.evidence IS
    'The reason as fields, which are named as in estimates. NULL in rows that release 1.1.0 or an earlier one wrote.';

CREATE OR REPLACE VIEW inventory_em.listed_inspections AS
SELECT line.run_id, line.store_id, line.rank, line.product_id, name, category, as_of, kind, reason, book_inventory,
       inventory_mmle, p_empty, confirming_count, p_confirmed, priority, status, counted, counted_day,
       status = 'confirmed' AND EXISTS (
           SELECT FROM inventory_em.due_corrections AS due
           WHERE due.store_id = line.store_id AND due.product_id = line.product_id
             AND due.inspection_id = line.inspection_id
       ) AS awaiting_correction,
       inspection_id, CASE WHEN status = 'open' THEN answer END AS answer, evidence
FROM inventory_em.list_lines AS line JOIN inventory_em.inspections USING (inspection_id);
SELECT inventory_em.copy_comments('inventory_em.inspections', 'inventory_em.listed_inspections');

CREATE OR REPLACE VIEW inventory_em.current_inspections AS
SELECT * FROM inventory_em.listed_inspections WHERE status = 'open' AND answer IS NULL OR awaiting_correction;
SELECT inventory_em.copy_comments('inventory_em.listed_inspections', 'inventory_em.current_inspections');
