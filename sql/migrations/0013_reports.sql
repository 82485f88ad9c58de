-- What the managers' reports read in place of every item and every line. Publishing a run fills it.

CREATE TABLE inventory_em.product_totals (
    run_id          bigint NOT NULL,
    product_id      text COLLATE "C" NOT NULL,
    category        text NOT NULL,
    name            text,
    items           integer NOT NULL,
    priced_items    integer NOT NULL,
    costed_items    integer NOT NULL,
    demand_units    double precision,
    demand_value    double precision,
    shrinkage_units double precision,
    shrinkage_value double precision,
    shrinkage_cost  double precision
);
COMMENT ON TABLE inventory_em.product_totals IS
    'Working data: the current run''s estimated items, added up over the stores by product and category.';
COMMENT ON COLUMN inventory_em.product_totals.category IS 'The category; empty for items without one.';
COMMENT ON COLUMN inventory_em.product_totals.items IS 'The number of items with an estimate.';
COMMENT ON COLUMN inventory_em.product_totals.priced_items IS 'The number of those with a price.';
COMMENT ON COLUMN inventory_em.product_totals.costed_items IS 'The number of those with a cost.';
COMMENT ON COLUMN inventory_em.product_totals.demand_units IS 'Expected demand, in units per day.';
COMMENT ON COLUMN inventory_em.product_totals.demand_value IS 'The same at selling prices, for the items with a price.';
COMMENT ON COLUMN inventory_em.product_totals.shrinkage_units IS 'Expected unrecorded loss, in units per day.';
COMMENT ON COLUMN inventory_em.product_totals.shrinkage_value IS 'The same at selling prices, for the items with a price.';
COMMENT ON COLUMN inventory_em.product_totals.shrinkage_cost IS 'The same at cost, for the items with a cost.';
SELECT inventory_em.copy_comments('inventory_em.estimates', 'inventory_em.product_totals');

CREATE FUNCTION inventory_em.add_up_products(run bigint, stores text[])
RETURNS SETOF inventory_em.product_totals LANGUAGE sql STABLE AS $$
    SELECT run, product_id, coalesce(category, ''), min(name COLLATE "C") COLLATE "default",
           count(*)::integer, count(price)::integer, count(cost)::integer, sum(demand_rate), sum(demand_rate * price),
           sum(loss_rate), sum(loss_rate * price), sum(loss_rate * cost)
    FROM inventory_em.estimates
    WHERE run_id = run AND loss_rate IS NOT NULL AND (stores IS NULL OR store_id = ANY (stores))
    GROUP BY 2, 3
$$;
COMMENT ON FUNCTION inventory_em.add_up_products IS 'The rows of product_totals for some stores, or with NULL for all.';

CREATE FUNCTION inventory_em.product_totals_of(run bigint, stores text[])
RETURNS SETOF inventory_em.product_totals LANGUAGE sql STABLE AS $$
    SELECT * FROM inventory_em.product_totals WHERE stores IS NULL AND run_id = run
    UNION ALL
    SELECT * FROM inventory_em.add_up_products(run, stores)
    WHERE stores IS NOT NULL OR NOT EXISTS (SELECT FROM inventory_em.product_totals WHERE run_id = run)
$$;
COMMENT ON FUNCTION inventory_em.product_totals_of IS 'The same rows, from the table where it has them.';

ALTER TABLE inventory_em.inspections ADD COLUMN listed_since date;
COMMENT ON COLUMN inventory_em.inspections.listed_since IS
    'The as-of day since which the item has stood on the lists uncounted. NULL for the lines of release 1.0.0.';

CREATE TABLE inventory_em.counting_totals (
    week          date NOT NULL,
    store_id      text COLLATE "C" NOT NULL,
    counted_by    text,
    listed        integer NOT NULL,
    counted       integer NOT NULL,
    dated         integer NOT NULL,
    days_waited   integer NOT NULL,
    predicted     integer NOT NULL,
    confirmed     integer NOT NULL,
    promised      double precision NOT NULL,
    equal_to_book integer NOT NULL
);
CREATE INDEX counting_totals_by_week ON inventory_em.counting_totals (week);
COMMENT ON TABLE inventory_em.counting_totals IS
    'Working data: the lines of the lists, and their counts before the current as-of day, by week, store and person.';
COMMENT ON COLUMN inventory_em.counting_totals.week IS 'Its Monday. A list belongs to the day after its as-of day.';
COMMENT ON COLUMN inventory_em.counting_totals.store_id IS 'The store.';
COMMENT ON COLUMN inventory_em.counting_totals.counted_by IS 'Who counted; NULL if that is not known.';
COMMENT ON COLUMN inventory_em.counting_totals.listed IS
    'The lines on that week''s lists. One that stayed for several days counts once. They have a row of their own.';
COMMENT ON COLUMN inventory_em.counting_totals.counted IS 'The lines that were counted in that week.';
COMMENT ON COLUMN inventory_em.counting_totals.dated IS 'Those of them with a listed_since.';
COMMENT ON COLUMN inventory_em.counting_totals.days_waited IS 'The sum of their days from the first list to the count.';
COMMENT ON COLUMN inventory_em.counting_totals.predicted IS 'The counted lines that were not drawn at random.';
COMMENT ON COLUMN inventory_em.counting_totals.confirmed IS 'Those of them that confirmed the problem.';
COMMENT ON COLUMN inventory_em.counting_totals.promised IS 'How many were expected to: the sum of p_confirmed.';
COMMENT ON COLUMN inventory_em.counting_totals.equal_to_book IS 'Those of them whose count was exactly the book.';

CREATE FUNCTION inventory_em.week_of(day date) RETURNS date LANGUAGE sql IMMUTABLE AS $$
    SELECT date_trunc('week', day::timestamp)::date
$$;
COMMENT ON FUNCTION inventory_em.week_of IS 'The Monday on or before a day.';

CREATE FUNCTION inventory_em.add_up_counts(since date, before date)
RETURNS SETOF inventory_em.counting_totals LANGUAGE sql STABLE AS $$
    SELECT inventory_em.week_of(counted_day), line.store_id, entered.counted_by, 0, count(*)::integer,
           count(listed_since)::integer, sum(greatest(counted_day - listed_since - 1, 0))::integer,
           count(*) FILTER (WHERE NOT is_random)::integer,
           count(*) FILTER (WHERE NOT is_random AND status = 'confirmed')::integer,
           coalesce(sum(p_confirmed) FILTER (WHERE NOT is_random), 0),
           count(*) FILTER (WHERE NOT is_random AND abs(line.counted - line.book_inventory) < 0.001)::integer
    FROM inventory_em.inspections AS line
    LEFT JOIN inventory_em.corrections AS entered
        ON (entered.store_id, entered.product_id, entered.day) = (line.store_id, line.product_id, counted_day)
    WHERE counted_day >= since AND counted_day < before
    GROUP BY 1, 2, 3
$$;
COMMENT ON FUNCTION inventory_em.add_up_counts IS 'The rows of counting_totals for the counts of some days.';

CREATE FUNCTION inventory_em.store_order(store text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT substring(store FROM '^\D*') || coalesce(lpad(substring(store FROM '\d+'), 20, '0'), '') || store
$$;
COMMENT ON FUNCTION inventory_em.store_order IS 'A key to sort by, so that store 9 comes before store 10.';

-- A database that publishes all its tables for change capture refuses to delete from one that has no identity.
ALTER TABLE inventory_em.product_totals REPLICA IDENTITY FULL;
ALTER TABLE inventory_em.counting_totals REPLICA IDENTITY FULL;
