-- Every entry that staff make, and the one place where a day's count and its correction are derived.

CREATE TABLE inventory_em.count_entries (
    entry_id       bigint PRIMARY KEY,
    store_id       text COLLATE "C" NOT NULL,
    product_id     text COLLATE "C" NOT NULL,
    day            date NOT NULL,
    time_of_day    time,
    action         text NOT NULL
                   CHECK (action IN ('count', 'undo', 'found_in_back_room', 'no_longer_sold', 'could_not_check')),
    place          text,
    units          double precision CHECK (units >= 0),
    entered_by     text,
    entered_at     timestamptz NOT NULL DEFAULT now(),
    replaces       bigint[] NOT NULL DEFAULT '{}',
    request_id     text,
    book_inventory double precision,
    is_doubted     boolean NOT NULL DEFAULT false,
    lapsed_on      date,
    CHECK ((action = 'count') = (units IS NOT NULL))
);
CREATE INDEX count_entries_by_item ON inventory_em.count_entries (store_id, product_id, day);
CREATE INDEX count_entries_by_day ON inventory_em.count_entries (day);
CREATE INDEX count_entries_of_answers ON inventory_em.count_entries (store_id, product_id)
WHERE action NOT IN ('count', 'undo') AND lapsed_on IS NULL;
COMMENT ON TABLE inventory_em.count_entries IS
    'Every count, answer and undo that was entered in the UI or the API. Nothing here is overwritten or pruned.';
COMMENT ON COLUMN inventory_em.count_entries.entry_id IS 'The entry; later ones have higher ids.';
COMMENT ON COLUMN inventory_em.count_entries.action IS
    'count; undo; or an answer without a figure: found_in_back_room, no_longer_sold or could_not_check.';
COMMENT ON COLUMN inventory_em.count_entries.units IS 'Units found in that place.';
COMMENT ON COLUMN inventory_em.count_entries.entered_by IS
    'Who was signed in. NULL without sign-in, and for a loaded count that an entry came to replace.';
COMMENT ON COLUMN inventory_em.count_entries.entered_at IS 'When it reached the server.';
COMMENT ON COLUMN inventory_em.count_entries.replaces IS 'The entries that it took the place of, or took back.';
COMMENT ON COLUMN inventory_em.count_entries.request_id IS 'The sender''s own id, by which a repeat is recognised.';
COMMENT ON COLUMN inventory_em.count_entries.book_inventory IS 'The book that the current run showed at the time.';
COMMENT ON COLUMN inventory_em.count_entries.is_doubted IS
    'The figure is unlikely and nobody could be asked again, so its correction waits for a manager.';
COMMENT ON COLUMN inventory_em.count_entries.lapsed_on IS 'For no_longer_sold: the day of a delivery that ended it.';
SELECT inventory_em.copy_comments('inventory_em.counts', 'inventory_em.count_entries');

CREATE VIEW inventory_em.standing_answers AS
SELECT entry_id, store_id, product_id, day, action AS answer, entered_by
FROM inventory_em.count_entries AS given
WHERE action NOT IN ('count', 'undo') AND lapsed_on IS NULL AND NOT EXISTS (
    SELECT FROM inventory_em.count_entries AS later
    WHERE later.store_id = given.store_id AND later.product_id = given.product_id AND given.entry_id = ANY (later.replaces)
      AND NOT EXISTS (
          SELECT FROM inventory_em.count_entries AS undo
          WHERE undo.store_id = given.store_id AND undo.product_id = given.product_id
            AND undo.action = 'undo' AND later.entry_id = ANY (undo.replaces)
      )
);
COMMENT ON VIEW inventory_em.standing_answers IS 'The answers without a figure that nothing has replaced or ended.';
COMMENT ON COLUMN inventory_em.standing_answers.answer IS 'found_in_back_room, no_longer_sold or could_not_check.';
SELECT inventory_em.copy_comments('inventory_em.count_entries', 'inventory_em.standing_answers');

