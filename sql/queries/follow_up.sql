-- What a run's records tell about earlier lists and corrections.

-- name: watched
-- In a batch's range of products, the days that something waits on. Late records may change a correction for a month.
WITH last AS (SELECT as_of FROM inventory_em.runs WHERE is_current)
SELECT store.id AS store_id, product_id, day
FROM (SELECT min(id COLLATE "C") AS first, max(id COLLATE "C") AS last FROM unnest(CAST(:products AS text[])) AS id) AS span,
     unnest(CAST(:stores AS text[])) AS store (id), LATERAL (
    SELECT product_id, min(as_of) AS day FROM inventory_em.inspections
    WHERE store_id = store.id AND product_id BETWEEN span.first AND span.last
      AND counted IS NULL AND as_of + 14 >= (SELECT as_of FROM last)
    GROUP BY product_id
    UNION
    SELECT product_id, day FROM inventory_em.corrections
    WHERE store_id = store.id AND product_id BETWEEN span.first AND span.last
      AND (settled IS NULL OR awaits_movements OR day + 31 >= (SELECT as_of FROM last))
    UNION
    SELECT product_id, day FROM inventory_em.standing_answers
    WHERE store_id = store.id AND product_id BETWEEN span.first AND span.last AND answer = 'no_longer_sold'
) AS waiting;

-- name: resolve_inspections
-- By counts and corrections in the user's own system. One that is in our table has been followed already.
WITH seen AS (
    SELECT store_id, product_id, day, seen, has_book FROM inventory_em.book_changes AS changed
    WHERE run_id = :run_id AND seen IS NOT NULL AND store_id <> ALL (:held_stores) AND NOT EXISTS (
        SELECT FROM inventory_em.inspections AS done
        WHERE done.store_id = changed.store_id AND done.product_id = changed.product_id AND counted_day = changed.day
    ) AND NOT EXISTS (
        SELECT FROM inventory_em.corrections AS undone
        WHERE (undone.store_id, undone.product_id, undone.day) = (changed.store_id, changed.product_id, changed.day)
          AND is_withdrawn AND changed.counted IS NOT NULL AND changed_at > :started_at
    )
    ORDER BY day
), resolved AS MATERIALIZED (
    SELECT *, inventory_em.resolve_inspection(store_id, product_id, day, seen) AS inspection_id FROM seen
)
-- Only a book input can show that their system did not take in its own count.
SELECT inventory_em.note_correction(store_id, product_id, day, seen, inspection_id, :run_id)
FROM resolved
WHERE inspection_id IS NOT NULL AND has_book AND NOT EXISTS (
    SELECT FROM inventory_em.corrections AS known
    WHERE (known.store_id, known.product_id, known.day) = (resolved.store_id, resolved.product_id, resolved.day)
      AND NOT is_withdrawn
);

-- name: end_answers
UPDATE inventory_em.count_entries AS given SET lapsed_on = next_delivery
FROM inventory_em.book_changes AS changed
WHERE run_id = :run_id AND changed.store_id <> ALL (:held_stores) AND next_delivery IS NOT NULL
  AND (given.store_id, given.product_id, given.day) = (changed.store_id, changed.product_id, changed.day)
  AND action = 'no_longer_sold' AND lapsed_on IS NULL;

-- name: counted_days
-- What release 1.0 settled stays as it is, unless its count is changed.
SELECT changed.*, noted.counted AS entered, time_of_day, is_withdrawn, book_before,
       coalesce(changed_at > :started_at, false) AS is_newer
FROM inventory_em.book_changes AS changed JOIN inventory_em.corrections AS noted USING (store_id, product_id, day)
WHERE run_id = :run_id AND store_id <> ALL (:held_stores) AND (changed_at IS NOT NULL OR settled IS NULL);

-- name: set_books
UPDATE inventory_em.corrections AS noted
SET (has_book, book_before, book_after, awaits_movements, precedes_adjustments, least_explained, most_explained)
  = (new.has_book, new.book_before, new.book_after, new.awaits_movements, new.precedes_adjustments,
     new.least_explained, new.most_explained)
FROM json_populate_recordset(CAST(NULL AS inventory_em.corrections), :books) AS new
WHERE (noted.store_id, noted.product_id, noted.day) = (new.store_id, new.product_id, new.day)
  AND (noted.has_book, noted.book_before, noted.book_after, noted.awaits_movements, noted.precedes_adjustments,
       noted.least_explained, noted.most_explained) IS DISTINCT FROM
      (new.has_book, new.book_before, new.book_after, new.awaits_movements, new.precedes_adjustments,
       new.least_explained, new.most_explained)
