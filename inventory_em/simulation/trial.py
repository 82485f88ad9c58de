"""Both methods and two rules of thumb, scored against simulated shelves."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from inventory_em.api.tables import estimate
from inventory_em.evidence.measures import average_precision, calibration, calibration_gap
from inventory_em.evidence.scoring import SUSPICIOUS, zero_run
from inventory_em.ledger.frames import FrameSource
from inventory_em.progress import Progress, silent
from inventory_em.simulation.chain import Chain, simulate_chain

DAYS_BACK = (56, 28, 0)
"""The methods are asked on these days, each time with the records up to that day alone."""
KEYS = ["store_id", "product_id"]


def simulated_chain(items: int, seed: int) -> Chain:
    return simulate_chain(stores=4, products=items // 4, days=365, seed=seed, last_day=date(2025, 12, 31))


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
    scores = [{"method": method, **_scores(rows)} for method, rows in every.groupby("method", sort=False)]
    return pd.DataFrame(scores), description


def _answers(chain: Chain, back: int) -> pd.DataFrame:
    as_of, day, inputs = chain.as_of - timedelta(back), chain.shelves.day - 1 - back, chain.inputs
    truth = chain.items.assign(book=chain.shelves.book[:, day], stock=chain.shelves.stock[:, day])
    tables = inputs["sales"], inputs["replenishments"], inputs["counts"]
    answers = {
        method: truth.merge(estimate(*tables, products=chain.products, as_of=as_of, method=method)).assign(
            score=lambda rows: rows["p_empty"]
        )
        for method in ("retail", "paper")
    }
    source = FrameSource(*tables, as_of=as_of)
    ledgers = map(source.batch, range(source.batch_count))
    silences = pd.concat(ledger.items[KEYS].assign(score=zero_run(ledger.histories)[:, -1]) for ledger in ledgers)
    rules = {
        "zero_run": truth.merge(silences.assign(flagged=silences["score"] > SUSPICIOUS)),
        "book": truth.assign(score=-truth["book"], inventory_median=truth["book"].clip(lower=0)),
    }
    return pd.concat(rows.assign(method=method) for method, rows in [*answers.items(), *rules.items()])


def _scores(rows: pd.DataFrame) -> dict[str, float]:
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
