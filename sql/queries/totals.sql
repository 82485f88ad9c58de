-- name: clear_day
-- Returns whether the run may write the day: one that did not become current leaves the current run's totals alone.
WITH day AS (
    SELECT as_of, method FROM inventory_em.runs AS this
    WHERE run_id = :run_id
      AND (:is_current OR NOT EXISTS (
          SELECT FROM inventory_em.runs WHERE is_current AND as_of = this.as_of AND method = this.method
      ))
), cleared AS (
    DELETE FROM inventory_em.totals USING day WHERE totals.as_of = day.as_of AND totals.method = day.method
)
SELECT EXISTS (SELECT FROM day);

-- name: add_up
WITH cells AS (
    SELECT store_id, coalesce(category, '') AS category,
           count(*) AS items, count(p_empty) AS estimated_items, count(price) AS priced_items,
           count(*) FILTER (WHERE flagged) AS flagged_items,
           sum(lost_sales) AS lost_units, sum(lost_sales * price) AS lost_value,
           sum(loss_rate) AS shrinkage_units, sum(loss_rate * price) AS shrinkage_value
    FROM inventory_em.estimates
    WHERE run_id = :run_id
    GROUP BY 1, 2
)
INSERT INTO inventory_em.totals
SELECT as_of, method, store_id, category, :run_id,
       sum(cells.items), sum(estimated_items), sum(priced_items), sum(cells.flagged_items),
       coalesce(sum(lost_units), 0), coalesce(sum(lost_value), 0),
       coalesce(sum(shrinkage_units), 0), coalesce(sum(shrinkage_value), 0)
FROM cells, inventory_em.runs
WHERE run_id = :run_id
GROUP BY as_of, method, ROLLUP (store_id), ROLLUP (category)
HAVING store_id IS NULL OR category IS NULL;

-- name: list_products
-- Only the differences are written, since most nights there are none.
WITH fresh AS (
    SELECT product_id, inventory_em.searchable(concat_ws(' ', product_id, name)) AS words
    FROM (SELECT DISTINCT product_id, name FROM inventory_em.estimates WHERE run_id = :run_id) AS products
), changes AS (
    SELECT product_id, words, stored.ctid AS place
    FROM fresh FULL JOIN inventory_em.product_words AS stored USING (product_id, words)
    WHERE fresh.product_id IS NULL OR stored.product_id IS NULL
), removed AS (
    DELETE FROM inventory_em.product_words WHERE ctid = ANY (ARRAY(SELECT place FROM changes WHERE place IS NOT NULL))
)
INSERT INTO inventory_em.product_words SELECT product_id, words FROM changes WHERE place IS NULL;
