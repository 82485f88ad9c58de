import pytest

from inventory_em.run.direct import run_direct
from inventory_em.settings import Settings
from tests.counting.job import Job, load, usual_store


@pytest.fixture(scope="session")
def usual_first_night(postgres):
    def load_and_run(engine):
        load(engine, usual_store())
        run_direct(engine, Settings(), method="paper")

    return postgres.create_template(load_and_run)


@pytest.fixture
def new_job(engine, cli, sql):
    """On an empty warehouse, for a test that starts it with a store or settings of its own."""
    return Job(engine, cli, sql)


@pytest.fixture
def job(new_job, start_from, usual_first_night):
    """It has run once on the usual store, and has listed x and y."""
    start_from(usual_first_night)
    return new_job
