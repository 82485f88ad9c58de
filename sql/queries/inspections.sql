-- The stores' lists. The queries up to `follow_later_counts` are the steps of publishing, in their order.

-- name: take_turn
-- Counts are stored and lists drawn up one at a time, so that no count falls between two lists.
SELECT pg_advisory_xact_lock(1604010750, 40);

-- name: skip_compiling
-- These are lookups of a few rows each, whose cost the planner overrates enough to compile them.
SET LOCAL jit = off;

-- name: resolve_from_history
-- What the run saw in the user's own system: counts, and corrections that wrote the book off or lifted it from
-- below zero. Without a book input, what lifts it may be a customer's return.
-- A count that was stored in our table after its item was listed has been followed already.
WITH watched AS (
    SELECT store_id, product_id, min(as_of) AS since
    FROM inventory_em.inspections
    WHERE counted IS NULL AND as_of >= (SELECT as_of FROM inventory_em.runs WHERE is_current) - 14
      AND store_id <> ALL (:held_stores)
    GROUP BY store_id, product_id
), seen AS (
    SELECT store_id, product_id, day, CAST(CAST(coalesce(counted, greatest(book, 0)) AS text) AS float8) AS units
    FROM watched, inventory_em.item_days(:run_id, store_id, product_id, since) AS days
    WHERE (counted IS NOT NULL
           OR book <= 0 AND book - unexplained > 0.001 AND sales = 0
           OR book >= 0 AND book - unexplained < -0.001 AND EXISTS (
               SELECT FROM inventory_em.estimates AS estimate
               WHERE run_id = :run_id AND estimate.store_id = watched.store_id
                 AND estimate.product_id = watched.product_id AND has_book
           ))
      AND NOT EXISTS (
          SELECT FROM inventory_em.inspections AS done
          WHERE done.store_id = watched.store_id AND done.product_id = watched.product_id
            AND done.counted_day = days.day
      )
    ORDER BY day
), resolved AS MATERIALIZED (
    SELECT *, inventory_em.resolve_inspection(store_id, product_id, day, units) AS inspection_id FROM seen
)
-- Only a book input can show that their system did not take in its own count.
SELECT CASE WHEN inspection_id IS NOT NULL AND (
           SELECT has_book FROM inventory_em.estimates
           WHERE run_id = :run_id AND store_id = resolved.store_id AND product_id = resolved.product_id
       ) THEN inventory_em.note_correction(store_id, product_id, day, units, inspection_id, :run_id) END
FROM resolved;

-- name: settle_corrections
-- A count may have been made at any hour, so the book is wrong only by as much as it was wrong all day.
WITH seen AS (
    SELECT due.store_id, due.product_id, due.day, has_book, since.*
    FROM inventory_em.corrections AS due, LATERAL (
        SELECT has_book FROM inventory_em.estimates
        WHERE run_id = :run_id AND store_id = due.store_id AND product_id = due.product_id
        OFFSET 0
    ) AS estimate, LATERAL (
        SELECT min(least(greatest(due.counted, eve - sales + book_offset), eve + replenishments + book_offset))
                   FILTER (WHERE day = due.day AND book_offset IS NOT NULL) AS book,
               -- Without a book input, a count moves our book and not theirs.
               sum(unexplained) FILTER (WHERE has_book OR counted IS NULL) AS moved,
               sum(sales) FILTER (WHERE day > due.day) AS sold,
               count(counted) FILTER (WHERE day > due.day) AS later_counts
        FROM inventory_em.item_days(:run_id, due.store_id, due.product_id, due.day)
    ) AS since
    WHERE settled IS NULL AND due.store_id <> ALL (:held_stores)
), judged AS (
    SELECT seen.*, coalesce(round(CAST(book AS numeric), 3), book_inventory) AS their_book
    FROM seen JOIN inventory_em.corrections USING (store_id, product_id, day)
)
UPDATE inventory_em.corrections AS due
SET book_inventory = their_book,
    settled = CASE WHEN book IS NOT NULL AND abs(counted - their_book) < 0.001 THEN 'agreed'
                   WHEN moved / nullif(counted - their_book, 0) >= 0.9 THEN 'corrected'
                   WHEN later_counts > 0 AND NOT has_book THEN 'recounted'
                   WHEN sold > counted + 0.001 THEN 'sold' END
FROM judged
WHERE (due.store_id, due.product_id, due.day) = (judged.store_id, judged.product_id, judged.day);

-- name: clear_lists
DELETE FROM inventory_em.list_lines WHERE store_id <> ALL (:held_stores);

-- name: carry_over
-- Counted lines that stay in view: those from this day's list, those whose count is too new for the estimate, and
-- confirmed ones whose book is still wrong.
INSERT INTO inventory_em.list_lines (run_id, store_id, product_id, inspection_id)
SELECT DISTINCT ON (store_id, product_id) :run_id, store_id, product_id, inspection_id
FROM (
    SELECT store_id, product_id, counted_day, inspection_id
    FROM inventory_em.inspections
    WHERE counted_day >= :as_of AND (counted_day > :as_of OR as_of = :as_of)
    UNION ALL
    SELECT due.store_id, due.product_id, counted_day, inspection_id
    FROM inventory_em.current_corrections AS due JOIN inventory_em.inspections USING (inspection_id)
    WHERE status = 'confirmed'
) AS counted
WHERE store_id <> ALL (:held_stores) AND EXISTS (
    SELECT FROM inventory_em.estimates
    WHERE run_id = :run_id AND store_id = counted.store_id AND product_id = counted.product_id AND active IS NOT false
)
ORDER BY store_id, product_id, counted_day DESC;

