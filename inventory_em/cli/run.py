"""The `run` command."""

from contextlib import nullcontext
from datetime import date
from typing import Literal

from inventory_em.cli.progress import explain_compilation, show_progress
from inventory_em.termination import termination_as_interrupt


def run(
    *,
    as_of: date | None = None,
    method: Literal["retail", "paper"] = "retail",
    direct: bool = False,
    force: bool = False,
    full: bool = False,
) -> None:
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
    force
        Publish even where the result is absurd: a large share of a store is flagged, or far more than last time.
    full
        Read all days from the source, although reread_days is set under [run].
    """
    from inventory_em.compiled.ahead import compiling_ahead
    from inventory_em.database.engine import open_warehouse
    from inventory_em.run.direct import run_direct
    from inventory_em.run.planning import has_no_sales
    from inventory_em.settings import load_settings

    settings = load_settings()
    with (
        termination_as_interrupt(),
        compiling_ahead() if method == "retail" else nullcontext(),
        explain_compilation(),
        open_warehouse(settings) as engine,
        show_progress() as progress,
    ):
        # A run without sales fails at once, which is not worth waiting for Prefect to start.
        if direct or has_no_sales(engine, settings):
            summary = run_direct(engine, settings, as_of, method, progress, force=force, full=full)
        else:
            from inventory_em.flows.launcher import run_flow  # type: ignore[import-not-found, unused-ignore]

            summary = run_flow(settings, as_of, method, progress, force=force, full=full)
    print(summary)
