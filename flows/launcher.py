"""Runs the flow from the command line: on the user's Prefect server or a temporary one, and without the chatter."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path

from inventory_em.errors import InventoryError
from inventory_em.pipeline.summary import Summary
from inventory_em.progress import Progress
from inventory_em.settings import Settings
from inventory_em.settings.model import Method

# Prefect reads these as it is imported. Its logs still reach its server, and our progress takes their place here.
_ENVIRONMENT = {"DO_NOT_TRACK": "1", "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}


def run_flow(
    settings: Settings,
    as_of: date | None,
    method: Method,
    progress: Progress,
    *,
    force: bool = False,
    full: bool = False,
    own_home: Path | None = None,
) -> Summary:
    """With `own_home`, Prefect keeps its data there, and the user's Prefect server and settings are left alone."""
    progress("Starting Prefect", 0, None)
    if own_home:
        for variable in [name for name in os.environ if name.startswith("PREFECT_")]:
            del os.environ[variable]
        os.environ["PREFECT_HOME"] = str(own_home)
    for variable, value in _ENVIRONMENT.items():
        os.environ.setdefault(variable, value)
    from .context import given
    from .nightly import nightly

    with _prefect_server(always_temporary=own_home is not None), given(settings, progress):
        return nightly(as_of, method, force, full)


@contextmanager
def _prefect_server(*, always_temporary: bool) -> Iterator[None]:
    from prefect.client.orchestration import get_client
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogHandler
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    from .temporary_server import temporary_server

    prefect = get_current_settings()
    with ExitStack() as stack:
        if prefect.api.url and not always_temporary:
            with get_client(sync_client=True) as client:
                if error := client.api_healthcheck():
                    raise InventoryError(
                        f"Cannot reach the Prefect server that PREFECT_API_URL names ({type(error).__name__}). "
                        "Start it, or run with --direct."
                    )
        else:
            url = stack.enter_context(temporary_server(prefect.home))
            stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
            # Logs and events are sent in the background, and must arrive before the server goes.
            stack.callback(EventsWorker.drain_all)
            stack.callback(APILogHandler().flush)
        yield
