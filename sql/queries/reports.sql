-- The managers' reports. web/tables.py adds the order and the page. The filters are as in pages.sql.

-- name: counting
-- One row for each store, week or person, or each combination of them, or with none of the three for all together.
-- The totals end before the as-of day, and later counts are read as they come. After an upgrade there are no totals yet.
WITH cells AS (
    SELECT * FROM inventory_em.counting_totals WHERE week >= :since
    UNION ALL
    SELECT * FROM inventory_em.add_up_counts(
        CASE WHEN EXISTS (SELECT FROM inventory_em.counting_totals) THEN :as_of ELSE :since END, 'infinity'
    )
), groups AS (
    SELECT CASE WHEN :by_store THEN store_id END AS store_id, CASE WHEN :by_week THEN week END AS week,
           CASE WHEN :by_person THEN counted_by END AS counted_by,
           sum(listed) AS listed, sum(counted) AS counted,
           CAST(sum(days_waited) AS float8) / nullif(sum(dated), 0) AS days_to_count,
           CAST(nullif(sum(predicted), 0) AS float8) AS predicted, sum(confirmed) AS confirmed,
           sum(promised) AS promised, sum(equal_to_book) AS equal_to_book
    FROM cells
    WHERE week >= :since AND (:week IS NULL OR week = :week) AND (:stores IS NULL OR store_id = ANY (:stores))
      AND (counted > 0 OR NOT :by_person)
    GROUP BY 1, 2, 3
), waiting AS (
    SELECT CASE WHEN :by_store THEN line.store_id END AS store_id, count(*) AS waiting,
           max(:as_of - coalesce(listed_since, as_of)) AS longest_wait
    FROM inventory_em.list_lines AS line JOIN inventory_em.inspections USING (inspection_id)
    WHERE status = 'open' AND answer IS NULL AND (:stores IS NULL OR line.store_id = ANY (:stores))
      AND NOT (:by_week OR :by_person)
    GROUP BY 1
)
SELECT groups.store_id, week, counted_by, listed, counted, days_to_count, confirmed / predicted AS hit_rate,
       promised / predicted AS promised, equal_to_book / predicted AS equal_to_book,
       coalesce(predicted >= :fewest_counts AND equal_to_book >= :copied_share * predicted, false) AS looks_copied,
       coalesce(waiting, 0) AS waiting, longest_wait
FROM groups LEFT JOIN waiting ON coalesce(waiting.store_id, '') = coalesce(groups.store_id, '');

-- name: shrinkage_by_product
SELECT product_id, min(name) AS name, category, sum(items) AS stores, 7 * sum(shrinkage_units) AS units_a_week,
       7 * sum(shrinkage_cost) AS cost_a_week, 7 * sum(shrinkage_value) AS price_a_week,
       sum(shrinkage_units) / nullif(sum(demand_units), 0) AS share_of_demand
FROM inventory_em.product_totals_of(:run_id, :stores)
WHERE (:category IS NULL OR category = :category) AND (:supplier IS NULL OR supplier = :supplier)
GROUP BY product_id, category;

-- name: shrinkage_by_supplier
-- What the run learned about the deliveries is of the whole chain, so it is left out where stores are chosen.
SELECT totals.*, deliveries AS sampled_deliveries, share AS faulty_share, low AS faulty_low, high AS faulty_high
FROM (
    SELECT supplier, sum(items) AS items, sum(costed_items) AS costed_items, sum(priced_items) AS priced_items,
           7 * sum(shrinkage_cost) AS cost_a_week, 7 * sum(shrinkage_value) AS price_a_week,
           7 * sum(shrinkage_units) AS units_a_week,
           coalesce(sum(shrinkage_value) / nullif(sum(demand_value), 0), sum(shrinkage_units) / nullif(sum(demand_units), 0))
               AS share_of_demand
    FROM inventory_em.product_totals_of(:run_id, :stores)
    WHERE (:category IS NULL OR category = :category) AND (:supplier IS NULL OR supplier = :supplier)
    GROUP BY supplier
) AS totals
LEFT JOIN json_to_recordset((SELECT learned -> 'suppliers' FROM inventory_em.runs WHERE run_id = :run_id AND :stores IS NULL))
    AS judged (supplier text, deliveries integer, share float8, low float8, high float8) USING (supplier);

-- name: shrinkage_by_category
-- Each row also bears the sums of all.
SELECT category, sum(items) AS items, sum(costed_items) AS costed_items, sum(priced_items) AS priced_items,
       7 * sum(shrinkage_units) AS units_a_week, 7 * sum(shrinkage_cost) AS cost_a_week,
       7 * sum(shrinkage_value) AS price_a_week,
       coalesce(sum(shrinkage_value) / nullif(sum(demand_value), 0), sum(shrinkage_units) / nullif(sum(demand_units), 0))
           AS share_of_demand,
       7 * sum(sum(shrinkage_units)) OVER () AS all_units, 7 * sum(sum(shrinkage_cost)) OVER () AS all_cost,
       7 * sum(sum(shrinkage_value)) OVER () AS all_price,
       CAST(sum(sum(items - costed_items)) OVER () AS bigint) AS without_cost,
       CAST(sum(sum(items - priced_items)) OVER () AS bigint) AS without_price
FROM inventory_em.product_totals_of(:run_id, :stores)
WHERE (:category IS NULL OR category = :category) AND (:supplier IS NULL OR supplier = :supplier)
GROUP BY category;

-- name: assignments
SELECT store_id, product_id, as_of, last_day, held_back, control_share, demand_rate, p_empty, priority, price, cost, sold,
       (SELECT name FROM inventory_em.current_estimates
        WHERE store_id = assigned.store_id AND product_id = assigned.product_id) AS name
FROM inventory_em.assignments AS assigned
WHERE :stores IS NULL OR store_id = ANY (:stores);

-- name: gain_curve
-- What each further place on the lists adds.
SELECT place AS budget, count(*) AS counts, sum(units) AS units, coalesce(sum(value), 0) AS value,
       count(*) FILTER (WHERE NOT is_priced) AS unpriced
FROM inventory_em.list_gains
WHERE :stores IS NULL OR store_id = ANY (:stores)
GROUP BY place
ORDER BY place;
