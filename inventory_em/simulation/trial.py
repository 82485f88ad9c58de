"""Both methods and two rules of thumb, scored against simulated shelves."""

from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from inventory_em.api.tables import estimate
from inventory_em.errors import InputError
from inventory_em.evidence.measures import SUSPICIOUS, average_precision, calibration, calibration_gap, zero_run
from inventory_em.inputs.files import File, ReadOptions
from inventory_em.inputs.files.formats import open_tables
from inventory_em.inputs.files.reading import Reading
from inventory_em.ledger.frames import FrameSource
from inventory_em.progress import Progress, silent
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.simulation.chain import ITEM, Chain
from inventory_em.simulation.faults import Faults
from inventory_em.simulation.shelves import Routine, Shelves

DAYS_BACK = (56, 28, 0)
"""The methods are asked on these days, each time with the records up to that day alone."""
FEWEST_DAYS, FEWEST_SALE_DAYS = 120, 10
"""What a user's sales need, to stand for demand."""


def chain_on_demand(path: Path, items: int, seed: int, faults: Faults, progress: Progress) -> Chain:
    """A random sample of the items that sold on enough days, over the usual history window."""
    source = FrameSource(_read_sales(path, progress), None)
    if (days := (source.calendar.as_of - source.calendar.start).days + 1) < FEWEST_DAYS:
        raise InputError(f"{path.name} covers {days} days; a trial needs at least {FEWEST_DAYS}.")

    ledgers = [source.batch(number) for number in range(source.batch_count)]
    keys = pd.concat([ledger.items[ITEM] for ledger in ledgers])
    demand = np.concatenate([ledger.histories.sales for ledger in ledgers])
    selling = np.flatnonzero(np.count_nonzero(demand, axis=1) >= FEWEST_SALE_DAYS)
    if not len(selling):
        raise InputError(f"No item in {path.name} sold on {FEWEST_SALE_DAYS} days or more.")
    # Whole products, so that the stores can learn from each other.
    product = pd.factorize(keys["product_id"])[0][selling]
    chosen = np.sort(selling[np.argsort(np.random.default_rng(seed).random(product.max() + 1)[product])[:items]])
    keys = keys.iloc[chosen].reset_index(drop=True)
    routine = Routine(faults=faults, departments=pd.factorize(keys["store_id"])[0])
    return Chain(keys, Shelves(demand[chosen], seed, routine=routine), source.calendar.start).run()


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


def run_trial(chain: Chain, progress: Progress = silent) -> tuple[pd.DataFrame, str]:
    """A row of scores for each method, and a sentence on what they were measured on."""
    answers = []
    for done, back in enumerate(DAYS_BACK):
        progress("Estimating", done, len(DAYS_BACK))
        answers.append(_answers(chain, back))
    every = pd.concat(answers)
    booked = every[(every["method"] == "book") & (every["book"] > 0)]
    description = (
        f"Simulated losses on {len(chain.items):,} items over {chain.shelves.day} days, "
        f"judged on {len(DAYS_BACK)} days: "
        f"{(booked['stock'] == 0).sum():,} of {len(booked):,} shelves with a positive book were empty."
    )
    by_method = [{"method": method, **scores(rows)} for method, rows in every.groupby("method", sort=False)]
    return pd.DataFrame(by_method), description


def _answers(chain: Chain, back: int) -> pd.DataFrame:
    as_of, day = chain.as_of - timedelta(back), chain.shelves.day - 1 - back
    truth = chain.items.assign(book=chain.shelves.book[:, day], stock=chain.shelves.stock[:, day])
    inputs: dict[str, Any] = chain.inputs_after(day + 1)
    answers = {
        method: truth.merge(estimate(**inputs, as_of=as_of, method=method)).assign(score=lambda rows: rows["p_empty"])
        for method in ("retail", "paper")
    }
    source = FrameSource(**inputs, as_of=as_of)
    ledgers = map(source.batch, range(source.batch_count))
    silences = pd.concat(ledger.items[ITEM].assign(score=zero_run(ledger.histories)[:, -1]) for ledger in ledgers)
    rules = {
        "zero_run": truth.merge(silences.assign(flagged=silences["score"] > SUSPICIOUS)),
        "book": truth.assign(score=-truth["book"], inventory_median=truth["book"].clip(lower=0)),
    }
    return pd.concat(rows.assign(method=method) for method, rows in [*answers.items(), *rules.items()])


def scores(rows: pd.DataFrame) -> dict[str, float]:
    booked, stock = rows[rows["book"] > 0], rows["stock"]
    empty, has_interval = (booked["stock"] == 0).to_numpy(), rows["inventory_low"].notna().any()
    return {
        "average_precision": average_precision(empty, booked["score"].to_numpy(float)),
        "calibration_gap": calibration_gap(calibration(empty, booked["p_empty"].to_numpy()))
        if has_interval
        else np.nan,
        "false_alarms": booked.loc[~empty, "flagged"].astype(float).mean(),
        "stock_error": (rows["inventory_median"] - stock).abs().mean(),
        "interval_coverage": stock.between(rows["inventory_low"], rows["inventory_high"]).mean()
        if has_interval
        else np.nan,
    }
