-- name: wait_for_source
-- The staging transaction is idle while the source is scanned. The keepalives end it if its machine is lost.
SET LOCAL idle_in_transaction_session_timeout = 0;
SET LOCAL tcp_keepalives_idle = 60;
SET LOCAL tcp_keepalives_interval = 10;
SET LOCAL tcp_keepalives_count = 6;

-- name: take_lead
SELECT pg_try_advisory_xact_lock(1604010752, CAST(:run_id AS integer));

-- name: transaction
SELECT CAST(pg_current_xact_id() AS text);

-- name: is_complete
SELECT EXISTS (SELECT FROM inventory_em.staged_runs WHERE run_id = :run_id);

-- name: share_out
WITH shares AS (
    INSERT INTO inventory_em.staged_shares (run_id, number) SELECT :run_id, generate_series(0, :shares - 1)
)
INSERT INTO inventory_em.staged_reads (run_id, leader, instructions, read_from, read_all_on, fingerprint)
VALUES (:run_id, :leader, :instructions, :read_from, coalesce(:read_all_on, current_date), :fingerprint);

-- name: has_leader
SELECT pg_xact_status(leader) = 'in progress' FROM inventory_em.staged_reads WHERE run_id = :run_id;

-- name: claim_share
SELECT number
FROM inventory_em.staged_shares JOIN inventory_em.staged_reads USING (run_id)
WHERE run_id = :run_id AND survey IS NULL AND pg_xact_status(leader) = 'in progress'
ORDER BY number
LIMIT 1
FOR UPDATE OF staged_shares SKIP LOCKED;

-- name: instructions
SELECT instructions FROM inventory_em.staged_reads WHERE run_id = :run_id;

-- name: catalogue
SELECT DISTINCT {columns} FROM inventory_em.staged_products WHERE run_id = :run_id;

-- name: finish_share
UPDATE inventory_em.staged_shares SET survey = :survey WHERE run_id = :run_id AND number = :number;

-- name: has_unread_shares
SELECT EXISTS (SELECT FROM inventory_em.staged_shares WHERE run_id = :run_id AND survey IS NULL);

-- name: share_survey
DELETE FROM inventory_em.staged_shares WHERE run_id = :run_id AND number = :number RETURNING survey;

-- name: record_read
UPDATE inventory_em.runs SET read_from = (SELECT read_from FROM inventory_em.staged_reads WHERE run_id = :run_id)
WHERE run_id = :run_id;

-- name: kept_copy
SELECT run_id, staged_runs.as_of, read_all_on, current_date - read_all_on >= :days OR fingerprint <> :fingerprint AS is_due
FROM inventory_em.runs JOIN inventory_em.staged_runs USING (run_id) JOIN inventory_em.staged_reads USING (run_id)
WHERE is_current AND split_part(fingerprint, ' ', 1) = split_part(:fingerprint, ' ', 1)
  AND staged_runs.as_of <= coalesce(CAST(:as_of AS date), 'infinity');

-- name: kept_products
-- How many items each product of a share has, in each input. The share is as in sources.sql.
SELECT input, product_id, sum(cardinality(store_ids)) AS items
FROM inventory_em.staged_records
WHERE run_id = :run_id AND mod(hashtext(product_id) & 2147483647, :shares) = :share
GROUP BY product_id, input;

-- name: product_records
-- The planner has no statistics for a new run. OFFSET 0 holds it to one index lookup for each product.
SELECT staged.*
FROM unnest(CAST(:product_ids AS text[])) AS product (id), LATERAL (
    SELECT input, product_id, store_ids, records
    FROM inventory_em.staged_records
    WHERE run_id = :run_id AND product_id = product.id AND input = ANY (CAST(:inputs AS text[]))
    OFFSET 0
) AS staged;

-- name: draw_store_samples
SELECT store_id, jsonb_agg(product_id)::text
FROM (
    SELECT store_id, product_id, row_number() OVER (PARTITION BY store_id ORDER BY lot, product_id) AS place
    FROM inventory_em.staged_sellers
    WHERE run_id = :run_id AND first_sale <= :as_of
) AS sellers
WHERE place <= :items
GROUP BY store_id;

-- name: add_run
INSERT INTO inventory_em.staged_runs (run_id, start, as_of, issues, sources)
VALUES (:run_id, :start, :as_of, :issues, :sources);

-- name: keep_line_sums
UPDATE inventory_em.staged_reads SET line_sums = :line_sums WHERE run_id = :run_id;

-- name: line_sums
SELECT line_sums FROM inventory_em.staged_reads WHERE run_id = :run_id;

-- name: add_stores
INSERT INTO inventory_em.staged_stores (run_id, store_id, traffic, last_sale, stale, health, hours, at_work, sample)
SELECT :run_id, * FROM unnest(
    CAST(:store_ids AS text[]), CAST(:traffic AS bytea[]), CAST(:last_sales AS date[]), CAST(:stale AS boolean[]),
    CAST(:health AS jsonb[]), CAST(:hours AS bytea[]), CAST(:at_work AS bytea[]), CAST(:samples AS jsonb[])
);

