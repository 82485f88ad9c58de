"""The flows on a real Prefect server: deployed, from the command line, as tasks in another flow, and on Dask."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress
from datetime import UTC, date, datetime, timedelta
from importlib.resources import files
from pathlib import Path

import psutil
import pytest

from tests.manual.blocks import block, shell, typed
from tests.observation import (
    INVENTORY_EM,
    assert_clean,
    background,
    completed,
    eventually,
    free_port,
    held_up,
    held_up_reading,
    published,
    statuses,
)
from tests.run.absurdity import flag_all, stores_of

OUTPUT = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}


def of_flow_run(prefect, what, flow_run_id):
    return prefect(f"/{what}/filter", flow_runs={"id": {"any_": [flow_run_id]}})


def task_runs(prefect, flow_run_id, count):
    """The server hears of them a little later."""

    def ended():
        runs = of_flow_run(prefect, "task_runs", flow_run_id)
        return runs if sum(run["state_type"] in ("COMPLETED", "FAILED") for run in runs) == count else None

    return eventually(ended)


def commands_under(process):
    for child in psutil.Process(process.pid).children():
        with suppress(psutil.Error):
            yield child.cmdline()


@pytest.mark.slow
def test_deployments_run_on_a_worker(prefect, engine, sql, expected):
    Path("deployer").mkdir()
    Path("deployer/inventory-em.toml").write_text("[run]\nretention_days = 1")
    sql("UPDATE inventory_em.runs SET started_at = now() - interval '2 days'")
    completed("prefect", "work-pool", "create", "inventory-em", "--type", "process")
    installed = files("inventory_em.flows") / "prefect.yaml"
    completed("prefect", "--no-prompt", "deploy", "--all", "--prefect-file", installed, cwd="deployer")
    deployments = {deployment["name"]: deployment for deployment in prefect("/deployments/filter")}
    assert deployments["nightly"]["schedules"][0]["schedule"]["cron"] == "0 3 * * *"

    def run(name, tags=(), **parameters):
        path = f"/deployments/{deployments[name]['id']}/create_flow_run"
        flow_run_id = prefect(path, parameters=parameters, tags=tags)["id"]

        def ended():
            (flow_run,) = of_flow_run(prefect, "flow_runs", flow_run_id)
            return flow_run if flow_run["state_type"] in ("COMPLETED", "FAILED", "CRASHED") else None

        return eventually(ended, worker)

    command = ["prefect", "worker", "start", "--pool", "inventory-em"]
    environment = {**os.environ, "PREFECT_WORKER_QUERY_SECONDS": "0.5"}
    with Path("worker.log").open("w") as log, background(command, stdout=log, stderr=log, env=environment) as worker:
        nightly = run("nightly")
        assert nightly["state_type"] == "COMPLETED", Path("worker.log").read_text()
        shutil.rmtree("deployer")  # From here on, it is a worker on another machine.
        backfill = run("backfill", first_day="2025-03-28", last_day="2025-03-29", method="paper")
        scheduled = run("nightly", tags=["auto-scheduled"])
        # A run's process outlives its last state, and would log a traceback if it were killed now.
        eventually(lambda: all("prefect.engine" not in child for child in commands_under(worker)), worker)

    assert backfill["state_type"] == "COMPLETED"
    assert scheduled["state_type"] == "FAILED"
    assert "All data is stale" in scheduled["state"]["message"]
    assert published(engine) == expected
    assert sql("SELECT run_id, status, is_current, as_of, method FROM inventory_em.runs ORDER BY 1") == [
        (2, "succeeded", True, date(2025, 3, 31), "retail"),
        (3, "succeeded", False, date(2025, 3, 29), "paper"),
        (4, "succeeded", False, date(2025, 3, 28), "paper"),
        (5, "failed", False, date(2025, 3, 31), "retail"),
    ]
    (url,) = sql("SELECT runner_url FROM inventory_em.runs WHERE is_current")[0]
    assert url.endswith(f"/flow-run/{nightly['id']}")
    steps = sorted(task["name"].partition("-")[0] for task in task_runs(prefect, nightly["id"], 9))
    assert steps == [*["batch"] * 6, "plan", "publish", "reader"]

    def warned(flow_run, words):
        logs = prefect("/logs/filter", logs={"flow_run_id": {"any_": [flow_run["id"]]}, "level": {"ge_": 30}})
        return sum(words in log["message"] for log in logs)

    assert warned(nightly, "The newest sale, on 2025-03-31, is") == 1
    assert (warned(nightly, "This worker has no"), warned(backfill, "This worker has no")) == (0, 1)

    (artifact,) = of_flow_run(prefect, "artifacts", nightly["id"])
    (top,) = sql("SELECT store_id, product_id FROM inventory_em.current_inspections ORDER BY priority DESC LIMIT 1")
    assert artifact["key"] == "inventory-em-summary"
    assert f"---|\n| {top.store_id} | {top.product_id} |" in artifact["data"]

    since = {"since": (datetime.now(UTC) - timedelta(1)).isoformat()}
    wanted = {
        "occurred": since,
        "event": {"name": ["inventory-em.run.published"]},
        "resource": {"labels": {"inventory-em.is-current": "true"}},
        "related": {"id": [f"prefect.flow-run.{nightly['id']}"]},
    }
    (event,) = eventually(lambda: prefect("/events/filter", filter=wanted)["events"])
    (totals,) = sql("SELECT items, flagged_items, inspections FROM inventory_em.runs WHERE is_current")
    assert event["payload"].items() >= {"as_of": "2025-03-31", **totals._asdict()}.items()

    stored = [prefect(f"/{what}/filter") for what in ("logs", "flow_runs", "task_runs", "artifacts", "deployments")]
    assert_clean(json.dumps([stored, event]))
    assert_clean(Path("worker.log").read_text())


def test_the_flow_retries_a_batch_whose_connection_drops(prefect, engine, sql, expected):
    with background([*INVENTORY_EM, "run"], **OUTPUT) as run:
        with held_up(engine, "batch") as waiting:
            sql("SELECT pg_terminate_backend(:pid, 60000)", pid=eventually(waiting, run)[0])
        output = run.communicate()[0]

    assert run.returncode == 0, output
    assert_clean(output)
    assert statuses(sql) == ["succeeded", "succeeded*"]
    assert published(engine) == expected
    (flow_run_id,) = sql("SELECT runner_id FROM inventory_em.runs WHERE is_current")[0]
    assert sorted(task["run_count"] for task in task_runs(prefect, flow_run_id, 9)) == [1] * 8 + [2]


@pytest.mark.slow
def test_the_flow_starts_anew_when_its_copy_of_the_inputs_is_lost(prefect, engine, sql, expected, monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_RUN__THREADS", "2")
    with background([*INVENTORY_EM, "run"], **OUTPUT) as run:
        with held_up(engine, "batch") as waiting:
            eventually(waiting, run)
            sql("DELETE FROM inventory_em.staged_runs")
        output = run.communicate()[0]

    assert run.returncode == 0, output
    assert_clean(output)
    assert statuses(sql) == ["succeeded", "failed", "succeeded*"]
    assert published(engine) == expected


@pytest.mark.slow
def test_a_flow_that_fails_says_why_in_one_line(prefect, engine, sql, expected):
    sql("ALTER TABLE inventory_em.batches ADD CONSTRAINT no_room CHECK (run_id = 1)")

    output = completed(*INVENTORY_EM, "run", "--method", "paper", code=1)

    assert_clean(output)
    error = 'Database error: new row for relation "batches" violates check constraint "no_room"'
    assert output.splitlines()[-1] in (f"Error: {error}", f"Error: Run 2 has ended (failed). {error}")
    assert sql("SELECT status, error FROM inventory_em.runs WHERE run_id = 2") == [("failed", error)]
    assert published(engine) == expected


@pytest.mark.slow
def test_the_flow_tells_of_held_stores_and_can_be_forced(prefect, sql, expected, monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_RUN__BATCH_SIZE", "200")
    monkeypatch.setenv("INVENTORY_EM_MESSAGES__OTHER_STORES", "${NOT_SET}")
    stores = stores_of(sql)
    flag_all(sql, *stores)

    assert "The result is absurd" in completed(*INVENTORY_EM, "run", code=1)
    assert "published by force in 3 stores" in completed(*INVENTORY_EM, "run", "--force")

    assert statuses(sql) == ["succeeded", "failed", "succeeded*"]
    (failed,), (forced,) = sql("SELECT runner_id FROM inventory_em.runs WHERE run_id > 1 ORDER BY run_id")
    wanted = {
        "occurred": {"since": (datetime.now(UTC) - timedelta(1)).isoformat()},
        "event": {"name": ["inventory-em.run.held"]},
        "related": {"id": [f"prefect.flow-run.{failed}", f"prefect.flow-run.{forced}"]},
    }
    (event,) = eventually(lambda: prefect("/events/filter", filter=wanted)["events"])
    assert (event["payload"]["run_id"], event["payload"]["held_stores"]) == (2, stores)
    assert "40 of 40 items (100%) are flagged" in event["payload"]["message"]
    # These warnings come from threads that Prefect knows nothing of.
    logs = prefect("/logs/filter", logs={"flow_run_id": {"any_": [forced]}})
    assert sum("needs the variable NOT_SET" in log["message"] for log in logs) == 3


def test_the_steps_work_as_tasks_in_the_flow_of_the_manual(prefect, engine, sql, expected, monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_RUN__BATCH_SIZE", "60")
    example = block("scheduling.md", "def after_the_load")
    trial = """