RETURNING noted.store_id, noted.product_id;

-- name: postings
-- Corrections and adjustments in the stores' systems that have not been matched with one of ours.
SELECT store_id, product_id, day, has_book, posted, adjusted FROM inventory_em.book_changes AS changed
WHERE run_id = :run_id AND (posted <> 0 OR adjusted <> 0) AND store_id <> ALL (:held_stores) AND NOT EXISTS (
    SELECT FROM inventory_em.correction_versions
    WHERE store_id = changed.store_id AND product_id = changed.product_id AND seen_on = changed.day
) AND EXISTS (
    SELECT FROM inventory_em.correction_versions WHERE store_id = changed.store_id AND product_id = changed.product_id
)
ORDER BY day;

-- name: unseen
-- What was handed over, and has not come back in the records.
SELECT store_id, product_id, correction_id, day, coalesce(difference, posted) AS units, difference, settled_as_of
FROM inventory_em.correction_versions
WHERE settled IS NOT NULL AND seen_on IS NULL AND (store_id, product_id) IN (
    SELECT store_id, product_id FROM inventory_em.book_changes WHERE run_id = :run_id AND (posted <> 0 OR adjusted <> 0)
)
ORDER BY settled_at, correction_id;

-- name: mark_seen
UPDATE inventory_em.correction_versions AS given SET seen_on = seen.day, posted = seen.posted
FROM json_to_recordset(:seen) AS seen (correction_id bigint, day date, posted float8)
WHERE given.correction_id = seen.correction_id
RETURNING store_id, product_id;

-- name: mark_movements
-- Whether the ledger knows a posting for one depends on the counts, which may change.
UPDATE inventory_em.correction_versions AS given SET is_movement = NOT is_movement
FROM inventory_em.book_changes AS changed
WHERE run_id = :run_id AND changed.store_id <> ALL (:held_stores)
  AND (changed.store_id, changed.product_id, changed.day) = (given.store_id, given.product_id, given.seen_on)
  AND is_movement <> (changed.posted = 0 AND adjusted <> 0)
RETURNING given.store_id, given.product_id;

-- name: due
SELECT store_id, product_id, day, due.counted, difference, correction_id, has_book, sold_since,
       status IS NOT DISTINCT FROM 'confirmed' AS is_confirmed, (
           SELECT min(later.day) FROM inventory_em.book_changes AS later
           WHERE later.run_id = :run_id AND later.store_id = due.store_id AND later.product_id = due.product_id
             AND later.day > due.day AND later.counted IS NOT NULL AND NOT EXISTS (
                 SELECT FROM inventory_em.corrections AS ours
                 WHERE (ours.store_id, ours.product_id, ours.day) = (later.store_id, later.product_id, later.day)
             )
       ) AS recounted_on
FROM inventory_em.due_corrections AS due
JOIN inventory_em.book_changes USING (store_id, product_id, day)
LEFT JOIN (SELECT inspection_id, status FROM inventory_em.inspections) AS line USING (inspection_id)
WHERE run_id = :run_id AND store_id <> ALL (:held_stores);

-- name: settle
-- The instruction itself, or a row of its own for a part of it.
WITH told AS (
    SELECT * FROM json_to_recordset(:settlements) AS told (correction_id bigint, how text, seen_on date, part float8)
), whole AS (
    UPDATE inventory_em.correction_versions AS given
    SET settled = how, settled_at = clock_timestamp(), settled_as_of = :as_of, seen_on = told.seen_on,
        posted = CASE WHEN how = 'corrected' THEN difference END
    FROM told
    WHERE given.correction_id = told.correction_id AND part IS NULL
)
INSERT INTO inventory_em.correction_versions
    (store_id, product_id, day, time_of_day, counted, difference, settled, settled_at, settled_as_of, seen_on, posted)
SELECT store_id, product_id, day, time_of_day, counted, part, how, clock_timestamp(), :as_of, told.seen_on, part
FROM told JOIN inventory_em.correction_versions USING (correction_id)
WHERE part IS NOT NULL;

-- name: forget
DELETE FROM inventory_em.book_changes
WHERE run_id = :run_id OR run_id IN (SELECT run_id FROM inventory_em.runs WHERE status <> 'running');