-- name: draw_up
-- Each store's most valuable counts, as far as they are worth their cost. A line that was counted from an earlier
-- list of the same day keeps its place, and a prediction that is unchanged is not stored again.
WITH prices AS (
    SELECT store_id, percentile_disc(0.5) WITHIN GROUP (ORDER BY price) AS usual
    FROM inventory_em.estimates
    WHERE run_id = :run_id AND price > 0
    GROUP BY store_id
), candidates AS (
    SELECT store_id, product_id, CAST(NULL AS bigint) AS counted_id, worth.priority
    FROM inventory_em.estimates AS estimate LEFT JOIN prices USING (store_id), LATERAL (
        SELECT priority * CASE WHEN price > 0 THEN 1 ELSE coalesce(usual, 1) END
    ) AS worth (priority)
    WHERE run_id = :run_id AND kind IS NOT NULL AND worth.priority >= :count_cost * coalesce(usual, 1)
      AND store_id <> ALL (:held_stores)
      AND NOT EXISTS (
          SELECT FROM inventory_em.list_lines AS line
          WHERE line.store_id = estimate.store_id AND line.product_id = estimate.product_id
      )
    UNION ALL
    SELECT store_id, product_id, inspection_id, priority FROM inventory_em.listed_inspections
    WHERE as_of = :as_of AND store_id <> ALL (:held_stores)
), ranked AS (
    SELECT *, row_number() OVER (PARTITION BY store_id ORDER BY priority DESC, product_id) AS rank FROM candidates
), chosen AS MATERIALIZED (
    SELECT ranked.*, name, category, kind, reason, book_inventory, inventory_mmle, p_empty, confirming_count,
           p_confirmed, coalesce(counted_id, (
               SELECT max(inspection_id) FROM inventory_em.inspections AS same
               WHERE same.store_id = ranked.store_id AND same.product_id = ranked.product_id AND same.as_of = :as_of
                 AND (same.reason, same.p_empty, same.p_confirmed, same.priority, same.name, same.category)
                     IS NOT DISTINCT FROM
                     (estimate.reason, estimate.p_empty, estimate.p_confirmed, ranked.priority, estimate.name,
                      estimate.category)
           )) AS known_id
    FROM ranked, LATERAL (
        SELECT * FROM inventory_em.estimates
        WHERE run_id = :run_id AND store_id = ranked.store_id AND product_id = ranked.product_id
        OFFSET 0
    ) AS estimate
    WHERE rank <= coalesce(CAST(CAST(:budgets AS jsonb) ->> ranked.store_id AS integer), :daily_budget)
), added AS (
    INSERT INTO inventory_em.inspections
        (run_id, as_of, store_id, rank, product_id, name, category, kind, reason, book_inventory, inventory_mmle,
         p_empty, confirming_count, p_confirmed, priority)
    SELECT :run_id, :as_of, store_id, rank, product_id, name, category, kind, reason, book_inventory, inventory_mmle,
           p_empty, confirming_count, p_confirmed, priority
    FROM chosen
    WHERE known_id IS NULL
    ORDER BY store_id, rank
    RETURNING store_id, product_id, rank, inspection_id
)
INSERT INTO inventory_em.list_lines (run_id, store_id, product_id, rank, inspection_id)
SELECT :run_id, store_id, product_id, rank, inspection_id FROM added
UNION ALL
SELECT :run_id, store_id, product_id, rank, known_id FROM chosen WHERE known_id IS NOT NULL
ON CONFLICT (store_id, product_id) DO UPDATE SET rank = excluded.rank;

-- name: analyse
ANALYZE inventory_em.list_lines;

-- name: follow_later_counts
-- Counts that were stored before their item was listed, but too late for the estimate. A run for a past day ignores
-- what was counted after it, like all later rows.
SELECT inventory_em.follow_count(store_id, product_id, day, :run_id)
FROM (
    SELECT DISTINCT store_id, product_id, day
    FROM inventory_em.listed_inspections JOIN inventory_em.counts USING (store_id, product_id)
    WHERE status = 'open' AND day >= :as_of AND (:is_latest OR day >= current_date - 1)
      AND store_id <> ALL (:held_stores)
    ORDER BY day
) AS later;

-- name: open_lines
SELECT count(*) FROM inventory_em.listed_inspections WHERE status = 'open' AND run_id = :run_id;

-- name: current
-- What is left to do: the lines to count, then those whose book is still to be corrected.
SELECT store_id, rank, product_id, name, category, as_of, kind, reason, book_inventory, inventory_mmle, p_empty,
       p_confirmed, priority, status, counted, counted_day
FROM (
    SELECT *, row_number() OVER (PARTITION BY store_id ORDER BY status <> 'open', rank, product_id) AS place
    FROM inventory_em.current_inspections
    WHERE CAST(:store_id AS text) IS NULL OR store_id = :store_id
) AS lines
WHERE CAST(:limit AS bigint) IS NULL OR place <= :limit
ORDER BY store_id, place;

-- name: sheet
-- In the order of the aisles, as near as the categories tell it.
SELECT store_id, category, product_id, name, reason, book_inventory AS book
FROM inventory_em.listed_inspections
WHERE store_id = :store_id AND status = 'open'
ORDER BY lower(category), lower(name), product_id;
