"""The demo's warehouse: a simulated chain in an embedded Postgres of its own, and how its lists fare."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sqlalchemy import Engine

from inventory_em.counting.corrections import mark_corrected
from inventory_em.counting.counts import Count, record_counts
from inventory_em.database.embedded import EmbeddedServer
from inventory_em.database.engine import open_warehouse
from inventory_em.database.keeper import try_lock
from inventory_em.database.migrations import migrate
from inventory_em.database.queries import query
from inventory_em.inputs.postgres.loading import store_frame
from inventory_em.lists.inspections import current_inspections
from inventory_em.progress import Progress, silent
from inventory_em.run.direct import run_direct
from inventory_em.run.estimation.learned import Learned
from inventory_em.run.register import require_current_run
from inventory_em.settings import Settings
from inventory_em.settings.decisions import DecisionSettings
from inventory_em.settings.run import RunSettings
from inventory_em.settings.web import WebSettings
from inventory_em.simulation.chain import ITEM, Chain, Grocer
from inventory_em.simulation.floor import Floor
from inventory_em.simulation.shelves import Losses

FOLDER = "demo"
GROCER = Grocer(
    6, 200, 168, lifelike=True, losses=Losses(all_vanishes=0.003, missed_delivery=0.03), floor=Floor(), suppliers=5
)
"""Its stock vanishes more often than the trial's, so that a pilot in so small a chain has something to find."""
PILOT_WEEKS, CONTROL_SHARE, DAILY_BUDGET = 6, 0.4, 12


class Team(NamedTuple):
    """A store's staff, who get one list a week."""

    names: tuple[str, ...]
    share: float
    """Of the list, that they count."""
    days: int
    """Over which they spread that."""
    copies: bool = False
    """They write the book down without a look."""


TEAMS = (
    Team(("Ana", "Ben"), 0.95, 2),
    Team(("Chloe", "Dev"), 0.85, 3),
    Team(("Eli", "Fay"), 1.0, 1, copies=True),
    Team(("Gus", "Hana"), 0.7, 6),
    Team(("Ivo", "Jo"), 0.9, 1),
    Team(("Kit", "Lena"), 1.0, 2),
)
"""Of the stores, in turn."""


@contextmanager
def demo_warehouse(*, pilot: bool) -> Iterator[tuple[Settings, Engine]]:
    """Empty at first. Of the user's settings only INVENTORY_EM_HOME counts, for a folder inside it.

    For a `pilot`, some items are held back from the lists, to compare the counted ones with.
    """
    home = Path(os.environ.get("INVENTORY_EM_HOME") or Settings().home).expanduser() / FOLDER
    with ExitStack() as stack:
        stack.enter_context(EmbeddedServer(home))
        if stack.enter_context(try_lock(home / "demo.lock")) is None:  # Another demo is using it.
            home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="inventory-em-demo-")))
        # A pilot's earlier runs are weeks old, which is no cause for a warning.
        settings = Settings(
            home=home,
            run=RunSettings(max_data_age_days=365),
            decisions=DecisionSettings(control_share=CONTROL_SHARE if pilot else 0, daily_budget=DAILY_BUDGET),
            web=WebSettings(currency="€"),
        )
        engine = stack.enter_context(open_warehouse(settings, migrated=False))
        with engine.begin() as connection:
            connection.execute(query("demo.start_afresh"))
        migrate(engine)
        yield settings, engine


def open_chain(engine: Engine, grocer: Grocer, weeks_left: int) -> Chain:
    """The chain has traded until so many weeks before its last day, and its records are in the warehouse."""
    chain = grocer.open()
    chain.shelves.run(grocer.days - 7 * weeks_left)
    load_chain(engine, chain)
    return chain


def run_pilot(engine: Engine, settings: Settings, chain: Chain, weeks: int, progress: Progress = silent) -> None:
    """Staff work through the current lists, and get new ones each week. The run after the last week is the caller's."""
    rng = np.random.default_rng(0)
    with engine.connect() as connection:
        # Learning takes most of a run's time, and a few more weeks would change little.
        learned = Learned.from_json(require_current_run(connection).learned)
    for week in range(weeks):
        progress("Running the weeks of a pilot, while staff count what is listed", week, weeks)
        if week:
            run_direct(engine, settings, known=learned)
        with engine.begin() as connection:
            mark_corrected(connection, None)
        first_day, visits = chain.as_of + timedelta(1), _plan_visits(engine, chain, rng)
        counts = pd.concat([_count(chain, visits[visits["wait"] == wait]) for wait in range(7)])
        _enter(engine, settings, counts)
        load_chain(engine, chain, first_day, entered=counts)


def load_chain(engine: Engine, chain: Chain, since: date = date.min, entered: pd.DataFrame | None = None) -> None:
    """The `entered` counts are left out, since they are stored already, under the names of who made them."""
    with engine.begin() as connection:
        connection.execute(query("demo.close_orders"))
    name: Any
    for name, frame in chain.inputs.items():
        rows = frame[frame["day"].dt.date >= since] if "day" in frame and name != "open_orders" else frame
        if name == "counts" and entered is not None:
            rows = rows.merge(entered[[*ITEM, "day"]], how="left", indicator=True)
            rows = rows[rows.pop("_merge") == "left_only"]
        if len(rows):
            store_frame(engine, name, rows)


def _plan_visits(engine: Engine, chain: Chain, rng: np.random.Generator) -> pd.DataFrame:
    """The lines that get counted: each one's `row` in the shelves, the `person`, and the days that it has to `wait`."""
    lines = lists_with_truth(engine, chain).merge(chain.items.reset_index(names="row"))
    teams = dict(zip(chain.items["store_id"].unique(), cycle(TEAMS)))
    visits = [
        (*item, row, book, rng.choice(team.names), rng.integers(team.days), team.copies)
        for *item, row, book in lines[[*ITEM, "row", "book_inventory"]].itertuples(index=False)
        if rng.random() < (team := teams[item[0]]).share
    ]
    return pd.DataFrame(visits, columns=[*ITEM, "row", "book", "person", "wait", "copies"]).astype(
        {"row": int, "copies": bool}
    )


def _count(chain: Chain, visits: pd.DataFrame) -> pd.DataFrame:
    """Run one day, at whose end these visits are made. The store's system takes each figure as its book."""
    shelves, rows, copies = chain.shelves, visits["row"].to_numpy(), visits["copies"].to_numpy()
    shelves.run_day(inspect=rows[~copies])
    book = shelves.book[:, shelves.day - 1]
    book[rows[copies]] = visits.loc[copies, "book"].clip(lower=0)
    return visits.assign(day=pd.Timestamp(chain.as_of), units=book[rows])


def _enter(engine: Engine, settings: Settings, counts: pd.DataFrame) -> None:
    with engine.begin() as connection:
        for person, own in counts.groupby("person"):
            lines = own[[*ITEM, "units", "day"]].itertuples(index=False)
            entered = [Count(store_id, product_id, units, day.date()) for store_id, product_id, units, day in lines]
            record_counts(connection, entered, settings.ledger, str(person), on_doubt="accept")


def lists_with_truth(engine: Engine, chain: Chain) -> pd.DataFrame:
    """The stores' lists, with the `stock` that a count would find."""
    with engine.connect() as connection:
        listed = current_inspections(connection).dropna(subset="rank")
    return listed[listed["status"] == "open"].merge(chain.truth[[*ITEM, "stock"]], on=ITEM)
