"""A Prefect server for the length of one command, on loopback, without its UI or analytics.

Prefect's own temporary server outlives a command that is killed, and prints on its terminal. This one ends when
its standard input closes, and keeps a log in PREFECT_HOME, beside the database that `prefect server start` shows.
"""

import os
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
from filelock import FileLock

from inventory_em.errors import InventoryError

START_SECONDS = 600
STOP_SECONDS = 10

_QUIET = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "PREFECT_SERVER_UI_ENABLED": "false", "DO_NOT_TRACK": "1"}


@contextmanager
def temporary_server(prefect_home: Path) -> Iterator[str]:
    """Gives the URL of its API."""
    prefect_home.mkdir(parents=True, exist_ok=True)
    log_path = prefect_home / "inventory-em-server.log"
    # Two servers that start at once would both try to set up the database.
    starting = FileLock(prefect_home / "inventory-em-server.lock")
    with starting.acquire(), log_path.open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**os.environ, **_QUIET},
            start_new_session=True,  # After Ctrl-C it must still be there to hear how the flow ended.
        )
        try:
            assert server.stdout
            url = server.stdout.readline().decode().strip()
            httpx.get(f"{url}/health", timeout=START_SECONDS, trust_env=False)
        except BaseException as error:
            _stop(server)
            if isinstance(error, httpx.HTTPError):
                raise InventoryError(f"Prefect's server did not start; see {log_path}. --direct needs none.") from None
            raise
    try:
        yield url
    finally:
        _stop(server)


def _stop(server: subprocess.Popen) -> None:
    try:
        server.communicate(timeout=STOP_SECONDS)
    except subprocess.TimeoutExpired:
        server.kill()
        server.wait()


def _serve(listener: socket.socket) -> None:
    import uvicorn
    from prefect.server.api.server import create_app

    config = uvicorn.Config(create_app(ephemeral=True, final=True), log_level="warning", timeout_graceful_shutdown=3)
    server = uvicorn.Server(config)

    def stop_when_orphaned() -> None:
        sys.stdin.read()
        server.should_exit = True

    threading.Thread(target=stop_when_orphaned, daemon=True).start()
    server.run([listener])


if __name__ == "__main__":
    with socket.create_server(("127.0.0.1", 0)) as own_listener:
        print(f"http://127.0.0.1:{own_listener.getsockname()[1]}/api", flush=True)
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Nobody reads the pipe from here on.
        _serve(own_listener)
