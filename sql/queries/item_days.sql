-- How a load replaces item-days in the input table {table}, in the order in which the statements run.
--
-- {lines}, {merged}, {covered}, {stored} and {compared} are work tables, which exist only during the load. In them
-- `day` counts from 1970, `seconds` from midnight, and `place` is '' for the whole item. They have no statistics, so
-- each statement has one join at most: a second one could be planned as a nested loop.
-- {time_of_day}, {place} and {overnight} are those columns of {table}, or NULL where it has none.
-- For adjustments, `place` holds `from_count` as text, since lines that differ in it must not be added up either.
-- For gaps it holds the source, and {units} is 1.

-- name: may_create_temporary_tables
SELECT has_database_privilege(current_database(), 'TEMPORARY');

-- name: create_tables
CREATE {persistence} TABLE {lines} (
    line bigint, file int, day int, seconds real, units float8, plausible boolean,
    store_id text COLLATE "C", product_id text COLLATE "C", place text COLLATE "C"
);
CREATE {persistence} TABLE {merged} (
    line bigint, file int, day int, seconds int, units float8, plausible boolean,
    store_id text COLLATE "C", product_id text COLLATE "C", place text COLLATE "C",
    lines int DEFAULT 1, overnight boolean DEFAULT false, file_begins int DEFAULT 0, file_stops int
);

-- name: copy_lines
COPY {lines} FROM STDIN (FORMAT csv);

-- name: add_up_movements
-- The lines of one second become a row for the positive units and a row for the negative ones, or one row of 0.
-- A line above :large stays by itself: a link may multiply it beyond the limit, and a run then sets only it aside.
INSERT INTO {merged} (line, file, day, seconds, units, plausible, store_id, product_id, place)
SELECT line, file, day, seconds,
       unnest(CASE WHEN positive > 0 AND negative < 0
                   THEN ARRAY[round(positive * 1e9) / 1e9, round(negative * 1e9) / 1e9 + 0]
                   ELSE ARRAY[round((positive + negative) * 1e9) / 1e9 + 0] END),
       true, store_id, product_id, place
FROM (
    SELECT min(line) AS line, file, day, seconds, store_id, product_id, place,
           sum(greatest(units, 0)) AS positive, sum(least(units, 0)) AS negative
    FROM {lines}
    WHERE plausible
    GROUP BY day, store_id, product_id, seconds, place, file, CASE WHEN abs(units) > :large THEN line END
) AS sums;

-- name: take_latest_figures
-- A count without a time was made at the end of its day. It arrives with 86400 seconds, and is stored without.
INSERT INTO {merged} (line, file, day, seconds, units, plausible, store_id, product_id, place, lines)
SELECT DISTINCT ON (day, store_id, product_id, place, file)
       line, file, day, CAST(floor(seconds) AS int) % 86400, round(units * 1e9) / 1e9 + 0, true,
       store_id, product_id, place, count(*) OVER (PARTITION BY day, store_id, product_id, place, file)
FROM {lines} AS given
WHERE plausible
ORDER BY day, store_id, product_id, place, file, given.seconds DESC, line DESC;

-- name: keep_single_lines
-- Implausible lines are stored as they came, and so are gaps.
INSERT INTO {merged} (line, file, day, seconds, units, plausible, store_id, product_id, place)
SELECT line, file, day, CAST(floor(seconds) AS int) % 86400, units + 0, plausible, store_id, product_id, place
FROM {lines}
WHERE NOT plausible OR :input = 'gaps';

