-- A pilot that measures its own gain: items that are held back from the lists, and lines that are drawn at random.

ALTER TABLE inventory_em.inspections ADD COLUMN is_random boolean NOT NULL DEFAULT false;
COMMENT ON COLUMN inventory_em.inspections.is_random IS
    'Drawn at random during a pilot, for the backtest. Its priority is borrowed from another line. Do not tell staff.';

CREATE TABLE inventory_em.assignments (
    store_id      text COLLATE "C" NOT NULL,
    product_id    text COLLATE "C" NOT NULL,
    as_of         date NOT NULL,
    last_day      date NOT NULL CHECK (last_day > as_of),
    held_back     boolean NOT NULL,
    control_share double precision NOT NULL CHECK (control_share > 0 AND control_share < 1),
    demand_rate   double precision NOT NULL,
    p_empty       double precision NOT NULL,
    priority      double precision NOT NULL,
    price         double precision,
    cost          double precision,
    sold          double precision,
    PRIMARY KEY (store_id, product_id, as_of)
);
CREATE INDEX assignments_by_last_day ON inventory_em.assignments (last_day);
COMMENT ON TABLE inventory_em.assignments IS
    'Each item that reached a list during a pilot: its group, what was known before the draw, and its sales after. Never pruned.';
COMMENT ON COLUMN inventory_em.assignments.as_of IS 'The as-of day of the list that it reached.';
COMMENT ON COLUMN inventory_em.assignments.last_day IS 'It stays in its group, and its sales are added up, until this day.';
COMMENT ON COLUMN inventory_em.assignments.held_back IS 'Whether the draw kept it off the lists.';
COMMENT ON COLUMN inventory_em.assignments.control_share IS 'The chance of that.';
COMMENT ON COLUMN inventory_em.assignments.cost IS 'What the retailer pays for one unit.';
COMMENT ON COLUMN inventory_em.assignments.sold IS
    'Units sold after as_of, up to last_day. NULL until a run has covered those days.';
SELECT inventory_em.copy_comments('inventory_em.estimates', 'inventory_em.assignments');
