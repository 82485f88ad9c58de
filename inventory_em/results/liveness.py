"""Tells a run that is going on from one whose process has vanished: a living one holds a lock in the database."""

import logging
import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import Engine

from inventory_em.database.failures import DATABASE_ERRORS
from inventory_em.database.queries import query
from inventory_em.errors import InventoryError

logger = logging.getLogger(__name__)

RECONNECT_SECONDS = 0.2
GRACE_SECONDS = 2.0
"""How long a living run may be without its lock while the database is up: time to reconnect after a restart."""


@contextmanager
def keep_alive(engine: Engine, run_id: int) -> Iterator[None]:
    """Hold the run's lock, and take it again whenever the connection drops."""
    stop, stopped = socket.socketpair()
    thread = threading.Thread(target=_hold, args=(engine, run_id, stopped), name="inventory-em-lock", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.close()
        thread.join(GRACE_SECONDS)


def _hold(engine: Engine, run_id: int, stopped: socket.socket) -> None:
    with stopped:
        while True:
            with suppress(InventoryError, *DATABASE_ERRORS), engine.connect() as connection:
                try:
                    connection.execute(query("liveness.hold"), {"run_id": run_id})
                    connection.commit()
                    session: Any = connection.connection.dbapi_connection
                    while stopped not in select.select([stopped, session], [], [])[0]:
                        session.poll()  # An idle session hears from the server when it is about to end.
                finally:
                    connection.invalidate()  # Back in the pool, it would keep the lock.
            if select.select([stopped], [], [], RECONNECT_SECONDS)[0]:
                return


def mark_dead_runs(engine: Engine) -> None:
    def lifeless() -> set[int]:
        with engine.connect() as connection:
            return set(connection.scalars(query("liveness.lifeless")))

    if suspects := lifeless():
        time.sleep(GRACE_SECONDS)
        suspects &= lifeless()
        with engine.begin() as connection:
            for run_id in connection.scalars(query("liveness.mark_dead"), {"run_ids": sorted(suspects)}):
                logger.warning("Run %d never finished, and is now marked as dead.", run_id)
