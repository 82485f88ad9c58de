"""Sources that are not Postgres: SQLite, DuckDB, and under `--all` a real MariaDB."""

import gc
import itertools
import subprocess
import sys
import time
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from sqlalchemy import NullPool, create_engine, make_url, text
from sqlalchemy.exc import DBAPIError

from inventory_em.database.failures import is_transient
from inventory_em.errors import InputError, InventoryError
from inventory_em.inputs.postgres import fetching, snapshot
from inventory_em.inputs.postgres.reading import open_reader, read_inputs
from inventory_em.run.direct import run_direct
from inventory_em.run.working_copy.copying import stage
from inventory_em.run.working_copy.shares import help_reading
from inventory_em.settings import Settings
from tests import servers
from tests.inputs.test_doors import ZONES, faulty_lines
from tests.ledger.shop import assert_same_source, besides_shortness, frame_source
from tests.manual.blocks import block, typed
from tests.observation import INVENTORY_EM, PASSWORD, assert_clean, background, completed, free_port, published

MARIADB = pytest.param("mariadb", marks=pytest.mark.slow)
each_database = pytest.mark.parametrize("theirs", ["sqlite", "duckdb", MARIADB], indirect=True)
only_mariadb = pytest.mark.parametrize("theirs", [MARIADB], indirect=True)
TABLE = "CREATE TABLE t (store_id int, product_id int, day date, units int)"
ROW = "INSERT INTO t VALUES (1, 17, '2025-03-03', 3)"
NUMBERS = itertools.count()


class Database:
    def __init__(self, kind, url):
        self.kind, self.url, self.engine = kind, url, create_engine(url, poolclass=NullPool)

    def execute(self, *statements):
        with self.engine.begin() as connection:
            for statement in statements:
                connection.exec_driver_sql(statement, execution_options={"no_parameters": True})

    def fill(self, tables):
        """Gives the mapping. DuckDB gets the tables as views of Parquet files."""
        for name, table in tables.items():
            if self.kind == "duckdb":
                table.to_parquet(f"{name}.parquet")
                self.execute(f"CREATE VIEW {name} AS FROM '{Path.cwd()}/{name}.parquet'")
            else:
                table.to_sql(name, self.engine, index=False)
        return {name: {"table": name} for name in tables}

    def settings(self, mapping, **ledger):
        return Settings(sources={"database_url": self.url, **mapping}, ledger=ledger, run={"readers": 3})


@pytest.fixture(scope="module")
def mariadb(tmp_path_factory):
    with servers.mariadb(tmp_path_factory.mktemp("mariadb")) as url:
        yield url


@pytest.fixture
def theirs(request, tmp_path):
    if request.param != "mariadb":
        return Database(request.param, f"{request.param}:///{tmp_path}/erp.db")
    url, name = request.getfixturevalue("mariadb"), f"erp_{next(NUMBERS)}"
    Database("mariadb", url).execute(f"CREATE DATABASE {name}")
    return Database("mariadb", f"{url}/{name}")


def sales_of(engine, settings):
    """The units that each product sold on each day."""
    ledger = stage(engine, settings, next(NUMBERS)).batch(0)
    days = pd.date_range(ledger.start, ledger.as_of).strftime("%m-%d")
    sold = pd.DataFrame(ledger.histories.sales / ledger.items[["scale"]].to_numpy(), ledger.items["product_id"], days)
    return {key: units for key, units in sold.stack().items() if units}


def units_read(engine, settings, progress=lambda *_: None):
    inputs = read_inputs(engine, settings.sources, settings.ledger, progress)
    return {name: read.units.tolist() for name, read in inputs if not isinstance(read, pd.DataFrame)}


@pytest.fixture(scope="module")
def from_files(first_run_template):
    engine = create_engine(make_url(first_run_template).set(drivername="postgresql+psycopg2"), poolclass=NullPool)
    return published(engine)


