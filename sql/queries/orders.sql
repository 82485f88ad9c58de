-- name: current
SELECT store_id, product_id, name, category, as_of, book_inventory, inventory_median, demand_rate, lead_days, pack_size,
       order_quantity, pack_source, lead_source, on_order, supplier
FROM inventory_em.current_estimates
WHERE order_quantity > 0 AND (CAST(:store_id AS text) IS NULL OR store_id = :store_id)
ORDER BY store_id, product_id;
