-- name: start_afresh
-- Only ever sent to the demo's own embedded server.
DROP SCHEMA IF EXISTS inventory_em CASCADE;
