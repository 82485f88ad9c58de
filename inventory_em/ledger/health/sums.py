"""Sums over items, by day, for each store and for each of its categories.

A day's sums depend on no later record, and the sums of different items add up. So they can be gathered in parts and
merged, and they hold for any earlier as-of day.
"""

import base64
import zlib
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.compiled import kernel, step
from inventory_em.inputs.records import MILLIONTHS, NO_DAY, Part, Records
from inventory_em.ledger.health.catalogue import Catalogue
from inventory_em.ledger.traffic import VOLUME_CAP

SILENCES = (1, 2, 3, 4, 7, 14, 28)
"""The lengths of silence, in days, that are followed."""
REGULAR = tuple(1 - 0.2 ** (1 / length) for length in SILENCES)
"""An item is regular for a length if it sells on this share of days, so that such a silence has a chance of 1 in 5."""
FADE = 1 - 1 / 28
LONGEST_WEEKEND, BRISK_UNITS = 2, 3
"""A silence this short between sales this large is taken for a closure, and makes the item no less regular."""
PERIODS = (7, 14, 30)
POSTINGS_IN_A_ROW = 3

# The sums of a category, and the first ones of a store. Each counts items.
SELLERS, RECEIVERS = range(2)
# The further sums of a store. VOLUME is as `store_traffic` defines it.
VOLUME = 2
FIGURES, ZERO_FIGURES, SAME_FIGURES, UNEVEN_FIGURES = range(3, 7)
PERIODIC = 7
"""For each of PERIODS: items whose sale is at least the POSTINGS_IN_A_ROW-th to follow the last by that period."""
DUE = PERIODIC + len(PERIODS)
"""For each of SILENCES: items that sold the day before, and are regular for this length but for no shorter one."""
SILENT = DUE + len(SILENCES)
"""For each of SILENCES: regular items whose silence reaches this length today."""
RESUMED = SILENT + len(SILENCES)
"""For each of SILENCES: regular items that sell again after a silence of at least this length."""
STORE_SUMS = RESUMED + len(SILENCES)


def nearby_sums(by_day: np.ndarray, reach: int) -> np.ndarray:
    """Along the first axis: the sum of each day and the `reach` days before and after it.

    >>> nearby_sums(np.array([1, 0, 2, 4]), 1).tolist()
    [1, 3, 6, 6]
    """
    running = np.pad(by_day, [(reach + 1, reach)] + [(0, 0)] * (by_day.ndim - 1)).cumsum(axis=0)
    return running[2 * reach + 1 :] - running[: len(by_day)]


class DailySums:
    """For each key a table (days, sums), which spans only the days that the key has."""

    def __init__(self, width: int, dtype: type[np.integer]) -> None:
        self.width, self.dtype = width, dtype
        self.tables: dict[Any, tuple[int, np.ndarray]] = {}

    def add(self, key: Hashable, first_day: int, table: np.ndarray) -> None:
        start, known = self.tables.get(key) or (first_day, np.zeros(table.shape, self.dtype))
        before, after = max(start - first_day, 0), max(first_day + len(table) - start - len(known), 0)
        if before or after:
            start, known = start - before, np.pad(known, ((before, after), (0, 0)))
        known[first_day - start :][: len(table)] += table.astype(self.dtype, copy=False)
        self.tables[key] = start, known

    def to_json(self) -> list[Any]:
        return [
            (key, first_day, base64.b64encode(zlib.compress(table.T.tobytes(), 1)).decode())
            for key, (first_day, table) in self.tables.items()
        ]

    def add_json(self, stored: list[Any], before: int = NO_DAY) -> None:
        """Only the days before this one are added."""
        for key, first_day, packed in stored:
            table = np.frombuffer(zlib.decompress(base64.b64decode(packed)), self.dtype).reshape(self.width, -1).T
            if first_day < before:
                self.add(tuple(key) if isinstance(key, list) else key, first_day, table[: before - first_day])

    def between(self, key: Hashable, first_day: int, last_day: int) -> NDArray[np.float64]:
        """(sums, days), with 0 where nothing is known."""
        sums = np.zeros((self.width, last_day - first_day + 1))
        if key in self.tables:
            start, known = self.tables[key]
            shown = known[max(first_day - start, 0) : max(last_day + 1 - start, 0)]
            sums[:, max(start - first_day, 0) :][:, : len(shown)] = shown.T
        return sums


