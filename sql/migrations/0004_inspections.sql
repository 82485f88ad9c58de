CREATE TABLE inventory_em.inspections (
    run_id         bigint NOT NULL,
    as_of          date NOT NULL,
    store_id       text COLLATE "C" NOT NULL,
    rank           integer NOT NULL,
    product_id     text COLLATE "C" NOT NULL,
    name           text,
    category       text,
    kind           text,
    reason         text,
    book_inventory double precision,
    inventory_mmle double precision,
    p_empty        double precision,
    priority       double precision,
    PRIMARY KEY (run_id, store_id, rank)
);
COMMENT ON TABLE inventory_em.inspections IS 'The items that each store was asked to count. Never pruned.';
COMMENT ON COLUMN inventory_em.inspections.rank IS 'The place on the store''s list, from 1.';
SELECT inventory_em.copy_comments('inventory_em.estimates', 'inventory_em.inspections');

CREATE VIEW inventory_em.current_inspections AS
SELECT * FROM inventory_em.inspections WHERE run_id = (SELECT run_id FROM inventory_em.runs WHERE is_current);
COMMENT ON VIEW inventory_em.current_inspections IS 'The items that each store should count today.';
SELECT inventory_em.copy_comments('inventory_em.inspections', 'inventory_em.current_inspections');
