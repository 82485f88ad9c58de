"""Tells a run that is going on from one whose process has vanished: a living one holds a lock in the database."""

import logging
import selectors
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
from inventory_em.run.register import get_run

logger = logging.getLogger(__name__)

RECONNECT_SECONDS = 0.2
GRACE_SECONDS = 2.0
"""How long a living run may be without its lock while the database is up: time to reconnect after a restart."""


@contextmanager
def keep_alive(engine: Engine, run_id: int) -> Iterator[None]:
    """Hold the run's lock, and take it again whenever the connection drops."""
    (stop, stopped), held = socket.socketpair(), threading.Event()
    thread = threading.Thread(target=_hold, args=(engine, run_id, held, stopped), name="inventory-em-lock", daemon=True)
    thread.start()
    try:
        held.wait(GRACE_SECONDS)
        yield
    finally:
        stop.close()
        thread.join(GRACE_SECONDS)


@contextmanager
def at_work(engine: Engine, run_id: int) -> Iterator[None]:
    """Around a step. Under Airflow or in a user's flow, no process lasts for the whole run to hold its lock.

    There each step holds the lock, and revives the run if it was marked as dead while the step waited in a queue.
    """
    with engine.connect() as connection:
        is_watched = get_run(connection, run_id).watched
    if is_watched:
        yield
        return
    with keep_alive(engine, run_id):
        with engine.begin() as connection:
            if get_run(connection, run_id).status == "dead":
                connection.execute(query("runs.take_turn"))  # Or its rows could be on their way out.
                if connection.scalar(query("liveness.revive"), {"run_id": run_id}):
                    logger.warning("Run %d was taken for dead while it waited for this step, and goes on.", run_id)
        yield


def _hold(engine: Engine, run_id: int, held: threading.Event, stopped: socket.socket) -> None:
    with stopped:
        while True:
            with suppress(InventoryError, *DATABASE_ERRORS), engine.connect() as connection:
                try:
                    connection.execute(query("liveness.hold"), {"run_id": run_id})
                    held.set()
                    session: Any = connection.connection.dbapi_connection
                    while stopped not in _readable([stopped, session]):
                        session.poll()  # An idle session hears from the server when it is about to end.
                finally:
                    connection.invalidate()  # It may have been lost, and could then not roll back.
            if _readable([stopped], RECONNECT_SECONDS):
                return


def _readable(sockets: list[Any], timeout: float | None = None) -> list[Any]:
    """`select.select` refuses descriptors above 1023, which a busy worker has."""
    with selectors.DefaultSelector() as selector:
        for each in sockets:
            selector.register(each, selectors.EVENT_READ)
        return [key.fileobj for key, _ in selector.select(timeout)]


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
