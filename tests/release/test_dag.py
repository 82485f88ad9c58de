"""Users copy the DAG file into Airflow, so an upgrade leaves them with the file of their release."""

import shutil
from pathlib import Path

import pytest

from tests.flows.test_airflow import installation, run_dag  # noqa: F401 (fixtures)

pytestmark = pytest.mark.slow

STEPS = ["start", "read", "plan", "estimate", "publish"]


@pytest.fixture
def expected():
    """The fixture `run_dag` asks for this, to have records in the warehouse. Ours has the release's."""


def test_the_released_dag_file_still_drives_a_run(release, installation, run_dag, sql):  # noqa: F811
    shutil.copy(release / "airflow_dag.py.txt", Path(installation[1]["AIRFLOW_HOME"], "dags", "inventory_em_dag.py"))

    state, tasks = run_dag(None)

    steps = STEPS[2:] if release.name == "1.0.0" else STEPS
    assert state == "success"
    assert set(tasks) == {*(f"{step} success" for step in steps), "record_failure skipped"}
    assert sql("SELECT runner, failed_items FROM inventory_em.runs WHERE is_current") == [("airflow", 0)]
