"""Other people's servers have publications, several hosts, and limits."""

import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import pytest
from sqlalchemy import make_url, text

from inventory_em.database.engine import engine_for, parse_url
from inventory_em.database.failures import DATABASE_ERRORS, describe, is_transient
from inventory_em.database.migrations import migrate
from inventory_em.database.queries import query
from inventory_em.errors import InputError
from tests.observation import PAPER_RUN, eventually, held_up, statuses

WITHOUT_IDENTITY = """
    SELECT relname FROM pg_class
    WHERE relnamespace = 'inventory_em'::regnamespace AND relkind = 'r' AND relpersistence = 'p'
      AND relreplident <> 'f' AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = pg_class.oid AND indisprimary)"""


def test_everything_works_while_all_tables_are_published(cli, sql, small_chain, monkeypatch):
    sql("DROP SCHEMA inventory_em CASCADE; CREATE PUBLICATION capture FOR ALL TABLES")
    monkeypatch.setenv("INVENTORY_EM_RUN__RETENTION_DAYS", "0")

    for name, table in small_chain.inputs.items():
        table.to_csv(f"{name}.csv", index=False)
        cli("load", name, f"{name}.csv")
    cli("run", "--direct")
    cli("load", "sales", "sales.csv")
    sql("INSERT INTO inventory_em.counts SELECT store_id, product_id, as_of, 0 FROM inventory_em.current_inspections")
    cli("corrections", "--mark-corrected")
    assert "left for the next run" not in cli(*PAPER_RUN).stderr

    assert statuses(sql) == ["succeeded*"]
    assert sql(WITHOUT_IDENTITY) == []
    tables = [name for (name,) in sql("SELECT tablename FROM pg_publication_tables WHERE schemaname = 'inventory_em'")]
    assert "data_issues_2" in tables
    for table in tables:  # Postgres checks the identity before it looks for rows.
        sql(f"DELETE FROM inventory_em.{table} WHERE false")


@pytest.mark.parametrize(
    ("hosts", "expected"),
    [
        ("a:5433,b:5434", {"host": "a,b", "port": "5433,5434"}),
        ("a,b", {"host": "a,b", "port": "5432,5432"}),
        ("[::1]:6000,%2Frun%2Fpg", {"host": "::1,/run/pg", "port": "6000,5432"}),
    ],
)
def test_a_url_may_name_several_hosts(hosts, expected):
    url = parse_url(f"postgresql://ann:one,two@{hosts}/shop?sslmode=require")

    assert (url.username, url.password, url.database) == ("ann", "one,two", "shop")
    assert url.query == {"sslmode": "require", **expected}


def test_one_port_serves_all_hosts_and_ports_that_do_not_fit_are_refused():
    assert parse_url("postgresql:///shop?host=a,b&port=5433").query == {"host": "a,b", "port": "5433,5433"}
    for options in ("host=a,b&port=1,2,3", "host=a&port=many"):
        with pytest.raises(InputError, match="cannot be read"):
            parse_url(f"postgresql:///shop?{options}")


def test_two_first_commands_migrate_in_turn_although_the_server_defaults_to_snapshots(new_database):
    engine = engine_for(new_database() + "&options=-c+default_transaction_isolation%3Dserializable")
    waiting = text("SELECT count(*) FROM pg_locks WHERE NOT granted AND locktype = 'advisory'")
    with ThreadPoolExecutor() as threads:
        with engine.begin() as connection:
            connection.execute(query("migrations.lock"))
            both = [threads.submit(migrate, engine) for _ in range(2)]
            eventually(lambda: connection.scalar(waiting) == 2)
        errors = [command.exception() for command in both]
    engine.dispose()

    assert errors == [None, None]


def test_the_first_host_that_answers_is_used_and_all_are_named_if_none_does(cli, database_url, monkeypatch):
    url = make_url(database_url)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        down, up = f"127.0.0.1:{closed.getsockname()[1]}", quote(url.query["host"], safe="")

        engine = engine_for(f"postgresql://{url.username}@{down},{up}/{url.database}?target_session_attrs=read-write")
        with engine.connect() as connection:
            assert connection.exec_driver_sql("SELECT current_database()").scalar() == url.database
        engine.dispose()

        monkeypatch.setenv(
            "INVENTORY_EM_DATABASE_URL", f"postgresql://ann:hunter2@{down},{quote(str(Path.cwd()), safe='')}/x"
        )
        assert cli("estimates", code=1).stderr == (
            f"Error: Cannot connect to the database at {down} or {Path.cwd()}:5432: "
            "Connection refused; No such file or directory\n"
        )


def test_a_statement_timeout_is_obeyed_and_the_run_says_how_to_lift_it(cli, engine, sql, loaded, database_url):
    sql(f"ALTER ROLE current_user IN DATABASE {make_url(database_url).database} SET statement_timeout = '2s'")

    with held_up(engine, "batch"):
        error = cli(*PAPER_RUN, code=1).stderr.splitlines()[-1]

    assert "ALTER ROLE name SET statement_timeout = 0" in error
    assert sql("SELECT 'Error: ' || error FROM inventory_em.runs") == [(error,)]


@pytest.mark.parametrize(
    ("statement", "cure"),
    [
        ("SET LOCAL transaction_read_only = on; DELETE FROM inventory_em.runs", "target_session_attrs=read-write"),
        (
            "SET LOCAL temp_file_limit = 0; SET LOCAL work_mem = 64; SELECT count(*) FROM generate_series(1, 99999)",
            "temp_file_limit raised",
        ),
        ("SELECT count(pg_advisory_xact_lock(n)) FROM generate_series(1, 1000000) AS n", "max_locks_per_transaction"),
    ],
)
def test_a_limit_of_the_server_is_named_with_its_cure(sql, statement, cure):
    with pytest.raises(DATABASE_ERRORS) as failure:
        sql(statement)

    assert cure in describe(failure.value)
    assert not is_transient(failure.value)


def test_a_session_that_the_server_ends_points_to_the_timeouts(sql):
    with pytest.raises(DATABASE_ERRORS) as failure:
        sql("SET LOCAL transaction_timeout = 20; SELECT pg_sleep(60)")

    assert "transaction_timeout" in describe(failure.value)
