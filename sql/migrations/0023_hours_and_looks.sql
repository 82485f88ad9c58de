-- A run's copy of the inputs also says how each store trades within the day, and who was looking at its shelves.

ALTER TABLE inventory_em.staged_stores ADD COLUMN hours bytea, ADD COLUMN at_work bytea;
COMMENT ON COLUMN inventory_em.staged_stores.hours IS 'Its pattern of the day, packed; NULL if its sales have no times.';
COMMENT ON COLUMN inventory_em.staged_stores.at_work IS
    'A byte for each day and source of gaps: whether it was looking. NULL if the store has no gaps.';

ALTER TABLE inventory_em.staged_runs ADD COLUMN sources text[] NOT NULL DEFAULT '{}';
COMMENT ON COLUMN inventory_em.staged_runs.sources IS 'Who looked at the shelves, such as pickers.';

ALTER TABLE inventory_em.staged_reads ADD COLUMN line_sums text NOT NULL DEFAULT '{"hours": [], "gaps": []}';
COMMENT ON COLUMN inventory_em.staged_reads.line_sums IS
    'Each store''s sales by half hour and gaps by source, as JSON, for a run that reads only the recent days.';
