"""A real server on a loopback port, over the test's own copy of a warehouse that has had a run."""

import os
import shutil
import threading
from contextlib import ExitStack, contextmanager

import httpx
import pytest
from playwright.sync_api import Error, sync_playwright

from inventory_em.database.engine import engine_for
from inventory_em.run.direct import run_direct
from inventory_em.settings import Settings, load_settings
from inventory_em.web.access.people import give_access
from inventory_em.web.app import create_app
from inventory_em.web.server import http_server, listening
from tests.web.browsing import QUIET
from tests.web.chain import TIME_ZONE, load_chain
from tests.web.markup import Page
from tests.web.nginx import nginx_before


class Site(httpx.Client):
    def page(self, address, status=200, **parameters):
        response = self.get(address, params=parameters or None)
        assert response.status_code == status, response.text
        assert response.headers["content-type"].startswith("text/html")
        return Page(response)


class Switchboard:
    """One server for all tests, in front of whichever application the test has made."""

    app = router = None

    def serve(self, app):
        """FastAPI takes longer to prepare its routes than most tests take, so all use the first application's.

        The routes hold no state. Settings, the warehouse and the guard are each application's own.
        """
        self.router = app.router = self.router or app.router
        self.app = app

    async def __call__(self, scope, receive, send):
        if scope["type"] == "http":
            await self.app(scope, receive, send)


@pytest.fixture(autouse=True)
def _stores_time_zone(monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_LEDGER__TIME_ZONE", TIME_ZONE)


@pytest.fixture(scope="session")
def switchboard():
    board = Switchboard()
    server = http_server(board)
    with listening("127.0.0.1", 0) as listener:
        board.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield board
        server.should_exit = True
        thread.join()


@pytest.fixture(scope="session")
def published(postgres):
    def load_and_run(engine):
        load_chain(engine)
        run_direct(engine, Settings())

    return postgres.create_template(load_and_run)


@pytest.fixture
def database_url(new_database, published, monkeypatch):
    url = new_database(published)
    monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", url)
    return url


@pytest.fixture
def open_site(switchboard):
    """`open_site(url)` serves that warehouse with the settings in force, and gives a plain client."""
    with ExitStack() as stack:

        def open_(url):
            engine = engine_for(url)
            stack.callback(engine.dispose)
            switchboard.serve(create_app(engine, load_settings()))
            return stack.enter_context(Site(base_url=switchboard.url, verify=False, trust_env=False, timeout=60))

        yield open_


@pytest.fixture
def site(open_site, database_url):
    return open_site(database_url)


@pytest.fixture
def client_of(site, engine):
    """`client_of("counter", STORE, name="Ana")` sends a new token. From then on, `site` has to sign in too."""
    with ExitStack() as stack:

        def client_of(role, *stores, name=None):
            with engine.begin() as connection:
                token = give_access(connection, name or f"a {role}", role, stores or None)
            headers = {"Authorization": f"Bearer {token}"}
            client = Site(base_url=site.base_url, headers=headers, verify=False, trust_env=False, timeout=60)
            client.token = token
            return stack.enter_context(client)

        yield client_of


@pytest.fixture
def outage(postgres, database_url):
    """Within `with outage():` the warehouse has dropped its connections and takes no new ones."""
    name = httpx.URL(database_url).path.strip("/")

    @contextmanager
    def outage():
        postgres.execute(
            f"ALTER DATABASE {name} ALLOW_CONNECTIONS false",
            f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{name}'",
        )
        yield
        postgres.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")

    return outage


@pytest.fixture
def run(engine, settings):
    """A test that needs only some run takes the paper's method, which has nothing to learn."""
    return lambda as_of=None, method="retail": run_direct(engine, settings, as_of, method)


@pytest.fixture
def new_counts(sql):
    """The counts that have been stored since the test began."""
    [(last,)] = sql("SELECT max(entry) FROM inventory_em.counts")
    statement = "SELECT store_id, product_id, day, units FROM inventory_em.counts WHERE entry > :last ORDER BY 1, 2, 3"
    return lambda: sql(statement, last=last)


@pytest.fixture(scope="session")
def nginx(switchboard, tmp_path_factory):
    with nginx_before(switchboard.url, tmp_path_factory.mktemp("nginx")) as proxy:
        yield proxy


@pytest.fixture(scope="package")
def browser():
    """The system's Chromium, or else Playwright's own. The headless shell opens a tab in a quarter of the time."""
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=path, args=[*QUIET, "--disable-gpu", "--no-first-run"])
        except Error as error:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"No Chromium; scripts/test installs one. {error}")
        yield browser
        browser.close()


@pytest.fixture
def visit(browser, site):
    """`visit(address, **device)` opens a tab. A script's error or a blocked asset in it fails the test."""
    contexts, faults = [], []

    def visit(address, **device):
        contexts.append(browser.new_context(base_url=str(site.base_url), **device))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.goto(address)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert faults == []
