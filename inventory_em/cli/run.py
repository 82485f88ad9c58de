"""The `run` command."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Literal

from inventory_em.cli.progress import explain_compilation, show_progress


def run(*, as_of: date | None = None, method: Literal["retail", "paper"] = "retail", direct: bool = False) -> None:
    """Estimate every item's stock, draw up the stores' lists, and publish both at once.

    The Prefect flow runs on the server that PREFECT_API_URL names, or else on a temporary one.

    Parameters
    ----------
    as_of
        The day to estimate, such as 2025-03-31; later records are ignored. By default the last day with sales.
        A run for an earlier day than the current results is stored, but does not replace them.
    method
        The method for real stores, or the paper's as it was published.
    direct
        Run the same steps in this process, without Prefect. This saves its start-up time.
    """
    from inventory_em.pipeline.direct import run_direct
    from inventory_em.pipeline.planning import has_no_sales
    from inventory_em.settings import load_settings
    from inventory_em.warehouse.engine import open_warehouse

    settings = load_settings()
    with (
        _termination_as_interrupt(),
        explain_compilation(),
        open_warehouse(settings) as engine,
        show_progress() as progress,
    ):
        # A run without sales fails at once, which is not worth waiting for Prefect to start.
        if direct or has_no_sales(engine, settings):
            summary = run_direct(engine, settings, as_of, method, progress)
        else:
            from inventory_em.flows.launcher import run_flow  # type: ignore[import-not-found, unused-ignore]

            summary = run_flow(settings, as_of, method, progress)
    print(summary)


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Schedulers stop a job with SIGTERM, and the run should get to record that."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
