"""Sets each of the system's figures against an earlier stock level and the movements since.

A table of comparisons has the columns `item`; `since` and `opening`, the day and the level to start from; `day` and
`figure`, which the movements must lead to; one for each of KINDS; and `excess`, the figure less what they lead to.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs.lines import day_keys
from inventory_em.ledger.postings import POSTING_DAYS
from inventory_em.ledger.reconciliation.movements import KINDS, Movements

TOLERANCE = 0.01
"""In the user's units. Systems often keep fewer decimals of a weighed item's book than of its movements."""
BEFORE_ALL_RECORDS = 1
"""As a day's number. Records begin ten years later at the earliest."""


def agree(comparisons: pd.DataFrame) -> pd.Series:
    return comparisons["excess"].abs() <= TOLERANCE


def between_figures(movements: Movements) -> pd.DataFrame:
    """Each figure against the one before or, where the system has set its book to a count, against that count."""
    figures = movements.figures.rename(columns={"units": "figure"})
    earlier = figures.groupby("item").shift().rename(columns={"day": "since", "figure": "opening"})
    comparisons = _compared(figures.join(earlier), movements)

    open_ones = comparisons[~agree(comparisons)]
    # A posted difference that is counted twice, or with the wrong sign, also leaves the book at the count.
    is_misposted = (open_ones["excess"] / open_ones["differences"]).isin([-0.5, -1, -2])
    open_ones = open_ones[~is_misposted]
    by_count = _compared(_from_last_count(open_ones, movements), movements)
    # A count may reach the book some days later, but only once.
    since = open_ones["since"].loc[by_count.index]
    is_taken = np.isin(day_keys(by_count["item"].to_numpy(), by_count["since"].to_numpy()), _taken_counts(movements))
    is_due = by_count["since"] > np.where(is_taken, since, since - POSTING_DAYS)
    return _replaced(comparisons, by_count[is_due])


def first_figures(movements: Movements) -> pd.DataFrame:
    """Each item's first figure, against its last count, its first count or an empty store: whichever agrees.

    Nothing says that the system started from any of these, so a figure that does not agree may be right all the same.
    """
    figures = movements.figures.rename(columns={"units": "figure"}).drop_duplicates("item")
    from_nothing = _compared(figures.assign(since=BEFORE_ALL_RECORDS, opening=0.0), movements)
    first_counts = movements.counts.drop_duplicates("item").set_index("item")[["day", "units"]]
    from_first = figures.join(first_counts.set_axis(["since", "opening"], axis=1), on="item")
    from_first = _compared(from_first[from_first["since"] < from_first["day"]], movements)
    from_last = _compared(_from_last_count(figures, movements), movements)

    comparisons = from_last.combine_first(from_nothing)[from_nothing.columns].astype(from_nothing.dtypes)
    return _replaced(_replaced(comparisons, from_first), from_nothing)


def telling(comparisons: pd.DataFrame) -> pd.DataFrame:
    """A day on which nothing moved and nothing changed proves nothing. Nor does a book that stops at 0."""
    is_idle = (comparisons[KINDS] == 0).all(axis=1) & agree(comparisons)
    is_at_floor = (comparisons["figure"] == 0) & (comparisons["excess"] > TOLERANCE)
    return comparisons[~(is_idle | is_at_floor)]


def _compared(spans: pd.DataFrame, movements: Movements) -> pd.DataFrame:
    """Leaves out the spans that lack a level at either end."""
    spans = spans[["item", "since", "opening", "day", "figure"]].dropna().astype({"since": np.int32, "day": np.int32})
    moved = movements.between(*(spans[column].to_numpy() for column in ("item", "since", "day")))
    excess = spans["figure"] - spans["opening"] - moved.sum(axis=1)
    return spans.assign(**dict(zip(KINDS, moved.T, strict=True)), excess=excess.round(6))


def _from_last_count(figures: pd.DataFrame, movements: Movements) -> pd.DataFrame:
    counts = movements.counts.rename(columns={"units": "opening"}).assign(since=movements.counts["day"])
    figures = figures[["item", "day", "figure"]].sort_values("day")
    return pd.merge_asof(figures, counts.sort_values("day"), on="day", by="item").set_axis(figures.index)


def _taken_counts(movements: Movements) -> NDArray[np.int64]:
    """The item and day of each count that the very next figure agrees with."""
    counts = movements.counts.rename(columns={"day": "since", "units": "opening"}).sort_values("since")
    figures = movements.figures.rename(columns={"units": "figure"}).sort_values("day")
    spans = pd.merge_asof(counts, figures, left_on="since", right_on="day", by="item", direction="forward")
    taken = _compared(spans, movements).loc[agree]
    return day_keys(taken["item"].to_numpy(), taken["since"].to_numpy())


def _replaced(comparisons: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """With those of the others that agree in their place."""
    agreeing = others[agree(others)]
    return pd.concat([comparisons.drop(agreeing.index), agreeing]).sort_index()
