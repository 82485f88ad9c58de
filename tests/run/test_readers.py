"""Several workers reading one snapshot, while the warehouse is loaded and workers die."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from inventory_em.database.engine import engine_for
from inventory_em.run import liveness
from inventory_em.run.register import Runner
from inventory_em.run.supervision import start_and_hand_over
from inventory_em.run.working_copy.copying import stage
from inventory_em.run.working_copy.shares import help_reading
from inventory_em.run.working_copy.staging import StagedSource
from inventory_em.settings import Settings
from tests.ledger.shop import assert_same_source, frame_source, insert, shop
from tests.observation import PASSWORD, background, eventually, held_up_reading, statuses

TABLES = shop(items=12, days=20)
SETTINGS = Settings(run={"readers": 3})
UNREAD = "SELECT count(*) FROM inventory_em.staged_shares WHERE survey IS NULL"


@pytest.fixture(autouse=True)
def _loaded(engine):
    insert(engine, TABLES)


def test_other_readers_see_the_snapshot_of_the_first(engine, sql):
    def start_readers(wanted):
        sql("UPDATE inventory_em.sales SET units = 99")
        assert help_reading(engine, Settings(), 1)
        assert (wanted, sql(UNREAD)) == (2, [(0,)])

    assert_same_source(stage(engine, SETTINGS, 1, start_readers=start_readers), frame_source(TABLES))


def test_a_reader_gives_way_to_a_waiting_loader_and_the_first_reads_its_share(engine, sql, caplog):
    loads = []

    def start_readers(wanted):
        loads.append(thread.submit(sql, "TRUNCATE inventory_em.sales, inventory_em.counts"))
        eventually(lambda: sql("SELECT FROM pg_locks WHERE NOT granted AND relation = 'inventory_em.sales'::regclass"))
        assert not help_reading(engine, Settings(), 1)

    with ThreadPoolExecutor(1) as thread:
        assert_same_source(stage(engine, SETTINGS, 1, start_readers=start_readers), frame_source(TABLES))
        loads[0].result()
    assert "Another session has locked the input sales, or is waiting to" in caplog.text


@pytest.mark.parametrize(("encoding", "unread"), [("UTF8", 0), ("LATIN1", 1)])
def test_a_source_in_another_database_needs_its_url_on_the_worker(engine, sql, postgres, caplog, encoding, unread):
    name = f"source_in_{encoding.lower()}"
    postgres.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING '{encoding}' LOCALE_PROVIDER libc LOCALE 'C'")
    theirs = engine_for(url := f"{postgres.url(name)}&password={PASSWORD[-6:]}")
    TABLES["sales"].to_sql("tills", theirs, schema="public", index=False)
    theirs.dispose()
    settings = Settings(run={"readers": 3}, sources={"database_url": url, "sales": {"table": "tills"}})

    def start_readers(wanted):
        assert name not in str(sql("SELECT * FROM inventory_em.staged_reads"))
        if wanted:
            assert not help_reading(engine, Settings(), 1)
            assert "It has no INVENTORY_EM_SOURCES__DATABASE_URL" in caplog.text
            assert help_reading(engine, Settings(sources={"database_url": url}), 1)
        assert sql(UNREAD) == [(unread,)]

    assert_same_source(stage(engine, settings, 1, start_readers=start_readers), frame_source(TABLES))


@pytest.mark.slow
def test_when_the_leading_process_is_killed_another_starts_afresh(engine, sql, database_url, monkeypatch):
    run_id = start_and_hand_over(engine, SETTINGS, None, "paper", Runner("airflow"))
    Path("request.json").write_text(json.dumps({"step": "read", "run_id": run_id}))
    monkeypatch.setenv("INVENTORY_EM_RUN__READERS", "3")

    def start(name):
        monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", f"{database_url}&application_name={name}")
        command = [sys.executable, "-m", "inventory_em.flows.step"]
        with Path("request.json").open() as request:
            process = stack.enter_context(background(command, stdin=request, stdout=subprocess.DEVNULL))
        eventually(lambda: name in readers(), process)
        return process

    with ExitStack() as stack:
        with held_up_reading(engine) as readers:
            leader, other = start("leader"), start("other")
            leader.kill()
            sql("UPDATE inventory_em.sales SET units = 2")
        assert other.wait() == 0

    changed = TABLES | {"sales": TABLES["sales"].assign(units=2.0)}
    assert_same_source(StagedSource(engine, run_id, SETTINGS.ledger), frame_source(changed))


def test_a_run_whose_reading_never_comes_is_dead_within_minutes(engine, sql, monkeypatch):
    monkeypatch.setattr(liveness, "GRACE_SECONDS", 0.1)
    run_id = start_and_hand_over(engine, SETTINGS, None, "paper", Runner("airflow"))
    sql("UPDATE inventory_em.runs SET started_at = now() - interval '6 minutes'")
    liveness.mark_dead_runs(engine)
    assert statuses(sql) == ["dead"]

    with liveness.at_work(engine, run_id):
        stage(engine, SETTINGS, run_id)
    liveness.mark_dead_runs(engine)
    assert statuses(sql) == ["running"]


def test_no_working_copy_goes_through_the_wal(sql):
    tables = "SELECT DISTINCT relpersistence FROM pg_class WHERE relname LIKE 'staged%' AND relkind = 'r'"
    assert sql(tables) == [("u",)]
