-- What a run's records tell about earlier lists, answers and counts. The first two are asked for each batch.

-- name: awaited_days
-- In a batch's range of products, the days from which a line, an answer or an open correction waits for news.
SELECT store.id AS store_id, product_id, day
FROM (SELECT min(id COLLATE "C") AS first, max(id COLLATE "C") AS last FROM unnest(CAST(:products AS text[])) AS id) AS span,
     unnest(CAST(:stores AS text[])) AS store (id), LATERAL (
    SELECT product_id, min(as_of) AS day FROM inventory_em.inspections
    WHERE store_id = store.id AND product_id BETWEEN span.first AND span.last
      AND counted IS NULL AND as_of + 14 >= (SELECT as_of FROM inventory_em.runs WHERE is_current)
    GROUP BY product_id
    UNION
    SELECT product_id, day FROM inventory_em.corrections
    WHERE store_id = store.id AND product_id BETWEEN span.first AND span.last AND settled IS NULL
    UNION
    SELECT product_id, day FROM inventory_em.standing_answers
    WHERE store_id = store.id AND product_id BETWEEN span.first AND span.last AND answer = 'no_longer_sold'
) AS waiting;

-- name: counted_days
-- A count is live while its correction may still change: until it is settled, and for late records a month longer.
-- These are all our counts of the items that have a live one. If such an item has no book_days yet, as after an upgrade
-- from release 1.1, all its counts are taken as live, so that their postings are looked for.
WITH recent AS (
    SELECT coalesce(max(as_of), '-infinity') - 31 AS day FROM inventory_em.runs WHERE is_current
), counted AS (
    SELECT noted.*, settled IS NULL OR awaits_movements OR is_provisional OR changed_at IS NOT NULL AND (
               noted.day >= recent.day OR EXISTS (
                   SELECT FROM inventory_em.correction_versions
                   WHERE store_id = noted.store_id AND product_id = noted.product_id AND day = noted.day
                     AND settled_as_of >= recent.day
               )
           ) AS is_live
    FROM (SELECT min(id COLLATE "C") AS first, max(id COLLATE "C") AS last FROM unnest(CAST(:products AS text[])) AS id) AS span,
         unnest(CAST(:stores AS text[])) AS store (id), recent, LATERAL (
        SELECT * FROM inventory_em.corrections
        WHERE store_id = store.id AND product_id BETWEEN span.first AND span.last
        OFFSET 0
    ) AS noted
)
SELECT store_id, product_id, day, counted, is_withdrawn AND changed_at < :started_at AS is_gone,
       CASE WHEN NOT is_withdrawn AND changed_at < :started_at THEN CAST(date_part('epoch', time_of_day) AS float8) END
       AS seconds,
       is_live OR NOT EXISTS (
           SELECT FROM inventory_em.book_days
           WHERE store_id = own.store_id AND product_id = own.product_id AND run_id IS NOT NULL
       ) AS is_live
FROM (SELECT *, bool_or(is_live) OVER (PARTITION BY store_id, product_id) AS is_watched FROM counted) AS own
WHERE is_watched;

-- name: note_complete_days
UPDATE inventory_em.runs SET complete_until = :days WHERE run_id = :run_id;

-- name: resolve_inspections
-- By counts and corrections in the user's own system. One that is in our table has been followed already.
WITH seen AS (
    SELECT store_id, product_id, day, seen, has_book, is_count FROM inventory_em.staged_sightings AS sighted
    WHERE run_id = :run_id AND seen IS NOT NULL AND store_id <> ALL (:held_stores) AND NOT EXISTS (
        SELECT FROM inventory_em.inspections AS done
        WHERE done.store_id = sighted.store_id AND done.product_id = sighted.product_id AND counted_day = sighted.day
    ) AND NOT EXISTS (
        SELECT FROM inventory_em.corrections AS undone
        WHERE (undone.store_id, undone.product_id, undone.day) = (sighted.store_id, sighted.product_id, sighted.day)
          AND is_withdrawn AND is_count AND changed_at > :started_at
    )
    ORDER BY day
), resolved AS MATERIALIZED (
    SELECT *, inventory_em.resolve_inspection(store_id, product_id, day, seen) AS inspection_id FROM seen
)
-- Only a book input can show that their system did not take in its own count.
SELECT inventory_em.note_count(store_id, product_id, day, seen, inspection_id, :run_id)
FROM resolved
WHERE inspection_id IS NOT NULL AND has_book AND is_count AND NOT EXISTS (
    SELECT FROM inventory_em.corrections AS known
    WHERE (known.store_id, known.product_id, known.day) = (resolved.store_id, resolved.product_id, resolved.day)
      AND NOT is_withdrawn
);

