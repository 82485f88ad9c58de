-- What the UI reads. A filter that is NULL lets everything through; items without a category have the category ''.
-- A query that spans stores takes :stores, the ones that the person may see.

-- name: be_quick
-- A page that waits for a lock should say so, not hang. Compiling a query would take longer than running it.
SELECT set_config('statement_timeout', '20s', true), set_config('jit', 'off', true);

-- name: sorted
-- A page of a table of web/tables.py.
SELECT * FROM ({rows}) AS found ORDER BY {order} LIMIT :limit OFFSET :offset;

-- name: rows_where
SELECT * FROM ({rows}) AS found WHERE {column} ORDER BY {order};

-- name: latest_runs
-- The current run, and since it the newest that is running and the newest that ended badly.
SELECT run_id, status, is_current, method, as_of, last_sale, started_at, finished_at, error, batches, settings,
       (SELECT count(*) FROM inventory_em.messages AS message
        WHERE run_id = run.run_id AND status = 'failed' AND (:stores IS NULL OR store_id = ANY (:stores)))
           AS failed_messages,
       (SELECT count(*) FROM inventory_em.batches WHERE batches.run_id = run.run_id) AS finished_batches,
       coalesce(theirs.stores, run.stores) AS stores, coalesce(theirs.items, run.items) AS items,
       coalesce(theirs.flagged_items, run.flagged_items) AS flagged_items,
       CASE WHEN :stores IS NULL OR failed_items = 0 THEN failed_items ELSE (
           SELECT count(*) FROM inventory_em.estimates
           WHERE run_id = run.run_id AND store_id = ANY (:stores) AND status = 'failed'
       ) END AS failed_items,
       ARRAY(SELECT store_id FROM unnest(stale_stores) AS store_id WHERE :stores IS NULL OR store_id = ANY (:stores))
           AS stale_stores,
       (SELECT coalesce(jsonb_object_agg(store_id, held_because -> store_id), '{}') FROM unnest(held_stores) AS store_id
        WHERE :stores IS NULL OR store_id = ANY (:stores)) AS held
FROM (
    SELECT DISTINCT ON (is_current, status = 'running') *
    FROM inventory_em.runs
    WHERE is_current
       OR status <> 'succeeded' AND run_id > coalesce((SELECT run_id FROM inventory_em.runs WHERE is_current), 0)
    ORDER BY is_current, status = 'running', run_id DESC
) AS run
LEFT JOIN LATERAL (
    SELECT count(*) AS stores, coalesce(sum(items), 0) AS items, coalesce(sum(flagged_items), 0) AS flagged_items
    FROM inventory_em.totals
    WHERE as_of = run.as_of AND method = run.method AND store_id = ANY (:stores)
) AS theirs ON :stores IS NOT NULL;

-- name: runs
SELECT run_id, status, is_current, method, as_of, started_at, finished_at, error, items, failed_items, flagged_items,
       held_stores, forced_stores, unsent_messages
FROM inventory_em.runs
ORDER BY run_id DESC
LIMIT :limit OFFSET :offset;

-- name: run
SELECT run_id, status, is_current, method, as_of, last_sale, started_at, planned_at, finished_at, error, stores,
       stale_stores, items, items_by_status, flagged_items, inspections, batches, runner, runner_id, runner_url, version,
       held_stores, forced_stores, held_because, sent_messages, unsent_messages, learned, promises_off,
       (SELECT count(*) FROM inventory_em.batches WHERE batches.run_id = runs.run_id) AS finished_batches
FROM inventory_em.runs
WHERE run_id = :run_id;

-- name: issue_kinds
SELECT kind, count(*) AS issues
FROM inventory_em.data_issues
WHERE run_id = :run_id AND (:stores IS NULL OR store_id = ANY (:stores))
GROUP BY kind
ORDER BY issues DESC, kind;

