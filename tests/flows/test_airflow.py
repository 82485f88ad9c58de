"""The DAG under the oldest and the newest Airflow 3, which have environments of their own in .tools."""

import json
import os
import shutil
import sqlite3
import sys
from contextlib import ExitStack, closing, suppress
from datetime import date
from pathlib import Path
from urllib.parse import urlencode

import httpx
import pytest
from sqlalchemy import make_url

from tests.manual.blocks import block
from tests.observation import PASSWORD, background, completed, eventually, free_port, published, statuses
from tests.run.absurdity import flag_all, stores_of

pytestmark = pytest.mark.slow

PROJECT = Path(__file__).parents[2]

RUN_DAG = """
import json, sys
from datetime import datetime
from airflow.dag_processing.dagbag import DagBag

logical_date, conf = json.loads(sys.argv[1])
bag = DagBag()
assert not bag.import_errors, bag.import_errors
dag = bag.dags["inventory_em"]
run = dag.test(logical_date=logical_date and datetime.fromisoformat(logical_date), run_conf=conf)
tasks = sorted(f"{task.task_id} {task.state}" for task in run.get_task_instances())
with open("outcome.json", "w") as file:
    json.dump([run.state, tasks], file)
"""


@pytest.fixture(scope="module")
def installation(tmp_path_factory):
    return install_airflow("newest", tmp_path_factory.mktemp("airflow"))


def install_airflow(age, home):
    """Airflow's interpreter, and the variables that make it use a home of its own."""
    uv = shutil.which("uv") or shutil.which("uv", path=PROJECT / ".tools" / "uv" / "bin")
    assert uv, "uv installs Airflow; scripts/test provides it."
    environment = PROJECT / ".tools" / f"airflow-{age}"
    completed(uv, "venv", "--allow-existing", "--python", sys.executable, environment)
    requirements = Path(__file__).with_name(f"airflow-{age}.txt")
    completed(uv, "pip", "sync", "--no-compile-bytecode", "--python", environment, requirements)

    python = environment / "bin" / "python"
    variables = {
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW_VAR_INVENTORY_EM_PYTHON": sys.executable,
        "SCARF_ANALYTICS": "false",
    }
    (home / "dags").mkdir()
    shutil.copy(PROJECT / "flows" / "airflow_dag.py", home / "dags" / "inventory_em_dag.py")
    completed(python, "-m", "airflow", "db", "migrate", env={**os.environ, **variables})
    return python, variables


def environment_of(variables, database_url):
    """The warehouse is known only through the connection."""
    url = make_url(database_url)
    connection = {
        "conn_type": "postgres",
        "host": url.query["host"],
        "login": url.username,
        "password": PASSWORD,
        "schema": url.database,
        "extra": {"sslmode": "disable", "cursor": "dictcursor"},
    }
    Path("settings.toml").write_text("[run]\nbatch_size = 9\nreaders = 2")
    return {
        **{name: value for name, value in os.environ.items() if not name.startswith("INVENTORY_EM_")},
        **variables,
        "INVENTORY_EM_HOME": str(Path("unused").absolute()),
        "AIRFLOW_CONN_INVENTORY_EM": json.dumps(connection),
        "AIRFLOW_VAR_INVENTORY_EM_CONFIG": str(Path("settings.toml").absolute()),
    }


@pytest.fixture
def run_dag(installation, database_url, expected):
    """Returns the state of the DAG run and of its tasks."""
    python, variables = installation
    environment = environment_of(variables, database_url)

    def run(logical_date, **conf):
        output = completed(python, "-c", RUN_DAG, json.dumps([logical_date, conf]), env=environment)
        assert PASSWORD[-6:] not in output
        return json.loads(Path("outcome.json").read_text())

    return run


def test_a_manual_run_without_a_logical_date_maps_the_batches_and_publishes(run_dag, engine, sql, expected):
    state, tasks = run_dag(None)

    assert state == "success"
    steps = ["start", "read", "read", "plan", "estimate", "estimate", "publish"]
    assert tasks == sorted([*(f"{step} success" for step in steps), "record_failure skipped"])
    assert sql("SELECT runner, batches FROM inventory_em.runs WHERE is_current") == [("airflow", 14)]
    assert published(engine) == expected


def test_the_day_comes_from_the_logical_date_and_a_failure_is_recorded(run_dag, engine, sql, expected):
    sql("ALTER TABLE inventory_em.batches ADD CONSTRAINT no_room CHECK (run_id = 1 OR number <> 1)")

    state, tasks = run_dag("2025-03-20T03:00:00+00:00", method="paper")

    assert state == "failed"
    assert {"estimate failed", "publish upstream_failed", "record_failure failed"} <= set(tasks)
    assert statuses(sql) == ["succeeded*", "failed"]
    ((as_of, method, error),) = sql("SELECT as_of, method, error FROM inventory_em.runs WHERE run_id = 2")
    assert (as_of, method) == (date(2025, 3, 20), "paper")
    assert "no_room" in error
    assert published(engine) == expected


