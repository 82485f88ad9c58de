-- Templates for reading the inputs. A name in braces stands for a quoted identifier, a literal or another template.

-- name: begin
SET TRANSACTION ISOLATION LEVEL {isolation}, READ ONLY;
{snapshot}
SET LOCAL DateStyle = ISO;
-- One database may have to wait while another is scanned.
SET LOCAL idle_in_transaction_session_timeout = 0;
-- Far below deadlock_timeout, so that in a deadlock we give way before Postgres picks a victim.
SET LOCAL lock_timeout = '5ms';
-- Rows come in the same order each night, also when somebody else is scanning the table.
SET LOCAL synchronize_seqscans = off;
-- Such a database holds any bytes, and would refuse to send one that is not UTF-8.
SELECT set_config('client_encoding', 'SQL_ASCII', true) WHERE current_setting('server_encoding') = 'SQL_ASCII';

-- name: begin_fetching
-- The transaction of the work tables into which another database's rows are fetched. It is idle while that one scans.
SET LOCAL idle_in_transaction_session_timeout = 0;
SET LOCAL synchronize_seqscans = off;

-- name: create_work_table
-- In our schema, since the role may not have TEMPORARY.
CREATE UNLOGGED TABLE {table} ({columns});

-- name: analyze_work_table
-- Or the planner would expect few items, and add them all up in memory.
SET LOCAL default_statistics_target = 10;
ANALYZE {table};

-- name: export_snapshot
-- Text has another hash in another encoding, so there the databases would not agree on a product's share.
SELECT pg_export_snapshot() WHERE current_setting('server_encoding') = 'UTF8';

-- name: import_snapshot
SET TRANSACTION SNAPSHOT {snapshot};

-- name: replaced_tables
-- Tables that we have read, and that are not what they were in our snapshot. The catalogue shows the snapshot, and the
-- functions the present. A partition that was attached since is rightly empty to us.
SELECT now.identity
FROM pg_locks
     CROSS JOIN LATERAL pg_identify_object('pg_class'::regclass, relation, 0) AS now
     LEFT JOIN (pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace) ON pg_class.oid = relation
WHERE pid = pg_backend_pid() AND locktype = 'relation' AND now.type = 'table' AND now.schema <> 'pg_catalog'
  AND coalesce(relfilenode <> pg_relation_filenode(relation) OR quote_ident(nspname) <> now.schema,
               pg_partition_root(relation) IS NULL);

-- name: table_exists
SELECT to_regclass({name}) IS NOT NULL;

-- name: table_columns
-- Each column, and whether the role may read it. The lock comes first, so that the name keeps its meaning.
SELECT FROM {table} LIMIT 0;
SELECT attname, has_column_privilege(attrelid, attnum, 'SELECT')
FROM pg_attribute
WHERE attrelid = to_regclass({name}) AND attnum > 0 AND NOT attisdropped
ORDER BY attnum;

-- name: selected
-- The line break ends a comment that closes the user's text.
({query}
) AS selected;

-- name: filtered
(SELECT {columns} FROM {relation} WHERE ({condition}
)) AS filtered;

-- name: columns
SELECT * FROM {relation} LIMIT 0;

-- name: text
coalesce({value}::text, '') COLLATE "C";

-- name: number_from_text
nullif(btrim({column}::text), '')::float8;

-- name: readable
-- Bytes beyond ASCII may be in any encoding.
CASE WHEN getdatabaseencoding() = 'SQL_ASCII' THEN regexp_replace(coalesce(({value})::text, ''), '[^ -~]', '', 'g')
     ELSE coalesce(({value})::text, '') END;

-- name: mark
-- A cell that may mark its row as void, or give its status or type.
CASE WHEN {column}::text ~ {date} THEN {filled_in} ELSE {readable} END;

-- name: tally_by
SELECT {texts}, count(*), count(*) FILTER (WHERE {units} > 0), count(*) FILTER (WHERE {units} < 0)
FROM {relation}
WHERE abs({units}) > 0 AND {units} <> 'NaN'
GROUP BY {positions};

-- name: tally
-- The rows by each value of each such column, in one scan. A column with many values is none of them after all.
-- Equal rows are counted first, since that is much quicker than reading their marks.
SELECT mark_number, mark_text, lines, positive, negative
FROM (
    SELECT mark_number, mark_text, sum(all_lines)::bigint AS lines, sum(above_0)::bigint AS positive,
           sum(below_0)::bigint AS negative, count(*) OVER (PARTITION BY mark_number) AS texts
    FROM (
        SELECT {columns}, count(*) AS all_lines, count(*) FILTER (WHERE {units} > 0) AS above_0,
               count(*) FILTER (WHERE {units} < 0) AS below_0
        FROM {relation}
        WHERE {units} IS NOT NULL
        GROUP BY {positions}
    ) AS equal_rows CROSS JOIN LATERAL (VALUES {marks}) AS marks (mark_number, mark_text)
    GROUP BY mark_number, mark_text
) AS tally
WHERE texts <= {most} OR mark_number = ANY ({unlimited}::int[]);

-- name: marked
WHEN {mark} = ANY ({texts}::text[]) THEN {units};

-- name: lines
SELECT {store_id} AS store_id, {product_id} AS product_id, {fields}
FROM {relation}
WHERE {worth_reading} AND {recent} AND {in_share};

-- name: in_share
-- The planner would expect 1 row in 200 to pass, and sort them. Of coalesce it expects half, and plans as for all rows.
coalesce(mod(hashtext({product_id}) & 2147483647, {shares}) = {share}, false);

-- name: recent
({day} >= {first_day} OR {day} < {earliest_day} OR {day} IS NULL);

-- name: recent_text
-- Only these spellings sort as their days do.
CASE WHEN {day} ~ '^[0-9]{{4}}-[0-9][0-9]-[0-9][0-9]' THEN {iso} WHEN {day} ~ '^[0-9]{{8}}$' THEN {key} ELSE true END;

-- name: linked_lines
-- A line of a linked code goes to each stock that the code draws on, with the number of that link.
SELECT store_id, {stock} AS product_id, {fields}, link
FROM ({lines}) AS lines
LEFT JOIN unnest({codes}::text[], {stock_ids}::text[]) WITH ORDINALITY AS links (code, stock_id, link)
       ON code = product_id
WHERE {in_share};

-- name: packed
-- One row for each item. Its lines stand one after the other: their fields of fixed width in one column, and each
-- field of text in a column of its own. A product's items come together, since they are staged together.
COPY (
    SELECT store_id, product_id, {columns} FROM ({lines}) AS lines
    GROUP BY product_id, store_id ORDER BY product_id, store_id
) TO STDOUT (FORMAT binary);

-- name: fixed_fields
string_agg({fields}, '');

-- name: text_field
-- No text holds a zero byte, so that can end each one.
string_agg(textsend({field}) || decode('00', 'hex'), '');

-- name: plain
COPY (SELECT {columns} FROM {relation}) TO STDOUT (FORMAT binary);
