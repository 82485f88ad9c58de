-- Templates for reading the inputs. A name in braces stands for a quoted identifier, a literal or another template.

-- name: begin
-- All inputs are read as they were at one moment, and nothing can be written.
-- One database may have to wait while another is scanned.
SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY;
SET LOCAL DateStyle = ISO;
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

-- name: text
coalesce({value}::text, '') COLLATE "C";

-- name: number_from_text
nullif(btrim({column}::text), '')::float8;

-- name: lines
SELECT {store_id} AS store_id, {product_id} AS product_id, {fields} FROM {relation} WHERE {worth_reading};

-- name: linked_lines
-- A line of a linked code goes to each stock that the code draws on, with the number of that link.
SELECT store_id, coalesce(stock_id COLLATE "C", product_id) AS product_id, {fields}, link
FROM ({lines}) AS lines
LEFT JOIN unnest({codes}::text[], {stock_ids}::text[]) WITH ORDINALITY AS links (code, stock_id, link)
       ON code = product_id;

-- name: packed
-- One row for each item. Its lines stand one after the other: their fields of fixed width in one column, and each
-- field of text in a column of its own.
COPY (SELECT store_id, product_id, {columns} FROM ({lines}) AS lines GROUP BY store_id, product_id)
TO STDOUT (FORMAT binary);

-- name: fixed_fields
string_agg({fields}, '');

-- name: text_field
-- No text holds a zero byte, so that can end each one.
string_agg(textsend({field}) || decode('00', 'hex'), '');

-- name: plain
COPY (SELECT {columns} FROM {relation}) TO STDOUT (FORMAT binary);
