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
