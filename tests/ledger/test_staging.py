"""The warehouse's source against the in-memory one."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import text

from inventory_em.database.failures import DATABASE_ERRORS
from inventory_em.database.queries import query_text
from inventory_em.errors import InputError, InventoryError
from inventory_em.inputs.postgres import reading as sources
from inventory_em.inputs.records import INPUTS
from inventory_em.run.working_copy.copying import stage
from inventory_em.run.working_copy.staging import StagedSource, drop_staged
from inventory_em.settings import Settings
from inventory_em.settings.ledger import LedgerSettings
from tests.ledger.shop import assert_same_ledgers, assert_same_source, day, frame_source, insert, lines, shop
from tests.tiers import slow

STAGED_TABLES = ("runs", "reads", "shares", "stores", "records", "products", "batches")
IDS = ["0017", "17", "NA", "1E5", "a", "B", "é", 'it\'s "x"', "tab\there", "back\\slash", "%s :id", " ", "", "x" * 300]


def staged(engine, as_of=None, batch_items=2000, mapping=None, run_id=1, **settings):
    run = {"batch_size": batch_items, "readers": 3, "threads": 2}
    return stage(engine, Settings(sources=mapping or {}, ledger=settings, run=run), run_id, as_of)


def staged_rows(sql):
    return sum(sql(f"SELECT count(*) FROM inventory_em.staged_{table}")[0][0] for table in STAGED_TABLES)


def anything(seed):
    """Inputs with every kind of line in them."""
    random = np.random.default_rng(seed)
    odd_units = [0, -1, -2.5, 0.125, 1 / 3, np.nan, np.inf, 4_006_381_333_931, 9_999_999, 1e305]
    odd_days = [date(1900, 1, 1), date(2205, 1, 1), day(-400), day(45)]
    tables = {}
    for name, size in zip(INPUTS, (1500, 200, 60, 100, 200), strict=True):
        usual = {"units": random.integers(1, 9, size), "day": [day(number) for number in random.integers(0, 40, size)]}
        tables[name] = pd.DataFrame(
            {
                "store_id": random.choice(["S1", "s2", "Ñ"], size),
                "product_id": random.choice(IDS, size),
                "day": np.where(random.random(size) < 0.02, random.choice(odd_days, size), usual["day"]),
                "units": np.where(random.random(size) < 0.05, random.choice(odd_units, size), usual["units"]),
            }
        )
    prices = random.choice([1.1, -1, np.nan], 8)
    products = {"store_id": [None] * 6 + ["S1"] * 2, "product_id": IDS[4:10] + IDS[4:6], "name": IDS[5:13]}
    return tables | {"products": pd.DataFrame(products).assign(price=prices, active=[True, False, None, True] * 2)}


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(sources, "CHUNK_ROWS", 7)
    monkeypatch.setattr("inventory_em.run.working_copy.staged_records.ROW_STORES", 2)
    for module in ("ledger.frames", "run.working_copy.staging"):
        monkeypatch.setattr(f"inventory_em.{module}.STORE_SAMPLE_ITEMS", 4)


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize(
    ("seed", "as_of", "settings"),
    [pytest.param(1, None, {}, marks=pytest.mark.slow), (2, day(30), {"history_days": 14})],
)
def test_our_own_tables_give_the_ledgers_of_the_same_frames(engine, seed, as_of, settings):
    tables = anything(seed)
    insert(engine, tables)
    ours, frames = staged(engine, as_of, 9, **settings), frame_source(tables, as_of, 9, **settings)
    assert_same_ledgers(ours, frames)
    # In our tables a later entry is meant to replace an earlier one.
    expected = frames.issues.query("kind != 'conflicting_figures'").reset_index(drop=True)
    pd.testing.assert_frame_equal(ours.issues, expected)


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("day_type", ["timestamptz", *slow("date", "timestamp")])
def test_mapped_tables_give_the_ledgers_of_the_same_frames(engine, day_type):
    tables = anything(3)
    for name in INPUTS if day_type != "date" else ():
        hours = pd.to_timedelta(np.arange(len(tables[name])) % 24, "h")
        times = pd.to_datetime(tables[name]["day"]) + hours
        tables[name]["day"] = times.dt.tz_localize("UTC") if day_type == "timestamptz" else times
    with engine.begin() as connection:
        for name, table in tables.items():
            table.to_sql(f"their_{name}", connection, schema="public", index=False)
    mapping = {name: {"table": f"their_{name}"} for name in tables}
    zones = {"time_zone": "America/Lima", "time_zone_by_store": {"Ñ": "Asia/Tokyo"}}
    assert_same_source(staged(engine, None, 9, mapping, **zones), frame_source(tables, None, 9, **zones))


def test_of_a_days_entries_the_last_usable_one_holds(engine):
    counts = lines([(0, 3), (0, 9), (0, None), (0, 4_006_381_333_931)])
    insert(engine, {"sales": lines({0: 1}), "counts": counts})
    assert staged(engine).batch(0).histories.counts.tolist() == [[9]]


def test_our_counts_join_mapped_ones_and_win_on_the_same_day(engine, sql):
    insert(engine, {"sales": lines({2: 1}), "counts": lines({1: 8, 2: 7})})
    theirs = "SELECT 'S1' store_id, 'A' product_id, 20250106 + generate_series(0, 1) AS day, 5 units"
    assert staged(engine, mapping={"counts": {"query": theirs}}).batch(0).histories.counts.tolist() == [[5, 8, 7]]


def test_infinite_days_are_set_aside(engine, sql):
    insert(engine, {"sales": lines({0: 1})})
    sql("INSERT INTO inventory_em.sales VALUES ('S1', 'A', 'infinity', 1), ('S1', 'B', '-infinity', 1)")
    source = staged(engine)
    assert (source.calendar.as_of, source.item_count) == (day(0), 1)
    assert source.issues["kind"].tolist() == ["incomplete_line", "incomplete_line", "short_history"]


def test_an_item_that_begins_after_the_last_sale_is_not_counted(engine):
    counts = pd.concat([lines({0: 5}, store="S2"), lines({9: 5}, store="S3")])
    insert(engine, {"sales": lines({0: 1, 1: 1}), "counts": counts})
    source = staged(engine)
    assert (source.item_count, source.batch(0).items["store_id"].tolist()) == (2, ["S1", "S2"])


def test_a_run_keeps_the_data_that_it_was_planned_on(engine, sql):
    tables = shop(items=3, days=10)
    insert(engine, tables)
    staged(engine, run_id=1)
    sql("UPDATE inventory_em.sales SET units = 1")
    staged(engine, run_id=2)
    assert_same_source(StagedSource(engine, 1, LedgerSettings()), frame_source(tables))


def test_staging_again_adds_nothing_and_dropping_leaves_nothing(engine, sql):
    insert(engine, shop(items=3, days=10) | {"products": pd.DataFrame({"product_id": ["P00"]})})
    staged(engine)
    once = staged_rows(sql)
    source = staged(engine)
    assert staged_rows(sql) == once
    with engine.begin() as connection:
        drop_staged(connection, 1)
    assert staged_rows(sql) == 0
    with pytest.raises(InventoryError, match="Run 1 has no such staged data"):
        source.batch(0)


def test_without_sales_no_copy_is_whole(engine, sql):
    insert(engine, {"counts": lines({0: 3}), "sales": lines({5: 1})})
    with pytest.raises(InputError, match="no sales on or before 2025-01-07"):
        staged(engine, day(1))
    assert sql("SELECT FROM inventory_em.staged_runs") == []


@pytest.mark.usefixtures("small_chunks")
def test_a_failure_to_stage_is_not_blamed_on_the_source_and_spoils_no_connection(engine, sql):
    insert(engine, shop(items=60, days=3))
    mapping = {"sales": {"table": "inventory_em.sales"}}
    sql("ALTER TABLE inventory_em.staged_records ADD CONSTRAINT full_disk CHECK (input <> 'sales')")
    with pytest.raises(DATABASE_ERRORS, match="full_disk"):
        staged(engine, mapping=mapping)
    with engine.begin() as connection:
        connection.execute(text("ALTER TABLE inventory_em.staged_records DROP CONSTRAINT full_disk"))
    assert staged(engine, mapping=mapping).item_count == 60


def test_an_interrupt_stops_the_long_scans_of_all_readers(engine, sql):
    scans = "SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()"

    def interrupt(stage, rows_read, total):
        if len(sql(scans)) == 2:
            raise KeyboardInterrupt

    endless = "SELECT 1 store_id, pg_sleep::text product_id, current_date AS day, 1 units FROM pg_sleep(3600)"
    with pytest.raises(KeyboardInterrupt):
        stage(engine, Settings(sources={"sales": {"query": endless}}, run={"threads": 2}), 1, progress=interrupt)
    assert sql(scans) == []


def test_a_sample_is_never_drawn_by_hashing_all_items(engine):
    """The planner takes the items for few, and its parallel hash of a million of them runs for over ten minutes."""
    asked = {"run_id": 1, "as_of": 20_000, "stores": 10, "items": 6000}
    with engine.begin() as connection:
        connection.execute(text("SET LOCAL enable_sort = off; SET LOCAL enable_incremental_sort = off"))
        plan = "\n".join(connection.scalars(text(f"EXPLAIN {query_text('staging.draw_sample')}"), asked))
    assert "staged_records" in plan
    assert "HashAggregate" not in plan