-- name: mark_partial_days
-- A till's day does not end at midnight, so one calendar day may have its small hours in one file and the rest in the
-- next. The rows of a store's first day get the second at which their file begins. Those of its last day get the second
-- at which it stops, if that is before 06:00, or if they are sales that span under 24 hours, as a day cut in UTC does.
WITH spans AS (
    SELECT file, store_id, min(day) AS first_day, max(day) AS last_day,
           min(min(day)) OVER (PARTITION BY file) AS first_day_of_file,
           min(CAST(day AS bigint) * 86400 + seconds) - CAST(min(day) AS bigint) * 86400 AS begins,
           max(CAST(day AS bigint) * 86400 + seconds) - CAST(max(day) AS bigint) * 86400 AS ends
    FROM {merged}
    WHERE plausible
    GROUP BY file, store_id
), partial AS (
    SELECT *, last_day > first_day_of_file AND ends > 0
              AND (ends < 6 * 3600 OR (:input = 'sales' AND last_day = first_day + 1 AND ends < begins)) AS stops_early
    FROM spans
)
UPDATE {merged} AS merged
SET file_begins = CASE WHEN day = first_day THEN begins ELSE 0 END,
    file_stops = CASE WHEN day = last_day AND stops_early THEN ends END,
    overnight = day = last_day AND stops_early
FROM partial
WHERE (merged.file, merged.store_id) = (partial.file, partial.store_id) AND plausible
  AND ((day = first_day AND begins > 0) OR (day = last_day AND stops_early));

-- name: list_covered
-- What each file covers: item-days, and of those perhaps only a place or some hours.
CREATE {persistence} TABLE {covered} AS
SELECT DISTINCT day, store_id, product_id, place, file, plausible, file_begins, file_stops FROM {merged};

-- name: is_replaced
-- The rule: whether one of the load's files replaces the row `earlier`, which is stored or from an earlier file.
-- An implausible line is no correction, and replaces only other implausible ones. Counts of different places add up,
-- as do gaps of different sources.
-- A day that two files share is divided at the moment where they meet.
EXISTS (
    SELECT FROM {covered} AS later
    WHERE (later.day, later.store_id, later.product_id) = (earlier.day, earlier.store_id, earlier.product_id)
      AND later.file > earlier.file
      AND (NOT earlier.plausible OR (
          later.plausible
          AND (:input <> 'counts' OR later.place = earlier.place OR later.place = '' OR earlier.place = '')
          AND (:input <> 'gaps' OR later.place = earlier.place)
          AND CASE WHEN earlier.overnight THEN earlier.seconds >= later.file_begins
                   ELSE later.file_stops IS NULL OR earlier.seconds <= later.file_stops END
      ))
);

-- name: drop_corrected
-- Returns the number of item-days on which a later file replaced plausible rows of an earlier one.
WITH corrected AS (
    DELETE FROM {merged} AS earlier
    WHERE file < (SELECT max(file) FROM {covered}) AND {is_replaced}
    RETURNING day, store_id, product_id, plausible
)
SELECT count(DISTINCT (day, store_id, product_id)) FROM corrected WHERE plausible;

-- name: drop_void_gaps
-- A gap that was cancelled or resolved has 0 units. It replaces the stored ones like any other, and is not stored itself.
DELETE FROM {merged} WHERE units = 0;

-- name: is_plausible
-- For a stored row, what `screen` in inputs/lines.py says of a line. A test holds the two together.
CASE WHEN nullif({units}, 'NaN') IS NULL THEN :input <> 'sales'
     WHEN {units} = 0 AND :input NOT IN ('sales', 'counts', 'book') THEN true
     ELSE abs({units}) <= :largest AND ({units} >= 0 OR :input <> 'counts') AND day BETWEEN :earliest AND :latest
END;

-- name: copy_stored
-- More than the load's item-days, but found in one scan whatever the table's statistics say. They count as a file
-- before the first.
CREATE {persistence} TABLE {stored} AS
SELECT ctid AS address, -1 AS file, day - DATE '1970-01-01' AS day, store_id, product_id,
       nullif({units}, 'NaN') AS units, CAST(coalesce(floor(date_part('epoch', {time_of_day})), 0) AS int) AS seconds,
       coalesce({place}, '') COLLATE "C" AS place, coalesce({overnight}, false) AS overnight,
       {is_plausible} AS plausible
FROM inventory_em.{table}
WHERE day BETWEEN :first AND :last
  AND day = ANY (:days) AND store_id = ANY (:stores) AND product_id = ANY (:products);

-- name: stored_places
SELECT DISTINCT place FROM {stored};

-- name: respell_places
UPDATE {stored} SET place = new FROM unnest(:old, :new) AS spellings (old, new) WHERE place = old AND new <> old;

