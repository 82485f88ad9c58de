-- name: current
SELECT DISTINCT store_id FROM inventory_em.current_estimates ORDER BY store_id;

-- name: has
SELECT EXISTS (SELECT FROM inventory_em.current_estimates WHERE store_id = :id);