@pytest.fixture
def trigger_on_oldest(database_url, expected, tmp_path):
    """Airflow 3.0.0 has no `dag.test`, so it gets a scheduler. Returns the states of the DAG run and of its tasks."""
    if sys.version_info >= (3, 13):
        pytest.skip("Airflow 3.0 needs Python 3.12 or earlier.")
    home, port = tmp_path / "airflow", free_port()
    home.mkdir()
    python, variables = install_airflow("oldest", home)
    environment = environment_of(variables, database_url) | {
        "AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION": "false",
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"http://127.0.0.1:{port}/execution/",
        "AIRFLOW__CORE__PARALLELISM": "1",
        "AIRFLOW__SCHEDULER__USE_JOB_SCHEDULE": "false",
    }
    airflow = [python, "-m", "airflow"]
    with ExitStack() as stack:
        log = stack.enter_context(Path("airflow.log").open("w"))
        records = stack.enter_context(closing(sqlite3.connect(home / "airflow.db", timeout=60)))

        def start(*command):
            return stack.enter_context(background([*airflow, *command], env=environment, stdout=log, stderr=log))

        def is_up():
            with suppress(httpx.TransportError):
                return httpx.get(f"http://127.0.0.1:{port}/execution/health", trust_env=False)

        server = start("api-server", "--host", "127.0.0.1", "--port", port, "--workers", 1, "--apps", "execution")
        completed(*airflow, "dags", "reserialize", env=environment)
        eventually(is_up, server)
        scheduler = start("scheduler", "--skip-serve-logs")

        def trigger(name, *options):
            completed(*airflow, "dags", "trigger", "inventory_em", "--run-id", name, *options, env=environment)
            ended = "SELECT state FROM dag_run WHERE run_id = ? AND state IN ('success', 'failed')"
            [(state,)] = eventually(lambda: records.execute(ended, [name]).fetchall(), scheduler)
            tasks = records.execute("SELECT task_id, state, try_number FROM task_instance WHERE run_id = ?", [name])
            return state, {f"{task} {state}" + " after retries" * (tries > 1) for task, state, tries in tasks}

        yield trigger
    logs = [Path("airflow.log"), *home.glob("logs/**/*.log")]
    assert PASSWORD[-6:] not in "".join(path.read_text() for path in logs)


def test_on_the_oldest_airflow_an_absurd_run_fails_at_once_and_a_forced_one_publishes(trigger_on_oldest, sql):
    stores = stores_of(sql)
    flag_all(sql, *stores)

    estimated = {f"{step} success" for step in ("start", "read", "plan", "estimate")}
    assert trigger_on_oldest("plain", "--logical-date", "2025-03-31T03:00:00+00:00") == (
        "failed",
        {*estimated, "publish failed", "record_failure failed"},
    )
    assert trigger_on_oldest("forced", "--conf", '{"force": true}') == (
        "success",
        {*estimated, "publish success", "record_failure skipped"},
    )

    runs = "SELECT status, requested_as_of, held_stores, forced_stores FROM inventory_em.runs WHERE runner = 'airflow'"
    assert sorted(sql(runs)) == [("failed", date(2025, 3, 31), stores, []), ("succeeded", None, [], stores)]


def test_the_manuals_commands_set_up_the_dag(installation, database_url, engine, expected):
    python, variables = installation
    home, url = shutil.copytree(variables["AIRFLOW_HOME"], Path("airflow").absolute()), make_url(database_url)
    (home / "dags" / "inventory_em_dag.py").unlink()
    (home / "airflow.cfg").unlink()  # It names the folder that was copied.
    Path(".venv").symlink_to(sys.prefix)
    Path("inventory-em.toml").write_text("[run]\nbatch_size = 200")
    own = {
        "/srv/inventory-em": Path.cwd(),
        "nightly:...@db:5432/warehouse": f"{url.username}@/{url.database}?{urlencode(url.query)}",
    }
    environment = {name: value for name, value in os.environ.items() if not name.startswith("INVENTORY_EM_")}
    environment |= variables | {"AIRFLOW_HOME": str(home), "PATH": f"{python.parent}:{os.defpath}"}
    del environment["AIRFLOW_VAR_INVENTORY_EM_PYTHON"]

    completed("sh", "-ec", block("scheduling.md", "airflow variables", own), env=environment)

    completed(python, "-c", RUN_DAG, json.dumps([None, {}]), env=environment)
    state, tasks = json.loads(Path("outcome.json").read_text())
    assert (state, tasks.count("estimate success")) == ("success", 1)
    assert published(engine) == expected
