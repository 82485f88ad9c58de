"""Lines as the user has them, and the rules on them that hold for files, DataFrames and tables alike."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from inventory_em.inputs.days import SECONDS_IN_A_DAY
from inventory_em.inputs.limits import FIRST_DAY, LARGEST_UNITS, LAST_DAY
from inventory_em.inputs.moments import distinct
from inventory_em.inputs.products import IS_ACTIVE
from inventory_em.inputs.records import COUNTS, MOVEMENTS, NO_DAY, OPEN_ORDERS

# What becomes of a line. From INCOMPLETE on, it is reported.
KEPT, IGNORED, INCOMPLETE, IMPLAUSIBLE_DAY, MISSING_QUANTITY, IMPLAUSIBLE_QUANTITY, NEGATIVE_COUNT, OVERRULED = range(8)


class Lines(NamedTuple):
    """All the lines that one input has for some items. An item's lines are in the order in which they were written."""

    items: pd.DataFrame
    """`store_id` and `product_id`, each pair once; either may be missing."""
    owners: NDArray[np.int32]
    """Each line's row of `items`."""
    days: NDArray[np.int32]
    """Days since 1970, or NO_DAY."""
    units: NDArray[np.float64]
    """NaN where blank."""
    seconds: NDArray[np.float64] | None = None
    """Since midnight on the store's clock, if the input has times."""
    are_entries: bool = False
    """A later figure is meant to replace an earlier one, as in our own tables, so that is not reported."""
    places: NDArray[np.int64] | None = None
    """For figures, if the input names bins, shelves or lots: each line's position in `place_keys`."""
    place_keys: Sequence[str] = ()
    links: NDArray[np.int64] | None = None
    """The number of the link by which each line has reached its item. Figures under different codes add up."""
    from_count: NDArray[np.float64] | None = None
    """For adjustments that have the column: 1 for a count's difference, 0 for a real movement, NaN where blank."""
    sources: NDArray[np.object_] | None = None
    """For gaps that have the column: each one's `source_name`."""

    def take(self, lines: NDArray[np.integer]) -> Self:
        """These lines, of the same items."""
        arrays: dict[str, Any] = self._asdict()
        return self._replace(**{name: field[lines] for name, field in arrays.items() if isinstance(field, np.ndarray)})

    def with_places(self, names: pa.Array) -> Self:
        """`names` has each line's place."""
        codes, texts = distinct(names)
        numbers, keys = pd.factorize(np.array([place_key(text) for text in texts], object))
        return self._replace(places=numbers[codes].astype(np.int64), place_keys=keys.tolist()) if any(keys) else self


def screen(name: str, days: NDArray[np.floating | np.integer], units: NDArray[np.float64]) -> NDArray[np.int8]:
    """What becomes of each line of the input `name`, by its day and quantity."""
    verdicts, size = np.full(len(days), KEPT, np.int8), np.abs(units)
    if name in COUNTS:  # Each verdict below overrides those above it.
        verdicts[units < 0] = NEGATIVE_COUNT
    verdicts[size > LARGEST_UNITS] = IMPLAUSIBLE_QUANTITY
    verdicts[np.isnan(units)] = MISSING_QUANTITY
    verdicts[(days < FIRST_DAY) | (days > LAST_DAY)] = IMPLAUSIBLE_DAY
    verdicts[whole_days(days) == NO_DAY] = INCOMPLETE
    if name != "sales":  # Other inputs ignore a blank line, and those that add up ignore a line of 0 too.
        verdicts[~(size > 0) if adds_up(name) else np.isnan(units)] = IGNORED
    return verdicts


def adds_up(name: str) -> bool:
    """Whether the input's lines add up, or state a level."""
    return name in (*MOVEMENTS, OPEN_ORDERS)


def is_timed(seconds: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Daily totals are stamped with the first or the last second of their day, which tells no time."""
    return (seconds >= 1) & (seconds < SECONDS_IN_A_DAY - 1)


def whole_days(days: NDArray[np.floating | np.integer]) -> NDArray[np.int32]:
    return (np.where(np.isnan(days), NO_DAY, days) if days.dtype.kind == "f" else days).astype(np.int32, copy=False)


def day_keys(owners: NDArray[np.integer], days: NDArray[np.integer]) -> NDArray[np.int64]:
    """One number for each item and day."""
    return (owners.astype(np.int64) << 32) + days


def place_key(name: str | None) -> str:
    """The same for names that differ only in capitals or padding."""
    return (name or "").strip().casefold()


def truth_values(texts: Iterable[str]) -> NDArray[np.float64]:
    """1 for a yes, 0 for a no, and NaN for a blank or anything else.

    >>> truth_values(["True", " no", "1.0", ""]).tolist()
    [1.0, 0.0, 1.0, nan]
    """
    return np.array([IS_ACTIVE.get(text.strip().lower(), np.nan) for text in texts], float)


def figure_seconds(name: str, figures: Lines) -> NDArray[np.float64]:
    """The time of day of each count or book figure, in seconds."""
    return figure_seconds_of(name, np.zeros(len(figures.days)) if figures.seconds is None else figures.seconds)


def figure_seconds_of(name: str, seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    """A count without a time, or at midnight sharp, is at the end of its day."""
    return np.where((seconds == 0) & (name in COUNTS), SECONDS_IN_A_DAY, seconds)


def holding(keys: NDArray[np.integer], seconds: NDArray[np.floating]) -> NDArray[np.intp]:
    """For each figure, the one that holds among those with its key: the latest in time, and of those the last.

    >>> holding(np.array([1, 1, 2, 2]), np.array([0.0, 0.0, 600.0, 60.0])).tolist()
    [1, 1, 2, 2]
    """
    order = np.lexsort((seconds, keys))
    return order[np.searchsorted(keys[order], keys, side="right") - 1]
