-- What the pages show of a store's list, and of an item's counts.

-- name: progress
SELECT count(rank) AS listed, count(rank) FILTER (WHERE status <> 'open' OR answer IS NOT NULL) AS done,
       (SELECT count(*) FROM inventory_em.current_corrections WHERE store_id = :store_id) AS to_correct,
       bool_or(EXISTS (
           SELECT FROM inventory_em.current_estimates
           WHERE store_id = line.store_id AND product_id = line.product_id AND aisle IS NOT NULL
           OFFSET 0
       )) AS has_aisles
FROM inventory_em.listed_inspections AS line
WHERE store_id = :store_id;

-- name: lines
-- Today's lines, then those of earlier days that were counted. A blind list leaves those out: that they stay says
-- that the book was wrong.
SELECT line.*, aisle, barcode
FROM inventory_em.listed_inspections AS line LEFT JOIN LATERAL (
    SELECT aisle, barcode FROM inventory_em.current_estimates
    WHERE store_id = line.store_id AND product_id = line.product_id
    OFFSET 0
) AS estimate ON true
WHERE store_id = :store_id AND (:product_id IS NULL OR product_id = :product_id) AND (rank IS NOT NULL OR NOT :is_blind)
ORDER BY rank IS NULL, CASE WHEN :order = 'aisle' THEN inventory_em.walking_order(aisle) END,
         CASE WHEN :order <> 'priority' THEN category END, rank, product_id
LIMIT :limit OFFSET :offset;

-- name: corrections
SELECT due.*, estimate.book_inventory AS last_book, is_doubted
FROM inventory_em.due_corrections AS due
JOIN (SELECT store_id, product_id, day, is_doubted FROM inventory_em.corrections) AS noted USING (store_id, product_id, day)
LEFT JOIN LATERAL (
    SELECT book_inventory FROM inventory_em.current_estimates
    WHERE store_id = due.store_id AND product_id = due.product_id
    OFFSET 0
) AS estimate ON true
WHERE store_id = :store_id AND (product_id = ANY (:product_ids) OR needs_approval AND :with_unapproved)
ORDER BY day, product_id;

-- name: scanned
-- Scanners differ in how many zeros they put before a barcode.
SELECT product_id FROM inventory_em.estimates
WHERE run_id = :run_id AND store_id = :store_id
  AND (product_id = :code OR ltrim(barcode, '0') = nullif(ltrim(:code, '0'), ''))
ORDER BY product_id <> :code, product_id
LIMIT 1;

-- name: item_counts
SELECT day, sum(CAST(units AS numeric)) AS units, max(recorded_at) AS recorded_at
FROM (
    SELECT DISTINCT day AS counted_day FROM inventory_em.counts
    WHERE store_id = :store_id AND product_id = :product_id AND units IS NOT NULL
    ORDER BY 1 DESC
    LIMIT 5
) AS days, inventory_em.counts_by_place(:store_id, :product_id, counted_day)
GROUP BY day
ORDER BY day DESC;

-- name: just_stored
-- By this transaction, whose start now() is.
SELECT store_id, product_id, units, day, time_of_day, place FROM inventory_em.counts
WHERE recorded_at = now() AND units IS NOT NULL
ORDER BY entry;

-- name: doubted
SELECT coalesce(name, product_id) FROM inventory_em.corrections
WHERE store_id = :store_id AND needs_approval AND is_doubted AND changed_at >= now()
ORDER BY 1;