-- name: spare_stored
-- Leaves in {stored} only the rows that the load replaces. Returns on how many of its item-days other rows stay.
WITH spared AS (DELETE FROM {stored} AS earlier WHERE NOT {is_replaced} RETURNING day, store_id, product_id)
SELECT count(*)
FROM (TABLE spared INTERSECT SELECT day, store_id, product_id FROM {covered} WHERE plausible) AS shared;

-- name: compare
-- For each item-day that has stored rows to replace, whether the load's rows differ from them.
CREATE {persistence} TABLE {compared} AS
SELECT day, store_id, product_id, bool_or(surplus <> 0) AS differs
FROM (
    SELECT day, store_id, product_id, sum(side) AS surplus
    FROM (
        SELECT day, store_id, product_id, seconds, place, units, overnight, -1 AS side FROM {stored}
        UNION ALL
        SELECT day, store_id, product_id, seconds, place, units, overnight, 1 FROM {merged}
        WHERE (day, store_id, product_id) IN (SELECT day, store_id, product_id FROM {stored})
    ) AS both_sides
    GROUP BY day, store_id, product_id, seconds, place, units, overnight
) AS distinct_rows
GROUP BY day, store_id, product_id;

-- name: delete_outdated
DELETE FROM inventory_em.{table}
WHERE ctid = ANY (ARRAY(SELECT address FROM {stored} JOIN {compared} USING (day, store_id, product_id) WHERE differs));

-- name: insert_changed
-- In the order of their days, which the table's BRIN index needs.
INSERT INTO inventory_em.{table} ({columns})
SELECT {columns}
FROM (
    SELECT store_id, product_id, DATE '1970-01-01' + day AS day, units, nullif(place, '') AS place,
           TIME '00:00' + nullif(seconds, 0) * INTERVAL '1 second' AS time_of_day, nullif(overnight, false) AS overnight,
           nullif(place, '') = 'true' AS from_count, nullif(place, '') AS source
    FROM {merged} AS merged
    WHERE NOT EXISTS (
        SELECT FROM {compared} AS compared
        WHERE (compared.day, compared.store_id, compared.product_id) = (merged.day, merged.store_id, merged.product_id)
          AND NOT differs
    )
    ORDER BY merged.day, plausible DESC, line
) AS changed;

-- name: delete_unlisted
-- Every item-day of the load's stores that the load does not have.
DELETE FROM inventory_em.{table} AS stored
WHERE store_id = ANY (:stores)
  AND NOT EXISTS (
      SELECT FROM {covered} AS covered
      WHERE (covered.store_id, covered.product_id, DATE '1970-01-01' + covered.day)
          = (stored.store_id, stored.product_id, stored.day)
  );

-- name: totals
SELECT (SELECT count(*) FROM (
            SELECT day, store_id, product_id FROM {merged} UNION SELECT day, store_id, product_id FROM {compared}
        ) AS item_days) AS item_days,
       (SELECT count(*) FROM {compared} WHERE differs) AS replaced,
       (SELECT count(*) FROM {compared} WHERE NOT differs) AS unchanged,
       count(*) FILTER (WHERE NOT plausible) AS set_aside,
       coalesce(sum(units) FILTER (WHERE plausible AND units > 0), 0) AS positive_units,
       coalesce(sum(units) FILTER (WHERE plausible AND units < 0), 0) AS negative_units,
       sum(lines - 1) AS superseded
FROM {merged};

-- name: unknown_items
-- The load's items that the current run, if there is one, does not have.
SELECT DISTINCT store_id, product_id
FROM {covered} AS given
WHERE EXISTS (SELECT FROM inventory_em.runs WHERE is_current)
  AND NOT EXISTS (
      SELECT FROM inventory_em.current_estimates AS known
      WHERE known.store_id = given.store_id AND known.product_id = given.product_id
  )
ORDER BY store_id, product_id;

-- name: analyze
ANALYZE inventory_em.{table};

-- name: drop_tables
DROP TABLE IF EXISTS {lines}, {merged}, {covered}, {stored}, {compared};
