"""The record of runs."""

import json
from datetime import date
from importlib.metadata import version
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, Row

from inventory_em.database.engine import embedded_server
from inventory_em.database.queries import query
from inventory_em.errors import InventoryError
from inventory_em.settings import Settings
from inventory_em.settings.model import Method

Run = Row[Any]
"""A row of the table `runs`."""

VERSION = version("inventory-em")

# The sections that shape the result. They hold no secret, and travel with the run to wherever its steps execute.
_STORED_SECTIONS = {"ledger", "model", "decisions"}


class Runner(NamedTuple):
    """What calls the steps, and where to find the run there."""

    name: str = "direct"
    id: str | None = None
    url: str | None = None


def start_run(connection: Connection, settings: Settings, as_of: date | None, method: Method, runner: Runner) -> int:
    parameters = {
        "method": method,
        "as_of": as_of,
        "runner": runner.name,
        "runner_id": runner.id,
        "runner_url": runner.url,
        "version": VERSION,
        "silence_minutes": settings.run.max_silence_minutes,
        "settings": settings.model_dump_json(include=_STORED_SECTIONS),
    }
    return connection.execute(query("runs.start"), parameters).scalar_one()


def get_run(connection: Connection, run_id: int, lock: Literal["share", "update"] | None = None) -> Run:
    """With a `lock` on its row, the run's status cannot change until this transaction ends."""
    run = connection.execute(query(f"runs.get_for_{lock}" if lock else "runs.get"), {"run_id": run_id}).one_or_none()
    if run is None:
        raise InventoryError(f"This warehouse has no run {run_id}. Do all workers have the same database URL?")
    return run


def require_running(run: Run) -> Run:
    if run.status != "running":
        raise InventoryError(f"Run {run.run_id} has ended ({run.status}). {run.error or ''}".strip())
    if run.version != VERSION:
        raise InventoryError(f"Run {run.run_id} was planned by inventory-em {run.version}, but this is {VERSION}.")
    return run


def settings_of(run: Run) -> Settings:
    return Settings.model_validate_json(json.dumps(run.settings or {}))


def learned_about_records(learned: dict[str, Any] | None) -> list[str]:
    """From a run's column `learned`: plain sentences, such as how often a store books its deliveries late."""
    return list((learned or {}).get("records") or ())


def about_promises(run: Run) -> list[str]:
    """Sentences on how the lists' promises were off, and on how past counts have corrected this run's."""
    return [*run.promises_off, *((run.learned or {}).get("recalibrated") or ())]


def current_run(connection: Connection) -> Run | None:
    return connection.execute(query("runs.current")).one_or_none()


def require_current_run(connection: Connection) -> Run:
    run = current_run(connection)
    if run is None:
        server = embedded_server(connection.engine)
        where = f" in {server.home}, which INVENTORY_EM_HOME can change" if server else ""
        raise InventoryError(f"No run has been published yet{where}. Start one with `inventory-em run`.")
    return run
