"""Runs on other people's servers: behind a pooler, from a standby, beside a subscriber, and with suspensions."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from sqlalchemy import event, make_url

from inventory_em.database.failures import DATABASE_ERRORS, describe
from inventory_em.database.programs import install_folder
from inventory_em.errors import InventoryError
from inventory_em.run import liveness, planning, retries
from inventory_em.run.batches import estimate_batch
from inventory_em.run.direct import run_direct
from inventory_em.run.publishing import publish
from inventory_em.run.register import Runner
from inventory_em.run.supervision import plan_and_hand_over
from inventory_em.settings import Settings
from tests.ledger.shop import insert, shop
from tests.observation import (
    INVENTORY_EM,
    background,
    completed,
    eventually,
    held_up,
    held_up_reading,
    published,
    statuses,
)
from tests.run.test_failures import RUN_LOCKS
from tests.servers import execute, pgbouncer, postgres_server

SETTINGS = Settings(run={"batch_size": 2, "threads": 2, "retries": 20})
SALES = """CREATE TABLE sales AS
           SELECT 1 AS store_id, 17 AS product_id, DATE '2025-03-01' + n AS day, 3 AS units
           FROM generate_series(0, 9) n"""
SUSPENSION = """
    SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid();
    DO $$ BEGIN EXECUTE (
        SELECT 'TRUNCATE ' || string_agg(oid::regclass::text, ', ') FROM pg_class
        WHERE relpersistence = 'u' AND relkind = 'r'
    ); END $$"""
"""What Neon's manual describes: every session ends, and every unlogged table is emptied."""


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr(retries, "delays", lambda count: [0.05 * 1.5**attempt for attempt in range(count)])
    monkeypatch.setattr(liveness, "GRACE_SECONDS", 0.1)


@pytest.fixture
def small_shop(engine):
    insert(engine, shop(items=4, days=30))


def test_a_suspension_after_the_learning_does_not_pass_for_a_run_without_items(
    engine, sql, small_shop, database_url, monkeypatch
):
    def learn_then_suspend(*arguments):
        monkeypatch.setattr(planning, "learn", learn)
        learned = learn(*arguments)
        execute(database_url, SUSPENSION)
        return learned

    learn = planning.learn
    monkeypatch.setattr(planning, "learn", learn_then_suspend)

    assert run_direct(engine, SETTINGS, method="paper").items == 4
    assert statuses(sql) == ["failed", "succeeded*"]


def test_after_a_suspension_a_planned_run_neither_publishes_nor_reads_again(engine, small_shop, database_url):
    run_id, batches = plan_and_hand_over(engine, SETTINGS, None, "paper", Runner("airflow"))
    for number in batches:
        estimate_batch(engine, run_id, number)
    execute(database_url, SUSPENSION)

    for step in (planning.read, publish):
        with pytest.raises(InventoryError, match="is suspended: start a new run"):
            step(engine, SETTINGS, run_id)


@pytest.mark.slow
def test_a_suspension_after_any_transaction_leaves_the_result_as_it_would_be(engine, small_shop, database_url, caplog):
    settings = Settings(run={"batch_size": 2, "threads": 1, "retries": 20, "reread_days": 5, "retention_days": 0})
    run_direct(engine, settings, method="paper")
    expected, left = published(engine), 0

    @event.listens_for(engine, "checkin")
    def suspend(*_):
        nonlocal left
        if (left := left - 1) == 0:
            execute(database_url, SUSPENSION)

    for transactions in itertools.count(1):
        left = transactions
        summary = run_direct(engine, settings, method="paper")
        if left > 0:
            break
        assert summary.is_current
        assert published(engine) == expected, transactions
    assert "starts anew" in caplog.text


def test_the_runs_lock_does_not_hold_back_vacuum(engine, sql):
    with liveness.keep_alive(engine, 1):
        holder = eventually(lambda: sql(RUN_LOCKS.replace("count(*)", "pid")))[0].pid
        state = "SELECT backend_xid, backend_xmin FROM pg_stat_activity WHERE pid = :pid AND state <> 'active'"
        assert eventually(lambda: sql(state, pid=holder)) == [(None, None)]


