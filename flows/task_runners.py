"""Where a flow's readers and batches execute: on threads here, or on the workers of a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

from prefect import get_run_logger
from prefect.settings import get_current_settings
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from inventory_em.errors import InputError, InventoryError
from inventory_em.run.threads import thread_count
from inventory_em.settings import Settings

from .temporary_server import THIS_MACHINE


@contextmanager
def batch_runner(settings: Settings) -> Iterator[TaskRunner[Any]]:
    address = settings.run.dask_scheduler
    if not address:
        threads: TaskRunner[Any] = ThreadPoolTaskRunner(max_workers=thread_count(settings.run))
        with threads:
            yield threads
        return
    _check_reach(settings, get_current_settings().api.url)
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError("dask_scheduler is set, so install inventory-em with its extra `dask`.") from None

    with DaskTaskRunner(address=address) as cluster:
        try:
            has_workers = cluster.client.nthreads()
        except (OSError, ValueError) as error:
            raise InventoryError(f"Cannot connect to the Dask scheduler at {address}: {error}") from None
        if not has_workers:
            get_run_logger().warning("The Dask scheduler at %s has no workers; the batches will wait for one.", address)
        yield cluster


def _check_reach(settings: Settings, api_url: str | None) -> None:
    address = settings.run.dask_scheduler or ""
    if urlsplit(address if "://" in address else f"//{address}").hostname in THIS_MACHINE:
        return
    if not settings.database_url:
        raise InputError("Dask workers cannot reach the embedded database. Set INVENTORY_EM_DATABASE_URL everywhere.")
    if not api_url or urlsplit(api_url).hostname in THIS_MACHINE:
        raise InputError("Dask workers report to Prefect. Set PREFECT_API_URL to a server that they can reach.")
