-- What the UI reads in place of every item's row. Both tables are filled in the transaction that publishes a run.

CREATE TABLE inventory_em.totals (
    as_of           date NOT NULL,
    method          text NOT NULL,
    store_id        text COLLATE "C",
    category        text CHECK (store_id IS NULL OR category IS NULL),
    run_id          bigint NOT NULL,
    items           integer NOT NULL,
    estimated_items integer NOT NULL,
    priced_items    integer NOT NULL,
    flagged_items   integer NOT NULL,
    lost_units      double precision NOT NULL,
    lost_value      double precision NOT NULL,
    shrinkage_units double precision NOT NULL,
    shrinkage_value double precision NOT NULL
);
CREATE INDEX totals_by_day ON inventory_em.totals (as_of, method);
CREATE INDEX totals_by_group ON inventory_em.totals (store_id, category, as_of);
COMMENT ON TABLE inventory_em.totals IS
    'Each day''s totals for the chain, for each store and for each category, from its latest run. Never pruned.';
COMMENT ON COLUMN inventory_em.totals.as_of IS 'The run''s as-of day.';
COMMENT ON COLUMN inventory_em.totals.method IS 'The run''s method.';
COMMENT ON COLUMN inventory_em.totals.store_id IS 'The store; NULL for all stores.';
COMMENT ON COLUMN inventory_em.totals.category IS 'The category; empty for items without one, NULL for all items.';
COMMENT ON COLUMN inventory_em.totals.run_id IS 'The run, which may have been pruned since.';
COMMENT ON COLUMN inventory_em.totals.items IS 'The number of items.';
COMMENT ON COLUMN inventory_em.totals.estimated_items IS 'The number of items with an estimate.';
COMMENT ON COLUMN inventory_em.totals.priced_items IS 'The number of items with a price.';
COMMENT ON COLUMN inventory_em.totals.flagged_items IS 'The number of likely stock freezes.';
COMMENT ON COLUMN inventory_em.totals.lost_units IS 'Expected sales being lost, in units per day.';
COMMENT ON COLUMN inventory_em.totals.lost_value IS 'The same in money, for the items with a price.';
COMMENT ON COLUMN inventory_em.totals.shrinkage_units IS 'Expected unrecorded loss, in units per day.';
COMMENT ON COLUMN inventory_em.totals.shrinkage_value IS 'The same at selling prices, for the items with a price.';

CREATE TABLE inventory_em.product_words (
    product_id text COLLATE "C" NOT NULL,
    words      text NOT NULL
);
COMMENT ON TABLE inventory_em.product_words IS 'The products of the current run, for searching.';
COMMENT ON COLUMN inventory_em.product_words.product_id IS 'The product.';
COMMENT ON COLUMN inventory_em.product_words.words IS 'Its id and name, as the function searchable gives them.';

CREATE FUNCTION inventory_em.searchable(words text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT lower(CASE
        WHEN octet_length(words) > length(words) AND getdatabaseencoding() = 'UTF8'
        THEN regexp_replace(normalize(words, NFD), '[\u0300-\u036f]', '', 'g')
        ELSE words
    END COLLATE "default")
$$;
COMMENT ON FUNCTION inventory_em.searchable IS 'Text in lower case and without accents.';
