-- The facts of some items, and what follows from them. The items come as the arrays :store_ids and :product_ids.

-- name: may_write
SELECT has_table_privilege('inventory_em.corrections', 'UPDATE') AND current_setting('transaction_read_only') = 'off';

-- name: provisional
SELECT DISTINCT store_id, product_id FROM inventory_em.corrections WHERE is_provisional;

-- name: counts
SELECT store_id, product_id, day, time_of_day, counted, is_withdrawn, is_doubted, settled, book_inventory
FROM unnest(CAST(:store_ids AS text[]), CAST(:product_ids AS text[])) AS item (store_id, product_id)
JOIN inventory_em.corrections USING (store_id, product_id)
ORDER BY day;

-- name: places
-- Only of the items that have been counted by place.
SELECT store_id, product_id, day, place, units
FROM unnest(CAST(:store_ids AS text[]), CAST(:product_ids AS text[])) AS item (store, product), LATERAL (
    SELECT DISTINCT day AS counted_day FROM inventory_em.counts
    WHERE store_id = store AND product_id = product AND day >= (
        SELECT min(day) FROM inventory_em.counts WHERE store_id = store AND product_id = product AND place IS NOT NULL
    )
) AS days, inventory_em.counts_by_place(store, product, counted_day)
WHERE inventory_em.is_sellable(place, :run_id);

-- name: offers
-- Release 1.1 also settled an offer when the system counted for itself, which was no posting.
SELECT store_id, product_id, correction_id, day, time_of_day, counted, difference, offered_as_of, change_then,
       needs_approval, approved_at IS NOT NULL AS is_approved, replaced_as_of,
       CASE WHEN settled <> 'recounted' THEN settled_as_of END AS settled_as_of, settled
FROM unnest(CAST(:store_ids AS text[]), CAST(:product_ids AS text[])) AS item (store_id, product_id)
JOIN inventory_em.correction_versions USING (store_id, product_id)
ORDER BY settled_at, correction_id;

-- name: days
SELECT store_id, product_id, day, coalesce(book, 0), has_level,
       stated_on, counted_on, corrected, adjusted, sold, delivered,
       time_of_day, sold_after, delivered_after, delivered_unclear, adjusted_after, is_guessed, book IS NOT NULL
FROM unnest(CAST(:store_ids AS text[]), CAST(:product_ids AS text[])) AS item (store_id, product_id)
JOIN inventory_em.book_days USING (store_id, product_id)
ORDER BY day;

-- name: estimates
-- With the book at the item's last count, if that came too late for the run to write its row of book_days.
SELECT item.store_id, item.product_id, book_inventory, unit_value, has_book, run.as_of,
       inventory_em.complete_day(run.run_id, item.store_id) AS complete_day,
       CAST(settings #>> '{decisions,approval_value}' AS float8) AS approval_value, new.*
FROM unnest(CAST(:store_ids AS text[]), CAST(:product_ids AS text[])) AS item (store_id, product_id)
JOIN inventory_em.runs AS run ON run_id = :run_id
LEFT JOIN LATERAL (
    SELECT book_inventory, coalesce(cost, price, 1) AS unit_value, has_book FROM inventory_em.estimates
    WHERE run_id = :run_id AND store_id = item.store_id AND product_id = item.product_id
    OFFSET 0
) AS estimate ON true
LEFT JOIN LATERAL (
    SELECT day, time_of_day, inventory_em.book_at_count(:run_id, store_id, product_id, day, time_of_day, counted) AS book,
           (
               SELECT ARRAY[sales, replenishments] FROM inventory_em.item_days(:run_id, store_id, product_id, latest.day)
               WHERE day = latest.day AND latest.day <= run.as_of
           ) AS trade
    FROM (
        SELECT * FROM inventory_em.corrections
        WHERE store_id = item.store_id AND product_id = item.product_id AND NOT is_withdrawn
        ORDER BY day DESC
        LIMIT 1
    ) AS latest
    WHERE store_id <> ALL (held_stores) AND NOT EXISTS (
        SELECT FROM inventory_em.book_days
        WHERE store_id = latest.store_id AND product_id = latest.product_id AND day = latest.day
    )
) AS new ON true;

-- name: replace
UPDATE inventory_em.correction_versions SET replaced_as_of = inventory_em.complete_day(:run_id, store_id)
WHERE correction_id = ANY (CAST(:ids AS bigint[]));

-- name: add
-- An approval that a new offer inherits is that of the one before it.
INSERT INTO inventory_em.correction_versions
    (store_id, product_id, day, time_of_day, counted, difference, offered_as_of, change_then, needs_approval,
     approved_at, approved_by)
SELECT store_id, product_id, day, time_of_day, counted, difference, offered_as_of, change_then, needs_approval,
       approved_at, approved_by
FROM json_to_recordset(:offers) AS new (
    store_id text, product_id text, day date, time_of_day time, counted float8, difference float8, offered_as_of date,
    change_then float8, needs_approval boolean, is_approved boolean
) LEFT JOIN LATERAL (
    SELECT approved_at, approved_by FROM inventory_em.correction_versions
    WHERE store_id = new.store_id AND product_id = new.product_id AND is_approved
    ORDER BY correction_id DESC
    LIMIT 1
) AS before ON true;

-- name: note_postings
UPDATE inventory_em.correction_versions AS offer
SET seen_on = found.seen_on, posted = found.posted,
    settled = CASE WHEN settled_at IS NOT NULL THEN settled WHEN found.seen_on IS NOT NULL THEN 'corrected' END
FROM json_to_recordset(:postings) AS found (correction_id bigint, seen_on date, posted float8)
WHERE offer.correction_id = found.correction_id
  AND (offer.seen_on, offer.posted) IS DISTINCT FROM (found.seen_on, found.posted);

-- name: close_rows
-- First, because an item may have only one row that is due.
UPDATE inventory_em.corrections AS noted
SET settled = new.settled, missing_places = new.missing_places, needs_approval = false, is_provisional = false,
    book_inventory = new.book_inventory, awaits_movements = new.awaits_movements
FROM json_populate_recordset(CAST(NULL AS inventory_em.corrections), :rows) AS new
WHERE (noted.store_id, noted.product_id, noted.day) = (new.store_id, new.product_id, new.day)
  AND new.settled IS NOT NULL
  AND (noted.settled, noted.missing_places, noted.is_provisional, noted.book_inventory, noted.awaits_movements)
      IS DISTINCT FROM (new.settled, new.missing_places, false, new.book_inventory, new.awaits_movements);

-- name: open_rows
UPDATE inventory_em.corrections AS noted
SET settled = NULL, missing_places = new.missing_places, is_provisional = false, correction_id = offer.correction_id,
    counted = CASE WHEN noted.is_withdrawn THEN offer.counted ELSE noted.counted END,
    book_inventory = new.book_inventory, awaits_movements = new.awaits_movements,
    needs_approval = offer.needs_approval AND offer.approved_at IS NULL,
    approved_at = offer.approved_at, approved_by = offer.approved_by
FROM json_populate_recordset(CAST(NULL AS inventory_em.corrections), :rows) AS new
JOIN inventory_em.correction_versions AS offer USING (store_id, product_id, day)
WHERE (noted.store_id, noted.product_id, noted.day) = (new.store_id, new.product_id, new.day)
  AND new.settled IS NULL AND replaced_as_of IS NULL AND settled_at IS NULL;