@pytest.mark.parametrize("theirs", ["duckdb", pytest.param("sqlite", marks=pytest.mark.slow), MARIADB], indirect=True)
def test_a_run_gives_the_estimates_of_loaded_records(engine, sql, theirs, small_chain, from_files):
    run_direct(engine, theirs.settings(theirs.fill(small_chain.inputs)))

    assert published(engine) == from_files
    assert sql("SELECT relname FROM pg_class WHERE relname LIKE 'fetched%'") == []


@pytest.mark.parametrize("theirs", ["sqlite", pytest.param("duckdb", marks=pytest.mark.slow), MARIADB], indirect=True)
def test_faulty_lines_give_the_ledger_of_dataframes(engine, theirs, monkeypatch):
    monkeypatch.setattr(fetching, "FETCH_ROWS", 250)
    tables = faulty_lines(1)
    source = stage(engine, theirs.settings(theirs.fill(tables), **ZONES), 1)
    assert_same_source(source, frame_source(tables, **ZONES))


@pytest.mark.slow
@each_database
def test_every_command_that_reads_the_inputs_works(engine, cli, theirs, small_chain, from_files, monkeypatch):
    mapping = "\n".join(f'{name}.table = "{name}"' for name in theirs.fill(small_chain.inputs))
    Path("inventory-em.toml").write_text(f"[run]\nreread_days = 5\n[sources]\n{mapping}")
    monkeypatch.setenv("INVENTORY_EM_SOURCES__DATABASE_URL", theirs.url)

    shown = "mysql+pymysql://user:password@host:3306/database"
    assert "would estimate 120 of 120 items" in typed(block("other-databases.md", "export", {shown: theirs.url}))
    assert "had a positive book" in cli("backtest").stdout
    assert_clean(completed(*INVENTORY_EM, "run"))
    assert published(engine) == from_files


@pytest.mark.parametrize("theirs", ["sqlite"], indirect=True)
def test_one_worker_reads_it_and_the_next_run_uses_the_kept_copy(engine, sql, theirs):
    theirs.execute(TABLE, ROW, ROW.replace("03-03", "03-20"))
    settings = Settings(sources={"database_url": theirs.url, "sales": {"table": "t"}}, run={"reread_days": 5})

    def start_readers(wanted):
        assert wanted == 0
        assert help_reading(engine, Settings(), -1)
        assert sql("SELECT survey FROM inventory_em.staged_shares") == [(None,)]

    stage(engine, settings, -1, start_readers=start_readers)
    assert [run_direct(engine, settings, method="paper").read_from is None for _ in range(2)] == [True, False]


@each_database
def test_names_and_sql_as_people_have_them(engine, theirs):
    quote = "`" if theirs.kind == "mariadb" else '"'
    names = '"Item Ledger" ("Store No." int, "order" decimal(8, 2), "Date:%s" date, "Qty" decimal(9, 3), note text)'
    theirs.execute(
        f"CREATE TABLE {names}".replace('"', quote),
        f"""INSERT INTO {quote}Item Ledger{quote}
            VALUES (1, 17, '2025-03-03', -2.5, 'a'), (1, 17, '2025-03-03', -9, ':b')""",
    )
    columns = {"store_id": "store no.", "product_id": "order", "day": "Date:%s", "units": "Qty", "negate": True}
    chosen = "note NOT IN (':b', '%s', '{c}', '?') AND note LIKE 'a%' -- why"
    for origin in (
        {"table": "Item Ledger", "where": chosen},
        {"query": f"WITH x AS (SELECT * FROM {quote}Item Ledger{quote} WHERE {chosen}\n) SELECT * FROM x; -- all"},
    ):
        assert sales_of(engine, theirs.settings({"sales": origin | columns})) == {("17", "03-03"): 2.5}


