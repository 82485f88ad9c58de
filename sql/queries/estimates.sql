-- name: current
SELECT store_id, product_id, as_of, status, demand_rate, loss_rate, book_inventory, inventory_mmle, inventory_low,
       inventory_median, inventory_high, p_empty, p_stalled, flagged, priority, name
FROM inventory_em.current_estimates
WHERE CAST(:store_id AS text) IS NULL OR store_id = :store_id
ORDER BY store_id, product_id;
