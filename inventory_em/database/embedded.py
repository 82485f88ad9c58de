"""A private Postgres for those who have none. It runs while any process uses it; `keeper` says how."""

import fcntl
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import URL

from inventory_em.database import disk, keeper
from inventory_em.database.programs import install_folder
from inventory_em.errors import InventoryError

TIMEOUT_SECONDS = 300
"""Recovery after a power cut can take this long."""


class Postmaster(NamedTuple):
    pid: int
    socket_folder: str
    ready: bool

    def answers(self) -> bool:
        """A server that was killed had no time to take back its `ready`."""
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(f"{self.socket_folder}/.s.PGSQL.5432") == 0


class EmbeddedServer:
    """Within `with`, this process counts as a user of the server whose data is under `home`."""

    def __init__(self, home: Path) -> None:
        self.home = home.expanduser().absolute()
        self._pid_file = self.home / "postgres" / keeper.DATA / "postmaster.pid"
        self._log = self.home / "postgres.log"
        self._use = ExitStack()

    def __enter__(self) -> "EmbeddedServer":
        with self._folder_errors():
            self.home.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._use.enter_context(_lock(self.home / "users.lock", fcntl.LOCK_SH))
        return self

    def __exit__(self, *_: object) -> None:
        with self._use, suppress(FileNotFoundError), _lock(self.home / "control.lock", fcntl.LOCK_EX):
            self._use.close()
            if not keeper.is_locked(self.home / "users.lock") and self._alive() and (postmaster := self.postmaster()):
                with suppress(ProcessLookupError):
                    os.kill(postmaster.pid, signal.SIGINT)
                for _attempt in self._until_timeout():
                    if not self._alive():
                        break

    def url(self) -> URL:
        """The server's present address. Starts the server if it is not running."""
        with self._folder_errors(), _lock(self.home / "control.lock", fcntl.LOCK_EX):
            started = False
            for _attempt in self._until_timeout():
                with keeper.try_lock(self.home / "server.lock") as lock:
                    if lock is not None:
                        if started:
                            raise self._failure("did not start")
                        self._start(lock)
                        started = True
                if (postmaster := self.postmaster()) and postmaster.ready and postmaster.answers():
                    break
        assert postmaster
        query = {"host": postmaster.socket_folder, "port": "5432"}
        return URL.create("postgresql+psycopg2", keeper.ROLE, database="postgres", query=query)

    def require_room(self) -> None:
        if disk.is_full(self.home):
            raise disk.full_disk_error(self.home)
        with self._folder_errors():
            disk.adjust_reserve(self.home)

    def blame_a_full_disk(self) -> None:
        if disk.was_full(self.home):
            raise disk.full_disk_error(self.home)

    def postmaster(self) -> Postmaster | None:
        """What the server last wrote about itself."""
        try:
            lines = self._pid_file.read_text().splitlines()
            return Postmaster(int(lines[0]), lines[4], lines[7].strip() == "ready")
        except (FileNotFoundError, IndexError, ValueError):
            return None

    def _alive(self) -> bool:
        return keeper.is_locked(self.home / "server.lock")

    def _start(self, server_lock: int) -> None:
        # No server holds the lock, so this file is left from a kill, and its pid may by now be anyone's.
        self._pid_file.unlink(missing_ok=True)
        disk.adjust_reserve(self.home)
        with self._log.open("w") as log:
            subprocess.run(
                [sys.executable, "-I", "-S", keeper.__file__, self.home, install_folder(), str(server_lock)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd="/",
                pass_fds=[server_lock],
                start_new_session=True,
                check=False,
            )

    def _until_timeout(self) -> Iterator[None]:
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while time.monotonic() < deadline:
            yield
            time.sleep(0.005)
        raise self._failure("does not respond")

    def _failure(self, what: str) -> InventoryError:
        lines = self._log.read_text(errors="replace").splitlines() or ["it gave no reason"]
        complaints = [line for line in lines if any(word in line for word in ("FATAL", "PANIC", "error:"))]
        reason = (complaints or lines)[-1].strip()
        if disk.is_full(self.home) or "No space left" in reason:
            return disk.full_disk_error(self.home)
        return InventoryError(f"The embedded database {what}: {reason} (see {self._log})")

    @contextmanager
    def _folder_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InventoryError(
                f"Cannot keep the embedded database in {self.home}: {error.strerror}. "
                "Set INVENTORY_EM_HOME to another folder, or INVENTORY_EM_DATABASE_URL to a Postgres server."
            ) from error


@contextmanager
def _lock(path: Path, kind: int) -> Iterator[None]:
    with path.open("a") as file:
        fcntl.flock(file, kind)
        yield
