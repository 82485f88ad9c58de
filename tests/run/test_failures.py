"""What goes wrong at night, on a real Postgres."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import pytest
from sqlalchemy import make_url

from inventory_em.database import keeper
from inventory_em.database.embedded import EmbeddedServer
from inventory_em.database.engine import open_warehouse
from inventory_em.errors import InventoryError
from inventory_em.run import liveness, retries
from inventory_em.run.batches import estimate_batch
from inventory_em.run.direct import run_direct
from inventory_em.run.estimation import batch as estimation
from inventory_em.run.publishing import publish
from inventory_em.run.register import Runner
from inventory_em.run.supervision import plan_and_hand_over
from inventory_em.settings import Settings
from inventory_em.simulation.demo import load_chain
from tests.observation import INVENTORY_EM, PAPER_RUN, background, eventually, held_up, published, statuses
from tests.tiers import slow

SETTINGS = Settings(run={"batch_size": 45, "threads": 2, "retries": 20})
STEPS = ("plan", "batch", "publish")
RUN_LOCKS = """SELECT count(*) FROM pg_locks JOIN pg_database ON oid = database
               WHERE classid = 1604010751 AND datname = current_database()"""


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr(retries, "delays", lambda count: [0.05 * 1.5**attempt for attempt in range(count)])
    monkeypatch.setattr(liveness, "GRACE_SECONDS", 0.1)


@pytest.fixture
def last_night(engine, paper_run):
    """What a run that went well has published."""
    return published(engine)


@pytest.fixture
def threads():
    with ThreadPoolExecutor() as threads:
        yield threads


@pytest.mark.parametrize("step", [*slow("plan", "batch"), "publish"])
def test_a_killed_run_leaves_the_results_whole_and_the_next_one_cleans_up(engine, sql, last_night, step):
    with held_up(engine, step) as waiting, background([*INVENTORY_EM, *PAPER_RUN]) as run:
        eventually(waiting, run)
        run.kill()
        assert published(engine) == last_night
    assert statuses(sql) == ["succeeded*", "running"]
    eventually(lambda: sql(RUN_LOCKS) == [(0,)])

    run_direct(engine, SETTINGS, method="paper")

    assert statuses(sql) == ["succeeded", "dead", "succeeded*"]
    assert published(engine) == last_night
    for table in ("estimates", "inventory_history_recent", "inspections", "staged_records"):
        assert sql(f"SELECT count(*) FROM inventory_em.{table} WHERE run_id = 2") == [(0,)]


def test_a_terminated_run_records_its_own_end(engine, sql, loaded):
    with background([*INVENTORY_EM, *PAPER_RUN], stderr=subprocess.PIPE) as run:
        with held_up(engine, "batch") as waiting:
            eventually(waiting, run)
            run.terminate()
        stderr = run.communicate()[1]

    assert (run.returncode, stderr.splitlines()[-1]) == (130, "Interrupted.")
    assert sql("SELECT status, error FROM inventory_em.runs") == [("failed", "It was interrupted.")]


def fall_silent(sql, span):
    sql("UPDATE inventory_em.runs SET planned_at = now() - CAST(:span AS interval)", span=span)
    sql("UPDATE inventory_em.batches SET finished_at = now() - CAST(:span AS interval)", span=span)


@pytest.mark.slow
def test_a_run_whose_steps_are_separate_processes_is_dead_minutes_after_a_step_was_killed(engine, sql, loaded):
    run_id, _ = plan_and_hand_over(engine, SETTINGS, None, "paper", Runner("airflow"))
    fall_silent(sql, "4 minutes")
    liveness.mark_dead_runs(engine)
    assert statuses(sql) == ["running"]

    fall_silent(sql, "6 minutes")
    command = [sys.executable, "-m", "inventory_em.flows.step"]
    with held_up(engine, "batch") as waiting, background(command, stdin=subprocess.PIPE) as step:
        with step.stdin:
            json.dump({"step": "estimate", "run_id": run_id, "batches": [0]}, step.stdin)
        eventually(waiting, step)
        liveness.mark_dead_runs(engine)
        assert statuses(sql) == ["running"]
        step.kill()
        eventually(lambda: sql(RUN_LOCKS) == [(0,)])
    liveness.mark_dead_runs(engine)

    assert statuses(sql) == ["dead"]


def test_a_run_that_only_waited_in_a_queue_goes_on_although_it_was_taken_for_dead(engine, sql, last_night):
    run_id, batches = plan_and_hand_over(engine, SETTINGS, None, "paper", Runner("airflow"))
    estimate_batch(engine, run_id, batches[0])
    fall_silent(sql, "3 hours")
    run_direct(engine, Settings(run={"retention_days": 0}), date(2025, 3, 20), "paper")
    assert statuses(sql) == ["succeeded*", "dead", "succeeded"]

    for number in batches:
        estimate_batch(engine, run_id, number)
    publish(engine, SETTINGS, run_id)

    assert statuses(sql) == ["succeeded", "succeeded*", "succeeded"]
    assert published(engine) == last_night


def test_after_half_a_day_a_dead_run_stays_dead_and_its_rows_go(engine, sql, loaded):
    run_id, _ = plan_and_hand_over(engine, SETTINGS, None, "paper", Runner("airflow"))
    estimate_batch(engine, run_id, 0)
    sql("UPDATE inventory_em.runs SET started_at = now() - interval '13 hours'")
    fall_silent(sql, "13 hours")
    run_direct(engine, SETTINGS, method="paper")

    with pytest.raises(InventoryError, match=r"has ended \(dead\)"):
        estimate_batch(engine, run_id, 1)
    for table in ("estimates", "inventory_history_recent", "staged_records"):
        assert sql(f"SELECT count(*) FROM inventory_em.{table} WHERE run_id = 1") == [(0,)]


@pytest.mark.parametrize("nights", [1, *slow(3)])
def test_readers_never_see_half_a_run(engine, sql, paper_run, threads, nights):
    runs = threads.submit(lambda: [run_direct(engine, SETTINGS, method="paper") for _ in range(nights)])

    seen = set()
    while not runs.done():
        (view,) = sql("""
            SELECT count(*), count(DISTINCT run_id), (SELECT count(*) FROM inventory_em.current_inspections),
                   (SELECT count(*) FROM inventory_em.inventory_daily WHERE day = '2025-03-31')
            FROM inventory_em.current_estimates""")
        seen.add(view)

    assert seen == {(120, 1, runs.result()[0].inspections, 120)}


@pytest.mark.parametrize("step", STEPS)
def test_a_dropped_connection_is_retried_without_duplicates(engine, sql, last_night, threads, caplog, step):
    with held_up(engine, step) as waiting:
        run = threads.submit(run_direct, engine, SETTINGS, method="paper")
        for pid in eventually(waiting):
            sql("SELECT pg_terminate_backend(:pid, 60000)", pid=pid)

    assert run.result().is_current
    assert "Trying again" in caplog.text
    assert statuses(sql) == ["succeeded", "succeeded*"]
    assert published(engine) == last_night


def test_a_connection_that_drops_in_the_middle_of_a_copy_is_retried(engine, sql, last_night, caplog):
    sql("""
        CREATE SEQUENCE rows_written;
        CREATE FUNCTION hang_up() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('rows_written') = 30 THEN PERFORM pg_terminate_backend(pg_backend_pid()); END IF;
            RETURN NEW;
        END $$;
        CREATE TRIGGER hang_up BEFORE INSERT ON inventory_em.inventory_history_recent
        FOR EACH ROW EXECUTE FUNCTION hang_up();
    """)

    run_direct(engine, SETTINGS, method="paper")

    assert "Trying again" in caplog.text
    assert published(engine) == last_night


@pytest.mark.parametrize(
    ("ending", "runs"),
    [(signal.SIGINT, ["succeeded", "succeeded*"]), (signal.SIGQUIT, ["succeeded", "failed", "succeeded*"])],
    ids=["a restart keeps the working copies", "a crash empties them"],
)
@pytest.mark.slow
def test_a_run_outlasts_the_database(tmp_path, small_chain, threads, caplog, ending, runs):
    settings = Settings(run=SETTINGS.run.model_dump() | {"reread_days": 5})
    with EmbeddedServer(tmp_path) as server, tempfile.TemporaryDirectory() as folder:
        # To the run it is a server like any other, at an address that stays the same, which it cannot start.
        address = Path(folder) / "socket"
        address.symlink_to(server.url().query["host"])
        url = server.url().update_query_dict({"host": str(address)}).render_as_string()
        with open_warehouse(Settings(database_url=url)) as engine:
            load_chain(engine, small_chain)
            run_direct(engine, settings, method="paper")
            expected = published(engine)

            with held_up(engine, "batch") as waiting:
                run = threads.submit(run_direct, engine, settings, method="paper")
                eventually(waiting)
                os.kill(server.postmaster().pid, ending)
                eventually(lambda: not keeper.is_locked(tmp_path / "server.lock"))
                eventually(lambda: "Cannot connect" in caplog.text)
            address.unlink()
            address.symlink_to(server.url().query["host"])

            assert (run.result().read_from is None) == ("starts anew" in caplog.text) == ("failed" in runs)
            with engine.connect() as connection:
                assert statuses(lambda statement: connection.exec_driver_sql(statement).all()) == runs
            assert published(engine) == expected


def test_a_run_takes_its_lock_again_and_is_not_taken_for_dead(engine, sql, loaded, threads):
    holders = RUN_LOCKS.replace("count(*)", "pid")
    with held_up(engine, "batch") as waiting:
        run = threads.submit(run_direct, engine, SETTINGS, None, "paper")
        eventually(waiting)
        [(pid,)] = eventually(lambda: sql(holders))
        sql("SELECT pg_terminate_backend(:pid, 60000)", pid=pid)
        eventually(lambda: sql(holders))
        liveness.mark_dead_runs(engine)

    assert run.result().is_current


def test_an_error_that_will_not_pass_is_not_retried(cli, sql, last_night, engine):
    sql("ALTER TABLE inventory_em.batches ADD CHECK (run_id = 1)")

    outcome = cli(*PAPER_RUN, code=1)

    assert "Trying again" not in outcome.stderr
    assert outcome.stderr.splitlines()[-1].startswith("Error: Database error: new row")
    assert statuses(sql) == ["succeeded*", "failed"]
    assert published(engine) == last_night


def test_two_runs_at_once_do_not_mix(engine, sql, last_night, threads):
    run_direct(engine, SETTINGS, date(2025, 3, 20), "paper")
    rows = "SELECT store_id, product_id, as_of, p_empty FROM inventory_em.estimates WHERE run_id = :id ORDER BY 1, 2"
    with held_up(engine, "batch") as waiting:
        tonight = threads.submit(run_direct, engine, SETTINGS, method="paper")
        backfill = threads.submit(run_direct, engine, SETTINGS, date(2025, 3, 20), "paper")
        eventually(lambda: len(waiting()) == 4)

    assert (tonight.result().is_current, backfill.result().is_current) == (True, False)
    assert published(engine) == last_night
    assert sql(rows, id=backfill.result().run_id) == sql(rows, id=2)


def test_of_two_runs_for_one_day_the_later_one_wins_even_if_it_finishes_first(engine, sql, loaded):
    earlier, _ = plan_and_hand_over(engine, Settings(), None, "paper", Runner())
    run_direct(engine, Settings())
    expected = published(engine)

    estimate_batch(engine, earlier, 0)
    publish(engine, Settings(), earlier)

    assert statuses(sql) == ["succeeded", "succeeded*"]
    assert published(engine) == expected


def test_two_tries_of_one_batch_at_once_write_it_once(engine, sql, loaded, threads):
    run_id, _ = plan_and_hand_over(engine, Settings(), None, "paper", Runner())
    with held_up(engine, "batch") as waiting:
        tries = [threads.submit(estimate_batch, engine, run_id, 0) for _ in range(2)]
        eventually(lambda: len(waiting()) == 2)

    assert [attempt.result() for attempt in tries] == [None, None]
    assert sql("SELECT count(*) FROM inventory_em.estimates") == [(120,)]


def break_items(monkeypatch, items):
    """No known ledger makes the model raise, so these items are made to."""
    infer, broken = estimation.infer, set(items.itertuples(index=False, name=None))

    def brittle(ledger, *others):
        if broken & set(zip(ledger.items["store_id"], ledger.items["product_id"], strict=True)):
            raise ZeroDivisionError("nobody saw this coming")
        return infer(ledger, *others)

    monkeypatch.setattr(estimation, "infer", brittle)


def test_an_item_that_fails_is_recorded_and_the_rest_are_published(cli, sql, loaded, monkeypatch):
    break_items(monkeypatch, loaded.items[7:8])

    outcome = cli("run", "--direct")

    item = tuple(loaded.items.iloc[7])
    assert " 1 failed" in outcome.stdout
    assert sql("SELECT store_id, product_id, status FROM inventory_em.current_estimates WHERE p_empty IS NULL") == [
        (*item, "failed")
    ]
    assert sql("SELECT store_id, product_id, detail FROM inventory_em.data_issues WHERE kind = 'failed'") == [
        (*item, "ZeroDivisionError: nobody saw this coming")
    ]
    assert sql("SELECT items, failed_items FROM inventory_em.runs WHERE is_current") == [(120, 1)]


def test_too_many_failed_items_fail_the_run(cli, engine, sql, paper_run, last_night, monkeypatch):
    break_items(monkeypatch, paper_run.items[:3])
    monkeypatch.setenv("INVENTORY_EM_RUN__MAX_FAILED_SHARE", "0.02")

    error = cli(*PAPER_RUN, code=1).stderr.splitlines()[-1]

    assert error.startswith("Error: 3 of 120 items failed")
    assert error.endswith("nobody saw this coming")
    assert published(engine) == last_night
    assert sql("SELECT status, failed_items, 'Error: ' || error FROM inventory_em.runs WHERE run_id = 2") == [
        ("failed", 3, error)
    ]
    assert sql("SELECT count(*) FROM inventory_em.data_issues WHERE run_id = 2 AND kind = 'failed'") == [(3,)]


def test_a_day_long_after_every_stores_last_sale_fails(cli, engine, sql, last_night):
    outcome = cli(*PAPER_RUN, "--as-of", "2025-04-10", code=1)

    assert "All data is stale" in outcome.stderr
    assert "no store has a sale after 2025-03-31" in outcome.stderr
    assert statuses(sql) == ["succeeded*", "failed"]
    assert published(engine) == last_night


def test_old_data_warns_or_fails_as_the_setting_says(cli, loaded, monkeypatch):
    assert "The newest sale, on 2025-03-31, is" in cli(*PAPER_RUN).stderr

    monkeypatch.setenv("INVENTORY_EM_RUN__MAX_DATA_AGE_DAYS", "2")

    assert "All data is stale" in cli(*PAPER_RUN, code=1).stderr
    cli(*PAPER_RUN, "--as-of", "2025-03-31")


def test_one_stale_store_is_named_and_the_others_run(cli, sql, loaded):
    store_id = loaded.items["store_id"].iloc[0]
    sql("DELETE FROM inventory_em.sales WHERE store_id = :store_id AND day > '2025-03-25'", store_id=store_id)

    assert f"Sales have stopped arriving from {store_id}." in cli(*PAPER_RUN).stdout
    assert sql("SELECT stale_stores, items FROM inventory_em.runs WHERE is_current") == [([store_id], 120)]


def test_select_on_the_source_and_ownership_of_the_schema_are_enough(cli, sql, loaded, database_url, monkeypatch):
    url = make_url(database_url)
    role = f"nightly_{url.database}"
    sql(f"""
        CREATE SCHEMA erp;
        CREATE TABLE erp.sales AS TABLE inventory_em.sales;
        CREATE TABLE erp.deliveries AS TABLE inventory_em.replenishments;
        DROP SCHEMA inventory_em CASCADE;
        REVOKE ALL ON DATABASE {url.database} FROM PUBLIC;
        REVOKE ALL ON SCHEMA public FROM PUBLIC;
    """)
    # The grants are those of the manual.
    manual = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    grants = next(block for block in manual.split("```") if block.startswith("sql\nCREATE ROLE"))
    sql(grants.removeprefix("sql").replace("nightly", role).replace("warehouse", url.database))
    Path("inventory-em.toml").write_text(
        '[sources]\nsales.table = "erp.sales"\nreplenishments.table = "erp.deliveries"'
    )
    monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", url.set(username=role).render_as_string())
    monkeypatch.setenv("INVENTORY_EM_RUN__RETENTION_DAYS", "0")

    cli("check")
    cli("run", "--direct")
    assert "left for the next run" not in cli(*PAPER_RUN).stderr

    assert len(cli("estimates", "--format", "json").json()) == 120
    assert statuses(sql) == ["succeeded*"]
    sql(f"REVOKE SELECT ON erp.sales FROM {role}")
    assert "permission denied for table sales" in cli(*PAPER_RUN, code=1).stderr
