"""Takes our warnings to the log of the flow run, which Prefect does only for its own loggers."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import Context, copy_context

from prefect.context import FlowRunContext, TaskRunContext
from prefect.logging.handlers import APILogHandler

_logger = logging.getLogger("inventory_em")
_steps: dict[object, Context] = {}
"""The flows and tasks of ours that are at work in this process."""


@contextmanager
def logs_to_prefect() -> Iterator[None]:
    key = object()
    _steps[key] = copy_context()
    # PREFECT_LOGGING_EXTRA_LOGGERS may have given it Prefect's own.
    if not any(isinstance(handler, APILogHandler) for handler in _logger.handlers):
        _logger.addHandler(_HANDLER)
    try:
        yield
    finally:
        del _steps[key]


class _Handler(APILogHandler):
    def emit(self, record: logging.LogRecord) -> None:
        if TaskRunContext.get() or FlowRunContext.get():
            super().emit(record)
        elif steps := list(_steps.values()):  # A thread that a step has started knows of no run.
            steps[-1].copy().run(super().emit, record)


_HANDLER = _Handler()