ALTER TABLE inventory_em.counts ADD COLUMN entry_id bigint;
CREATE INDEX counts_entered ON inventory_em.counts (store_id, product_id, day) WHERE entry_id IS NOT NULL;
COMMENT ON COLUMN inventory_em.counts.entry_id IS 'Its row in count_entries, if it was entered in the UI or the API.';

ALTER TABLE inventory_em.inspections ADD COLUMN answer text;
COMMENT ON COLUMN inventory_em.inspections.answer IS
    'What staff said in place of a count: found_in_back_room, no_longer_sold or could_not_check. The status stays open.';

CREATE TABLE inventory_em.book_changes (
    run_id          bigint NOT NULL REFERENCES inventory_em.runs ON DELETE CASCADE,
    store_id        text COLLATE "C" NOT NULL,
    product_id      text COLLATE "C" NOT NULL,
    day             date NOT NULL,
    has_book        boolean NOT NULL,
    counted         double precision,
    seen            double precision,
    book            double precision,
    posted          double precision NOT NULL,
    adjusted        double precision NOT NULL,
    sold            double precision NOT NULL,
    delivered       double precision NOT NULL,
    is_guessed      boolean NOT NULL,
    sold_since      double precision NOT NULL,
    next_delivery   date,
    PRIMARY KEY (run_id, store_id, product_id, day)
);
COMMENT ON TABLE inventory_em.book_changes IS
    'Working data: what a run''s ledger says of the days that lists and corrections wait on, until it is published.';
COMMENT ON COLUMN inventory_em.book_changes.day IS 'The day.';
COMMENT ON COLUMN inventory_em.book_changes.counted IS 'The day''s count, carried to its end.';
COMMENT ON COLUMN inventory_em.book_changes.seen IS 'That count, or the stock by a correction that shows somebody looked.';
COMMENT ON COLUMN inventory_em.book_changes.book IS 'The book at the day''s end, but for its count. NULL if unknown.';
COMMENT ON COLUMN inventory_em.book_changes.posted IS 'What the store''s system corrected its book by.';
COMMENT ON COLUMN inventory_em.book_changes.adjusted IS 'Other changes that no sale or delivery explains.';
COMMENT ON COLUMN inventory_em.book_changes.sold IS 'Units sold.';
COMMENT ON COLUMN inventory_em.book_changes.delivered IS 'Units booked in.';
COMMENT ON COLUMN inventory_em.book_changes.is_guessed IS 'The count was carried by the store''s hours.';
COMMENT ON COLUMN inventory_em.book_changes.sold_since IS 'Units sold on later days.';
COMMENT ON COLUMN inventory_em.book_changes.next_delivery IS 'The first later day with a delivery.';
SELECT inventory_em.copy_comments('inventory_em.estimates', 'inventory_em.book_changes');

ALTER TABLE inventory_em.corrections
    DROP CONSTRAINT corrections_settled_check,
    ADD CHECK (settled IN ('agreed', 'corrected', 'sold', 'recounted', 'withdrawn')),
    ADD COLUMN correction_id bigint,
    ADD COLUMN time_of_day time,
    ADD COLUMN counted_by text,
    ADD COLUMN changed_at timestamptz,
    ADD COLUMN is_withdrawn boolean NOT NULL DEFAULT false,
    ADD COLUMN is_doubted boolean NOT NULL DEFAULT false,
    ADD COLUMN needs_approval boolean NOT NULL DEFAULT false,
    ADD COLUMN approved_at timestamptz,
    ADD COLUMN approved_by text,
    ADD COLUMN awaits_movements boolean NOT NULL DEFAULT false,
    ADD COLUMN has_book boolean NOT NULL DEFAULT false,
    ADD COLUMN book_before double precision,
    ADD COLUMN book_after double precision,
    ADD COLUMN precedes_adjustments boolean NOT NULL DEFAULT false,
    ADD COLUMN least_explained double precision NOT NULL DEFAULT 0,
    ADD COLUMN most_explained double precision NOT NULL DEFAULT 0;
COMMENT ON COLUMN inventory_em.corrections.book_inventory IS
    'What the store''s system believed at the count, with what was handed over before. NULL while that is not known.';
