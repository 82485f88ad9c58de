"""Each test here runs once for every release that `record.py` has recorded."""

import subprocess
import threading
from pathlib import Path

import httpx
import pytest

from inventory_em.web.app import create_app
from inventory_em.web.server import http_server, listening
from tests.release.programs import postgres_program, served

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/storage.json"))


@pytest.fixture(scope="session", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    """The release's folder."""
    return request.param


@pytest.fixture(scope="session")
def as_released(postgres, release):
    """The URL of the warehouse as the release left it. It is only read and copied."""
    url = postgres.create_database("template0")
    restore = [postgres_program("pg_restore"), "--no-owner", "--single-transaction", "--dbname", url]
    subprocess.run([*restore, release / "warehouse.dump"], check=True)
    return url


@pytest.fixture
def database_url(new_database, as_released, monkeypatch):
    """The test's own copy of that warehouse, which the first command will upgrade."""
    url = new_database(as_released)
    monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", url)
    return url


@pytest.fixture
def headers(release):
    """They sign in with a token that the release gave out, if it had tokens."""
    token = release / "token.txt"
    return {"Authorization": f"Bearer {token.read_text()}"} if token.exists() else {}


@pytest.fixture
def served_site(headers, database_url):
    """A client of `inventory-em serve`."""
    with served() as client:
        client.headers.update(headers)
        yield client


@pytest.fixture
def site(headers, engine, settings):
    """The same application in this process, which spares the seconds that a server takes to start."""
    server = http_server(create_app(engine, settings))
    with listening("127.0.0.1", 0) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        with httpx.Client(base_url=address, headers=headers, trust_env=False, timeout=300) as client:
            yield client
        server.should_exit = True
        thread.join()
