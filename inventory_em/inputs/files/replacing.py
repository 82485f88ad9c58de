"""Which earlier rows of an item-day a file replaces.

As a rule it replaces them all. But counts of different places add up, and a till's day does not end at midnight: one
calendar day may have its small hours in one file and the rest in the next.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs.days import SECONDS_IN_A_DAY

NO_PLACE = 0
SMALL_HOURS_END = 6 * 3600

ROW = np.dtype(
    [
        ("key", np.int64),
        ("units", np.float64),
        ("seconds", np.float32),
        ("place", np.int32),
        # Whether the row is on the last day of a file that stops in the middle of that day.
        ("overnight", np.bool_),
        # When its file begins and ends for its store, in seconds from the start of the row's day.
        ("begins", np.float32),
        ("ends", np.float32),
    ]
)


def stops_within_a_day(input: str, first: pd.Series, last: pd.Series, first_day: pd.Series) -> pd.Series:
    """Whether a store's lines, from `first` to `last` in seconds since 1970, leave their last day to the next file."""
    day, seconds = last // SECONDS_IN_A_DAY, last % SECONDS_IN_A_DAY
    # Sales may be cut at any hour, as when an export counts its days in UTC.
    is_one_till_day = (last - first < SECONDS_IN_A_DAY) & (first // SECONDS_IN_A_DAY < day) & (input == "sales")
    return (day > first_day) & (seconds > 0) & ((seconds < SMALL_HOURS_END) | is_one_till_day)


def are_replaced(input: str, earlier: np.ndarray, later: np.ndarray) -> NDArray[np.bool_]:
    """For each of the `earlier` rows, whether the `later` ones take its place. Both are arrays of ROW."""
    covered = pd.Index(earlier["key"]).isin(later["key"])
    if input == "counts" and later["place"].any():
        named = _places(earlier).isin(_places(later))
        whole = pd.Index(earlier["key"]).isin(later["key"][later["place"] == NO_PLACE])
        return covered & (named | whole | (earlier["place"] == NO_PLACE))
    if not (earlier["overnight"].any() or later["overnight"].any()):
        return covered
    spans = pd.DataFrame({"begins": later["begins"], "ends": np.where(later["overnight"], later["ends"], np.inf)})
    spans = spans.groupby(later["key"]).agg({"begins": "min", "ends": "max"}).reindex(earlier["key"])
    seconds = earlier["seconds"]
    return covered & np.where(earlier["overnight"], seconds >= spans["begins"], seconds <= spans["ends"])


def _places(rows: np.ndarray) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([rows["key"], rows["place"]])