-- name: issues
-- `item` names the item, if the current run has a page for it.
SELECT *, (
    SELECT coalesce(name, product_id) FROM inventory_em.current_estimates
    WHERE store_id = shown.store_id AND product_id = shown.product_id
) AS item
FROM (
    SELECT store_id, product_id, day, kind, detail
    FROM inventory_em.data_issues
    WHERE run_id = :run_id AND (:kind IS NULL OR kind = :kind) AND (:stores IS NULL OR store_id = ANY (:stores))
      AND (:product_id IS NULL OR product_id = :product_id)
    ORDER BY store_id NULLS FIRST, product_id NULLS FIRST, kind, day, detail
    LIMIT :limit OFFSET :offset
) AS shown
ORDER BY store_id NULLS FIRST, product_id NULLS FIRST, kind, day, detail;

-- name: trend
-- The totals of the chain, of some stores or of one category in the whole chain, oldest first.
SELECT as_of, sum(items) AS items, sum(estimated_items) AS estimated_items, sum(priced_items) AS priced_items,
       sum(flagged_items) AS flagged_items, sum(lost_units) AS lost_units, sum(lost_value) AS lost_value,
       sum(shrinkage_units) AS shrinkage_units, sum(shrinkage_value) AS shrinkage_value
FROM inventory_em.totals
WHERE as_of BETWEEN CAST(:as_of AS date) - :days + 1 AND :as_of AND method = :method
  AND (store_id = ANY (:stores) OR store_id IS NULL AND :stores IS NULL)
  AND (category = :category OR category IS NULL AND :category IS NULL)
GROUP BY as_of
ORDER BY as_of;

-- name: groups
-- The stores, or the whole chain by category.
SELECT coalesce(store_id, category) AS name, items, flagged_items,
       CASE WHEN :in_money THEN lost_value ELSE lost_units END AS lost_a_day,
       CASE WHEN :in_money THEN shrinkage_value ELSE shrinkage_units END AS shrinkage_a_day, priced_items
FROM inventory_em.totals
WHERE as_of = :as_of AND method = :method AND CASE WHEN :by_store THEN store_id ELSE category END IS NOT NULL
  AND (:stores IS NULL OR store_id = ANY (:stores));

-- name: subgroups
-- One category by store, or some stores by category.
SELECT CASE WHEN :by_store THEN store_id ELSE coalesce(category, '') END AS name,
       count(*) AS items, count(*) FILTER (WHERE flagged) AS flagged_items,
       coalesce(sum(lost_sales * CASE WHEN :in_money THEN price ELSE 1 END), 0) AS lost_a_day,
       coalesce(sum(loss_rate * CASE WHEN :in_money THEN price ELSE 1 END), 0) AS shrinkage_a_day,
       count(price) AS priced_items
FROM inventory_em.estimates
WHERE run_id = :run_id AND (:stores IS NULL OR store_id = ANY (:stores))
  AND (:category IS NULL OR coalesce(category, '') = :category)
GROUP BY 1;

-- name: stores
WITH shown AS (
    SELECT store_id, items, flagged_items
    FROM inventory_em.totals
    WHERE as_of = :as_of AND method = :method AND store_id IS NOT NULL
      AND (:stores IS NULL OR store_id = ANY (:stores))
      AND (:words = '' OR strpos(inventory_em.searchable(store_id), inventory_em.searchable(:words)) > 0)
    ORDER BY inventory_em.store_order(store_id)
    LIMIT :limit OFFSET :offset
), lists AS (
    SELECT store_id, count(rank) AS listed, count(rank) FILTER (WHERE status <> 'open' OR answer IS NOT NULL) AS done
    FROM inventory_em.listed_inspections
    WHERE store_id = ANY (ARRAY(SELECT store_id FROM shown))
    GROUP BY store_id
)
SELECT store_id, items, flagged_items, coalesce(listed, 0) AS listed, coalesce(done, 0) AS done,
       (SELECT count(*) FROM inventory_em.current_corrections WHERE store_id = shown.store_id) AS to_correct
FROM shown LEFT JOIN lists USING (store_id)
ORDER BY inventory_em.store_order(store_id);

-- name: corrections
-- All that wait, each with the totals of all.
SELECT *, count(*) OVER () AS all_waiting, count(*) FILTER (WHERE needs_approval) OVER () AS all_unapproved,
       sum(value) OVER () AS all_value, count(*) FILTER (WHERE value IS NULL) OVER () AS all_unvalued,
       max(age_days) OVER () AS oldest
