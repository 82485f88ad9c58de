"""Each test here runs once for every release that `record.py` has recorded."""

import json
import subprocess
import threading
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import httpx
import pytest

from inventory_em.database.migrations import migrate
from inventory_em.web.app import create_app
from inventory_em.web.server import http_server, listening
from tests.release.programs import postgres_program, served

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/storage.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    """The release's folder."""
    return request.param


@pytest.fixture(scope="session")
def restored(postgres):
    """`restored(release)` is the URL of the warehouse as the release left it. It is only read and copied."""

    @cache
    def restore(release):
        url = postgres.create_database("template0")
        command = [postgres_program("pg_restore"), "--no-owner", "--single-transaction", "--dbname", url]
        subprocess.run([*command, release / "warehouse.dump"], check=True)
        return url

    return restore


@pytest.fixture(scope="session")
def upgraded(postgres, restored):
    """`upgraded(release)` is the URL of a migrated copy of that."""
    return cache(lambda release: postgres.create_template(migrate, restored(release)))


@pytest.fixture
def template(restored, release):
    """What the test's warehouse is a copy of. Its first command will upgrade it."""
    return restored(release)


@pytest.fixture
def database_url(new_database, template, monkeypatch):
    url = new_database(template)
    monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", url)
    return url


@pytest.fixture
def settings_file(sql):
    """It keeps those of the release's settings on which a correction depends."""
    [(stored,)] = sql("SELECT settings FROM inventory_em.runs WHERE is_current")
    names = [("decisions", "approval_value"), ("ledger", "unsellable_places")]
    lines = [f"{part}.{key} = {json.dumps(value)}\n" for part, key in names if (value := stored[part].get(key))]
    (file := Path("inventory-em.toml")).write_text("".join(lines))
    return file


@pytest.fixture
def headers(release):
    """They sign in with a token that the release gave out, if it had tokens."""
    token = release / "token.txt"
    return {"Authorization": f"Bearer {token.read_text()}"} if token.exists() else {}


@pytest.fixture
def site(request, headers, engine, settings):
    """A client of the application. Only --all spends the seconds that `inventory-em serve` takes to start."""
    with served() if request.config.getoption("--all") else _served_here(engine, settings) as client:
        client.headers.update(headers)
        yield client


@contextmanager
def _served_here(engine, settings):
    server = http_server(create_app(engine, settings))
    with listening("127.0.0.1", 0) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        with httpx.Client(base_url=address, trust_env=False, timeout=300) as client:
            yield client
        server.should_exit = True
        thread.join()
