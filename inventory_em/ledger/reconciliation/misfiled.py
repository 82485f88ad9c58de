"""Looks for lines that lead to the right book, but do not mean what their input says.

The book cannot contradict these, so each test only names the cases that it could judge, and which of them look wrong.
"""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from inventory_em.inputs.lines import day_keys
from inventory_em.inputs.records import MILLIONTHS, Records
from inventory_em.ledger.bookkeeping import LAG_DAYS
from inventory_em.ledger.reconciliation.comparisons import TOLERANCE, agree
from inventory_em.ledger.reconciliation.movements import KINDS, Movements, RunningTotal, keys_of, table_of

Doubt = Literal["partial_counts", "posted_as_movement", "counts_equal_book", "moves_within_store"]

ENOUGH: dict[Doubt, tuple[int, float]] = {
    "partial_counts": (3, 0.1),
    "posted_as_movement": (3, 0.5),
    "counts_equal_book": (30, 1.0),
    "moves_within_store": (30, 0.7),
}
"""How many cases must look wrong, and what share of all, beyond twice those that chance explains."""
WASTE_DAYS = 14
UNMISTAKABLE_UNITS = 3
"""A smaller difference too often equals some day's waste by chance."""


class Cases(NamedTuple):
    table: pd.DataFrame
    """`item`, `day`, `units`, the `other` quantity that it was compared with, and `looks_wrong`."""
    by_chance: float = 0
    """How many would look wrong in sound records."""


def judge_cases(comparisons: pd.DataFrame, movements: Movements) -> dict[Doubt, Cases]:
    counts = _counts_beside_book(comparisons, movements)
    difference = counts["units"] - counts["other"]
    is_posted = counts["differences"] != 0

    # A count without a time may have been made before the day's movements, or amid them.
    sold, came = -counts[KINDS].clip(upper=0).sum(axis=1), counts[KINDS].clip(lower=0).sum(axis=1)
    posting = counts["differences"]
    is_reached = difference.between(posting.clip(lower=0) - came - TOLERANCE, sold + posting.clip(upper=0) + TOLERANCE)
    is_known = counts["other"].notna()
    posted = counts.assign(looks_wrong=~is_reached)[is_posted & is_known]

    differing = counts[~is_posted & (difference.abs() >= UNMISTAKABLE_UNITS)]
    is_repeated = _is_repeated(differing, movements.deliveries, movements.real_adjustments)
    return {
        "partial_counts": Cases(posted, _chance_of_waste(counts[is_known & ~is_reached], movements)),
        "posted_as_movement": Cases(differing.assign(looks_wrong=is_repeated)),
        "counts_equal_book": Cases(counts.assign(looks_wrong=~is_posted & (difference.abs() <= TOLERANCE))),
        "moves_within_store": Cases(_deliveries_beside_sales(movements)),
    }


def _counts_beside_book(comparisons: pd.DataFrame, movements: Movements) -> pd.DataFrame:
    """The mapped counts that a comparison covers, each with its day's movements.

    `other` is the book that evening, or NaN unless the movements led to it. A count that the system took for its book
    without a movement is left so.
    """
    spans = comparisons.assign(book=comparisons["figure"].where(agree(comparisons)), until=comparisons["day"])
    counts = movements.counts[movements.counts["is_mapped"]].sort_values("day")
    columns = ["item", "day", "since", "until", "book"]
    counts = pd.merge_asof(counts, spans[columns].sort_values("day"), on="day", by="item", direction="forward")
    counts = counts[counts["day"] > counts["item"].map(spans.groupby("item")["since"].min())].dropna(subset="until")
    items, days, until = (counts[column].to_numpy(np.int32) for column in ("item", "day", "until"))
    book = counts["book"].where(counts["since"] < days) - movements.between(items, days, until).sum(axis=1)
    return counts.assign(other=book, **dict(zip(KINDS, movements.between(items, days - 1, days).T, strict=True)))


def _chance_of_waste(counts: pd.DataFrame, movements: Movements) -> float:
    """On how many of these days waste would be taken for a posting, to judge by the days before."""
    waste = movements.unlabelled_adjustments
    days_with_waste = RunningTotal.of(waste._replace(quantities=np.full(len(waste.days), MILLIONTHS)))
    items, days = counts["item"].to_numpy(np.int32), counts["day"].to_numpy(np.int32)
    return days_with_waste.between(items, days - 1 - WASTE_DAYS, days - 1).sum() / WASTE_DAYS


def _is_repeated(counts: pd.DataFrame, *suspects: Records) -> np.ndarray:
    """Whether a record of just the count's difference follows within LAG_DAYS."""
    keys = day_keys(counts["item"].to_numpy(), counts["day"].to_numpy())
    difference = (counts["units"] - counts["other"]).round(2).to_numpy()
    is_repeated = np.zeros(len(counts), np.bool_)
    for records in suspects:
        lines = pd.MultiIndex.from_arrays([keys_of(records), table_of(records)["units"].round(2)])
        for days in range(1, LAG_DAYS + 1):
            is_repeated |= pd.MultiIndex.from_arrays([keys + days, difference]).isin(lines)
    return is_repeated


def _deliveries_beside_sales(movements: Movements) -> pd.DataFrame:
    """A move within the store that is read as a sale and as a delivery leaves the book right."""
    deliveries = table_of(movements.deliveries).query("units > 0")
    items, days = deliveries["item"].to_numpy(), deliveries["day"].to_numpy()
    sold = -movements.totals["sales"].between(items, days - 1, days)
    return deliveries.assign(other=sold, looks_wrong=sold >= deliveries["units"])
