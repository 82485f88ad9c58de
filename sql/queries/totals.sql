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

-- name: add_up_products
WITH cleared AS (DELETE FROM inventory_em.product_totals)
INSERT INTO inventory_em.product_totals SELECT * FROM inventory_em.add_up_products(:run_id, NULL);

-- name: add_up_findings
SELECT inventory_em.add_up_findings(:run_id);

-- name: date_lines
-- An item that was on a list within the last week, and was not counted from it, has been waiting since then.
UPDATE inventory_em.inspections AS line
SET listed_since = coalesce((
    SELECT CASE WHEN counted IS NULL THEN coalesce(listed_since, as_of) END
    FROM inventory_em.inspections AS earlier
    WHERE earlier.store_id = line.store_id AND earlier.product_id = line.product_id
      AND earlier.as_of BETWEEN line.as_of - 7 AND line.as_of - 1
    ORDER BY earlier.as_of DESC, counted IS NULL
    LIMIT 1
), as_of)
WHERE as_of = (SELECT as_of FROM inventory_em.runs WHERE run_id = :run_id) AND listed_since IS NULL;

-- name: add_up_counting
-- The last weeks are added up afresh, since counts arrive late and are taken back.
WITH period AS (
    SELECT as_of, (
        SELECT least(coalesce(max(week), '-infinity'), inventory_em.week_of(as_of)) - 21
        FROM inventory_em.counting_totals
    ) AS since
    FROM inventory_em.runs
    WHERE run_id = :run_id
), cleared AS (
    DELETE FROM inventory_em.counting_totals WHERE week >= (SELECT since FROM period)
)
INSERT INTO inventory_em.counting_totals
SELECT counts.* FROM period, inventory_em.add_up_counts(since, as_of) AS counts
UNION ALL
SELECT week, store_id, NULL, count(*), 0, 0, 0, 0, 0, 0, 0
FROM (
    SELECT DISTINCT inventory_em.week_of(as_of + 1) AS week, store_id, product_id, listed_since
    FROM inventory_em.inspections
    WHERE as_of >= (SELECT since - 1 FROM period)
) AS lines
GROUP BY week, store_id;