-- name: end_answers
UPDATE inventory_em.count_entries AS given SET lapsed_on = next_delivery
FROM inventory_em.staged_sightings AS sighted
WHERE run_id = :run_id AND sighted.store_id <> ALL (:held_stores) AND next_delivery IS NOT NULL
  AND (given.store_id, given.product_id, given.day) = (sighted.store_id, sighted.product_id, sighted.day)
  AND action = 'no_longer_sold' AND lapsed_on IS NULL;

-- name: last_offer
SELECT coalesce(max(correction_id), 0) FROM inventory_em.correction_versions;

-- name: sold_again
-- Without a book input, selling more than was found shows that the book which had stopped the orders let one through.
-- That holds only for a count that had an offer before this run, which somebody could act on.
SELECT correction_id FROM inventory_em.due_corrections AS due
JOIN inventory_em.staged_sightings USING (store_id, product_id, day)
WHERE run_id = :run_id AND store_id <> ALL (:held_stores) AND NOT has_book AND NOT is_withdrawn AND sold_since > counted
  AND EXISTS (
      SELECT FROM inventory_em.correction_versions
      WHERE store_id = due.store_id AND product_id = due.product_id AND day = due.day AND correction_id <= :last_offer
  )
  AND coalesce(difference < 0, true)
  AND EXISTS (SELECT FROM inventory_em.inspections WHERE inspection_id = due.inspection_id AND status = 'confirmed');

-- name: keep_moments
-- A run cannot say what moved after a count that it has not seen, such as one that was undone.
UPDATE inventory_em.staged_book_days AS new
SET (time_of_day, sold_after, delivered_after, delivered_unclear, adjusted_after, is_guessed)
  = (old.time_of_day, old.sold_after, old.delivered_after, old.delivered_unclear, old.adjusted_after, old.is_guessed)
FROM inventory_em.book_days AS old
WHERE new.run_id = :run_id AND (new.store_id, new.product_id, new.day) = (old.store_id, old.product_id, old.day)
  AND new.time_of_day IS NULL AND old.time_of_day IS NOT NULL AND old.run_id IS NOT NULL;

-- name: drop_book_days
-- Those that the run has not found again as they are. This and the next return the items that are to be worked out.
DELETE FROM inventory_em.book_days AS old
USING (
    SELECT DISTINCT store_id, product_id, since FROM inventory_em.staged_book_days
    WHERE run_id = :run_id AND store_id <> ALL (:held_stores)
) AS item
WHERE (old.store_id, old.product_id) = (item.store_id, item.product_id) AND (day >= since OR is_idle) AND NOT EXISTS (
    SELECT FROM inventory_em.staged_book_days AS new
    WHERE new.run_id = :run_id AND (new.store_id, new.product_id, new.day) = (old.store_id, old.product_id, old.day)
      AND old.run_id IS NOT NULL
      AND (new.book, new.has_level, new.stated_on, new.counted_on, new.corrected, new.adjusted, new.sold, new.delivered,
           new.time_of_day, new.sold_after, new.delivered_after, new.delivered_unclear, new.adjusted_after,
           new.is_guessed, new.is_idle) IS NOT DISTINCT FROM
          (old.book, old.has_level, old.stated_on, old.counted_on, old.corrected, old.adjusted, old.sold, old.delivered,
           old.time_of_day, old.sold_after, old.delivered_after, old.delivered_unclear, old.adjusted_after,
           old.is_guessed, old.is_idle)
)
RETURNING old.store_id, old.product_id, is_idle;

-- name: add_book_days
INSERT INTO inventory_em.book_days
SELECT run_id, store_id, product_id, day, book, has_level, stated_on, counted_on, corrected, adjusted, sold, delivered,
       time_of_day, sold_after, delivered_after, delivered_unclear, adjusted_after, is_guessed, is_idle
FROM inventory_em.staged_book_days
WHERE run_id = :run_id AND store_id <> ALL (:held_stores)
ON CONFLICT DO NOTHING
RETURNING store_id, product_id, is_idle;

-- name: waiting
SELECT store_id, product_id, false AS is_idle FROM inventory_em.corrections
WHERE (settled IS NULL OR is_provisional) AND store_id <> ALL (:held_stores);

-- name: forget
WITH others AS (
    SELECT run_id FROM inventory_em.runs WHERE status = 'running' AND run_id <> :run_id
), sightings AS (
    DELETE FROM inventory_em.staged_sightings WHERE run_id NOT IN (SELECT run_id FROM others)
)
DELETE FROM inventory_em.staged_book_days WHERE run_id NOT IN (SELECT run_id FROM others);
