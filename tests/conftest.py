"""The two tiers of tests, one real Postgres for each test process, and a database for each test that asks."""

import gc
import itertools
import json
import os
from contextlib import closing, contextmanager
from datetime import date
from typing import NamedTuple

import hypothesis
import pytest
from sqlalchemy import create_engine, text

from inventory_em.cli import main
from inventory_em.database.embedded import EmbeddedServer
from inventory_em.database.engine import engine_for
from inventory_em.database.migrations import migrate
from inventory_em.process import tune_process
from inventory_em.run.direct import run_direct
from inventory_em.run.working_copy import copying
from inventory_em.settings import Settings, load_settings
from inventory_em.simulation.chain import simulate_chain
from inventory_em.simulation.demo import load_chain
from inventory_em.simulation.shelves import Losses, Routine

NEEDLESS = ("fsync", "full_page_writes", "autovacuum")
"""Postgres's work for databases that last, which a test's does not."""


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="include the tests marked slow, and try more examples")


def pytest_configure(config):
    tune_process()
    examples = 1000 if config.getoption("--all") else 100
    hypothesis.settings.register_profile("seeded", max_examples=examples, derandomize=True, deadline=None)
    hypothesis.settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_collection_finish():
    gc.freeze()  # All that the tests import lives to the end, and need not be searched for garbage again and again.


class Postgres:
    """The session's server. Databases are handled by their URLs."""

    def __init__(self, server):
        self.server = server
        self._url = server.url()
        self._admin = create_engine(self._url, isolation_level="AUTOCOMMIT", pool_pre_ping=True)
        self._numbers = itertools.count()
        self.execute(
            *(f"ALTER SYSTEM SET {name} = off" for name in NEEDLESS),
            "SELECT pg_reload_conf()",
            "CREATE DATABASE migrated",
        )
        with _connected(self.url("migrated")) as engine:
            migrate(engine)

    def execute(self, *statements):
        with self._admin.connect() as connection:
            for statement in statements:
                connection.execute(text(statement))

    def close(self):
        self._admin.dispose()

    def url(self, database):
        return self._url.set(drivername="postgresql", database=database).render_as_string()

    def create_database(self, template="migrated"):
        """A copy of the migrated database, of another by its URL, or an empty one with "template0"."""
        url = self.url(f"test_{next(self._numbers)}")
        self.copy_database(template, url)
        return url

    def create_template(self, fill, template="migrated"):
        """The URL of a copy on which `fill(engine)` has worked, for many tests to copy in turn."""
        with _connected(url := self.create_database(template)) as engine:
            fill(engine)
        return url

    def copy_database(self, template, url):
        self.execute(f"CREATE DATABASE {_database_name(url)} TEMPLATE {_database_name(template)} STRATEGY FILE_COPY")

    def drop_database(self, url):
        self.execute(f"DROP DATABASE {_database_name(url)} WITH (FORCE)")


@contextmanager
def _connected(url):
    engine = engine_for(url)
    yield engine
    engine.dispose()


