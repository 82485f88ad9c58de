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
from inventory_em.inputs.days import SECONDS_IN_A_DAY
from inventory_em.inputs.files.options import Input
from inventory_em.inputs.files.replacing import NO_PLACE, ROW, are_replaced, stops_within_a_day
from inventory_em.inputs.limits import LARGEST_UNITS
from inventory_em.inputs.lines import INCOMPLETE, figure_seconds_of, holding, place_key, screen
from inventory_em.inputs.records import FIGURES, MOVEMENTS, OPEN_ORDERS

GROUP_LINES = 500_000
MOST_STORES, MOST_PRODUCTS = 100_000, 10_000_000

# An item-day's key is one integer: 17 bits for the store's number, 24 for the product's and 22 for the day.
_PRODUCT_BITS, _DAY_BITS, _DAYS_BEFORE_1970 = 24, 22, 719_162
_LINE = np.dtype([*((name, ROW[name]) for name in ("key", "units", "seconds", "place")), ("file", np.int32)])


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

    rows: np.ndarray
    plausible: NDArray[np.bool_]
    covering: np.ndarray
    """Every plausible line, also those that a later file corrected: each replaces what was stored before the load."""
    lines: int
    """How many were merged."""
    corrected: int
    """Item-days for which a later file took the place of an earlier one."""
    superseded: int
    """Counts or book figures that gave way to a later one of their day."""

    @property
    def keys(self) -> NDArray[np.int64]:
        return self.rows["key"]


