-- Counts made with this program. The trigger on `counts` resolves their inspections.

-- name: items
-- For each given item, in order: whether the current run has it, and the most that it may hold.
SELECT estimate.store_id IS NOT NULL AS is_known, greatest(book_inventory, inventory_high, 0) AS most
FROM unnest(CAST(:store_id AS text[]), CAST(:product_id AS text[])) WITH ORDINALITY
     AS given (store_id, product_id, number)
LEFT JOIN LATERAL (
    SELECT * FROM inventory_em.current_estimates
    WHERE store_id = given.store_id AND product_id = given.product_id
    OFFSET 0
) AS estimate ON true
ORDER BY number;

-- name: store
-- Replaces the item-days whose count differs, and leaves the others as they are.
WITH changed AS (
    SELECT *
    FROM unnest(
        CAST(:store_id AS text[]), CAST(:product_id AS text[]), CAST(:day AS date[]), CAST(:units AS float8[])
    ) AS given (store_id, product_id, day, units)
    WHERE units IS DISTINCT FROM (
        SELECT units FROM inventory_em.counts
        WHERE store_id = given.store_id AND product_id = given.product_id AND day = given.day
        ORDER BY entry DESC
        LIMIT 1
    )
), replaced AS (
    DELETE FROM inventory_em.counts AS stored USING changed
    WHERE (stored.store_id, stored.product_id, stored.day) = (changed.store_id, changed.product_id, changed.day)
)
INSERT INTO inventory_em.counts (store_id, product_id, day, units) SELECT * FROM changed
RETURNING day, store_id, product_id, units;

-- name: note_corrections
-- Also for items that were on no list: the store's system has not heard of these counts either.
SELECT inventory_em.note_correction(store_id, product_id, day, units, NULL, :run_id)
FROM unnest(
    CAST(:store_id AS text[]), CAST(:product_id AS text[]), CAST(:day AS date[]), CAST(:units AS float8[])
) AS given (store_id, product_id, day, units);

-- name: withdraw
WITH withdrawn AS (
    DELETE FROM inventory_em.counts WHERE store_id = :store_id AND product_id = :product_id AND day = :day
    RETURNING day
), reopened AS (
    UPDATE inventory_em.inspections SET counted = NULL, counted_day = NULL
    WHERE store_id = :store_id AND product_id = :product_id AND counted_day IN (SELECT day FROM withdrawn)
), forgotten AS (
    DELETE FROM inventory_em.corrections
    WHERE store_id = :store_id AND product_id = :product_id AND day IN (SELECT day FROM withdrawn)
)
SELECT EXISTS (SELECT FROM withdrawn);

-- name: restore_earlier_correction
UPDATE inventory_em.corrections SET settled = NULL
WHERE store_id = :store_id AND product_id = :product_id AND settled = 'recounted' AND day < :day
  AND day = (SELECT max(day) FROM inventory_em.corrections WHERE store_id = :store_id AND product_id = :product_id);

-- name: unlist_if_carried
-- Such a line was on today's list only because of its count.
DELETE FROM inventory_em.list_lines AS line USING inventory_em.inspections AS inspection
WHERE line.store_id = :store_id AND line.product_id = :product_id AND line.rank IS NULL
  AND inspection.inspection_id = line.inspection_id AND counted IS NULL;
