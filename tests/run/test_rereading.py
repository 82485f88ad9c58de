"""Runs that read only the recent days, against runs that read everything."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from inventory_em.inputs.postgres import reading
from inventory_em.inputs.postgres.portions import EVERYTHING
from inventory_em.run.direct import run_direct
from inventory_em.run.working_copy import kept_copy, older_days, staged_records
from inventory_em.run.working_copy.copying import stage
from inventory_em.settings import Settings
from tests.ledger.shop import assert_same_ledgers, day, insert, joined, lines, shop
from tests.ledger.test_staging import anything
from tests.observation import published
from tests.tiers import slow

LAST = date(2025, 3, 31)


def rereading(days=5, sources=None, ledger=None, **run):
    return Settings(run={"reread_days": days, **run}, sources=sources or {}, ledger=ledger or {})


def night(engine, settings, **options):
    return run_direct(engine, settings, method="paper", force=True, **options)


def test_the_next_nights_give_the_estimates_and_lists_of_a_full_run(engine, sql, loaded):
    names = ("sales", "replenishments", "counts")
    for name in names:
        sql(f"CREATE TABLE all_{name} AS TABLE inventory_em.{name}")

    def load_up_to(last_day):
        for name in names:
            sql(f"TRUNCATE inventory_em.{name}")
            sql(f"INSERT INTO inventory_em.{name} SELECT * FROM all_{name} WHERE day <= :day", day=last_day)

    read_from = []
    for days_back, readers in ((9, 2), (8, 1), (0, 3)):
        load_up_to(LAST - timedelta(days_back))
        read_from.append(run_direct(engine, rereading(readers=readers)).read_from)
    kept = published(engine)

    assert read_from == [None, LAST - timedelta(13), LAST - timedelta(12)]
    assert sql("SELECT DISTINCT run_id FROM inventory_em.staged_records") == [(3,)]
    assert run_direct(engine, Settings()).read_from is None
    assert published(engine) | {"history": ""} == kept | {"history": ""}
    assert sql("SELECT FROM inventory_em.staged_records") == []


def test_the_kept_records_of_items_without_recent_ones_come_a_chunk_at_a_time(engine, monkeypatch):
    monkeypatch.setattr(older_days, "CHUNK_ITEMS", 4)
    insert(engine, shop(items=8, days=20))
    kept = kept_copy.KeptCopy(night(engine, rereading()).run_id, day(15), day(19), is_due=False)

    with engine.connect() as connection:
        parts = older_days.KeptDays(connection, kept, EVERYTHING).remaining("counts")
        sizes = [len(part.items) for part in parts]
    assert (sum(sizes), max(sizes)) == (8, 4)


def test_a_product_with_lines_in_few_of_its_stores_keeps_the_others_whatever_the_chunks(engine, sql, monkeypatch):
    monkeypatch.setattr(older_days, "CHUNK_ITEMS", 5)
    monkeypatch.setattr(reading, "CHUNK_ROWS", 3)
    insert(engine, joined(*(shop(f"S{number}", items=6, days=20) for number in range(5))))
    sql("DELETE FROM inventory_em.sales WHERE day > :day AND mod(hashtext(store_id || product_id), 3) = 0", day=day(10))
    night(engine, settings := rereading(readers=1))

    recent, whole = stage(engine, settings, 2), stage(engine, settings, 3, full=True)

    assert sql("SELECT read_from FROM inventory_em.staged_reads ORDER BY run_id") == [(None,), (day(15),), (None,)]
    assert recent.item_count == 30
    assert_same_ledgers(recent, whole)
    assert older_days.CHANGED not in set(whole.issues["kind"])


SPELLINGS = {
    "date": lambda times: times.dt.date,
    "timestamptz": lambda times: times.dt.tz_localize("UTC"),
    "key": lambda times: times.dt.strftime("%Y%m%d").astype(int),
    "text": lambda times: times.dt.strftime("%Y-%m-%dT%H:%M+09:00").where(
        times.dt.day % 2 == 0, times.dt.strftime("%d %B %Y")
    ),
}


@pytest.mark.parametrize("pieces", [(1, 10, 300), *slow((3, 4, 20), (3, 4, 1))], ids=str)
@pytest.mark.parametrize(("seed", "spelling"), list(enumerate(SPELLINGS)))
def test_any_lines_give_the_same_ledgers_whatever_changes_in_the_recent_days(
    engine, monkeypatch, seed, spelling, pieces
):
    readers, chunk_items, chunk_rows = pieces
    monkeypatch.setattr(older_days, "CHUNK_ITEMS", chunk_items)
    monkeypatch.setattr(reading, "CHUNK_ROWS", chunk_rows + seed)
    monkeypatch.setattr(staged_records, "ROW_STORES", 2)
    random, tables = np.random.default_rng(seed), anything(seed)
    del tables["products"]
    tables["gaps"] = tables["book"].assign(source=random.choice(["picker", "gap scan"], len(tables["book"])))
    links = pd.DataFrame({"product_id": ["a", "B", "B"], "stock_id": ["17", "NA", "é"], "units": [6, 1, 2]})
    links.to_sql("their_links", engine, schema="public", index=False)
    mapping = {name: {"table": f"their_{name}"} for name in (*tables, "links")}
    zones = {"time_zone": "America/Lima", "time_zone_by_store": {"Ñ": "Asia/Tokyo"}}
    settings = rereading(3, mapping, zones, readers=readers)
    for name, rows in tables.items():
        rows = rows[rows["day"] != day(45)]
        tables[name] = rows.assign(
            day=pd.to_datetime(rows["day"]) + pd.to_timedelta(random.integers(0, 24, len(rows)), "h")
        )

    def load(first_unsettled_day):
        for name, rows in tables.items():
            is_lost = rows["day"].dt.date.between(first_unsettled_day, day(50)) & (random.random(len(rows)) < 0.5)
            spelt = rows[~is_lost].assign(day=SPELLINGS[spelling](rows["day"]))
            spelt.to_sql(f"their_{name}", engine, schema="public", index=False, if_exists="replace")

    load(day(30))
    run_direct(engine, settings, day(31), "paper", force=True)
    load(day(30))
    recent, whole = stage(engine, settings, 2), stage(engine, settings, 3, full=True)

    with engine.connect() as connection:
        reads = connection.exec_driver_sql("SELECT read_from FROM inventory_em.staged_reads ORDER BY run_id")
        assert reads.scalars().all() == [None, day(29), None]
    assert_same_ledgers(recent, whole)
    key = ["kind", "store_id", "product_id"]
    assert set(recent.issues[key].fillna("").itertuples(index=False)) == set(
        whole.issues[key].fillna("").itertuples(index=False)
    )


def test_a_change_to_an_older_row_counts_from_the_next_full_read_which_reports_it(cli, engine, sql, monkeypatch):
    insert(engine, joined(shop(items=4, days=30), {"adjustments": lines({3: -1}, "P03")}))
    monkeypatch.setenv("INVENTORY_EM_RUN__REREAD_DAYS", "5")
    command = ("run", "--direct", "--method", "paper", "--force")
    books = "SELECT book_inventory FROM inventory_em.current_estimates ORDER BY product_id"
    changes = """SELECT product_id, day, detail FROM inventory_em.data_issues JOIN inventory_em.runs USING (run_id)
                 WHERE is_current AND kind = 'older_rows_changed' ORDER BY product_id"""
    cli(*command)
    before = np.ravel(sql(books))
    insert(engine, {"sales": pd.concat([lines({2: 1, 24: 1}, "P00"), lines({25: 4}, "P01")])})
    sql("DELETE FROM inventory_em.adjustments")

    assert f"The days from {day(25)} on were read" in cli(*command).stdout
    assert (np.ravel(sql(books)) - before).tolist() == [0, -4, 0, 0]
    assert sql(changes) == []

    assert "Older rows have changed since they were last read, in 2 cases" in cli(*command, "--full").stderr
    assert (np.ravel(sql(books)) - before).tolist() == [-2, -4, 0, 1]
    assert sql(changes) == [
        ("P00", day(24), f"In sales, 2 older days changed after being read, from {day(2)} on."),
        ("P03", day(3), "In adjustments, 1 older day changed after being read."),
    ]


@pytest.mark.parametrize(
    "changed", [{"run": {"reread_days": 9}}, {"run": {"reread_days": 5}, "decisions": {"daily_budget": 3}}]
)
def test_a_setting_that_leaves_the_records_alone_does_not_hide_an_older_change(engine, sql, changed):
    insert(engine, shop(items=3, days=30))
    night(engine, rereading(readers=2))
    sql("DELETE FROM inventory_em.counts WHERE product_id = 'P01'")

    assert night(engine, Settings(**changed)).read_from is None
    assert sql("SELECT product_id FROM inventory_em.data_issues WHERE kind = 'older_rows_changed'") == [("P01",)]


def test_another_time_for_an_older_count_is_reported(engine, sql):
    insert(engine, shop(items=3, days=30, rate=20))
    sql("""CREATE TABLE scans AS SELECT store_id, product_id, day + 10 + time '23:30' AS day, units
           FROM inventory_em.counts""")
    night(engine, settings := rereading(sources={"counts": {"table": "scans"}}, readers=2))
    sql("UPDATE scans SET day = day - interval '20 hours' WHERE product_id = 'P02'")

    night(engine, settings, full=True)

    assert sql("SELECT product_id, day, detail FROM inventory_em.data_issues WHERE kind = 'older_rows_changed'") == [
        ("P02", day(9), "In what moved after a timed count, 1 older day changed after being read.")
    ]


def test_everything_is_read_after_a_week_and_after_a_change_of_mapping_links_or_settings(engine, sql):
    insert(engine, shop(items=3, days=20))
    sql("CREATE TABLE tills AS SELECT store_id, product_id, day, units, NULL AS void_reason FROM inventory_em.sales")
    tills = {"sales": {"table": "tills"}}

    def reads_everything(settings, **options):
        return night(engine, settings, **options).read_from is None

    assert reads_everything(rereading())
    sql("UPDATE inventory_em.staged_reads SET read_all_on = read_all_on - 5")
    assert not reads_everything(rereading(batch_size=2))
    sql("UPDATE inventory_em.staged_reads SET read_all_on = read_all_on - 2")
    assert reads_everything(rereading())
    assert reads_everything(rereading(), as_of=day(15))
    assert not reads_everything(rereading())

    assert reads_everything(rereading(sources=tills))
    sql("UPDATE tills SET void_reason = 'Test' WHERE product_id = 'P00'")
    assert reads_everything(rereading(sources=tills))
    sql("UPDATE tills SET void_reason = 'Mistake' WHERE day = :day", day=day(18))
    assert not reads_everything(rereading(sources=tills))
    for statement in (
        "INSERT INTO inventory_em.links VALUES ('P02', 'P01')",
        "UPDATE inventory_em.links SET units = 6",
    ):
        sql(statement)
        assert reads_everything(rereading(sources=tills))
    assert not reads_everything(rereading(sources=tills))
    assert reads_everything(rereading(sources=tills, ledger={"time_zone": "Asia/Tokyo"}))


@pytest.mark.parametrize("last_day_seen", [-9, 15], ids=["a new store", "a feed that comes back"])
def test_a_store_that_brings_older_days_with_it_has_everything_read(engine, sql, caplog, last_day_seen):
    late = shop("S2", items=10, days=30)
    insert(engine, shop(items=10, days=30))
    insert(engine, {name: rows[rows["day"] <= day(last_day_seen)] for name, rows in late.items()})
    night(engine, rereading())
    insert(engine, {name: rows[rows["day"] > day(last_day_seen)] for name, rows in late.items()})

    assert night(engine, rereading(readers=2)).read_from is None
    assert "Sales have begun or resumed in 1 store" in caplog.text