COMMENT ON COLUMN inventory_em.corrections.book_offset IS 'How far that was above the book by our records.';
COMMENT ON COLUMN inventory_em.corrections.settled IS
    'NULL while it is due; then agreed, corrected, sold, recounted or withdrawn.';
COMMENT ON COLUMN inventory_em.corrections.correction_id IS 'Its latest row in correction_versions.';
COMMENT ON COLUMN inventory_em.corrections.counted_by IS 'Who entered the count; several names if they shared it.';
COMMENT ON COLUMN inventory_em.corrections.changed_at IS 'When the count last changed; NULL if release 1.0 stored it.';
COMMENT ON COLUMN inventory_em.corrections.is_withdrawn IS
    'The count was taken back. If it had been handed over, `counted` is the book to go back to.';
COMMENT ON COLUMN inventory_em.corrections.needs_approval IS 'It waits for a manager, and is not handed over until then.';
COMMENT ON COLUMN inventory_em.corrections.approved_at IS 'When a manager approved this count.';
COMMENT ON COLUMN inventory_em.corrections.approved_by IS 'Who did.';
COMMENT ON COLUMN inventory_em.corrections.awaits_movements IS 'No run has set the count against its day''s movements yet.';
COMMENT ON COLUMN inventory_em.corrections.book_before IS 'Working state: the book by our records, just before the count.';
COMMENT ON COLUMN inventory_em.corrections.book_after IS 'Working state: just after, if the count has moved that book.';
COMMENT ON COLUMN inventory_em.corrections.precedes_adjustments IS
    'Working state: book_before is without the adjustments of its day.';
COMMENT ON COLUMN inventory_em.corrections.least_explained IS
    'Working state: the least difference that the unknown hour of the count or of the sales would explain.';
COMMENT ON COLUMN inventory_em.corrections.most_explained IS 'Working state: the largest.';
SELECT inventory_em.copy_comments('inventory_em.count_entries', 'inventory_em.corrections');
SELECT inventory_em.copy_comments('inventory_em.estimates', 'inventory_em.corrections');

CREATE TABLE inventory_em.correction_versions (
    correction_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    store_id      text COLLATE "C" NOT NULL,
    product_id    text COLLATE "C" NOT NULL,
    day           date NOT NULL,
    time_of_day   time,
    counted       double precision NOT NULL,
    difference    double precision,
    settled       text CHECK (settled IN ('corrected', 'sold', 'recounted')),
    settled_at    timestamptz,
    settled_by    text,
    settled_as_of date,
    seen_on       date,
    posted        double precision,
    is_movement   boolean NOT NULL DEFAULT false
);
CREATE INDEX correction_versions_by_item ON inventory_em.correction_versions (store_id, product_id, day);
COMMENT ON TABLE inventory_em.correction_versions IS
    'Each instruction that a correction has given, and which of them the store''s system got. Never pruned.';
COMMENT ON COLUMN inventory_em.correction_versions.correction_id IS 'The instruction. Its figures never change.';
COMMENT ON COLUMN inventory_em.correction_versions.difference IS 'The units to add; NULL for "set the stock to counted".';
COMMENT ON COLUMN inventory_em.correction_versions.settled IS 'How we know that the system got it; NULL if it did not.';
COMMENT ON COLUMN inventory_em.correction_versions.settled_at IS 'When we learned that.';
COMMENT ON COLUMN inventory_em.correction_versions.settled_by IS 'Who said so; NULL if the records did, or without sign-in.';
COMMENT ON COLUMN inventory_em.correction_versions.settled_as_of IS 'The last day of the records at that time.';
COMMENT ON COLUMN inventory_em.correction_versions.seen_on IS 'The day on which it came back in book or adjustments.';
COMMENT ON COLUMN inventory_em.correction_versions.posted IS 'The units by which it moved that book, once that is known.';
COMMENT ON COLUMN inventory_em.correction_versions.is_movement IS
    'It came back as an adjustment that the ledger took for a movement of stock.';
