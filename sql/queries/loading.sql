-- Storing products, links and promotions. Days travel as days since 1970. item_days.sql stores the other inputs.

-- name: lock
-- One load of an input at a time, or two loads of one file would both find its item-days new.
SELECT pg_advisory_xact_lock(1604010750, 10 + :position);

-- name: upsert_products
-- Only the columns in :given change, so that a price list does not wipe the names.
WITH incoming AS (
    SELECT nullif(store_id, '') AS store_id, product_id, name, category, price, reorder_point, pack_size, lead_days,
           active, barcode, aisle, cost, stocked, supplier
    FROM unnest(
        CAST(:store_id AS text[]), CAST(:product_id AS text[]), CAST(:name AS text[]), CAST(:category AS text[]),
        CAST(:price AS float8[]), CAST(:reorder_point AS float8[]), CAST(:pack_size AS float8[]),
        CAST(:lead_days AS float8[]), CAST(:active AS boolean[]), CAST(:barcode AS text[]),
        CAST(:aisle AS text[]), CAST(:cost AS float8[]), CAST(:stocked AS boolean[]), CAST(:supplier AS text[])
    ) AS given (store_id, product_id, name, category, price, reorder_point, pack_size, lead_days, active,
                barcode, aisle, cost, stocked, supplier)
), written AS (
    INSERT INTO inventory_em.products AS stored
        (store_id, product_id, name, category, price, reorder_point, pack_size, lead_days, active,
         barcode, aisle, cost, stocked, supplier)
    SELECT * FROM incoming
    ON CONFLICT (product_id, coalesce(store_id, '')) DO UPDATE SET
        name = CASE WHEN 'name' = ANY (:given) THEN excluded.name ELSE stored.name END,
        category = CASE WHEN 'category' = ANY (:given) THEN excluded.category ELSE stored.category END,
        price = CASE WHEN 'price' = ANY (:given) THEN excluded.price ELSE stored.price END,
        reorder_point =
            CASE WHEN 'reorder_point' = ANY (:given) THEN excluded.reorder_point ELSE stored.reorder_point END,
        pack_size = CASE WHEN 'pack_size' = ANY (:given) THEN excluded.pack_size ELSE stored.pack_size END,
        lead_days = CASE WHEN 'lead_days' = ANY (:given) THEN excluded.lead_days ELSE stored.lead_days END,
        active = CASE WHEN 'active' = ANY (:given) THEN excluded.active ELSE stored.active END,
        barcode = CASE WHEN 'barcode' = ANY (:given) THEN excluded.barcode ELSE stored.barcode END,
        aisle = CASE WHEN 'aisle' = ANY (:given) THEN excluded.aisle ELSE stored.aisle END,
        cost = CASE WHEN 'cost' = ANY (:given) THEN excluded.cost ELSE stored.cost END,
        stocked = CASE WHEN 'stocked' = ANY (:given) THEN excluded.stocked ELSE stored.stocked END,
        supplier = CASE WHEN 'supplier' = ANY (:given) THEN excluded.supplier ELSE stored.supplier END
    WHERE ('name' = ANY (:given) AND stored.name IS DISTINCT FROM excluded.name)
       OR ('category' = ANY (:given) AND stored.category IS DISTINCT FROM excluded.category)
       OR ('price' = ANY (:given) AND stored.price IS DISTINCT FROM excluded.price)
       OR ('reorder_point' = ANY (:given) AND stored.reorder_point IS DISTINCT FROM excluded.reorder_point)
       OR ('pack_size' = ANY (:given) AND stored.pack_size IS DISTINCT FROM excluded.pack_size)
       OR ('lead_days' = ANY (:given) AND stored.lead_days IS DISTINCT FROM excluded.lead_days)
       OR ('active' = ANY (:given) AND stored.active IS DISTINCT FROM excluded.active)
       OR ('barcode' = ANY (:given) AND stored.barcode IS DISTINCT FROM excluded.barcode)
       OR ('aisle' = ANY (:given) AND stored.aisle IS DISTINCT FROM excluded.aisle)
       OR ('cost' = ANY (:given) AND stored.cost IS DISTINCT FROM excluded.cost)
       OR ('stocked' = ANY (:given) AND stored.stocked IS DISTINCT FROM excluded.stocked)
       OR ('supplier' = ANY (:given) AND stored.supplier IS DISTINCT FROM excluded.supplier)
    RETURNING xmax = 0 AS is_new
)
SELECT count(*) FILTER (WHERE is_new) AS new, count(*) FILTER (WHERE NOT is_new) AS replaced FROM written;

-- name: links
SELECT product_id, stock_id, coalesce(units, 1) AS units FROM inventory_em.links;

-- name: replace_links
-- A code gets the links that are given for it, and loses any others.
WITH outdated AS (DELETE FROM inventory_em.links WHERE product_id = ANY (CAST(:product_id AS text[])))
INSERT INTO inventory_em.links (product_id, stock_id, units)
SELECT * FROM unnest(CAST(:product_id AS text[]), CAST(:stock_id AS text[]), CAST(:units AS float8[]));

-- name: promotions
SELECT coalesce(store_id, '') AS store_id, product_id, CAST(first_day - DATE '1970-01-01' AS float8) AS first_day,
       CASE WHEN isfinite(last_day) THEN CAST(last_day - DATE '1970-01-01' AS float8) END AS last_day
FROM inventory_em.promotions
WHERE product_id = ANY (CAST(:product_id AS text[])) AND isfinite(first_day);

-- name: replace_promotions
-- An offer is known by its store, product and first day, so a later file can end or extend it.
WITH given AS (
    SELECT store_id, product_id, DATE '1970-01-01' + first_day AS first_day, DATE '1970-01-01' + last_day AS last_day
    FROM unnest(
        CAST(:store_id AS text[]), CAST(:product_id AS text[]), CAST(:first_day AS int[]), CAST(:last_day AS int[])
    ) AS given (store_id, product_id, first_day, last_day)
), outdated AS (
    DELETE FROM inventory_em.promotions AS stored USING given
    WHERE (coalesce(stored.store_id, ''), stored.product_id, stored.first_day)
        = (given.store_id, given.product_id, given.first_day)
)
INSERT INTO inventory_em.promotions (store_id, product_id, first_day, last_day)
SELECT nullif(store_id, ''), product_id, first_day, last_day FROM given;
