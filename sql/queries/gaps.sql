-- Gaps that are entered with this program, and the staff's answers that say that an item was found.

-- name: add
INSERT INTO inventory_em.gap_entries (store_id, product_id, day, time_of_day, source, request_id, entered_by)
SELECT store_id, product_id, day, time_of_day, source, request_id, :entered_by
FROM json_populate_recordset(CAST(NULL AS inventory_em.gap_entries), :gaps)
ORDER BY store_id, product_id, request_id  -- Two requests that share some gaps then wait in turn, and never deadlock.
ON CONFLICT (store_id, product_id, request_id) DO NOTHING;

-- name: found
-- The days on which staff found an item in the back room, and have not taken that back.
SELECT DISTINCT product_id, store_id, day
FROM inventory_em.count_entries AS answer
WHERE action = 'found_in_back_room' AND day BETWEEN :start AND :as_of
  AND NOT EXISTS (
      SELECT FROM inventory_em.count_entries AS undo
      WHERE (undo.store_id, undo.product_id) = (answer.store_id, answer.product_id)
        AND undo.action = 'undo' AND answer.entry_id = ANY (undo.replaces)
  )
ORDER BY product_id, store_id, day;

-- name: is_scanned
SELECT EXISTS (
    SELECT FROM inventory_em.entered_gaps
    WHERE store_id = :store_id AND product_id = :product_id AND day = :day AND source = :source
      AND abs(date_part('epoch', time_of_day - :time_of_day)) < :seconds
);

-- name: withdraw
UPDATE inventory_em.gap_entries SET withdrawn_at = now()
WHERE store_id = :store_id AND source = :source AND withdrawn_at IS NULL
  AND (entry_id = :entry_id OR request_id = :request_id)
  AND (:of_anybody OR entered_by IS NULL OR entered_by = :entered_by);

-- name: of_walk
-- A store's latest scans of a day, each with the number of them all.
SELECT entry_id, product_id, time_of_day, entered_by, count(*) OVER () AS total,
       (SELECT name FROM inventory_em.estimates AS item
        WHERE run_id = :run_id AND (item.store_id, item.product_id) = (gap.store_id, gap.product_id)) AS name
FROM inventory_em.gap_entries AS gap
WHERE store_id = :store_id AND day = :day AND source = :source AND withdrawn_at IS NULL
ORDER BY time_of_day DESC, entry_id DESC
LIMIT :limit;
