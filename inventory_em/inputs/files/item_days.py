"""Merges the lines of each item and day, wherever in the files they stand, in bounded memory.

Lines wait in a temporary file, each chunk sorted by day, and come back a few days at a time.
"""

import tempfile
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.errors import InputError, InventoryError
from inventory_em.inputs.files.options import Input
from inventory_em.inputs.lines import INCOMPLETE, holding, screen
from inventory_em.inputs.records import FIGURES

GROUP_LINES = 500_000
MOST_STORES, MOST_PRODUCTS = 100_000, 10_000_000

# An item-day's key is one integer: 17 bits for the store's number, 24 for the product's and 22 for the day.
_PRODUCT_BITS, _DAY_BITS, _DAYS_BEFORE_1970 = 24, 22, 719_162
_LINE = np.dtype([("key", np.int64), ("units", np.float64), ("seconds", np.float32), ("file", np.int32)])


def make_keys(stores: np.ndarray, products: np.ndarray, days: np.ndarray) -> NDArray[np.int64]:
    items = (stores.astype(np.int64) << _PRODUCT_BITS) | products
    return (items << _DAY_BITS) | (days.astype(np.int64) + _DAYS_BEFORE_1970)


def stores_of(keys: np.ndarray) -> np.ndarray:
    return keys >> (_PRODUCT_BITS + _DAY_BITS)


def products_of(keys: np.ndarray) -> np.ndarray:
    return items_of(keys) & ((1 << _PRODUCT_BITS) - 1)


def items_of(keys: np.ndarray) -> np.ndarray:
    return keys >> _DAY_BITS


def days_of(keys: np.ndarray) -> np.ndarray:
    return (keys & ((1 << _DAY_BITS) - 1)) - _DAYS_BEFORE_1970


def are_plausible(input: Input, keys: np.ndarray, units: np.ndarray) -> NDArray[np.bool_]:
    return screen(input, days_of(keys), units) < INCOMPLETE


class Group(NamedTuple):
    """The rows to store for some days. The plausible ones come first, sorted by key; the others are single lines."""

    keys: NDArray[np.int64]
    units: NDArray[np.float64]
    plausible: NDArray[np.bool_]
    lines: int
    """How many were merged."""
    corrected: int
    """Item-days for which a later file took the place of an earlier one."""
    superseded: int
    """Counts or book figures that gave way to a later one of their day."""


class ItemDays:
    def __init__(self, input: Input) -> None:
        self.input = input
        self.stores: dict[str, int] = {}
        self.products: dict[str, int] = {}
        self.lines = 0
        self._spool = tempfile.SpooledTemporaryFile(GROUP_LINES * _LINE.itemsize)  # noqa: SIM115 (closed on exit)
        self._chunks: list[tuple[np.ndarray, np.ndarray]] = []  # Each one's days, and the line at which each starts.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    def add(self, frame: pd.DataFrame, file: int) -> None:
        """Take lines as `Reading.frames` gives them. A higher `file` corrects a lower one."""
        if frame.empty:
            return
        stores, products = _numbers(frame["store_id"], self.stores), _numbers(frame["product_id"], self.products)
        if len(self.stores) > MOST_STORES or len(self.products) > MOST_PRODUCTS:
            raise InputError(
                f"One load takes at most {MOST_STORES:,} stores and {MOST_PRODUCTS:,} products. Are the columns right?"
            )
        days = frame["day"].to_numpy(np.int32)
        order = np.argsort(days, kind="stable")
        lines = np.empty(len(frame), _LINE)
        lines["key"], lines["file"] = make_keys(stores, products, days)[order], file
        lines["units"], lines["seconds"] = frame["units"].to_numpy()[order], frame["seconds"].to_numpy()[order]
        starts = _starts(days[order])
        self._chunks.append((days[order[starts]], self.lines + np.append(starts, len(lines))))
        try:
            self._spool.write(lines.tobytes())
        except OSError as error:
            raise InventoryError(f"Cannot keep the lines in {tempfile.gettempdir()}: {error.strerror}.") from None
        self.lines += len(lines)

    def lines_by_day(self) -> pd.Series:
        sizes = [pd.Series(np.diff(starts), days) for days, starts in self._chunks]
        return pd.concat(sizes).groupby(level=0).sum()

    def groups(self) -> Iterator[Group]:
        """In the order of their days."""
        sizes = self.lines_by_day()
        # A load reads back what is stored for a group's items and days, which may be far more than a sparse file has.
        items = min(len(self.stores) * len(self.products), self.lines)
        weights = np.maximum(sizes.to_numpy(), items // 4)
        for _, days in pd.Series(sizes.index).groupby((weights.cumsum() - weights) // GROUP_LINES):
            yield self._group(days.iloc[0], days.iloc[-1])

    def _group(self, first_day: int, last_day: int) -> Group:
        parts = []
        for days, starts in self._chunks:
            start, end = starts[np.searchsorted(days, [first_day, last_day + 1])]
            self._spool.seek(start * _LINE.itemsize)
            parts.append(self._spool.read((end - start) * _LINE.itemsize))
        lines = np.frombuffer(b"".join(parts), _LINE)
        # Stable, so an item-day's lines stay in the order of the files.
        return _merge(self.input, lines.take(np.argsort(lines["key"], kind="stable")))


def _numbers(ids: pd.Series, known: dict[str, int]) -> np.ndarray:
    numbers = [known.setdefault(text, len(known)) for text in ids.cat.categories.tolist()]
    return np.array(numbers, np.int64)[ids.cat.codes]


def _starts(ordered: np.ndarray) -> np.ndarray:
    """Where each run of equal values starts."""
    return np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)])


def _is_highest(values: np.ndarray, keys: np.ndarray) -> NDArray[np.bool_]:
    """Whether each value is the highest of its key."""
    if not len(values) or values.min() == values.max():
        return np.ones(len(values), np.bool_)
    starts = _starts(keys)
    return values == np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(keys)))


def _merge(input: Input, lines: np.ndarray) -> Group:
    size, plausible = len(lines), are_plausible(input, lines["key"], lines["units"])
    aside = lines[~plausible & _is_highest(lines["file"], lines["key"])]
    lines = lines.compress(plausible)
    current = _is_highest(lines["file"], lines["key"])
    corrected = len(_starts(lines["key"][~current]))
    lines = lines.compress(current)

    if input in FIGURES:
        latest = lines[holding(lines["key"], lines["seconds"])[_starts(lines["key"])]]
        keys, units, superseded = latest["key"], latest["units"], len(lines) - len(latest)
    else:
        keys, units, superseded = *_sums_by_sign(lines["key"], lines["units"]), 0
    # Adding 0.0 turns -0.0, which would not compare as stored, into 0.0.
    units = np.append(units.round(9), aside["units"]) + 0.0
    return Group(np.append(keys, aside["key"]), units, np.arange(len(units)) < len(keys), size, corrected, superseded)


def _sums_by_sign(keys: np.ndarray, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row for what went one way and a row for what came back. A day with neither keeps one row of 0."""
    starts = _starts(keys)
    if len(starts) == len(keys):
        return keys, units
    sums = np.column_stack([np.add.reduceat(side(units, 0), starts) for side in (np.maximum, np.minimum)])
    kept = sums != 0
    kept[:, 0] |= ~kept[:, 1]
    return np.repeat(keys[starts], 2)[kept.ravel()], sums[kept]