@each_database
def test_voids_types_and_times_are_obeyed(engine, theirs):
    theirs.execute(
        TABLE.replace("units", "time_of_day time, voided boolean, type text, units"),
        """INSERT INTO t VALUES (1, 17, '2025-03-03', '09:00:00', false, 'SALE', 4),
           (1, 17, '2025-03-03', '09:30:00', true, 'SALE', 40), (1, 17, '2025-03-03', '10:00:00', false, 'COUNT', 20),
           (1, 17, '2025-03-03', '11:00:00', false, 'SALE', 3),
           (1, 17, '2025-03-03', '12:00:00', false, 'RECEIPT', 6)""",
    )
    with pytest.raises(InputError, match=r"""where = "[\\"`]*type[\\"`]* IN \('SALE'\)"""):
        stage(engine, theirs.settings({"sales": {"table": "t"}}), 1)

    mapping = {
        name: {"table": "t", "where": f"type = '{kind}'"} for name, kind in (("sales", "SALE"), ("counts", "COUNT"))
    }
    histories = stage(engine, theirs.settings(mapping), 2).batch(0).histories
    assert (histories.sales.tolist(), histories.counts.tolist()) == ([[7]], [[17]])


@pytest.mark.parametrize("theirs", ["sqlite"], indirect=True)
def test_a_column_of_several_units_is_noticed(engine, theirs):
    lines = pd.DataFrame({"store_id": 1, "product_id": 17, "day": "2025-03-03", "units": 2, "uom": ["Case", "Each"]})
    with pytest.raises(InputError, match="product '17' has 'Case' and 'Each' in column 'uom'"):
        stage(engine, theirs.settings(theirs.fill({"replenishments": lines})), 1)


@each_database
def test_timestamps_in_utc_fall_on_the_stores_day(engine, theirs):
    theirs.execute(TABLE.replace("date", "datetime"), ROW.replace("03-03", "03-04 00:00:00"))
    mapping = {"sales": {"table": "t", "recorded_in": "UTC"}}
    assert sales_of(engine, theirs.settings(mapping, time_zone="America/Lima")) == {("17", "03-03"): 3}


@pytest.mark.parametrize("theirs", ["sqlite"], indirect=True)
def test_each_value_in_sqlite_has_its_own_type(engine, theirs):
    theirs.execute(
        "CREATE TABLE t (store_id, product_id, day, units)",
        """INSERT INTO t VALUES (1, 17, '2025-03-03', 1), ('1', 17.0, 20250303, '2'), (1, '17', 1741003200, 4.0),
           (1, x'3137', '2025-03-04 03:00', 8), (1, 17, '2025-03-04 06:00-05:00', 16), (1, 17, '2025-03-04', 32),
           (1, 4006381333931.0, '2025-03-04', 1), (1, 'a' || char(0), '2025-03-04', 1), (1, 17, '', 64)""",
    )
    settings = theirs.settings({"sales": {"table": "t", "recorded_in": "UTC"}}, time_zone="America/Lima")
    others = {("4006381333931", "03-04"): 1, (r"a\x00", "03-04"): 1}
    assert sales_of(engine, settings) == {("17", "03-03"): 15, ("17", "03-04"): 48, **others}


def test_duckdb_needs_no_file_of_its_own_and_its_zoned_times_need_the_stores_zone(engine):
    Path("sales/store_id=1").mkdir(parents=True)
    sale = {"product_id": [17], "day": pd.Timestamp("2025-03-04 03:00Z"), "units": 3}
    pd.DataFrame(sale).to_parquet("sales/store_id=1/march.parquet")
    theirs = Database("duckdb", "duckdb:///:memory:")
    mapping = tomllib.loads(block("other-databases.md", "read_parquet"))["sources"]

    assert sales_of(engine, theirs.settings(mapping, time_zone="America/Lima")) == {("17", "03-03"): 3}
    with pytest.raises(InputError, match="Set time_zone under"):
        sales_of(engine, theirs.settings(mapping))


@only_mariadb
def test_zero_dates_bits_and_ids_that_differ_in_case(engine, theirs):
    theirs.execute(
        "SET sql_mode = ''",
        "CREATE TABLE t (store_id int, product_id char(9), day datetime, units float, voided bit, cancelled_at date)",
        """INSERT INTO t VALUES (1, 'a', '2025-03-03', 0.1, 0, 0), (1, 'A', '2025-03-03', 2, 0, 0),
           (1, 'a', 0, 4, 0, 0), (1, 'a', '2025-03-03', 8, 1, 0), (1, 'a', '2025-03-03', 16, 0, '2025-03-04')""",
    )
    settings = theirs.settings({"sales": {"table": "t"}})

    assert sales_of(engine, settings) == {("a", "03-03"): 0.1, ("A", "03-03"): 2}
    assert "incomplete_line" in besides_shortness(stage(engine, settings, -1).issues)["kind"].tolist()


