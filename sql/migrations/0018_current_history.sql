-- inventory_history shows the current run alone, also while another is under way or waits to be cleared away.

CREATE VIEW inventory_em.inventory_history_joined AS
SELECT recent.run_id, recent.store_id, recent.product_id, coalesce(past_since, recent.first_day) AS first_day,
       past.inventory_mmle[first:] || recent.inventory_mmle AS inventory_mmle,
       past.inventory_low[first:] || recent.inventory_low AS inventory_low,
       past.inventory_high[first:] || recent.inventory_high AS inventory_high,
       past.p_empty[first:] || recent.p_empty AS p_empty,
       past.book_inventory[first:] || recent.book_inventory AS book_inventory,
       past.sales[first:] || recent.sales AS sales,
       past.replenishments[first:] || recent.replenishments AS replenishments,
       past.counted[first:] || recent.counted AS counted
FROM inventory_em.inventory_history_recent AS recent
LEFT JOIN LATERAL (
    SELECT *, past_since - first_day + 1 AS first
    FROM inventory_em.inventory_history_past
    WHERE run_id = past_run_id AND store_id = recent.store_id AND product_id = recent.product_id
    LIMIT 1  -- Makes it a look-up for each item. These tables have no statistics, and a hash of them would spill.
) AS past ON true;
COMMENT ON VIEW inventory_em.inventory_history_joined IS
    'Working data: each item''s earlier and recent days together, for every run that still has them.';
SELECT inventory_em.copy_comments('inventory_em.inventory_history_recent', 'inventory_em.inventory_history_joined');

CREATE OR REPLACE VIEW inventory_em.inventory_history AS
SELECT * FROM inventory_em.inventory_history_joined
WHERE run_id = (SELECT run_id FROM inventory_em.runs WHERE is_current);

COMMENT ON COLUMN inventory_em.staged_reads.fingerprint IS
    'If the copy is to be kept for the next run: a hash of what shapes its records, and one of the other settings.';
