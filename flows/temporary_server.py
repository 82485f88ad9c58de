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
from dataclasses import dataclass
from pathlib import Path

import httpx
from filelock import BaseFileLock, FileLock

from inventory_em.errors import InventoryError
from inventory_em.process import tune_process

THIS_MACHINE = ("localhost", "127.0.0.1", "::1")
START_SECONDS = 600
STOP_SECONDS = 10

_BARE = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # Or a later server would think them registered.
    "DO_NOT_TRACK": "1",
}


@dataclass(frozen=True)
class StartingServer:
    """It takes seconds to start, in which the caller can do other things."""

    process: subprocess.Popen[bytes]
    starting: BaseFileLock
    log_path: Path

    def url(self) -> str:
        """Waits until its API answers. Ask only once."""
        assert self.process.stdout
        url = self.process.stdout.readline().decode().strip()
        try:
            httpx.get(f"{url}/health", timeout=START_SECONDS, trust_env=False)
        except httpx.HTTPError:
            raise InventoryError(f"Prefect's server did not start; see {self.log_path}. --direct needs none.") from None
        self.starting.release()
        return url


@contextmanager
def temporary_server(prefect_home: Path) -> Iterator[StartingServer]:
    prefect_home.mkdir(parents=True, exist_ok=True)
    log_path = prefect_home / "inventory-em-server.log"
    # Two servers that start at once would both try to set up the database.
    with FileLock(prefect_home / "inventory-em-server.lock") as starting, log_path.open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**os.environ, **_BARE},
            start_new_session=True,  # After Ctrl-C it must still be there to hear how the flow ended.
        )
        try:
            yield StartingServer(server, starting, log_path)
        finally:
            if starting.is_locked:  # Nothing has used it, so there is no need to wait for its start.
                server.terminate()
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
    tune_process()
    with socket.create_server(("127.0.0.1", 0)) as own_listener:
        print(f"http://127.0.0.1:{own_listener.getsockname()[1]}/api", flush=True)
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Nobody reads the pipe from here on.
        _serve(own_listener)
    os._exit(0)  # The server has closed its database. Unloading its modules would keep the command waiting.