@pytest.mark.slow
def test_behind_a_pooler_a_living_run_is_alive_and_a_killed_one_dead(
    engine, sql, cli, small_shop, database_url, monkeypatch
):
    run_direct(engine, SETTINGS, method="paper")
    expected, command = published(engine), ["run", "--direct", "--method", "paper"]

    with pgbouncer(database_url, pool_mode="transaction", server_round_robin=1) as url:
        monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", url)
        with held_up(engine, "batch") as waiting, background([*INVENTORY_EM, *command]) as run:
            eventually(waiting, run)
            # The pooler may close a server's session that no transaction is using, and its locks go with it.
            sql("""SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
                   WHERE state = 'idle' AND datname = current_database()""")
            liveness.mark_dead_runs(engine)
            assert statuses(sql) == ["succeeded*", "running"]
        eventually(lambda: sql(RUN_LOCKS) == [(0,)])

        shop(items=4, days=30)["sales"].to_csv("sales.csv", index=False)
        cli("load", "sales", "sales.csv")
        cli("check")
        cli(*command)
        eventually(lambda: sql(RUN_LOCKS) == [(0,)])

    assert statuses(sql) == ["succeeded", "dead", "succeeded*"]
    assert published(engine) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pooling", "cure"),
    [
        ({"pool_mode": "statement"}, "pool_mode set to transaction or session"),
        ({"pool_mode": "transaction", "default_pool_size": 1, "query_wait_timeout": 1}, "pool size raised"),
    ],
)
def test_a_pooler_that_cannot_serve_a_run_is_named(cli, small_shop, database_url, monkeypatch, pooling, cure):
    with pgbouncer(database_url, **pooling) as url:
        monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", url)
        monkeypatch.setenv("INVENTORY_EM_RUN__RETRIES", "0")
        assert cure in cli("run", "--direct", code=1).stderr


@pytest.fixture
def replicated():
    """The URLs of a primary, and of its standby, which has caught up and lets no read hold up its replay."""
    with postgres_server() as primary:
        execute(primary, SALES, "CREATE TABLE busy AS SELECT 1 AS n")
        with postgres_server(standby_of=primary) as standby:
            configure(standby, "max_standby_streaming_delay", "0")
            yield primary, standby


def configure(url, name, value):
    execute(url, f"ALTER SYSTEM SET {name} = '{value}'", "SELECT pg_reload_conf()")
    eventually(lambda: execute(url, f"SHOW {name}") == [(value,)])


def wait_for_replay(primary, standby):
    [(written,)] = execute(primary, "CREATE TABLE flushed (); DROP TABLE flushed", "SELECT pg_current_wal_lsn()")
    eventually(lambda: execute(standby, f"SELECT pg_last_wal_replay_lsn() >= '{written}'") == [(True,)])