class FeedSums:
    def __init__(self) -> None:
        self.stores = DailySums(STORE_SUMS, np.int32)
        self.categories = DailySums(RECEIVERS + 1, np.uint16)
        """Its keys are a store and a category."""

    def add(self, name: str, part: Part, catalogue: Catalogue) -> None:
        if name not in ("sales", "replenishments", "book") or not len(part.records.days):
            return
        stores, store_ids = pd.factorize(part.items["store_id"])
        first_days, last_days = part.records.first_days(), part.records.last_days()
        by_store = GroupTables(self.stores, stores, first_days, last_days + SILENCES[-1])
        if name == "book":
            _add_figures(part.records, by_store)
        else:
            groups, keys = catalogue.groups(part.items)
            by_group = GroupTables(self.categories, groups, first_days, last_days)
            if name == "sales":
                _add_sales(part.records, by_store.rows, by_store.sums, by_group.rows, by_group.sums)
            else:
                for tables in (by_store, by_group):
                    tables.count(RECEIVERS, part.records.where(part.records.quantities > 0))
            by_group.add_to(self.categories, [key if key[1] is not None else None for key in keys])
        by_store.add_to(self.stores, store_ids.tolist())

    def to_json(self) -> dict[str, Any]:
        return {"stores": self.stores.to_json(), "categories": self.categories.to_json()}

    def add_json(self, stored: dict[str, Any]) -> None:
        self.stores.add_json(stored["stores"])
        self.categories.add_json(stored["categories"])

    def of_store(
        self, store_id: str, categories: Iterable[str], start: int, as_of: int
    ) -> tuple[NDArray[np.float64], dict[str, NDArray[np.float64]]]:
        """The store's sums over these days, and those of each of these categories that it has."""
        own = (name for name in categories if (store_id, name) in self.categories.tables)
        by_category = {name: self.categories.between((store_id, name), start, as_of) for name in own}
        return self.stores.between(store_id, start, as_of), by_category

    def sellers_by_day(self) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
        """The days with sales, and the number of items that sold on each."""
        total = DailySums(1, np.int64)
        for first_day, table in self.stores.tables.values():
            total.add(None, first_day, table[:, [SELLERS]])
        first_day, table = total.tables.get(None, (0, np.zeros((0, 1), np.int64)))
        days = np.flatnonzero(table)
        return (first_day + days).astype(np.int32), table[days, 0]

    def days_with_sales(self, store_id: str, as_of: int) -> NDArray[np.intp]:
        first_day, table = self.stores.tables.get(store_id, (0, np.zeros((0, 1))))
        return first_day + np.flatnonzero(table[: max(as_of + 1 - first_day, 0), SELLERS])