SELECT inventory_em.copy_comments('inventory_em.corrections', 'inventory_em.correction_versions');

-- What release 1.0 stored keeps its figures, and gets the working state that they imply.
UPDATE inventory_em.corrections AS old
SET has_book = coalesce(estimate.has_book, false), awaits_movements = old.day > run.as_of,
    book_before = old.book_inventory - old.book_offset,
    book_after = CASE WHEN old.day <= run.as_of AND estimate.has_book IS NOT true THEN old.counted END
FROM inventory_em.corrections AS same
JOIN inventory_em.runs AS run ON is_current
LEFT JOIN inventory_em.estimates AS estimate
       ON (estimate.run_id, estimate.store_id, estimate.product_id) = (run.run_id, same.store_id, same.product_id)
WHERE (old.store_id, old.product_id, old.day) = (same.store_id, same.product_id, same.day);

WITH versions AS (
    INSERT INTO inventory_em.correction_versions
        (store_id, product_id, day, counted, difference, settled, settled_at, settled_as_of)
    SELECT store_id, product_id, day, counted, round((counted - book_inventory)::numeric, 6), settled,
           CASE WHEN settled IS NOT NULL THEN now() END, CASE WHEN settled IS NOT NULL THEN day - 1 END
    FROM inventory_em.corrections AS old
    WHERE counted IS DISTINCT FROM book_inventory AND settled IS DISTINCT FROM 'agreed'
      AND NOT (settled IS NOT DISTINCT FROM 'recounted' AND EXISTS (
          SELECT FROM inventory_em.corrections
          WHERE store_id = old.store_id AND product_id = old.product_id AND day > old.day
      ))
    ORDER BY day, store_id, product_id
    RETURNING correction_id, store_id, product_id, day
)
UPDATE inventory_em.corrections AS old SET correction_id = versions.correction_id
FROM versions
WHERE (old.store_id, old.product_id, old.day) = (versions.store_id, versions.product_id, versions.day);

CREATE VIEW inventory_em.due_corrections AS
SELECT store_id, product_id, name, day, counted, book_inventory,
       round((counted - book_inventory)::numeric, 6)::double precision AS difference, inspection_id,
       correction_id, time_of_day, counted_by, awaits_movements AND book_inventory IS NULL AS awaits_movements,
       is_withdrawn, needs_approval
FROM inventory_em.corrections
WHERE settled IS NULL AND counted IS DISTINCT FROM book_inventory;
COMMENT ON VIEW inventory_em.due_corrections IS 'The rows of current_corrections, and those that wait for a manager.';
COMMENT ON COLUMN inventory_em.due_corrections.awaits_movements IS 'The difference will be known once a run has that day.';
SELECT inventory_em.copy_comments('inventory_em.current_corrections', 'inventory_em.due_corrections');
SELECT inventory_em.copy_comments('inventory_em.corrections', 'inventory_em.due_corrections');

CREATE OR REPLACE VIEW inventory_em.current_corrections AS
SELECT store_id, product_id, name, day, counted, book_inventory, difference, inspection_id,
       correction_id, time_of_day, counted_by, awaits_movements
FROM inventory_em.due_corrections
WHERE NOT needs_approval;
SELECT inventory_em.copy_comments('inventory_em.due_corrections', 'inventory_em.current_corrections');

CREATE OR REPLACE VIEW inventory_em.listed_inspections AS
SELECT line.run_id, line.store_id, line.rank, line.product_id, name, category, as_of, kind, reason, book_inventory,
       inventory_mmle, p_empty, confirming_count, p_confirmed, priority, status, counted, counted_day,
       status = 'confirmed' AND EXISTS (
           SELECT FROM inventory_em.due_corrections AS due
           WHERE due.store_id = line.store_id AND due.product_id = line.product_id
             AND due.inspection_id = line.inspection_id
       ) AS awaiting_correction,
       inspection_id, CASE WHEN status = 'open' THEN answer END AS answer
FROM inventory_em.list_lines AS line JOIN inventory_em.inspections USING (inspection_id);
SELECT inventory_em.copy_comments('inventory_em.inspections', 'inventory_em.listed_inspections');