@pytest.mark.slow
def test_every_command_reads_again_when_a_standby_cancels_it(cli, replicated, monkeypatch):
    primary, standby = replicated
    slow = "(SELECT pg_sleep(300 * count(*)) FROM busy) IS NOT NULL"
    Path("inventory-em.toml").write_text(f'[sources.sales]\ntable = "sales"\nwhere = "{slow}"')
    monkeypatch.setenv("INVENTORY_EM_SOURCES__DATABASE_URL", standby)

    def clean_up_during_the_read():
        eventually(lambda: execute(standby, "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"))
        execute(primary, "DELETE FROM busy", "VACUUM busy")

    for command in (["check"], ["backtest"], ["run", "--direct", "--method", "paper"]):
        execute(primary, "INSERT INTO busy VALUES (1)")
        wait_for_replay(primary, standby)
        with ThreadPoolExecutor() as threads:
            threads.submit(clean_up_during_the_read)
            assert "hot_standby_feedback = on is enough. Trying again" in cli(*command).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "cure"),
    [
        (["UPDATE sales SET units = 3", "VACUUM (TRUNCATE false) sales"], ("hot_standby_feedback", "on")),
        (["BEGIN; LOCK TABLE sales; COMMIT"], ("max_standby_streaming_delay", "1h")),
    ],
)
def test_the_setting_that_is_named_cures_the_standbys_conflict(engine, replicated, change, cure):
    primary, standby = replicated
    configure(standby, "wal_receiver_status_interval", "1s")
    settings = Settings(sources={"database_url": standby, "sales": {"table": "sales"}}, run={"retries": 0})
    feedback = """SELECT 1 FROM pg_stat_replication WHERE backend_xmin IS NOT NULL"""
    held_back = "SELECT 1 FROM pg_stat_activity WHERE backend_type = 'startup' AND wait_event_type = 'Lock'"

    def run_during_the_change(settled):
        with ThreadPoolExecutor() as threads:
            with held_up_reading(engine) as readers:
                run = threads.submit(run_direct, engine, settings, method="paper")
                eventually(readers)
                execute(primary, *change)
                settled()
            return run.result()

    with pytest.raises(DATABASE_ERRORS) as failure:
        run_during_the_change(lambda: wait_for_replay(primary, standby))
    assert cure[0] in describe(failure.value)

    configure(standby, *cure)
    if cure[0] == "hot_standby_feedback":
        eventually(lambda: execute(primary, feedback))
        assert run_during_the_change(lambda: wait_for_replay(primary, standby)).is_current
    else:
        assert run_during_the_change(lambda: eventually(lambda: execute(standby, held_back))).is_current


@pytest.mark.parametrize(
    ("tables", "is_warned"),
    [("ALL TABLES", True), ("TABLE inventory_em.estimates", True), ("TABLE inventory_em.counts", False)],
)
def test_check_warns_of_a_publication_that_takes_in_new_tables(cli, sql, tables, is_warned):
    sql(f"SELECT inventory_em.create_partitions(1); CREATE PUBLICATION mirror FOR {tables}")
    assert ("The publication mirror includes" in cli("check", code=1).stderr) == is_warned


@pytest.mark.slow
def test_what_the_manual_says_keeps_a_subscriber_going_and_restarts_it(cli, monkeypatch):
    def arrives(units):
        execute(publisher, f"INSERT INTO sales VALUES (1, 17, '2025-03-10', {units})")
        return lambda: execute(subscriber, f"SELECT 1 FROM sales WHERE units = {units}")

    with postgres_server() as publisher, postgres_server() as subscriber:
        execute(publisher, SALES, "CREATE PUBLICATION mirror FOR ALL TABLES", "CREATE DATABASE results")
        execute(subscriber, f"{SALES} LIMIT 0", f"CREATE SUBSCRIPTION s CONNECTION '{publisher}' PUBLICATION mirror")
        eventually(lambda: execute(subscriber, "SELECT 1 FROM pg_subscription_rel WHERE srsubstate = 'r'"))
        Path("inventory-em.toml").write_text('[sources]\nsales.table = "sales"\n[run]\nretention_days = 0')
        log, run = Path(f"{make_url(subscriber).port}.log"), ["run", "--direct", "--method", "paper"]

        monkeypatch.setenv("INVENTORY_EM_SOURCES__DATABASE_URL", publisher)
        monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", publisher.removesuffix("postgres") + "results")
        assert "publication" not in cli("check").stderr
        cli(*run)
        eventually(arrives(4))

        monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", publisher)
        assert "The publication mirror includes" in cli("check").stderr
        cli(*run)
        has_arrived = arrives(5)
        eventually(lambda: 'target relation "inventory_em.migrations" does not exist' in log.read_text())
        assert not has_arrived()

        programs = install_folder() / "bin"
        completed(programs / "pg_dump", "-Fc", "--schema-only", "--schema", "inventory_em", "-f", "dump", publisher)
        completed(programs / "pg_restore", "--dbname", subscriber, "dump")
        eventually(has_arrived)
        assert execute(subscriber, "SELECT count(*) FROM inventory_em.runs") == [(0,)]
