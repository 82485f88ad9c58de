"""Runs the flow from the command line: on the user's Prefect server or a temporary one, and without the chatter."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from datetime import date
from pathlib import Path
from urllib.request import getproxies

from inventory_em.errors import InventoryError
from inventory_em.progress import Progress
from inventory_em.run.summary import Summary
from inventory_em.settings import Settings
from inventory_em.settings.model import Method

from .temporary_server import THIS_MACHINE, StartingServer, temporary_server

# Prefect reads these as it is imported. Its logs still reach its server, and our progress takes their place here.
_ENVIRONMENT = {"DO_NOT_TRACK": "1", "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}


def own_server(prefect_home: Path) -> AbstractContextManager[StartingServer]:
    """Prefect keeps its data in this folder, and the user's Prefect server and settings are left alone."""
    for variable in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[variable]
    os.environ.update(_ENVIRONMENT, PREFECT_HOME=str(prefect_home))
    return temporary_server(prefect_home)


def run_flow(
    settings: Settings,
    as_of: date | None,
    method: Method,
    progress: Progress,
    *,
    force: bool = False,
    full: bool = False,
    server: StartingServer | None = None,
) -> Summary:
    progress("Starting Prefect", 0, None)
    for variable, value in _ENVIRONMENT.items():
        os.environ.setdefault(variable, value)
    _bypass_proxy_for_this_machine()
    from prefect.settings import get_current_settings

    prefect = get_current_settings()
    with ExitStack() as stack:
        if not (server or prefect.api.url):
            server = stack.enter_context(temporary_server(prefect.home))
        from .context import given  # These take seconds, in which the server starts.
        from .nightly import nightly

        if server:
            stack.enter_context(_reporting_to(server.url()))
        else:
            _check_the_users_server()
        with given(settings, progress):
            return nightly(as_of, method, force, full)


def _bypass_proxy_for_this_machine() -> None:
    """A company's proxy cannot reach our loopback, and Prefect takes its proxy from the environment alone."""
    proxies = getproxies()
    if not proxies or proxies.get("no") == "*":
        return
    proxies["no"] = ",".join(filter(None, [proxies.get("no"), *THIS_MACHINE]))
    # All are set, since on macOS and Windows one such variable hides the system's own proxy from the messages.
    os.environ.update({f"{scheme}_proxy": value for scheme, value in proxies.items()})


@contextmanager
def _reporting_to(url: str) -> Iterator[None]:
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogHandler
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: url}), ExitStack() as stack:
        # Logs and events are sent in the background, and must arrive before the server goes.
        stack.callback(EventsWorker.drain_all)
        stack.callback(APILogHandler().flush)
        yield


def _check_the_users_server() -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            advice = (
                " If the proxy is in the way, add the server's host to NO_PROXY."
                if getproxies().keys() - {"no"}
                else ""
            )
            raise InventoryError(
                f"Cannot reach the Prefect server that PREFECT_API_URL names ({type(error).__name__}). "
                f"Start it, or run with --direct.{advice}"
            )