CREATE OR REPLACE VIEW inventory_em.current_inspections AS
SELECT * FROM inventory_em.listed_inspections WHERE status = 'open' AND answer IS NULL OR awaiting_correction;
SELECT inventory_em.copy_comments('inventory_em.listed_inspections', 'inventory_em.current_inspections');

CREATE FUNCTION inventory_em.counts_by_place(store text, product text, count_day date)
RETURNS SETOF inventory_em.counts LANGUAGE sql STABLE AS $$
    SELECT DISTINCT ON (lower(btrim(coalesce(place, '')))) *
    FROM inventory_em.counts
    WHERE store_id = store AND product_id = product AND day = count_day AND units BETWEEN 0 AND 9999999
    ORDER BY lower(btrim(coalesce(place, ''))), nullif(time_of_day, '00:00') DESC NULLS FIRST, entry DESC
$$;
COMMENT ON FUNCTION inventory_em.counts_by_place IS 'The rows of counts that a run would add up for an item and day.';

CREATE FUNCTION inventory_em.book_without_counts(counted_day inventory_em.corrections, with_book boolean)
RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT coalesce(counted_day.book_before, counted_day.book_after, counted_day.counted)::numeric - CASE
        WHEN with_book THEN 0 ELSE (
            SELECT coalesce(sum(book_after::numeric - book_before::numeric), 0) FROM inventory_em.corrections
            WHERE store_id = counted_day.store_id AND product_id = counted_day.product_id AND day < counted_day.day
        ) + (
            SELECT coalesce(sum(posted::numeric), 0) FROM inventory_em.correction_versions
            WHERE store_id = counted_day.store_id AND product_id = counted_day.product_id AND is_movement
              AND seen_on <= counted_day.day - counted_day.precedes_adjustments::integer
        ) END
$$;
COMMENT ON FUNCTION inventory_em.book_without_counts IS
    'The book at a count, less what earlier counts and their postings did to ours. A book input is taken as it is.';

