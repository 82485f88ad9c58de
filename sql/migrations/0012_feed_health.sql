ALTER TABLE inventory_em.staged_stores ADD COLUMN health jsonb NOT NULL DEFAULT '[]';
COMMENT ON COLUMN inventory_em.staged_stores.health IS 'The faults that were found in its feeds.';
