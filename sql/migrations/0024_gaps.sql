-- Reports of empty shelves: those that are loaded, and those that are made in the UI or sent to the API.

CREATE TABLE inventory_em.gaps (
    store_id    text COLLATE "C" NOT NULL DEFAULT 'main',
    product_id  text COLLATE "C" NOT NULL,
    day         date NOT NULL,
    time_of_day time,
    source      text
);
CREATE INDEX gaps_by_day ON inventory_em.gaps USING brin (day);
ALTER TABLE inventory_em.gaps REPLICA IDENTITY FULL;
COMMENT ON TABLE inventory_em.gaps IS 'A row for each time that somebody looked for an item on its shelf and found none.';
COMMENT ON COLUMN inventory_em.gaps.day IS 'The day on which they looked, in the store''s time zone.';
COMMENT ON COLUMN inventory_em.gaps.time_of_day IS 'When they looked, on the store''s clock, if known.';
COMMENT ON COLUMN inventory_em.gaps.source IS 'Who looked, such as ''picker'' or ''gap scan''. Capitals do not matter.';
SELECT inventory_em.copy_comments('inventory_em.sales', 'inventory_em.gaps');

CREATE TABLE inventory_em.gap_entries (
    entry_id     bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    store_id     text COLLATE "C" NOT NULL,
    product_id   text COLLATE "C" NOT NULL,
    day          date NOT NULL,
    time_of_day  time,
    source       text,
    request_id   text,
    entered_by   text,
    entered_at   timestamptz NOT NULL DEFAULT now(),
    withdrawn_at timestamptz,
    UNIQUE (store_id, product_id, request_id)
);
CREATE INDEX gap_entries_by_day ON inventory_em.gap_entries (store_id, day);
COMMENT ON TABLE inventory_em.gap_entries IS 'Every gap that was scanned on a gap walk or sent to the API. None is pruned.';
COMMENT ON COLUMN inventory_em.gap_entries.request_id IS 'The sender''s id for it, by which a repeat is known.';
COMMENT ON COLUMN inventory_em.gap_entries.entered_by IS 'The person or token; NULL where nobody signs in.';
COMMENT ON COLUMN inventory_em.gap_entries.entered_at IS 'When it arrived.';
COMMENT ON COLUMN inventory_em.gap_entries.withdrawn_at IS 'When it was undone, if it was.';
SELECT inventory_em.copy_comments('inventory_em.gaps', 'inventory_em.gap_entries');
SELECT inventory_em.copy_comments('inventory_em.count_entries', 'inventory_em.gap_entries');

CREATE VIEW inventory_em.entered_gaps AS
SELECT store_id, product_id, day, time_of_day, source FROM inventory_em.gap_entries WHERE withdrawn_at IS NULL;
COMMENT ON VIEW inventory_em.entered_gaps IS 'The entries that were not undone. Runs read them beside the input gaps.';
SELECT inventory_em.copy_comments('inventory_em.gaps', 'inventory_em.entered_gaps');