from inventory_em.settings import load_settings
from inventory_em.database.engine import open_warehouse

print("Published", after_the_load().items)
with open_warehouse(load_settings()) as engine, engine.begin() as connection:
    connection.exec_driver_sql("ALTER TABLE inventory_em.batches ADD CHECK (run_id < 3)")
assert after_the_load(return_state=True).is_failed()
"""
    output = completed(sys.executable, "-c", example + trial)

    assert_clean(output)
    assert "Published 120" in output
    assert statuses(sql) == ["succeeded", "succeeded*", "failed"]
    assert published(engine) == expected


@pytest.mark.slow
def test_a_day_that_fails_does_not_stop_the_backfill(prefect, engine, sql, expected):
    sql("ALTER TABLE inventory_em.runs ADD CHECK (as_of <> '2025-03-29')")
    program = """
from inventory_em.flows.nightly import backfill
print(backfill("2025-03-28", "2025-03-29", "paper", return_state=True).message)
print(backfill("2025-03-29", "2025-03-28", return_state=True).message)
"""
    output = completed(sys.executable, "-c", program)

    assert_clean(output)
    assert "1 of 2 days failed. 2025-03-29: Database error" in output
    assert "A backfill takes 1 to 366 days" in output
    assert statuses(sql) == ["succeeded*", "failed", "succeeded"]
    assert published(engine) == expected


@pytest.mark.slow
def test_dask_workers_give_the_same_result_also_when_one_is_killed(prefect, engine, sql, expected, monkeypatch):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        log = stack.enter_context(Path("dask.log").open("w"))

        def start(*command, **variables):
            environment = {**os.environ, **variables}
            return stack.enter_context(background(command, stdout=log, stderr=log, env=environment))

        scheduler = start("dask", "scheduler", "--port", port, *loopback)
        url = os.environ["INVENTORY_EM_DATABASE_URL"]

        def start_worker(name):
            command = ("dask", "worker", address, "--nthreads", 1, "--no-nanny", *loopback)
            return start(*command, INVENTORY_EM_DATABASE_URL=f"{url}&application_name={name}")

        workers = {name: start_worker(name) for name in ("first", "second")}
        eventually(lambda: Path("dask.log").read_text().count("Registered to") == 2, scheduler)
        monkeypatch.setenv("INVENTORY_EM_RUN__DASK_SCHEDULER", address)
        sql("ALTER TABLE inventory_em.batches ADD writer text DEFAULT current_setting('application_name')")

        def writers(run_id):
            return {name for (name,) in sql("SELECT writer FROM inventory_em.batches WHERE run_id = :id", id=run_id)}

        assert_clean(completed(*INVENTORY_EM, "run"))
        assert writers(2) == {"first", "second"}
        assert published(engine) == expected

        with held_up(engine, "batch") as waiting:
            run = stack.enter_context(background([*INVENTORY_EM, "run"], **OUTPUT))
            eventually(lambda: len(waiting()) == 2, run)
            workers["first"].kill()
        output = run.communicate()[0]
        assert run.returncode == 0, output
        assert writers(3) == {"second"}
        assert published(engine) == expected

        workers["third"] = start_worker("third")
        eventually(lambda: Path("dask.log").read_text().count("Registered to") == 3, scheduler)
        # The workers know nothing of these settings. The flow reads the third share.
        monkeypatch.setenv("INVENTORY_EM_RUN__READERS", "3")
        monkeypatch.setenv("INVENTORY_EM_SOURCES__SALES__TABLE", "inventory_em.sales")
        monkeypatch.setenv("INVENTORY_EM_RUN__THREADS", "1")
        with held_up_reading(engine) as readers:
            run = stack.enter_context(background([*INVENTORY_EM, "run"], **OUTPUT))
            eventually(lambda: set(readers()) == {"inventory-em", "second", "third"}, run)
            workers["second"].kill()
            sql("DELETE FROM inventory_em.sales")  # Whoever takes the share over must still see them.
        output += run.communicate()[0]

    assert run.returncode == 0, output
    assert_clean(output + Path("dask.log").read_text())
    assert statuses(sql) == ["succeeded", "succeeded", "succeeded", "succeeded*"]
    assert published(engine) == expected


@pytest.mark.slow
def test_the_manuals_commands_deploy_and_backfill(prefect, sql, loaded, database_url, monkeypatch):
    own = {
        "http://127.0.0.1:4200/api": os.environ["PREFECT_API_URL"],
        "postgresql://nightly:...@db/warehouse": f"'{database_url}'",
        "2025-03-01": "2025-03-30",
        "create inventory-em": "create --overwrite inventory-em",  # Another test may have made it on this server.
    }
    start_worker, backfill = block("scheduling.md", "prefect deploy", own).split("\n\n")
    monkeypatch.delenv("INVENTORY_EM_DATABASE_URL")
    log = Path("worker.log")

    with (
        log.open("w") as file,
        background(shell(start_worker), stdin=subprocess.DEVNULL, stdout=file, stderr=file) as worker,
    ):
        eventually(lambda: "started!" in log.read_text(), worker)
        typed(backfill)
        eventually(lambda: statuses(sql) == ["succeeded*", "succeeded"], worker)


@pytest.mark.slow
def test_the_manuals_commands_spread_a_run_over_dask(prefect, engine, sql, expected):
    port, loopback = free_port(), "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
    own = {
        "dask scheduler": f"dask scheduler --port {port} {loopback}",
        "dask worker": f"dask worker {loopback}",
        "scheduler:8786": f"127.0.0.1:{port}",
        "DATABASE_URL=...": 'DATABASE_URL="$INVENTORY_EM_DATABASE_URL&application_name=worker"',
        "API_URL=...": "API_URL=$PREFECT_API_URL",
    }
    scheduler, worker, run = block("operations.md", "dask scheduler", own).splitlines()
    sql("ALTER TABLE inventory_em.batches ADD writer text DEFAULT current_setting('application_name')")
    log = Path("dask.log")

    with (
        log.open("w") as file,
        background(shell(scheduler), stderr=file),
        background(shell(worker), stderr=file) as started,
    ):
        eventually(lambda: "Registered to" in log.read_text(), started)
        assert_clean(typed(run))

    assert sql("SELECT DISTINCT writer FROM inventory_em.batches WHERE run_id = 2") == [("worker",)]
    assert published(engine) == expected