-- name: cut_batches
-- A product goes to the batch in which its first item falls, so none is split.
-- Its inputs mostly have the same stores, which are then unpacked only once.
WITH groups AS (
    SELECT DISTINCT product_id, CASE WHEN :as_of >= ALL (first_days) THEN store_ids ELSE ARRAY(
        SELECT store_id FROM unnest(store_ids, first_days) AS item (store_id, first_day) WHERE first_day <= :as_of
    ) END AS store_ids
    FROM inventory_em.staged_records
    WHERE run_id = :run_id
), products AS (
    SELECT product_id, count(DISTINCT store_id) AS items
    FROM (SELECT product_id, unnest(store_ids) AS store_id FROM groups) AS items
    GROUP BY product_id
), placed AS (
    SELECT product_id, items, div(sum(items) OVER (ORDER BY product_id) - items, :batch_items) AS place FROM products
)
INSERT INTO inventory_em.staged_batches (run_id, number, first_product, last_product, items)
SELECT :run_id, row_number() OVER (ORDER BY place) - 1, min(product_id), max(product_id), sum(items)
FROM placed
GROUP BY place;

-- name: run
SELECT start, as_of, sources FROM inventory_em.staged_runs WHERE run_id = :run_id;

-- name: issues
SELECT issues FROM inventory_em.staged_runs WHERE run_id = :run_id;

-- name: size
-- No row if the copy is lost, which must not pass for a run without items.
SELECT count(number) AS batches, coalesce(sum(items), 0) AS items
FROM inventory_em.staged_runs LEFT JOIN inventory_em.staged_batches USING (run_id)
WHERE run_id = :run_id
GROUP BY run_id;

-- name: stores
-- These stores, or all of them for NULL.
SELECT store_id, traffic, last_sale, stale, health, hours, at_work
FROM inventory_em.staged_stores
WHERE run_id = :run_id AND (CAST(:store_ids AS text[]) IS NULL OR store_id = ANY(CAST(:store_ids AS text[])))
ORDER BY store_id;

-- name: batch
SELECT first_product, last_product FROM inventory_em.staged_batches WHERE run_id = :run_id AND number = :number;

-- name: batch_records
SELECT input, product_id, store_ids, records
FROM inventory_em.staged_records
WHERE run_id = :run_id AND product_id BETWEEN :first_product AND :last_product;

-- name: draw_sample
-- DISTINCT ON always sorts. A plain DISTINCT may hash in parallel, which for a million items takes over ten minutes.
SELECT store_id, product_id
FROM (
    SELECT DISTINCT ON (product_id, lot, store_id) product_id, store_id, lot
    FROM inventory_em.staged_records, unnest(store_ids, first_sales, lots) AS item (store_id, first_day, lot)
    WHERE run_id = :run_id AND lots IS NOT NULL AND first_day <= :as_of
) AS drawable
ORDER BY (row_number() OVER (PARTITION BY product_id ORDER BY lot, store_id) - 1) / :stores, lot, product_id, store_id
LIMIT :items;

-- name: store_samples
SELECT store_id, jsonb_array_elements_text(sample)
FROM inventory_em.staged_stores
WHERE run_id = :run_id AND store_id = ANY (CAST(:store_ids AS text[]));

-- name: item_records
-- The rows that hold any of these items.
SELECT staged.*
FROM (
    SELECT product, array_agg(store) AS stores
    FROM unnest(CAST(:store_ids AS text[]), CAST(:product_ids AS text[])) AS item (store, product)
    GROUP BY product
) AS wanted, LATERAL (
    SELECT input, product_id, store_ids, records
    FROM inventory_em.staged_records
    WHERE run_id = :run_id AND product_id = product AND store_ids && stores
    OFFSET 0
) AS staged;

-- name: rows
SELECT staged.*
FROM unnest(CAST(:product_ids AS text[])) AS product (id), LATERAL (
    SELECT {columns} FROM inventory_em.{table} WHERE run_id = :run_id AND product_id = product.id OFFSET 0
) AS staged;

-- name: drop
-- The first statement waits for whoever is still reading a share, so that the second sees all that they wrote.
DELETE FROM inventory_em.staged_shares WHERE run_id = :run_id;
WITH reads AS (DELETE FROM inventory_em.staged_reads WHERE run_id = :run_id),
     records AS (DELETE FROM inventory_em.staged_records WHERE run_id = :run_id),
     products AS (DELETE FROM inventory_em.staged_products WHERE run_id = :run_id),
     promotions AS (DELETE FROM inventory_em.staged_promotions WHERE run_id = :run_id),
     stores AS (DELETE FROM inventory_em.staged_stores WHERE run_id = :run_id),
     batches AS (DELETE FROM inventory_em.staged_batches WHERE run_id = :run_id)
DELETE FROM inventory_em.staged_runs WHERE run_id = :run_id;

-- name: spare_id
-- An id for data that is staged but never committed: no run has it, and no other session.
SELECT -pg_backend_pid();
