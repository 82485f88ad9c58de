"""Reading a warehouse that others load, swap and restrict."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from inventory_em.database.engine import engine_for
from inventory_em.database.failures import is_transient
from inventory_em.errors import InputError, InventoryError
from inventory_em.inputs.postgres import snapshot
from inventory_em.inputs.postgres.reading import read_inputs
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.settings.sources import SourceSettings

TABLES = """
    CREATE SCHEMA dw;
    CREATE TABLE dw.sales (store_id text, product_id text, day date, units int, customer text);
    CREATE TABLE dw.deliveries (LIKE dw.sales);
    CREATE VIEW dw.receipts AS SELECT * FROM dw.deliveries;
    INSERT INTO dw.sales VALUES ('1', 'A', '2025-03-03', 3);
    INSERT INTO dw.deliveries VALUES ('1', 'A', '2025-03-01', 12);
"""
MAPPING = {"sales": {"table": "dw.sales"}, "replenishments": {"table": "dw.receipts"}}
NEW_ROW = "VALUES ('1', 'A', '2025-03-01', 24)"


@pytest.fixture
def loader(engine):
    """Another session, which has made the tables."""
    connection = engine.raw_connection()
    cursor = connection.cursor()
    cursor.execute(TABLES)
    connection.commit()
    yield cursor
    connection.close()


def totals(engine, while_reading=lambda: None, **sources):
    found = {}
    for name, read in read_inputs(engine, SourceSettings(**MAPPING | sources), LedgerSettings()):
        if name == "issues":  # The snapshot is taken, and no long scan has begun.
            while_reading()
        elif name in MAPPING:
            found[name] = read.units.sum()
    return found


@pytest.fixture
def until_it_waits(monkeypatch):
    pauses, sleep = [], time.sleep
    monkeypatch.setattr(snapshot, "time", type("Clock", (), {"monotonic": time.monotonic, "sleep": pauses.append}))

    def wait():
        for _ in range(3000):
            if pauses:
                return
            sleep(0.01)
        pytest.fail("The reader never gave way.")

    return wait


@pytest.mark.parametrize(
    "load",
    [
        f"TRUNCATE dw.deliveries; INSERT INTO dw.deliveries {NEW_ROW}",
        f"""CREATE TABLE dw.fresh (LIKE dw.sales); INSERT INTO dw.fresh {NEW_ROW};
            ALTER VIEW dw.receipts RENAME TO backup; ALTER TABLE dw.fresh RENAME TO receipts; DROP VIEW dw.backup""",
        f"""CREATE TABLE dw.fresh (LIKE dw.sales); INSERT INTO dw.fresh {NEW_ROW};
            CREATE OR REPLACE VIEW dw.receipts AS SELECT * FROM dw.fresh""",
    ],
    ids=["truncate", "swap", "new view"],
)
def test_a_table_that_is_reloaded_as_the_run_starts_is_read_whole(engine, loader, until_it_waits, load):
    loader.execute(load)
    with ThreadPoolExecutor(1) as thread:
        reading = thread.submit(totals, engine)
        try:
            until_it_waits()
        finally:
            loader.connection.commit()
        assert reading.result() == {"sales": 3, "replenishments": 24}


def test_a_partition_that_is_reloaded_as_the_run_starts_is_read_whole(engine, loader, until_it_waits):
    loader.execute(
        """CREATE TABLE dw.by_month (LIKE dw.sales) PARTITION BY RANGE (day);
           ALTER TABLE dw.by_month ATTACH PARTITION dw.deliveries DEFAULT; COMMIT"""
    )
    loader.execute(f"BEGIN; TRUNCATE dw.deliveries; INSERT INTO dw.deliveries {NEW_ROW}")
    with ThreadPoolExecutor(1) as thread:
        reading = thread.submit(totals, engine, replenishments={"table": "dw.by_month"})
        try:
            until_it_waits()
        finally:
            loader.execute("COMMIT")
        assert reading.result()["replenishments"] == 24


def test_a_loader_that_locks_in_another_order_is_never_the_victim(engine, loader, until_it_waits):
    loader.execute("TRUNCATE dw.sales")  # The reader locks the deliveries first.
    with ThreadPoolExecutor(1) as thread:
        reading = thread.submit(totals, engine)
        try:
            until_it_waits()
            loader.execute(
                f"TRUNCATE dw.deliveries; INSERT INTO dw.deliveries {NEW_ROW}; INSERT INTO dw.sales {NEW_ROW}"
            )
        finally:
            loader.connection.commit()
        assert reading.result() == {"sales": 24, "replenishments": 24}


def test_waiting_for_a_loader_has_an_end(engine, loader):
    loader.execute("LOCK dw.deliveries")
    with pytest.raises(InputError, match=r"kept the input replenishments locked .* raise wait_minutes"):
        totals(engine, wait_minutes=0)


def test_rows_that_arrive_during_the_read_are_left_for_the_next(engine, loader):
    def load():
        loader.execute(f"INSERT INTO dw.sales {NEW_ROW}; CREATE INDEX ON dw.sales (day); COMMIT")

    assert totals(engine, load) == {"sales": 3, "replenishments": 12}


@pytest.mark.parametrize(
    ("query", "load"),
    [
        ("SELECT * FROM dw.hidden()", f"TRUNCATE dw.deliveries; INSERT INTO dw.deliveries {NEW_ROW}"),
        (
            "SELECT * FROM dw.deliveries",
            f"""ALTER SCHEMA dw RENAME TO old; CREATE SCHEMA dw; CREATE TABLE dw.sales (LIKE old.sales);
                CREATE TABLE dw.deliveries (LIKE old.sales); INSERT INTO dw.deliveries {NEW_ROW}""",
        ),
    ],
    ids=["behind a function", "a swap of schemas"],
)
def test_a_reload_that_no_lock_can_hold_off_is_noticed_and_tried_again(engine, loader, query, load):
    loader.execute(
        """CREATE FUNCTION dw.hidden() RETURNS SETOF dw.deliveries LANGUAGE plpgsql STABLE
           AS 'BEGIN RETURN QUERY SELECT * FROM dw.deliveries; END'; COMMIT"""
    )
    with pytest.raises(InventoryError, match="was emptied or replaced while the inputs were read") as raised:
        totals(engine, lambda: loader.execute(f"{load}; COMMIT"), replenishments={"query": query})
    assert is_transient(raised.value)
    assert totals(engine, replenishments={"query": query})["replenishments"] == 24


def test_grants_on_single_columns_are_enough(engine, loader, database_url):
    loader.execute(
        """CREATE ROLE some_columns; GRANT USAGE ON SCHEMA dw TO some_columns;
           GRANT SELECT (store_id, product_id, day, units) ON dw.sales, dw.receipts TO some_columns; COMMIT"""
    )
    role = {"database_url": f"{database_url}&options=-crole%3Dsome_columns"}
    sales = {"table": "dw.sales", "where": "units > 0"}
    assert totals(engine, sales=sales, **role) == {"sales": 3, "replenishments": 12}
    with pytest.raises(InputError, match=r"the role may not read.*GRANT SELECT \(customer\) ON dw.sales"):
        totals(engine, sales=sales | {"store_id": "customer"}, **role)


def test_a_statement_timeout_is_named_with_its_cure(engine, loader, database_url):
    slow = {"query": "SELECT dw.sales.* FROM dw.sales, pg_sleep(60)"}
    with pytest.raises(InputError, match=r"\[sources.sales\] cannot be read: .*SET statement_timeout = 0"):
        totals(engine, sales=slow, database_url=f"{database_url}&options=-cstatement_timeout%3D1000")


def test_a_stray_byte_in_a_database_without_an_encoding_stops_nothing(engine, postgres):
    postgres.execute("CREATE DATABASE bytes TEMPLATE template0 ENCODING 'SQL_ASCII' LOCALE_PROVIDER libc LOCALE 'C'")
    theirs = engine_for(postgres.url("bytes"))
    with theirs.begin() as connection:
        connection.connection.cursor().execute(
            TABLES
            + r"INSERT INTO dw.sales VALUES ('1', E'Caf\xe9', '2025-03-03', 1), ('1', 'Café', '2025-03-03', 1);"
            + r"ALTER TABLE dw.sales ADD type text DEFAULT E'\xe9picerie'"
        )
    theirs.dispose()
    products = {"table": "dw.sales", "name": "product_id"}
    sources = SourceSettings(**MAPPING, products=products, database_url=postgres.url("bytes"))
    read = dict(read_inputs(engine, sources, LedgerSettings()))
    assert set(read["sales"].items["product_id"]) == set(read["products"]["name"]) == {"A", "Café", r"Caf\xe9"}