def _database_name(url):
    return url.partition("?")[0].rpartition("/")[2]


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_outside(tmp_path_factory):
    """No test sees the developer's warehouse or Prefect server, and nothing reports home."""
    with pytest.MonkeyPatch.context() as patch:
        for variable in [name for name in os.environ if name.startswith(("INVENTORY_EM_", "PREFECT_"))]:
            patch.delenv(variable)
        patch.setenv("INVENTORY_EM_HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect")))
        patch.setenv("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
        patch.setenv("DO_NOT_TRACK", "1")
        yield


@pytest.fixture(scope="session", autouse=True)
def _one_reader_unless_asked(request):
    """A second reader adds half to a small run's cost. Tests of readers set their number, and --all has the default."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.config.getoption("--all"):
            patch.setattr(copying, "reader_count", lambda run: run.readers or run.threads or 1)
        yield


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """Each test works in its `tmp_path`, where it may write an inventory-em.toml."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    with EmbeddedServer(tmp_path_factory.mktemp("postgres")) as server, closing(Postgres(server)) as postgres:
        yield postgres


@pytest.fixture
def new_database(postgres):
    """`new_database()` gives the URL of a further, empty database, which is dropped after the test."""
    urls = []

    def create(template="template0"):
        urls.append(postgres.create_database(template))
        return urls[-1]

    yield create
    for url in urls:
        postgres.drop_database(url)


@pytest.fixture
def database_url(new_database, monkeypatch):
    """The test's own migrated warehouse, which INVENTORY_EM_DATABASE_URL names."""
    url = new_database("migrated")
    monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", url)
    return url


@pytest.fixture
def engine(database_url):
    with _connected(database_url) as engine:
        yield engine


@pytest.fixture
def start_from(postgres, database_url, engine):
    """`start_from(template)` puts a copy of that database in the place of the test's warehouse."""

    def replace(template):
        engine.dispose()
        postgres.drop_database(database_url)
        postgres.copy_database(template, database_url)

    return replace


@pytest.fixture
def settings(database_url):
    return load_settings()


@pytest.fixture
def sql(engine):
    """`sql("SELECT ... :name", name=1)` commits, and returns the rows if there are any."""

    def execute(statement, **parameters):
        with engine.begin() as connection:
            result = connection.execute(text(statement), parameters)
            return result.all() if result.returns_rows else None

    return execute


@pytest.fixture(scope="session")
def small_chain():
    return simulate_chain(stores=3, products=40, days=150, seed=3, last_day=date(2025, 3, 31))


@pytest.fixture(scope="session")
def loaded_template(postgres, small_chain):
    return postgres.create_template(lambda engine: load_chain(engine, small_chain))


@pytest.fixture(scope="session")
def first_run_template(postgres, loaded_template):
    return postgres.create_template(lambda engine: run_direct(engine, Settings()), loaded_template)


@pytest.fixture(scope="session")
def lossy_chain():
    """It loses so much that the paper's method, which lists nothing in the small chain, gives each store a list."""
    losses, routine = Losses(shrink=0.1, all_vanishes=0.01), Routine(gap_counted=0)
    return simulate_chain(stores=3, products=40, days=70, last_day=date(2025, 3, 31), losses=losses, routine=routine)


@pytest.fixture(scope="session")
def lossy_template(postgres, lossy_chain):
    return postgres.create_template(lambda engine: load_chain(engine, lossy_chain))


@pytest.fixture(scope="session")
def paper_run_template(postgres, lossy_template):
    def run(engine):
        assert run_direct(engine, Settings(), method="paper").inspections, "Empty lists would always be equal."

    return postgres.create_template(run, lossy_template)


@pytest.fixture
def loaded(start_from, loaded_template, small_chain):
    """The small chain, whose records are in the test's warehouse."""
    start_from(loaded_template)
    return small_chain


@pytest.fixture
def first_run(start_from, first_run_template, small_chain):
    """As `loaded`, and run 1 has published its results, with the default settings."""
    start_from(first_run_template)
    return small_chain


@pytest.fixture
def paper_run(start_from, paper_run_template, lossy_chain):
    """As `first_run`, with the lossy chain and the paper's method, whose runs cost half as much."""
    start_from(paper_run_template)
    return lossy_chain


class Outcome(NamedTuple):
    code: int
    stdout: str
    stderr: str

    def json(self):
        return json.loads(self.stdout)


@pytest.fixture
def cli(database_url, capfd):
    """`cli("run", "--direct")` runs a command in this process and checks its exit code, unless `code=None`."""

    def run(*arguments, code=0):
        capfd.readouterr()
        outcome = Outcome(main([str(argument) for argument in arguments]), *capfd.readouterr())
        assert code is None or outcome.code == code, outcome.stderr
        return outcome

    return run
