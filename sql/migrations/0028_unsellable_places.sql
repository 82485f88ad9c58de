-- What lies in a place that cannot be sold from is no part of the count that answers a line or corrects a book.

CREATE FUNCTION inventory_em.is_sellable(place text, run bigint) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT NOT EXISTS (
        SELECT FROM inventory_em.runs,
                    jsonb_array_elements_text(nullif(settings #> '{ledger,unsellable_places}', 'null')) AS named
        WHERE run_id = run AND lower(btrim(named)) = lower(btrim(coalesce(place, '')))
    )
$$;
COMMENT ON FUNCTION inventory_em.is_sellable IS 'Whether the place is none of that run''s ledger.unsellable_places.';

CREATE OR REPLACE FUNCTION inventory_em.follow_count(
    store text, product text, count_day date, run bigint, is_ours boolean DEFAULT false
) RETURNS void
    LANGUAGE plpgsql
    AS $$
DECLARE
    found_units double precision;
    is_loaded boolean;
    tomorrow date := greatest(current_date, (SELECT as_of FROM inventory_em.runs WHERE run_id = run)) + 1;
    inspection bigint;
BEGIN
    SELECT sum(units::numeric), bool_or(entry_id IS NULL) INTO found_units, is_loaded
    FROM inventory_em.counts_by_place(store, product, count_day)
    WHERE inventory_em.is_sellable(place, run);
    IF found_units IS NULL AND is_ours THEN
        UPDATE inventory_em.inspections SET counted = NULL, counted_day = NULL
        WHERE store_id = store AND product_id = product AND counted_day = count_day;
        UPDATE inventory_em.corrections SET is_withdrawn = true, changed_at = clock_timestamp()
        WHERE store_id = store AND product_id = product AND day = count_day;
    END IF;
    IF found_units IS NULL OR count_day > tomorrow THEN
        RETURN;
    END IF;
    inspection := inventory_em.resolve_inspection(store, product, count_day, found_units);
    IF is_ours OR inspection IS NOT NULL OR EXISTS (
        SELECT FROM inventory_em.corrections
        WHERE store_id = store AND product_id = product AND (day = count_day OR day < count_day AND settled IS NULL)
    ) THEN
        IF inventory_em.note_count(store, product, count_day, found_units, inspection, run) AND is_loaded THEN
            PERFORM inventory_em.offer_provisionally(store, product, count_day, run);
        END IF;
    END IF;
END
$$;