CREATE FUNCTION inventory_em.derive_correction(store text, product text, run bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    -- A posting that a book input has not shown after this many days did not take place.
    posting_days constant integer := 7;
    latest inventory_em.corrections;
    estimate record;
    handed record;
    -- The last count at which the book is not known. From then on, only "set the stock to" can tell it.
    unknown_on date;
    handed_over numeric := 0;
    -- A "set the stock to" has no known size once its item is recounted at another hour. The next one that has a size
    -- stands for both. So these are listed, and the sum is also kept without them.
    unsized bigint[] := '{}';
    sized_sum numeric;
    can_wait boolean;
    amount numeric;
    how text;
    due numeric;
    is_due boolean;
BEGIN
    SELECT * INTO latest FROM inventory_em.corrections WHERE store_id = store AND product_id = product
    ORDER BY is_withdrawn, day DESC
    LIMIT 1;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    SELECT book_inventory, coalesce(cost, price, 1) AS unit_value,
           (settings #>> '{decisions,approval_value}')::float8 AS approval_value
    INTO estimate
    FROM inventory_em.estimates JOIN inventory_em.runs USING (run_id)
    WHERE run_id = run AND store_id = store AND product_id = product;

    -- A count that equals the last known book calls for nothing yet, unless an earlier one is still in play.
    SELECT max(day) FILTER (WHERE book_before IS NULL AND (
               day = latest.day AND NOT is_withdrawn OR day < latest.day AND book_after IS NOT NULL AND NOT latest.has_book
           )),
           latest.awaits_movements AND latest.counted = estimate.book_inventory
           AND bool_and(day = latest.day OR day < latest.day - posting_days AND settled IS NOT NULL)
    INTO unknown_on, can_wait
    FROM inventory_em.corrections
    WHERE store_id = store AND product_id = product;

    IF unknown_on IS NOT NULL THEN
        handed_over := NULL;
    END IF;
    sized_sum := handed_over;
    FOR handed IN
        SELECT given.*, CASE
                   WHEN given.time_of_day IS NOT DISTINCT FROM noted.time_of_day
                        AND (day = unknown_on OR book_before IS NOT NULL AND (day < unknown_on) IS NOT true)
                   THEN given.counted::numeric - inventory_em.book_without_counts(noted, latest.has_book) + (
                       -- The book input of a later count, since undone, had these in it.
                       SELECT coalesce(sum(posted::numeric), 0) FROM inventory_em.correction_versions
                       WHERE store_id = store AND product_id = product AND latest.has_book AND seen_on <= given.day
                         AND (seen_on > latest.day OR latest.is_withdrawn)
                   ) END AS total
        FROM inventory_em.correction_versions AS given
        JOIN inventory_em.corrections AS noted USING (store_id, product_id, day)
        WHERE store_id = store AND product_id = product AND given.settled IS NOT NULL
        ORDER BY settled_at, given.correction_id
    LOOP
        how := CASE WHEN handed.day >= latest.day THEN handed.settled ELSE how END;
        -- A book input has in it what came back by the day of the count.
        CONTINUE WHEN latest.has_book AND NOT latest.is_withdrawn
                      AND least(handed.seen_on, handed.settled_as_of + posting_days) <= latest.day;
        IF handed.difference IS NOT NULL
           OR handed.seen_on IS NOT NULL AND (latest.has_book OR handed_over + handed.posted IS NOT NULL) THEN
            handed_over := handed_over + coalesce(handed.difference, handed.posted)::numeric;
            sized_sum := sized_sum + coalesce(handed.difference, handed.posted)::numeric;
        ELSIF handed.seen_on IS NOT NULL THEN
            handed_over := handed.total;
            sized_sum := coalesce(handed.total, sized_sum + handed.posted::numeric);
            unsized := CASE WHEN handed.total IS NULL THEN unsized ELSE '{}' END;
        ELSE
            amount := handed.total - sized_sum;
            handed_over := handed.total;
            sized_sum := coalesce(handed.total, sized_sum);
            UPDATE inventory_em.correction_versions SET posted = amount
            WHERE correction_id = handed.correction_id AND posted IS DISTINCT FROM amount;
            UPDATE inventory_em.correction_versions SET posted = 0
            WHERE correction_id = ANY (unsized) AND amount IS NOT NULL;
            unsized := CASE WHEN handed.total IS NULL THEN unsized || handed.correction_id ELSE '{}' END;
        END IF;
    END LOOP;

    IF latest.is_withdrawn THEN
        due := round(-handed_over, 6);
        is_due := coalesce(due <> 0, false);
        latest.counted := CASE WHEN is_due THEN coalesce(latest.book_before, latest.counted) ELSE latest.counted END;
    ELSE
        due := round(latest.counted::numeric - inventory_em.book_without_counts(latest, latest.has_book) - handed_over, 6);
        is_due := CASE WHEN due IS NULL THEN how IS NOT NULL OR can_wait IS NOT true
                       ELSE due NOT BETWEEN latest.least_explained AND latest.most_explained END;
    END IF;

    IF is_due AND NOT EXISTS (
        SELECT FROM inventory_em.correction_versions
        WHERE correction_id = latest.correction_id AND settled IS NULL
          AND (counted, time_of_day, difference) IS NOT DISTINCT FROM (latest.counted, latest.time_of_day, due::float8)
    ) THEN
        INSERT INTO inventory_em.correction_versions (store_id, product_id, day, time_of_day, counted, difference)
        VALUES (store, product, latest.day, latest.time_of_day, latest.counted, due)
        RETURNING correction_id INTO latest.correction_id;
    END IF;

    UPDATE inventory_em.corrections SET settled = CASE WHEN is_withdrawn THEN 'withdrawn' ELSE 'recounted' END
    WHERE store_id = store AND product_id = product AND day <> latest.day
      AND (settled IS NULL OR is_withdrawn AND settled <> 'withdrawn');
    UPDATE inventory_em.corrections AS stored
    SET counted = latest.counted, correction_id = latest.correction_id,
        -- Once it is handed over, the row goes on showing the book that was wrong.
        book_inventory = CASE WHEN is_due OR how IS NULL THEN latest.counted::numeric - due
                              ELSE coalesce(book_inventory, book_before) END,
        book_offset = latest.counted::numeric - due - book_before::numeric,
        settled = CASE WHEN is_due THEN NULL WHEN is_withdrawn THEN 'withdrawn' ELSE coalesce(how, 'agreed') END,
        needs_approval = is_due AND NOT is_withdrawn AND approved_at IS NULL AND (is_doubted OR coalesce(
            abs(coalesce(due, latest.counted - estimate.book_inventory)) * estimate.unit_value > estimate.approval_value,
            false
        ))
    WHERE store_id = store AND product_id = product AND day = latest.day;
END
$$;
COMMENT ON FUNCTION inventory_em.derive_correction IS
    'What an item''s book still lacks: its last count, less the book by the records and all that was handed over.';

CREATE FUNCTION inventory_em.book_at_count(run bigint, store text, product text, count_day date, hour time, units float8)
RETURNS double precision LANGUAGE sql STABLE AS $$
    SELECT CASE
        -- A shelf that was taken for empty and found empty has had no movements to wait for.
        WHEN count_day > as_of THEN CASE WHEN hour IS NULL AND units = 0 AND p_empty >= 0.5 THEN book_inventory END
        ELSE (
            SELECT CASE WHEN counted IS NOT NULL AND NOT has_book THEN round((book - unexplained)::numeric, 3)
                        WHEN count_day = as_of THEN book_inventory ELSE book::numeric END
            FROM inventory_em.item_days(run, store, product, count_day)
            WHERE day = count_day AND (hour IS NULL OR sales = 0 AND book = eve)
        ) END
    FROM inventory_em.estimates
    WHERE run_id = run AND store_id = store AND product_id = product
      AND (has_book OR NOT inventory_em.lacks_opening_stock(run, store, product))
$$;
COMMENT ON FUNCTION inventory_em.book_at_count IS 'The book at a new count, if the run can tell. The next run says it anew.';

DROP FUNCTION inventory_em.note_correction;
CREATE FUNCTION inventory_em.note_correction(
    store text, product text, count_day date, units double precision, inspection bigint, run bigint
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    entered record;
    first_book double precision;
BEGIN
    SELECT CASE WHEN bool_and(nullif(counts.time_of_day, '00:00') IS NOT NULL) THEN max(counts.time_of_day) END AS hour,
           string_agg(DISTINCT entered_by, ', ') AS names, coalesce(bool_or(is_doubted), false) AS is_doubted
    INTO entered
    FROM inventory_em.counts_by_place(store, product, count_day) AS counts
    LEFT JOIN inventory_em.count_entries USING (entry_id);
    first_book := inventory_em.book_at_count(run, store, product, count_day, entered.hour, units);

    INSERT INTO inventory_em.corrections AS stored
        (store_id, product_id, day, name, counted, inspection_id, settled, time_of_day, counted_by, changed_at,
         is_doubted, awaits_movements, has_book, book_before)
    SELECT store, product, count_day, name, units, coalesce(inspection, (
               SELECT inspection_id FROM inventory_em.corrections
               WHERE store_id = store AND product_id = product AND day < count_day AND settled IS NULL
           )), 'recounted', entered.hour, entered.names, clock_timestamp(), entered.is_doubted,
           count_day > as_of OR first_book IS NULL AND entered.hour IS NOT NULL, has_book, first_book
    FROM inventory_em.estimates
    WHERE run_id = run AND store_id = store AND product_id = product AND book_inventory IS NOT NULL
    ON CONFLICT (store_id, product_id, day) DO UPDATE
    SET counted = units, time_of_day = entered.hour, changed_at = excluded.changed_at, is_withdrawn = false,
        approved_at = NULL, approved_by = NULL, least_explained = 0, most_explained = 0,
        book_before = CASE WHEN stored.awaits_movements OR stored.time_of_day IS DISTINCT FROM entered.hour
                           THEN first_book ELSE stored.book_before END,
        awaits_movements = (stored.awaits_movements OR stored.time_of_day IS DISTINCT FROM entered.hour)
                           AND excluded.awaits_movements
    WHERE stored.is_withdrawn OR (stored.counted, stored.time_of_day) IS DISTINCT FROM (units, entered.hour);

    UPDATE inventory_em.corrections
    SET inspection_id = coalesce(inspection, inspection_id), counted_by = entered.names, is_doubted = entered.is_doubted
    WHERE store_id = store AND product_id = product AND day = count_day;
    PERFORM inventory_em.derive_correction(store, product, run);
END
$$;
COMMENT ON FUNCTION inventory_em.note_correction IS 'Notes a count that the store''s system has yet to be told of.';

DROP FUNCTION inventory_em.follow_count;
CREATE FUNCTION inventory_em.follow_count(store text, product text, count_day date, run bigint, is_ours boolean = false)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    found_units double precision := (
        SELECT sum(units::numeric) FROM inventory_em.counts_by_place(store, product, count_day)
    );
    tomorrow date := greatest(current_date, (SELECT as_of FROM inventory_em.runs WHERE run_id = run)) + 1;
    inspection bigint;
BEGIN
    IF found_units IS NULL AND is_ours THEN
        UPDATE inventory_em.inspections SET counted = NULL, counted_day = NULL
        WHERE store_id = store AND product_id = product AND counted_day = count_day;
        UPDATE inventory_em.corrections SET is_withdrawn = true, changed_at = clock_timestamp()
        WHERE store_id = store AND product_id = product AND day = count_day;
        PERFORM inventory_em.derive_correction(store, product, run);
    END IF;
    IF found_units IS NULL OR count_day > tomorrow THEN
        RETURN;
    END IF;
    inspection := inventory_em.resolve_inspection(store, product, count_day, found_units);
    IF is_ours OR inspection IS NOT NULL OR EXISTS (
        SELECT FROM inventory_em.corrections
        WHERE store_id = store AND product_id = product AND (day = count_day OR day < count_day AND settled IS NULL)
    ) THEN
        PERFORM inventory_em.note_correction(store, product, count_day, found_units, inspection, run);
    END IF;
END
$$;
COMMENT ON FUNCTION inventory_em.follow_count IS
    'Brings inspections and corrections up to date with an item''s count of a day. is_ours: it was entered or undone here.';

-- Its name puts it before follow_inserts.
CREATE FUNCTION inventory_em.drop_replaced_places() RETURNS trigger LANGUAGE plpgsql
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(1604010750, 40);
    DELETE FROM inventory_em.counts AS entered USING stored
    WHERE (entered.store_id, entered.product_id, entered.day) = (stored.store_id, stored.product_id, stored.day)
      AND entered.entry_id IS NOT NULL AND stored.entry_id IS NULL
      AND stored.place IS NULL AND stored.units BETWEEN 0 AND 9999999
      AND (entered.time_of_day > nullif(stored.time_of_day, '00:00')) IS NOT true;
    RETURN NULL;
END
$$;
COMMENT ON FUNCTION inventory_em.drop_replaced_places IS
    'A loaded count without a place is of the whole store, and must not add up with the shelf and back room of the UI.';
CREATE TRIGGER drop_replaced_places AFTER INSERT ON inventory_em.counts REFERENCING NEW TABLE AS stored
FOR EACH STATEMENT EXECUTE FUNCTION inventory_em.drop_replaced_places();

CREATE FUNCTION inventory_em.walking_order(aisle text) RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT array_agg(CASE WHEN part[1] ~ '^[0-9]' THEN lpad(part[1], 20, '0') ELSE part[1] END ORDER BY number)
    FROM regexp_matches(lower(aisle), '[0-9]+|[^0-9[:space:][:punct:]]+', 'g') WITH ORDINALITY AS parts (part, number)
$$;
COMMENT ON FUNCTION inventory_em.walking_order IS 'Sorts aisles as people do: 2 before 10, and A2-9 before A2-10.';
