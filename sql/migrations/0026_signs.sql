-- An item's evidence also has its recent gaps, and the time of its last sale. No stored row is rewritten.

ALTER TABLE inventory_em.estimates
    ADD COLUMN gaps integer,
    ADD COLUMN gap_sources text,
    ADD COLUMN first_gap date,
    ADD COLUMN gap_days integer,
    ADD COLUMN last_sale_time time,
    ADD COLUMN day_left double precision;
COMMENT ON COLUMN inventory_em.estimates.gaps IS
    'How often its shelf was reported empty since it last sold, came, was counted or was found.';
COMMENT ON COLUMN inventory_em.estimates.gap_sources IS 'Who reported those gaps, with commas; NULL unless all are named.';
COMMENT ON COLUMN inventory_em.estimates.first_gap IS 'The day of the first of those gaps.';
COMMENT ON COLUMN inventory_em.estimates.gap_days IS 'Days from first_gap to the as-of day.';
COMMENT ON COLUMN inventory_em.estimates.last_sale_time IS 'The time of the last sale on the store''s clock, if known.';
COMMENT ON COLUMN inventory_em.estimates.day_left IS 'The share of that day''s trade that was still to come then.';

CREATE OR REPLACE VIEW inventory_em.current_estimates AS
SELECT * FROM inventory_em.estimates WHERE run_id = (SELECT run_id FROM inventory_em.runs WHERE is_current);
SELECT inventory_em.copy_comments('inventory_em.estimates', 'inventory_em.current_estimates');
