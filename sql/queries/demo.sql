-- name: start_afresh
-- Only ever sent to the demo's own embedded server.
DROP SCHEMA IF EXISTS inventory_em CASCADE;

-- name: close_orders
-- Each load brings all the orders that are still open.
DELETE FROM inventory_em.open_orders;
