-- Templates for reading the inputs. A name in braces stands for a quoted identifier, a literal or another template.

-- name: begin
-- All inputs are read as they were at one moment, and nothing can be written.
-- One database may have to wait while another is scanned.
SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY;
SET LOCAL idle_in_transaction_session_timeout = 0;

-- name: table_exists
SELECT to_regclass({name}) IS NOT NULL;

-- name: selected
-- The line break ends a comment that closes the user's text.
({query}
) AS selected;

-- name: filtered
(SELECT * FROM {relation} WHERE ({condition}
)) AS filtered;

-- name: columns
SELECT * FROM {relation} LIMIT 0;

-- name: id
coalesce({column}::text, '') COLLATE "C";

-- name: number_from_text
nullif(btrim({column}::text), '')::float8;

-- name: time_from_text
-- Only year-month-day: anything else would be a guess.
CASE WHEN {column}::text ~ '^\s*\d\d\d\d-\d\d?-\d' THEN {column}::text::timestamp END;

-- name: time_from_text_with_offset
-- A time that names its offset from UTC is moved to the store's clock.
CASE WHEN {column}::text ~* '^\s*\d\d\d\d-\d\d?-\d.*:\d\d(\.\d+)?\s*(z|utc|[+-]\d\d(:?\d\d)?)\s*$'
     THEN {column}::text::timestamptz AT TIME ZONE {zone} ELSE {otherwise} END;

-- name: day_from_key
-- A date key such as 20250331. One that is no date, such as 0 or -1, gives NULL.
CASE WHEN {column} BETWEEN 10000101 AND 99991231 AND {column}::int / 100 % 100 BETWEEN 1 AND 12 THEN (
    CASE WHEN extract(day FROM make_date({column}::int / 10000, {column}::int / 100 % 100, 1) + {column}::int % 100 - 1)
              = {column}::int % 100
         THEN make_date({column}::int / 10000, {column}::int / 100 % 100, {column}::int % 100) END
) END;

-- name: store_zone
coalesce({zones}::jsonb ->> {store_id}, {zone});

-- name: precedence_from_time
CASE WHEN isfinite({time}) THEN (extract(epoch FROM {time}) * 1e6)::bigint ELSE 0 END;

-- name: yes_or_no
CASE WHEN lower(btrim({column}::text)) IN {yes} THEN true WHEN lower(btrim({column}::text)) IN {no} THEN false END;

-- name: lines
SELECT {store_id} AS store_id, {product_id} AS product_id, coalesce({day}, 'infinity') AS day,
       coalesce({units}, 'NaN') AS units, {precedence} AS precedence
FROM {relation}
WHERE {worth_reading};

-- name: packed_movements
-- One row for each item: how many lines it has, and each one's day and units.
COPY (
    SELECT store_id, product_id, count(*), string_agg(date_send(day) || float8send(units), '')
    FROM ({lines}) AS lines
    GROUP BY store_id, product_id
) TO STDOUT (FORMAT binary);

-- name: packed_daily_sums
-- The same for lines with a time of day, summed for each day and sign, in millionths so that the order is of no account.
-- A quantity beyond the limit stays out of the sums and is passed on as it is.
COPY (
    SELECT store_id, product_id, sum(lines)::bigint,
           string_agg(date_send(day) || float8send(coalesce(millionths / 1e6::float8, kind)), '')
    FROM (
        SELECT store_id, product_id, day, count(*) AS lines,
               CASE WHEN abs(units) <= {largest} THEN sign(units) ELSE units END AS kind,
               sum(round(units * 1e6::float8)) FILTER (WHERE abs(units) <= {largest}) AS millionths
        FROM ({lines}) AS lines
        GROUP BY store_id, product_id, day, kind
    ) AS days
    GROUP BY store_id, product_id
) TO STDOUT (FORMAT binary);

-- name: packed_figures
-- Counts and book figures also carry their precedence: of one day's, the highest holds.
COPY (
    SELECT store_id, product_id, count(*), string_agg(date_send(day) || float8send(units) || int8send(precedence), '')
    FROM ({lines}) AS lines
    GROUP BY store_id, product_id
) TO STDOUT (FORMAT binary);

-- name: products
COPY (SELECT {columns} FROM {relation}) TO STDOUT;
