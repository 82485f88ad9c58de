"""The records of one input for many items, as flat arrays."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

MOVEMENTS = ("sales", "replenishments", "adjustments")
"""Inputs whose lines add up."""
FIGURES = ("counts", "book")
"""Inputs that state a stock level."""
INPUTS = MOVEMENTS + FIGURES
ENTERED_COUNTS = "entered_counts"
"""Counts made with this program, where `counts` is the user's own table. They win over that table's."""
COUNTS = ("counts", ENTERED_COUNTS)
OPEN_ORDERS = "open_orders"
"""Its lines add up like movements, but have not happened yet."""
GAPS, ENTERED_GAPS = "gaps", "entered_gaps"
GAP_INPUTS = (GAPS, ENTERED_GAPS)
"""Reports of empty shelves: those of the user's systems, and those made with this program. Both count."""
ISSUES = "issues"
"""The name under which a reader passes on what it noticed itself."""

MILLIONTHS = 1_000_000
"""Quantities are whole millionths of the user's unit, so that sums are exact in any order."""

NO_DAY = np.iinfo(np.int32).max


def find_rows(rows: pd.DataFrame, wanted: pd.DataFrame, key: Sequence[str] = ("store_id", "product_id")) -> np.ndarray:
    """For each wanted row, the position of the first of `rows` that has the same texts in the key, or -1.

    >>> rows = pd.DataFrame({"store_id": ["1", "1", "12"], "product_id": ["23", "3", "3"]})
    >>> find_rows(rows, pd.DataFrame({"store_id": ["12", "12", "1"], "product_id": ["3", "23", "23"]})).tolist()
    [2, -1, 0]
    """
    numbers = np.zeros(len(rows) + len(wanted), np.int64)
    for column in key:
        codes, distinct = pd.factorize(pd.concat([rows[column], wanted[column]]), use_na_sentinel=False)
        numbers = numbers * len(distinct) + codes
    return pc.index_in(numbers[len(rows) :], pa.array(numbers[: len(rows)])).fill_null(-1).to_numpy().astype(np.intp)


class Records(NamedTuple):
    """Item i has the entries offsets[i]:offsets[i + 1], in the order of their days.

    A day has one entry of a figure, and of a movement at most one negative and one positive. Gaps have one for
    each report.
    """

    offsets: NDArray[np.int64]
    days: NDArray[np.int32]
    quantities: NDArray[np.int64]

    @classmethod
    def none(cls, items: int) -> Self:
        return cls(np.zeros(items + 1, np.int64), np.empty(0, np.int32), np.empty(0, np.int64))

    def owners(self) -> NDArray[np.int32]:
        """The item of each entry."""
        return np.repeat(np.arange(len(self.offsets) - 1, dtype=np.int32), np.diff(self.offsets))

    def where(self, keep: NDArray[np.bool_]) -> Self:
        """The same items, with only these entries."""
        if keep.all():
            return self
        dropped = np.searchsorted(np.flatnonzero(~keep), self.offsets)
        return type(self)(self.offsets - dropped, self.days[keep], self.quantities[keep])

    def take(self, items: NDArray[np.integer]) -> Self:
        """The records of these items; -1 stands for an item that has none."""
        starts = self.offsets[items]
        sizes = np.where(items < 0, 0, self.offsets[items + 1] - starts)
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        shifts = (starts - offsets[:-1])[sizes > 0]
        if (shifts == shifts[:1]).all():  # They lie one after the other already, as they mostly do.
            span = slice(first := shifts[:1].sum(), first + offsets[-1])
            return type(self)(offsets, self.days[span].copy(), self.quantities[span].copy())
        entries = np.repeat(shifts, sizes[sizes > 0]) + np.arange(offsets[-1])
        return type(self)(offsets, self.days[entries], self.quantities[entries])

    def equals(self, other: Self) -> bool:
        same_days = np.array_equal(self.offsets, other.offsets) and np.array_equal(self.days, other.days)
        return same_days and np.array_equal(self.quantities, other.quantities)

    def followed_by(self, later: Self) -> Self:
        """Both must have the same items."""
        places = self.offsets[1:][later.owners()]
        days, quantities = (
            np.insert(self.days, places, later.days),
            np.insert(self.quantities, places, later.quantities),
        )
        return type(self)(self.offsets + later.offsets, days, quantities)

    def first_days(self) -> NDArray[np.int32]:
        """Each item's first day, or NO_DAY."""
        first = np.full(len(self.offsets) - 1, NO_DAY, np.int32)
        has_records = np.diff(self.offsets) > 0
        first[has_records] = self.days[self.offsets[:-1][has_records]]
        return first

    def last_days(self) -> NDArray[np.int32]:
        """Each item's last day, or 0."""
        last = np.zeros(len(self.offsets) - 1, np.int32)
        has_records = np.diff(self.offsets) > 0
        last[has_records] = self.days[self.offsets[1:][has_records] - 1]
        return last


class Part(NamedTuple):
    """All the records that one input has for some items."""

    items: pd.DataFrame
    """`store_id` and `product_id`, each pair once."""
    records: Records

    @classmethod
    def of_those_with(cls, items: pd.DataFrame, records: Records) -> Self:
        """Without the items that have no record."""
        has_records = np.diff(records.offsets) > 0
        records = records._replace(offsets=records.offsets[np.r_[True, has_records]])
        return cls(items[has_records].reset_index(drop=True), records)

    @classmethod
    def of_rows(cls, rows: pd.DataFrame, quantities: NDArray[np.int64]) -> Self:
        """`rows` has `store_id`, `product_id` and `day`, with each item's days together and in their order."""
        items, days = rows[["store_id", "product_id"]], np.array(rows["day"].tolist(), "datetime64[D]")
        starts = np.flatnonzero(~items.duplicated())
        return cls(items.iloc[starts], Records(np.r_[starts, len(rows)], days.astype(np.int32), quantities))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """No item may be in two of them."""
        offsets, days, quantities = zip(*(part.records for part in parts), strict=True)
        ends = np.concatenate([np.diff(each) for each in offsets]).cumsum()
        records = Records(np.r_[0, ends], np.concatenate(days), np.concatenate(quantities))
        return cls(pd.concat([part.items for part in parts], ignore_index=True), records)

    def take(self, items: NDArray[np.integer]) -> Self:
        return type(self)(self.items.iloc[items].reset_index(drop=True), self.records.take(items))
