-- The groups of a pilot, and what they sold.

-- name: record_sales
-- Sales that are reported late still get in for two weeks.
UPDATE inventory_em.assignments AS assigned
SET sold = coalesce((
    SELECT sum(CAST(units AS numeric))
    FROM inventory_em.inventory_history_joined AS history,
         unnest(sales[assigned.as_of - first_day + 2 : last_day - first_day + 1]) AS units
    WHERE run_id = :run_id AND history.store_id = assigned.store_id AND history.product_id = assigned.product_id
), 0)
WHERE last_day <= :as_of AND (sold IS NULL OR last_day >= CAST(:as_of AS date) - 14)
  AND store_id = ANY (:store_ids)
  AND EXISTS (
      SELECT FROM inventory_em.inventory_history_joined AS history
      WHERE run_id = :run_id AND history.store_id = assigned.store_id AND history.product_id = assigned.product_id
        AND first_day <= assigned.as_of + 1
  );

-- name: in_force
SELECT store_id, product_id, held_back FROM inventory_em.assignments WHERE last_day > :as_of;

-- name: assign
INSERT INTO inventory_em.assignments
    (store_id, product_id, as_of, last_day, held_back, control_share, demand_rate, p_empty, priority, price, cost)
SELECT store_id, product_id, :as_of, :last_day, held_back, :control_share, demand_rate, p_empty, priority, price, cost
FROM unnest(CAST(:store_id AS text[]), CAST(:product_id AS text[]), CAST(:held_back AS boolean[]))
     AS drawn (store_id, product_id, held_back)
JOIN inventory_em.estimates USING (store_id, product_id)
WHERE run_id = :run_id;

-- name: draw_at_random
-- The lot depends on the item and the day alone, so a second run of the day draws the same items.
SELECT drawn.*
FROM unnest(CAST(:store_id AS text[]), CAST(:lines AS integer[])) AS wanted (store_id, lines), LATERAL (
    SELECT *
    FROM inventory_em.estimates
    WHERE run_id = :run_id AND store_id = wanted.store_id AND status = 'ok' AND active AND book_inventory > 0
    ORDER BY md5(concat_ws(' ', as_of - DATE '2000-01-01', store_id, product_id))
    LIMIT lines
) AS drawn;

-- name: outcomes
-- `counts` are the item's lines that somebody counted or answered. Lines drawn at random fall on both groups alike.
SELECT assigned.store_id, assigned.as_of, last_day, held_back, control_share, demand_rate, assigned.p_empty,
       assigned.priority, price, cost, sold, count(line.as_of) AS counts
FROM inventory_em.assignments AS assigned
LEFT JOIN inventory_em.inspections AS line
    ON line.store_id = assigned.store_id AND line.product_id = assigned.product_id
   AND line.as_of >= assigned.as_of AND line.as_of < last_day AND NOT is_random
   AND (counted_day <= last_day OR counted IS NULL AND answer IS NOT NULL)
WHERE CAST(:stores AS text[]) IS NULL OR assigned.store_id = ANY (:stores)
GROUP BY assigned.store_id, assigned.product_id, assigned.as_of;

-- name: random_counts
SELECT count(*) FROM inventory_em.inspections
WHERE is_random AND counted_day IS NOT NULL AND (CAST(:stores AS text[]) IS NULL OR store_id = ANY (:stores));
