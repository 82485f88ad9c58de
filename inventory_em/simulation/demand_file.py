"""A user's sales, taken as the demand of a simulated chain."""

from pathlib import Path

import numpy as np
import pandas as pd

from inventory_em.errors import InputError
from inventory_em.inputs.files import File, ReadOptions
from inventory_em.inputs.files.formats import open_tables
from inventory_em.inputs.files.reading import Reading
from inventory_em.ledger.frames import FrameSource
from inventory_em.progress import Progress
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.simulation.chain import Chain
from inventory_em.simulation.shelves import Shelves

FEWEST_DAYS = 120
FEWEST_SALE_DAYS = 10


def chain_on_demand(path: Path, items: int, seed: int, progress: Progress) -> Chain:
    """A random sample of the items that sold on enough days, over the usual history window."""
    source = FrameSource(_read_sales(path, progress), None)
    if (days := (source.calendar.as_of - source.calendar.start).days + 1) < FEWEST_DAYS:
        raise InputError(f"{path.name} covers {days} days; a trial needs at least {FEWEST_DAYS}.")

    ledgers = [source.batch(number) for number in range(source.batch_count)]
    keys = pd.concat([ledger.items[["store_id", "product_id"]] for ledger in ledgers])
    demand = np.concatenate([ledger.histories.sales for ledger in ledgers])
    selling = np.flatnonzero(np.count_nonzero(demand, axis=1) >= FEWEST_SALE_DAYS)
    if not len(selling):
        raise InputError(f"No item in {path.name} sold on {FEWEST_SALE_DAYS} days or more.")
    chosen = np.sort(np.random.default_rng(seed).permutation(selling)[:items])
    return Chain(keys.iloc[chosen].reset_index(drop=True), Shelves(demand[chosen], seed), source.calendar.start).run()


def _read_sales(path: Path, progress: Progress) -> pd.DataFrame:
    options = ReadOptions()
    with open_tables(File(path.name, path), "sales", options) as tables:
        frames = [
            frame for table in tables for frame in Reading(table, "sales", options, LedgerSettings()).frames(progress)
        ]
    if not sum(map(len, frames)):
        raise InputError(f"{path.name} has no sales.")
    sales = pd.concat(frames, ignore_index=True)
    return sales.assign(day=sales["day"].to_numpy().astype("datetime64[D]"))