class GroupTables:
    """Tables like those of `kind` for some items' groups, end to end: item i's day d is `sums[rows[i] + d]`.

    Each reaches from the first of its items' days to the day after the last.
    """

    def __init__(
        self, kind: DailySums, groups: NDArray[np.intp], first_days: np.ndarray, last_days: np.ndarray
    ) -> None:
        self._first, last = np.full(groups.max() + 1, NO_DAY, np.int64), np.zeros(groups.max() + 1, np.int64)
        np.minimum.at(self._first, groups, first_days)
        np.maximum.at(last, groups, last_days)
        self._offsets = np.r_[0, np.cumsum(np.maximum(last + 2 - self._first, 0))]
        self.rows = (self._offsets[:-1] - self._first)[groups]
        self.sums = np.zeros((self._offsets[-1], kind.width), kind.dtype)

    def count(self, column: int, records: Records) -> None:
        """Add 1 to this sum for each of the records."""
        rows = np.repeat(self.rows, np.diff(records.offsets)) + records.days
        self.sums[:, column] += np.bincount(rows, minlength=len(self.sums)).astype(self.sums.dtype)

    def add_to(self, target: DailySums, keys: Sequence[Hashable]) -> None:
        """Each group's table under its key, unless that is None."""
        for key, first_day, (start, end) in zip(keys, self._first.tolist(), pairwise(self._offsets), strict=True):
            if key is not None and end > start:
                target.add(key, first_day, self.sums[start:end])


@step
def period_of(gap: int) -> int:
    """The position in PERIODS of the one that this many days between two postings fit, or -1."""
    return 0 if gap == 7 else 1 if gap == 14 else 2 if 28 <= gap <= 31 or gap == 35 else -1


@kernel
def _add_sales(
    sales: Records, rows: np.ndarray, sums: np.ndarray, group_rows: np.ndarray, group_sums: np.ndarray
) -> None:
    """Compiled, because how regular an item is at each sale follows from how regular it was at the one before."""
    for item in range(len(rows)):
        row, previous, before = rows[item], -1, 0  # the day and the quantity of the last sale
        level = len(SILENCES)  # the position of the shortest silence for which the item is regular
        sale_days = all_days = 0.0  # counts of recent days, in which older ones fade
        period, postings = -1, 0
        for entry in range(sales.offsets[item], sales.offsets[item + 1]):
            day, sold = sales.days[entry], sales.quantities[entry]
            if sold <= 0:
                continue
            gap = day - previous if previous >= 0 else 1
            for longer in range(level, len(SILENCES)):
                if gap <= SILENCES[longer]:
                    break
                sums[row + previous + SILENCES[longer], SILENT + longer] += 1
                sums[row + day, RESUMED + longer] += 1
            group_sums[group_rows[item] + day, SELLERS] += 1
            sums[row + day, SELLERS] += 1
            sums[row + day, VOLUME] += min((sold - 1) // MILLIONTHS + 1, VOLUME_CAP)

            postings = postings + 1 if period_of(gap) == period else 1
            period = period_of(gap)
            if period >= 0 and postings >= POSTINGS_IN_A_ROW:
                sums[row + day, PERIODIC + period] += 1

            is_closure = gap <= LONGEST_WEEKEND + 1 and min(before, sold) >= BRISK_UNITS * MILLIONTHS
            fade = FADE if gap == 1 or is_closure else FADE**gap
            sale_days, all_days = sale_days * fade + 1, all_days * fade + (1 - fade) * (1 / (1 - FADE))
            previous, before, level = day, sold, 0
            while level < len(SILENCES) and sale_days - 1 < REGULAR[level] * (all_days + 1):
                level += 1
            if level < len(SILENCES):
                sums[row + day + 1, DUE + level] += 1
        for longer in range(level, len(SILENCES)):
            sums[row + previous + SILENCES[longer], SILENT + longer] += 1


def _add_figures(book: Records, by_store: GroupTables) -> None:
    follows, gaps = _follows_own(book), book.days - np.roll(book.days, 1)
    by_store.count(FIGURES, book)
    by_store.count(ZERO_FIGURES, book.where(book.quantities == 0))
    by_store.count(SAME_FIGURES, book.where(follows & (book.quantities == np.roll(book.quantities, 1))))
    by_store.count(UNEVEN_FIGURES, book.where(follows & np.roll(follows, 1) & (gaps != np.roll(gaps, 1))))


def _follows_own(records: Records) -> NDArray[np.bool_]:
    """Whether the entry before each is of the same item."""
    return np.diff(records.owners(), prepend=np.int32(-1)) == 0
