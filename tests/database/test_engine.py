import socket
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import pytest
from sqlalchemy import make_url

from inventory_em.database import migrations
from inventory_em.database.engine import engine_for, parse_url
from inventory_em.database.failures import DATABASE_ERRORS, UnreachableError, is_transient
from inventory_em.errors import InputError


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


@pytest.fixture
def empty(new_database):
    engine = engine_for(new_database())
    yield engine
    engine.dispose()


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg", "postgresql+psycopg2"])
def test_every_spelling_of_a_postgres_url_works(database_url, scheme):
    engine = engine_for(database_url.replace("postgresql", scheme, 1))
    with engine.connect() as connection:
        assert connection.exec_driver_sql("SHOW application_name").scalar() == "inventory-em"
    engine.dispose()


@pytest.mark.parametrize(
    "url",
    [
        "ann:hunter2 at localhost",
        "mysql://ann:hunter2@localhost/shop",
        "postgresql://ann:p@hunter2@localhost/shop",
        "postgresql://ann:hunter2/shop",
        "host=localhost password=hunter2",
    ],
)
def test_a_bad_url_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match="Write it as postgresql://") as refusal:
        parse_url(url)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("command", [["run"], ["run", "--direct"], ["estimates"], ["inspections"], ["check"]])
def test_an_unreachable_database_gives_one_line_without_the_password(cli, monkeypatch, closed_port, command):
    monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", f"postgresql://ann:hunter2@127.0.0.1:{closed_port}/shop")

    outcome = cli(*command, code=1)

    assert outcome.stderr == f"Error: Cannot connect to the database at 127.0.0.1:{closed_port}: Connection refused\n"
    assert outcome.stdout == ""


@pytest.mark.parametrize("command", [["run"], ["run", "--direct"], ["estimates"], ["inspections"]])
def test_an_empty_warehouse_gives_one_line_that_says_what_to_do(cli, command):
    (line,) = cli(*command, code=1).stderr.splitlines()
    assert ("`inventory-em load sales FILE`" if command[0] == "run" else "`inventory-em run`") in line


def test_a_server_that_is_down_is_worth_another_try_and_a_wrong_name_is_not(database_url, closed_port):
    misnamed = make_url(database_url).set(database="nonesuch").render_as_string()
    for url, expected in {f"postgresql://127.0.0.1:{closed_port}/shop": True, misnamed: False}.items():
        with pytest.raises(UnreachableError) as failure:
            engine_for(url).connect()
        assert is_transient(failure.value) is expected


def test_migrations_that_start_at_once_are_applied_once_and_only_to_our_schema(empty):
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(migrations.migrate, [empty] * 4))

    with empty.connect() as connection:
        applied = connection.exec_driver_sql("SELECT name FROM inventory_em.migrations ORDER BY version").scalars()
        assert list(applied) == sorted(file.name for file in (files("inventory_em.sql") / "migrations").iterdir())
        schemas = connection.exec_driver_sql("""
            SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid >= 16384
            UNION SELECT pronamespace::regnamespace::text FROM pg_proc WHERE oid >= 16384""").scalars()
        assert set(schemas) == {"inventory_em", "pg_toast"}


def test_a_migration_that_fails_leaves_nothing_behind(empty):
    with empty.begin() as connection:
        connection.exec_driver_sql("CREATE SCHEMA inventory_em; CREATE TABLE inventory_em.inspections ()")

    with pytest.raises(DATABASE_ERRORS, match="already exists"):
        migrations.migrate(empty)

    with empty.connect() as connection:
        tables = connection.exec_driver_sql("SELECT tablename FROM pg_tables WHERE schemaname = 'inventory_em'")
        assert tables.all() == [("inspections",)]


@pytest.mark.parametrize("command", [["run"], ["run", "--direct"], ["estimates"]])
def test_a_database_migrated_by_a_newer_version_is_refused(cli, sql, command):
    sql("INSERT INTO inventory_em.migrations (version, name) VALUES (9999, '9999_future.sql')")

    (line,) = cli(*command, code=1).stderr.splitlines()

    assert "migrated by a newer inventory-em" in line
    assert sql("SELECT * FROM inventory_em.runs") == []