@pytest.mark.parametrize("theirs", ["sqlite", MARIADB], indirect=True)
def test_what_is_committed_during_the_read_is_seen_in_no_input(engine, theirs):
    theirs.execute(*["PRAGMA journal_mode = WAL"] * (theirs.kind == "sqlite"), TABLE, ROW)
    settings = theirs.settings({"counts": {"table": "t"}, "sales": {"table": "t"}})

    def write_between_the_two(stage, rows, _total):
        if (stage, rows) == ("Fetching sales", 0):
            theirs.execute("UPDATE t SET units = 5")

    assert units_read(engine, settings, write_between_the_two) == {"counts": [3], "sales": [3]}
    assert units_read(engine, settings) == {"counts": [5], "sales": [5]}


@pytest.mark.parametrize("theirs", ["sqlite"], indirect=True)
def test_writers_need_not_wait_once_the_rows_are_fetched(engine, theirs):
    theirs.execute(TABLE, ROW)
    settings = theirs.settings({"sales": {"table": "t"}})
    with open_reader(engine, settings.sources, settings.ledger) as reader:
        theirs.execute("DELETE FROM t")
        assert dict(reader.lines())["sales"].units.tolist() == [3]


@only_mariadb
def test_a_truncate_waits_for_the_read(engine, theirs):
    theirs.execute(TABLE, ROW, "CREATE TABLE u AS SELECT * FROM t")
    tried = []

    def truncate(stage, rows, _total):
        if (stage, rows) == ("Fetching counts", 0):
            with pytest.raises(DBAPIError, match="Lock wait timeout"):
                theirs.execute("TRUNCATE u NOWAIT")
            tried.append(stage)

    settings = theirs.settings({"counts": {"table": "t"}, "sales": {"table": "u"}})
    assert units_read(engine, settings, truncate) == {"counts": [3], "sales": [3]}
    assert tried


