-- name: current
SELECT store_id, product_id, name, day, counted, book_inventory, difference
FROM inventory_em.current_corrections
WHERE CAST(:store_id AS text) IS NULL OR store_id = :store_id
ORDER BY store_id, product_id;

-- name: mark_corrected
-- One item's, one store's, or with two NULLs all of them.
UPDATE inventory_em.corrections SET settled = 'corrected'
WHERE settled IS NULL AND counted IS DISTINCT FROM book_inventory
  AND (CAST(:store_id AS text) IS NULL OR store_id = :store_id)
  AND (CAST(:product_id AS text) IS NULL OR product_id = :product_id);