class ItemDays:
    def __init__(self, input: Input) -> None:
        self.input = input
        self.stores: dict[str, int] = {}
        self.products: dict[str, int] = {}
        self.places: list[str | None] = [None]
        """Each as it was first spelt."""
        self.lines = 0
        self._place_numbers = {"": NO_PLACE}
        self._spans: list[pd.DataFrame] = []  # For each chunk: the first and last moment of each file and store.
        self._has_times = False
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
        units, seconds = frame["units"].to_numpy(), frame["seconds"].to_numpy().clip(0, SECONDS_IN_A_DAY - 1)
        if self.input in MOVEMENTS:
            seconds = np.floor(seconds)
            self._note_spans(file, stores, days, seconds, screen(self.input, days, units) < INCOMPLETE)
        lines["units"], lines["seconds"] = units[order], seconds[order] if self.input != OPEN_ORDERS else 0
        lines["place"] = self.number_places(frame["place"].array)[order] if "place" in frame else NO_PLACE
        starts = _starts(days[order])
        self._chunks.append((days[order[starts]], self.lines + np.append(starts, len(lines))))
        try:
            self._spool.write(lines.tobytes())
        except OSError as error:
            raise InventoryError(f"Cannot keep the lines in {tempfile.gettempdir()}: {error.strerror}.") from None
        self.lines += len(lines)

    def number_places(self, names: pd.Categorical) -> np.ndarray:
        for name in names.categories:
            if self._place_numbers.setdefault(place_key(name), len(self.places)) == len(self.places):
                self.places.append(name)
        return np.array([self._place_numbers[place_key(name)] for name in names.categories], np.int32)[names.codes]

    def lines_by_day(self) -> pd.Series:
        sizes = [pd.Series(np.diff(starts), days) for days, starts in self._chunks]
        return pd.concat(sizes).groupby(level=0).sum()

    def groups(self) -> Iterator[Group]:
        """In the order of their days."""
        sizes = self.lines_by_day()
        # A load reads back what is stored for a group's items and days, which may be far more than a sparse file has.
        items = min(len(self.stores) * len(self.products), self.lines)
        weights = np.maximum(sizes.to_numpy(), items // 4)
        spans = self._file_spans() if self._has_times else None
        for _, days in pd.Series(sizes.index).groupby((weights.cumsum() - weights) // GROUP_LINES):
            yield self._group(days.iloc[0], days.iloc[-1], spans)

    def _note_spans(self, file: int, stores: np.ndarray, days: np.ndarray, seconds: np.ndarray, ok: np.ndarray) -> None:
        moments = pd.Series(days[ok] * float(SECONDS_IN_A_DAY) + seconds[ok])
        self._spans.append(moments.groupby(file * MOST_STORES + stores[ok]).agg(["min", "max"]))
        self._has_times |= bool(seconds.any())

    def _file_spans(self) -> pd.DataFrame:
        spans = pd.concat(self._spans).groupby(level=0).agg({"min": "min", "max": "max"})
        first_day = spans["min"].groupby(spans.index.to_numpy() // MOST_STORES).transform("min") // SECONDS_IN_A_DAY
        return spans.assign(stops=stops_within_a_day(self.input, spans["min"], spans["max"], first_day))

    def _group(self, first_day: int, last_day: int, spans: pd.DataFrame | None) -> Group:
        parts = []
        for days, starts in self._chunks:
            start, end = starts[np.searchsorted(days, [first_day, last_day + 1])]
            self._spool.seek(start * _LINE.itemsize)
            parts.append(self._spool.read((end - start) * _LINE.itemsize))
        lines = np.frombuffer(b"".join(parts), _LINE)
        # Stable, so an item-day's lines stay in the order of the files.
        lines = lines.take(np.argsort(lines["key"], kind="stable"))
        rows = np.zeros(len(lines), ROW)
        for field in ("key", "units", "seconds", "place"):
            rows[field] = lines[field]
        if spans is not None:
            own = spans.reindex(lines["file"].astype(np.int64) * MOST_STORES + stores_of(lines["key"]))
            midnight = days_of(lines["key"]) * SECONDS_IN_A_DAY
            rows["begins"], rows["ends"] = (own[end].to_numpy(np.float64) - midnight for end in ("min", "max"))
            rows["overnight"] = own["stops"].eq(True).to_numpy() & (rows["ends"] < SECONDS_IN_A_DAY)
        return _merge(self.input, rows, lines["file"])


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


def _merge(input: Input, rows: np.ndarray, files: np.ndarray) -> Group:
    plausible = are_plausible(input, rows["key"], rows["units"])
    aside = rows[~plausible & _is_highest(files, rows["key"])]
    aside["overnight"] = False
    covering = rows.compress(plausible)
    outdated = _are_corrected(input, covering, files[plausible])
    lines = covering.compress(~outdated)

    merged = _latest(input, lines) if input in FIGURES else _sums(lines)
    merged["units"] = merged["units"].round(9)
    stored = np.append(merged, aside)
    stored["units"] += 0.0  # Turns -0.0, which would not compare as stored, into 0.0.
    stored["seconds"] = np.floor(stored["seconds"])
    corrected, superseded = len(_starts(covering["key"][outdated])), (len(lines) - len(merged)) * (input in FIGURES)
    return Group(stored, np.arange(len(stored)) < len(merged), covering, len(rows), corrected, superseded)


def _are_corrected(input: Input, rows: np.ndarray, files: np.ndarray) -> NDArray[np.bool_]:
    """Whether a later file takes each row's place."""
    outdated = np.zeros(len(rows), np.bool_)
    if len(contested := rows["key"][~_is_highest(files, rows["key"])]):
        shared = np.flatnonzero(pd.Index(rows["key"]).isin(contested))
        for file in np.unique(files[shared])[1:]:
            earlier = shared[(files[shared] < file) & ~outdated[shared]]
            outdated[earlier] = are_replaced(input, rows[earlier], rows[shared[files[shared] == file]])
    return outdated


def _latest(input: Input, rows: np.ndarray) -> np.ndarray:
    """The figure that holds in each place."""
    keys = rows["key"]
    if rows["place"].any():
        keys = pd.factorize(keys)[0] * (int(rows["place"].max()) + 1) + rows["place"]
    return rows[holding(keys, figure_seconds_of(input, rows["seconds"])) == np.arange(len(rows))]


def _sums(rows: np.ndarray) -> np.ndarray:
    """For each moment, a row for what went one way and a row for what came back. With neither, it is one row of 0."""
    starts = _starts(rows["key"])
    if len(starts) == len(rows):
        return rows
    if rows["seconds"].any():
        rows = rows.take(np.lexsort((rows["seconds"], rows["key"])))
        starts = np.union1d(starts, _starts(rows["seconds"]))
    # A run may find such a line implausible once a link has multiplied it, and must then be able to set it alone aside.
    if len(huge := np.flatnonzero(np.abs(rows["units"]) > LARGEST_UNITS // 100)):
        starts = np.union1d(starts, np.r_[huge, huge[huge + 1 < len(rows)] + 1])
    sums = np.column_stack([np.add.reduceat(side(rows["units"], 0), starts) for side in (np.maximum, np.minimum)])
    kept = sums != 0
    kept[:, 0] |= ~kept[:, 1]
    merged = rows[np.repeat(starts, 2)[kept.ravel()]]
    merged["units"] = sums[kept]
    return merged