LOADERS = {
    "sqlite": "BEGIN EXCLUSIVE",
    "duckdb": "SELECT 1",
    "mariadb": "LOCK TABLES t WRITE",
}
LOADER = """
import sys, sqlalchemy
with sqlalchemy.create_engine(sys.argv[1]).connect() as connection:
    connection.exec_driver_sql(sys.argv[2])
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.slow
@each_database
def test_a_loaders_lock_is_waited_for(engine, theirs, monkeypatch):
    def let_the_loader_finish(_seconds):
        loader.stdin.close()
        loader.wait()

    theirs.execute(TABLE, ROW)
    command = [sys.executable, "-c", LOADER, theirs.url, LOADERS[theirs.kind]]
    with background(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as loader:
        loader.stdout.readline()
        with pytest.raises(InputError, match="kept the input sales locked for 0 minutes"):
            units_read(engine, theirs.settings({"sales": {"table": "t"}, "wait_minutes": 0}))

        monkeypatch.setattr(snapshot, "time", SimpleNamespace(monotonic=time.monotonic, sleep=let_the_loader_finish))
        assert units_read(engine, theirs.settings({"sales": {"table": "t"}})) == {"sales": [3]}


@only_mariadb
@pytest.mark.parametrize("trouble", ["the source hangs up", "the user interrupts"])
def test_a_read_that_ends_half_way_leaves_nothing_behind(engine, sql, theirs, trouble):
    endless = "SELECT 1 store_id, seq product_id, '2025-03-03' AS day, 1 units FROM seq_1_to_90000000"
    sessions = "SELECT id FROM information_schema.processlist WHERE info LIKE '%seq_1_to%' AND id <> connection_id()"

    def end_it(_stage, rows, _total):
        if rows and trouble == "the user interrupts":
            raise KeyboardInterrupt
        with theirs.engine.connect() as connection:
            for session in connection.scalars(text(sessions)).all():
                connection.execute(text(f"KILL {session}"))

    with pytest.raises(KeyboardInterrupt if trouble == "the user interrupts" else InventoryError) as failure:
        units_read(engine, theirs.settings({"sales": {"query": endless}}), end_it)

    assert is_transient(failure.value) == (trouble == "the source hangs up")
    assert sql("SELECT relname FROM pg_class WHERE relname LIKE 'fetched%'") == []
    # The driver's finalisers run now, and pytest fails the test if Python would print a traceback of theirs.
    del failure
    gc.collect()


@only_mariadb
def test_select_is_enough_a_query_cannot_write_and_a_wrong_password_is_not_shown(engine, theirs):
    url = make_url(theirs.url)
    wipe = "CREATE FUNCTION wipe() RETURNS int BEGIN DELETE FROM u; RETURN 1; END"
    grant = f"GRANT SELECT ON t TO {url.database}@localhost IDENTIFIED BY '{PASSWORD}'"
    theirs.execute(TABLE, ROW, "CREATE TABLE u AS SELECT * FROM t", wipe, grant)
    with pytest.raises(InputError, match="READ ONLY transaction"):
        units_read(engine, theirs.settings({"sales": {"table": "t", "where": "wipe() = 1"}}))

    theirs.url = url.set(username=url.database, password=PASSWORD).render_as_string(hide_password=False)
    assert units_read(engine, theirs.settings({"sales": {"table": "t"}})) == {"sales": [3]}

    theirs.url = theirs.url.replace("correct", "wrong")
    with pytest.raises(InventoryError, match=r"source database at 127\.0\.0\.1: Access denied") as failure:
        units_read(engine, theirs.settings({"sales": {"table": "t"}}))
    assert not is_transient(failure.value)
    assert_clean(str(failure.value))


@each_database
def test_a_wrong_mapping_is_named_before_any_row_is_fetched(engine, theirs):
    theirs.execute(TABLE, ROW)
    for sales, message in [
        ({"table": "missing"}, r"\[sources.sales\] cannot be read: .*missing"),
        ({"table": "t", "where": "kind = 1"}, r"\[sources.sales\] cannot be read: .*kind"),
        ({"table": "t", "units": "qty"}, "no column 'qty' for units. The columns are: store_id, product_id, day"),
    ]:
        with pytest.raises(InputError, match=message):
            units_read(engine, theirs.settings({"counts": {"table": "t"}, "sales": sales}), pytest.fail)


def test_a_url_that_cannot_be_used_says_why(cli, monkeypatch):
    Path("inventory-em.toml").write_text('[sources]\nsales.table = "t"')
    Path("notes.txt").write_text("These are no records, but some lines of text.")
    server = f"ann:{PASSWORD[-6:]}@127.0.0.1:{free_port()}/erp"
    for url, message in [
        (f"mysql://{server}", "pip install mysqlclient"),
        (f"mssql+pymssql://{server}", "pip install pymssql"),
        (f"hana://{server}", "pip install sqlalchemy-hana"),
        (f"mysq://{server}", "no dialect for the source's mysq://. Check the URL's spelling"),
        (f"mysql+pymysql://{server}", "Cannot connect to the source database at 127.0.0.1"),
        (f"mysql+pymysql://{server}?colour=red", "colour"),
        (f"mysql+pymysql://{server.replace(':', ':a@', 1)}", "@"),
        (f"sqlite://{server}", "does not exist"),
        ("sqlite+aiosqlite:///notes.txt", "for asyncio"),
        ("sqlite:///missing.db", f"{Path.cwd()}/missing.db does not exist"),
        ("sqlite:///notes.txt", "not a database"),
        ("duckdb:///notes.txt", "notes.txt"),
        ("erp.db", "URL cannot be read"),
    ]:
        monkeypatch.setenv("INVENTORY_EM_SOURCES__DATABASE_URL", url)
        error = cli("check", code=1).stderr
        assert message in error
        assert_clean(error)
    assert not Path("missing.db").exists()
