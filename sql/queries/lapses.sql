-- How the stores have worked their latest lists. :stores is NULL for all.

-- name: lists
-- An item counts once, however many lists it stood on.
SELECT store_id, count(*) AS listed, count(*) FILTER (WHERE is_counted OR is_answered) AS done,
       min(listed_since) FILTER (WHERE NOT (is_counted OR is_answered)) AS waiting_since,
       count(unchecked_on) FILTER (WHERE NOT is_counted) AS unchecked,
       min(unchecked_on) FILTER (WHERE NOT is_counted) AS unchecked_since
FROM (
    SELECT store_id, bool_or(counted IS NOT NULL) AS is_counted, bool_or(answer IS NOT NULL) AS is_answered,
           min(coalesce(listed_since, as_of)) AS listed_since,
           min(as_of) FILTER (WHERE answer = 'could_not_check') AS unchecked_on
    FROM inventory_em.inspections
    WHERE as_of >= :since AND (:stores IS NULL OR store_id = ANY (:stores))
    GROUP BY store_id, product_id
) AS items
GROUP BY store_id
ORDER BY inventory_em.store_order(store_id);

-- name: latest_counts
-- Each store's last days of counting, as many as it takes to reach :counts. A random line's book is mostly right.
SELECT store_id, CAST(sum(counts) AS integer) AS counts, CAST(sum(equal_to_book) AS integer) AS equal_to_book,
       min(counted_day) AS since
FROM (
    SELECT store_id, counted_day, count(*) AS counts,
           count(*) FILTER (WHERE abs(counted - book_inventory) < 0.001) AS equal_to_book,
           sum(count(*)) OVER (PARTITION BY store_id ORDER BY counted_day DESC) - count(*) AS later_counts
    FROM inventory_em.inspections
    WHERE counted_day >= :since AND NOT is_random AND (:stores IS NULL OR store_id = ANY (:stores))
    GROUP BY store_id, counted_day
) AS days
WHERE later_counts < :counts
GROUP BY store_id
ORDER BY inventory_em.store_order(store_id);

-- name: oldest_open_line
SELECT min(listed_since) FROM inventory_em.listed_inspections
WHERE status = 'open' AND answer IS NULL AND (:stores IS NULL OR store_id = ANY (:stores));
