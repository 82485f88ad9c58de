"""Would the lists have worked? Past counts beside what each method said on the evening before."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import pandas as pd

from inventory_em.evidence.measures import SUSPICIOUS, average_precision, calibration, calibration_gap, hit_rate
from inventory_em.phrases import counted

METHODS = {
    "retail": "Retail method",
    "paper": "The paper's method",
    "book": "The book",
    "zero_run": "Zero-run rule",
    "low_book": "Lowest book stock",
    "chance": "Chance",
}
MODELS = ("retail", "paper")
MEASURES = ["hit_rate", "average_precision", "calibration_gap", "stock_error"]

FEWEST_PICKS, ENOUGH_COUNTS, ENOUGH_EMPTY = 10, 200, 30


@dataclass(frozen=True)
class Backtest:
    made_at: datetime
    first_day: date | None
    last_day: date | None
    stores: int
    counts: int
    """The counts that were judged, on which the stock error is measured."""
    booked_counts: int
    """Those of items with a positive book, on which everything else is."""
    empty_counts: int
    """Those of them that found an empty shelf."""
    budget_counts: int
    """How many of them each method may pick for its hit rate."""
    warnings: list[str]
    scores: pd.DataFrame
    """`method` and MEASURES; NaN where a measure does not apply or has no counts to go by."""
    calibration: pd.DataFrame
    """`method`, and the columns of `measures.calibration`."""


@dataclass(frozen=True)
class Replay:
    counts: pd.DataFrame
    """One row per count: `store_id`, `product_id`, `day`; `stock`, the count taken back to the evening before; its
    `origin`; and from that evening `book`, `zero_run`, and for each of MODELS `<model>_p_empty` and `<model>_stock`."""
    items_per_store: float
    usually_suspicious: float
    """The share of all item-days with a positive book whose zero run is SUSPICIOUS."""
    is_sample: bool
    """Stores, products or counts were left out to bound the cost."""


def least_biased(counts: pd.DataFrame, listed: pd.DataFrame | None) -> pd.DataFrame:
    """The counts to judge, each with its `origin`: the retailer's "own", or a "suspected" or "random" line of ours.

    Random counts take the place of the suspected ones, and once there are enough, of all others.
    """
    key = ["store_id", "product_id", "day"]
    lines = (
        {} if listed is None else listed.set_index(key)["is_random"].map({True: "random", False: "suspected"}).to_dict()
    )
    counts = counts.assign(origin=[lines.get(count, "own") for count in counts[key].itertuples(index=False)])
    random = counts[counts["origin"] == "random"]
    if len(random) >= ENOUGH_COUNTS and (random["stock"] == 0).sum() >= ENOUGH_EMPTY:
        return random
    return counts[counts["origin"] != "suspected"] if len(random) else counts


def judge(replay: Replay, daily_budget: int) -> Backtest:
    counts = replay.counts
    booked = counts[counts["book"] > 0]
    empty = (booked["stock"] == 0).to_numpy()
    # The counts stand in for the whole range, so a method may pick the share of them that a store can count a day.
    picks = min(max(round(len(booked) * daily_budget / replay.items_per_store), FEWEST_PICKS), len(booked))

    rankings = {model: booked[f"{model}_p_empty"] for model in MODELS}
    rankings |= {"zero_run": booked["zero_run"], "low_book": -booked["book"], "chance": 0 * booked["book"]}
    stocks = {model: counts[f"{model}_stock"] for model in MODELS} | {"book": counts["book"].clip(lower=0)}
    tables = {model: calibration(empty, rankings[model].to_numpy(float)) for model in MODELS}
    figures = {
        "hit_rate": {name: hit_rate(empty, score.to_numpy(), picks) for name, score in rankings.items()},
        "average_precision": {name: average_precision(empty, score.to_numpy()) for name, score in rankings.items()},
        "calibration_gap": {name: calibration_gap(table) for name, table in tables.items()},
        "stock_error": {name: (stock - counts["stock"]).abs().mean() for name, stock in stocks.items()},
    }
    return Backtest(
        made_at=datetime.now().astimezone(),
        first_day=min(counts["day"], default=None),
        last_day=max(counts["day"], default=None),
        stores=counts["store_id"].nunique(),
        counts=len(counts),
        booked_counts=len(booked),
        empty_counts=int(empty.sum()),
        budget_counts=picks,
        warnings=_warnings(replay, booked, int(empty.sum())),
        scores=pd.DataFrame(figures, index=pd.Index(METHODS, name="method"), dtype=float).reset_index(),
        calibration=pd.concat(tables, names=["method"]).reset_index(level=0).reset_index(drop=True),
    )


def _warnings(replay: Replay, booked: pd.DataFrame, empty: int) -> list[str]:
    if replay.counts.empty:
        return [
            "There are no counts to judge. A backtest needs counts from the last year, made at least four weeks "
            "after the sales begin; opening counts cannot be predicted."
        ]
    found = []
    if len(booked) < ENOUGH_COUNTS or empty < ENOUGH_EMPTY:
        found.append(
            f"Too few counts to tell the methods apart: {counted(len(booked), 'count')} with a positive book, of which "
            f"{empty:,} found an empty shelf. It takes about {ENOUGH_COUNTS} and {ENOUGH_EMPTY}."
        )
    suspicious, usual = int((booked["zero_run"] > SUSPICIOUS).sum()), replay.usually_suspicious
    expected = usual * len(booked)
    if suspicious > max(1.25 * expected, expected + 3 * np.sqrt(expected + 1)):
        found.append(
            f"The counts were partly chosen by suspicion: {suspicious / len(booked):.0%} were of items that had "
            f"stopped selling, against {usual:.0%} of all items. So they find more empty shelves than promised, and "
            "every method does better here than it would on the whole range. The order of the methods says "
            "more than their figures."
        )
    prompted, random = (int((replay.counts["origin"] == origin).sum()) for origin in ("suspected", "random"))
    if prompted > 0.05 * len(replay.counts):
        found.append(
            f"{counted(prompted, 'count')} of these were chosen by suspicion, from this program's own lists. They "
            "cannot show the empty shelves that it missed; the random counts of a pilot (`control_share`) can."
        )
    if 0 < random < len(replay.counts):
        found.append(
            f"The pilot drew {random:,} of these at random, and the counts of suspected items from the lists are left "
            f"out. Once {ENOUGH_COUNTS} random counts have found {ENOUGH_EMPTY} empty shelves, they alone are judged."
        )
    if replay.is_sample:
        found.append("To bound the time taken, the counts are a sample of all that there are, drawn by their ids.")
    return found