FROM (
    SELECT due.*, last_book, CAST(:today AS date) - day AS age_days,
           abs(coalesce(difference, counted - last_book)) * unit_value AS value,
           CASE WHEN needs_approval AND is_withdrawn THEN 'reversal' WHEN needs_approval AND is_doubted THEN 'doubted'
                WHEN needs_approval THEN 'large' WHEN awaits_movements THEN 'awaits_movements'
                ELSE 'not_posted' END AS reason
    FROM inventory_em.due_corrections AS due
    JOIN (SELECT store_id, product_id, day, is_doubted FROM inventory_em.corrections) AS noted
        USING (store_id, product_id, day)
    LEFT JOIN LATERAL (
        SELECT book_inventory AS last_book, coalesce(cost, price) AS unit_value FROM inventory_em.current_estimates
        WHERE store_id = due.store_id AND product_id = due.product_id
        OFFSET 0
    ) AS estimate ON true
    WHERE :stores IS NULL OR store_id = ANY (:stores)
) AS waiting;

-- name: browse
SELECT store_id, product_id, name, category, status, book_inventory, inventory_mmle, p_empty, flagged, lost_sales, price,
       inventory_median
FROM inventory_em.estimates
WHERE run_id = :run_id AND (:stores IS NULL OR store_id = ANY (:stores))
  AND (:category IS NULL OR coalesce(category, '') = :category)
  AND (:status IS NULL OR status = :status) AND (flagged OR NOT :only_flagged);

-- name: matches
-- What `search` finds, for an order that needs all of it.
SELECT store_id, product_id, name, category, status, book_inventory, inventory_mmle, p_empty, flagged, lost_sales, price,
       inventory_median
FROM inventory_em.estimates
WHERE run_id = :run_id AND (:stores IS NULL OR store_id = ANY (:stores))
  AND (:category IS NULL OR coalesce(category, '') = :category)
  AND (:status IS NULL OR status = :status) AND (flagged OR NOT :only_flagged)
  AND product_id IN (SELECT product_id FROM inventory_em.product_words WHERE words LIKE ALL (:patterns));

-- name: search
-- The products whose id and name hold every pattern, an exact id first. Their items are looked up by key, which is
-- why the stores are named, and only until the page is full.
SELECT item.*, is_partial, product.product_id AS found_id
FROM (
    SELECT DISTINCT product_id <> :words AS is_partial, product_id
    FROM inventory_em.product_words
    WHERE words LIKE ALL (:patterns)
    ORDER BY 1, 2
) AS product, LATERAL (
    SELECT store_id, product_id, name, category, status, book_inventory, inventory_mmle, p_empty, flagged, lost_sales,
           price, inventory_median
    FROM inventory_em.estimates
    WHERE run_id = :run_id AND store_id = ANY (:stores) AND product_id = product.product_id
      AND (:category IS NULL OR coalesce(category, '') = :category)
      AND (:status IS NULL OR status = :status) AND (flagged OR NOT :only_flagged)
    OFFSET 0
) AS item;

-- name: searchable
SELECT inventory_em.searchable(:words);

-- name: store_ids
SELECT store_id FROM inventory_em.totals WHERE as_of = :as_of AND method = :method AND store_id IS NOT NULL
ORDER BY inventory_em.store_order(store_id);

-- name: item
SELECT * FROM inventory_em.estimates WHERE run_id = :run_id AND store_id = :store_id AND product_id = :product_id;

-- name: item_days
SELECT day, inventory_median, inventory_low, inventory_high, p_empty, book_inventory, sales, replenishments, counted
FROM inventory_em.inventory_daily
WHERE run_id = :run_id AND store_id = :store_id AND product_id = :product_id AND day > CAST(:as_of AS date) - :days
ORDER BY day;

-- name: item_answer
SELECT answer, day FROM inventory_em.standing_answers
WHERE store_id = :store_id AND product_id = :product_id
ORDER BY entry_id DESC
LIMIT 1;

-- name: item_held_back
SELECT last_day FROM inventory_em.assignments
WHERE store_id = :store_id AND product_id = :product_id AND held_back AND last_day > :as_of;
