-- What the pages show of a store's list, and of an item's counts.

-- name: progress
SELECT count(rank) AS listed, count(rank) FILTER (WHERE status <> 'open' OR answer IS NOT NULL) AS done,
       (SELECT count(*) FROM inventory_em.current_corrections WHERE store_id = :store_id) AS to_correct
FROM inventory_em.listed_inspections AS line
WHERE store_id = :store_id;

-- name: has_aisles
SELECT EXISTS (
    SELECT FROM inventory_em.list_lines AS line, LATERAL (
        SELECT FROM inventory_em.current_estimates
        WHERE store_id = line.store_id AND product_id = line.product_id AND aisle IS NOT NULL
        OFFSET 0
    ) AS estimate
    WHERE store_id = :store_id
);

-- name: lines
-- Today's lines, then those of earlier days that were counted. A blind list leaves those out: that they stay says
-- that the book was wrong.
SELECT line.*, aisle, barcode, status = 'open' AND answer IS NULL AS is_open
FROM inventory_em.listed_inspections AS line LEFT JOIN LATERAL (
    SELECT aisle, barcode FROM inventory_em.current_estimates
    WHERE store_id = line.store_id AND product_id = line.product_id
    OFFSET 0
) AS estimate ON true
WHERE store_id = :store_id AND (:product_id IS NULL OR product_id = :product_id) AND (rank IS NOT NULL OR NOT :is_blind)
ORDER BY rank IS NULL, CASE WHEN :order = 'aisle' THEN inventory_em.walking_order(aisle) END,
         CASE WHEN :order <> 'priority' THEN ARRAY[lower(category), lower(name), product_id] END, rank, product_id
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

-- name: missing_places
-- Of each item's latest count.
SELECT DISTINCT ON (product_id) product_id, missing_places FROM inventory_em.corrections
WHERE store_id = :store_id AND product_id = ANY (:product_ids) AND NOT is_withdrawn
ORDER BY product_id, day DESC;

-- name: coded
-- The items whose id, barcode or linked code is :code, or without leading zeros one of :forms.
SELECT product_id, name, code
FROM inventory_em.estimates, LATERAL (VALUES (product_id), (barcode)) AS own (code)
WHERE run_id = :run_id AND store_id = :store_id AND (code = :code OR ltrim(code, '0') = ANY (:forms))
UNION ALL
SELECT item.product_id, name, link.product_id
FROM inventory_em.links AS link JOIN inventory_em.estimates AS item ON item.product_id = stock_id
WHERE run_id = :run_id AND store_id = :store_id AND (link.product_id = :code OR ltrim(link.product_id, '0') = ANY (:forms))
ORDER BY product_id;

-- name: named
-- The items whose id and name hold every pattern, those on the list first.
SELECT product_id, name
FROM inventory_em.estimates AS item LEFT JOIN inventory_em.list_lines AS line USING (store_id, product_id)
WHERE item.run_id = :run_id AND store_id = :store_id
  AND product_id IN (SELECT product_id FROM inventory_em.product_words WHERE words LIKE ALL (:patterns))
ORDER BY line.rank IS NULL, lower(name), product_id
LIMIT :limit;

-- name: numbered
-- The items whose id without leading zeros is one of :numbers.
SELECT product_id, line.rank IS NOT NULL AS is_listed
FROM inventory_em.estimates AS item LEFT JOIN inventory_em.list_lines AS line USING (store_id, product_id)
WHERE item.run_id = :run_id AND store_id = :store_id AND ltrim(product_id, '0') = ANY (:numbers)
ORDER BY product_id;

-- name: names
SELECT product_id, name FROM inventory_em.current_estimates
WHERE store_id = :store_id AND product_id = ANY (:ids) AND name IS NOT NULL;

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

-- name: counts_since
-- The counts that hold for each day and place, whether they were entered or loaded.
SELECT stored.product_id, stored.day, nullif(stored.time_of_day, '00:00') AS time_of_day, stored.place, stored.units,
       entered_by, counted_by, request_id
FROM (
    SELECT DISTINCT product_id, day FROM inventory_em.counts
    WHERE store_id = :store_id AND product_id = ANY (:product_ids) AND day >= :day
) AS counted
CROSS JOIN inventory_em.counts_by_place(:store_id, counted.product_id, counted.day) AS stored
LEFT JOIN inventory_em.count_entries USING (entry_id)
ORDER BY stored.day, stored.time_of_day;

-- name: doubted
SELECT coalesce(name, product_id) FROM inventory_em.corrections
WHERE store_id = :store_id AND needs_approval AND is_doubted AND changed_at >= now()
ORDER BY 1;
