"""The `demo` command."""

from __future__ import annotations

import shlex
import sys
import textwrap
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from inventory_em.cli.progress import explain_compilation, show_progress
from inventory_em.cli.serve import LOOPBACK, Port
from inventory_em.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from sqlalchemy import Engine

    from inventory_em.settings import Settings
    from inventory_em.simulation.chain import Chain

SHOWN = 10


def demo(*, serve: bool = False, port: Port | None = None) -> None:
    """Simulate a chain that loses stock, run the nightly job on it, and check its lists against the true shelves.

    The chain keeps faulty records. The demo uses an embedded Postgres of its own, and never touches your
    warehouse or your Prefect server.

    Parameters
    ----------
    serve
        Then simulate six weeks of a pilot, run the Prefect flow, and serve the operations UI until Ctrl-C.
    port
        Serve on this port; 0 takes any free one. By default it is 8000, or a free one if that is taken.
    """
    if serve := serve or port is not None:
        from inventory_em.web import server

        server.listening(LOOPBACK, port or 0).close()  # A port that is taken is better found now than in a minute.

    from inventory_em.compiled.ahead import compiling_ahead

    with compiling_ahead(at_once=True):  # Before the imports, which take seconds.
        _show_demo(serve, port)


def _show_demo(serve: bool, port: int | None) -> None:
    from inventory_em.run.direct import run_direct
    from inventory_em.simulation.demo import FOLDER, GROCER, PILOT_WEEKS, demo_warehouse, lists_with_truth, open_chain

    with ExitStack() as stack:
        stack.enter_context(explain_compilation())
        with show_progress() as progress:
            progress("Simulating a small grocery chain into an embedded Postgres", 0, None)
            settings, engine = stack.enter_context(demo_warehouse(pilot=serve))
            chain = open_chain(engine, GROCER, weeks_left=PILOT_WEEKS if serve else 0)
            summary = run_direct(engine, settings, progress=progress)  # Prefect takes longer to start than this to run.
        listed = lists_with_truth(engine, chain)
        print(summary, _first_list(engine, listed), _verdict(listed, chain.truth), sep="\n\n", flush=True)

        if serve:
            _show_pilot(engine, settings, chain)
        if serve or settings.home.name == FOLDER:
            home, python = shlex.quote(str(settings.home)), shlex.quote(sys.executable)
            print(
                "\nTo try other commands on this chain, in a folder without an inventory-em.toml:\n"
                f"    unset INVENTORY_EM_DATABASE_URL INVENTORY_EM_CONFIG; export INVENTORY_EM_HOME={home}\n"
                f"    {python} -m inventory_em inspections\n"
                f"    {python} -m inventory_em run    # the same job, as a Prefect flow",
                file=sys.stderr,
            )
        if serve:
            _serve(settings, port)


def _show_pilot(engine: Engine, settings: Settings, chain: Chain) -> None:
    from inventory_em.evidence.backtest import backtest
    from inventory_em.evidence.impact import measure_impact
    from inventory_em.flows.launcher import own_server, run_flow  # type: ignore[import-not-found, unused-ignore]
    from inventory_em.simulation.demo import PILOT_WEEKS, run_pilot

    print(f"\nThat list starts a pilot, whose {PILOT_WEEKS} weeks fill the UI's reports.")
    print("A pilot's lists also have a few items drawn at random, and keep some suspects back.\n", flush=True)
    with show_progress() as progress:
        with own_server(settings.home / "prefect") as prefect:  # It starts while the weeks pass.
            run_pilot(engine, settings, chain, PILOT_WEEKS, progress)
            summary = run_flow(settings, None, "retail", progress, server=prefect)
        backtest(engine, settings, None, progress)
    with engine.connect() as connection:
        impact = measure_impact(connection, settings.decisions.count_minutes)
    pilot = textwrap.fill(f"After the pilot, `impact` says: {impact.summary}", 100)
    print(summary, pilot, sep="\n\n", flush=True)


def _serve(settings: Settings, port: int | None) -> None:
    from inventory_em.web import server

    if port is not None:
        server.serve(settings, LOOPBACK, port)
        return
    try:
        server.serve(settings, LOOPBACK)
    except InputError:  # The usual port is taken.
        server.serve(settings, LOOPBACK, 0)


def _first_list(engine: Engine, listed: pd.DataFrame) -> str:
    import pandas as pd

    from inventory_em.run.results.current import current_estimates

    store_id = listed["store_id"].iloc[0]
    with engine.connect() as connection:
        medians = [
            part[["store_id", "product_id", "inventory_median"]] for part in current_estimates(connection, store_id)
        ]
    items: list[Any] = listed.merge(pd.concat(medians)).head(SHOWN).to_dict("records")
    lines = [f"The first {len(items)} items that store {store_id} should count:", ""]
    lines.append(f"    {'':<44}{'book':>6}{'estimate':>10}{'P(empty)':>10}{'true stock':>12}")
    for rank, item in enumerate(items, 1):
        figures = "{book_inventory:>6g}{inventory_median:>10g}{p_empty:>10.0%}{stock:>12}".format_map(item)
        lines.append(f"{rank:>2}  {item['name'][:43]:<44}{figures}")
        lines += textwrap.wrap(item["reason"] or "", 84, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join(lines)


def _verdict(listed: pd.DataFrame, truth: pd.DataFrame) -> str:
    empty = listed["stock"] == 0
    short = ~empty & (listed["stock"] < listed["book_inventory"])
    chance = (truth.loc[truth["book"] > 0, "stock"] == 0).mean()
    return (
        f"Of the {len(listed)} items on the stores' lists, {empty.sum()} really were empty, "
        f"and {short.sum()} more had less than the book says.\n"
        f"Of items picked at random, {chance:.0%} would be empty. The chain is simulated."
    )
