"""The demo's warehouse: a simulated chain in an embedded Postgres of its own, and how its lists fare."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Engine

from inventory_em.database.embedded import EmbeddedServer
from inventory_em.database.engine import open_warehouse
from inventory_em.database.keeper import try_lock
from inventory_em.database.migrations import migrate
from inventory_em.database.queries import query
from inventory_em.inputs.postgres.loading import store_frame
from inventory_em.pipeline.direct import run_direct
from inventory_em.progress import Progress
from inventory_em.results.inspections import current_inspections
from inventory_em.settings import Settings
from inventory_em.settings.run import RunSettings
from inventory_em.settings.web import WebSettings
from inventory_em.simulation.chain import ITEM, Chain

FOLDER = "demo"
SHARE_COUNTED = 0.15
"""Of each earlier list. Staff who counted more would leave little to find on the last night."""


@contextmanager
def demo_warehouse() -> Iterator[tuple[Settings, Engine]]:
    """Empty at first. Of the user's settings only INVENTORY_EM_HOME counts, for a folder inside it."""
    home = Path(os.environ.get("INVENTORY_EM_HOME") or Settings().home).expanduser() / FOLDER
    with ExitStack() as stack:
        stack.enter_context(EmbeddedServer(home))
        if stack.enter_context(try_lock(home / "demo.lock")) is None:  # Another demo is using it.
            home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="inventory-em-demo-")))
        # The earlier nights are a few days old, which is no cause for a warning.
        settings = Settings(home=home, run=RunSettings(max_data_age_days=365), web=WebSettings(currency="€"))
        engine = stack.enter_context(open_warehouse(settings, migrated=False))
        with engine.begin() as connection:
            connection.execute(query("demo.start_afresh"))
        migrate(engine)
        yield settings, engine


def load_chain(engine: Engine, chain: Chain, since: date = date.min) -> None:
    name: Any
    for name, frame in chain.inputs.items():
        rows = frame[frame["day"].dt.date >= since] if "day" in frame else frame
        if len(rows):
            store_frame(engine, name, rows)


def live_through(engine: Engine, settings: Settings, chain: Chain, nights: int, progress: Progress) -> None:
    """Run the chain to its last day. On the last nights the job runs too, and staff count part of each list."""
    shelves, rng = chain.shelves, np.random.default_rng(0)
    shelves.run(shelves.demand.shape[1] - nights)
    load_chain(engine, chain)
    for night in range(nights):
        progress("Running the last nights, while staff count what is listed", night, nights)
        run_direct(engine, settings)
        listed = lists_with_truth(engine, chain)
        positions = pd.MultiIndex.from_frame(chain.items).get_indexer(listed.set_index(ITEM).index)
        shelves.run_day(inspect=positions[rng.random(len(positions)) < SHARE_COUNTED])
        load_chain(engine, chain, since=chain.as_of)


def lists_with_truth(engine: Engine, chain: Chain) -> pd.DataFrame:
    """The stores' lists, with the `stock` that a count would find."""
    with engine.connect() as connection:
        listed = current_inspections(connection).dropna(subset="rank")
    return listed.merge(chain.truth[[*ITEM, "stock"]], on=ITEM)
