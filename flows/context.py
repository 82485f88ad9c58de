"""What the steps take from their surroundings, since a flow's parameters are stored in plain text."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

from prefect.runtime import flow_run
from sqlalchemy import Engine

from inventory_em.database.engine import open_warehouse
from inventory_em.database.failures import DATABASE_ERRORS, describe, is_transient
from inventory_em.errors import InventoryError
from inventory_em.progress import Progress, silent
from inventory_em.run.register import Runner
from inventory_em.run.working_copy.copying import StartReaders
from inventory_em.settings import Settings, load_settings

from .logs import logs_to_prefect

_settings: ContextVar[Settings | None] = ContextVar("settings", default=None)
_progress: ContextVar[Progress] = ContextVar("progress", default=silent)
_start_readers: ContextVar[StartReaders | None] = ContextVar("start_readers", default=None)


class TransientError(InventoryError):
    """A database error that may be gone on a second try."""


@contextmanager
def given(settings: Settings, progress: Progress) -> Iterator[None]:
    """Flows that are called within use these. Others read the settings of the machine that they run on."""
    with _set_to(_settings, settings), _set_to(_progress, progress):
        yield


def readers_started_by(start_readers: StartReaders) -> AbstractContextManager[None]:
    """A plan that is called within starts its further readers in this way, and not as threads of its own."""
    return _set_to(_start_readers, start_readers)


@contextmanager
def _set_to(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def current_start_readers() -> StartReaders | None:
    return _start_readers.get()


def current_settings() -> Settings:
    settings = _settings.get() or load_settings()
    if settings.run.max_data_age_days is None and "auto-scheduled" in flow_run.tags:
        # Nobody watches a scheduled run, which would otherwise publish the same day for ever after the feed stops.
        run = settings.run.model_copy(update={"max_data_age_days": settings.ledger.stale_after_days})
        return settings.model_copy(update={"run": run})
    return settings


def current_progress() -> Progress:
    return _progress.get()


def current_runner() -> Runner:
    return Runner("prefect", flow_run.id, flow_run.ui_url)


@contextmanager
def warehouse(settings: Settings, *, migrated: bool = True) -> Iterator[Engine]:
    """The warehouse, with its errors put in words that can be logged and sent between machines."""
    try:
        with logs_to_prefect(), open_warehouse(settings, migrated=migrated) as engine:
            yield engine
    except (InventoryError, *DATABASE_ERRORS) as error:
        raise (TransientError if is_transient(error) else InventoryError)(describe(error)) from None


def _without_traceback(record: logging.LogRecord) -> bool:
    if record.exc_info and isinstance(record.exc_info[1], InventoryError):
        record.exc_info = None
    return True


# Our errors say in one line what to do, and Prefect would print each with a traceback through its own engine.
for _name in ("prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_name).addFilter(_without_traceback)
