"""What the model is told about a batch of items."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int32]
Floats = NDArray[np.floating]

UNKNOWN = -1
"""In `counts`: not counted that day. In `opening`: no figure from before the first day."""

LARGEST_QUANTITY = 1_000_000_000
"""No quantity in a history, the running book included, may be larger in size."""

EARLIEST, LATEST = -6, 3
"""The range of a delivery's lag: the day of its arrival less the day of its booking. A late booking's is negative."""
UNSCHEDULED = 99
"""In place of the lag of the day on which a delivery was due: that is not known."""


def last_day_with(happened: NDArray[np.bool_]) -> NDArray[np.int64]:
    """For each item's row of days, the last on which it happened, or -1.

    >>> last_day_with(np.array([[True, True, False], [False, False, False]])).tolist()
    [1, -1]
    """
    return np.where(happened.any(axis=1), happened.shape[1] - 1 - happened[:, ::-1].argmax(axis=1), -1)


class Histories(NamedTuple):
    """Whole-number daily records of many items on one calendar, whose last day is the as-of day.

    All arrays are C-contiguous. Before an item's first day its records are 0, and its counts UNKNOWN.
    """

    sales: Ints
    """(items, days) units sold, never negative."""
    deliveries: Ints
    """(items, days) units booked in, never negative."""
    adjustments: Ints
    """(items, days) other recorded movements, signed; they take effect after the day's sales."""
    counts: Ints
    """(items, days) stock seen at the end of the day, or UNKNOWN."""
    book: Ints
    """(items, days) what the store's system believed at the end of the day; may be negative."""
    traffic: NDArray[np.float32]
    """(items, days) how busy the item's store was: about 1 on a usual day, 0 when shut or not reporting."""
    first_day: Ints
    """(items,) index of the day on which the item's records begin."""
    opening: Ints
    """(items,) the book on the eve of the first day, which nobody has verified, or UNKNOWN."""

    def take(self, items: slice | NDArray[np.integer] | NDArray[np.bool_]) -> Self:
        return type(self)._make(array[items] for array in self)

    @classmethod
    def of_one_item(cls, sales: Ints, deliveries: Ints, initial_inventory: int) -> Self:
        """Day 0 holds only the opening count. Raises OverflowError if the stock may pass LARGEST_QUANTITY."""
        sold, came = (np.append(0, units).astype(np.int32)[None] for units in (sales, deliveries))
        counts = np.full_like(sold, UNKNOWN)
        counts[0, 0] = initial_inventory
        book = initial_inventory + np.cumsum(came - sold, axis=1)
        if initial_inventory + np.ptp(book) > LARGEST_QUANTITY:
            raise OverflowError
        traffic, first = np.ones(sold.shape, np.float32), np.zeros(1, np.int32)
        return cls(sold, came, np.zeros_like(sold), counts, book.astype(np.int32), traffic, first, first + UNKNOWN)


class Looks(NamedTuple):
    """What people saw on the shelves, short of counting. Arrays are (items, days, sources)."""

    sources: tuple[str, ...]
    """The same for every batch of a run, and empty if nobody looked."""
    missed: NDArray[np.uint8]
    """How many times the source reported the shelf empty, with no later sale or delivery on that day."""
    found: NDArray[np.bool_]
    """Somebody saw that there is stock."""
    at_work: NDArray[np.bool_]
    """The source was looking in the item's store, so that its silence is evidence."""

    def take(self, items: slice | NDArray[np.integer] | NDArray[np.bool_]) -> Self:
        return type(self)(self.sources, self.missed[items], self.found[items], self.at_work[items])

    @classmethod
    def none(cls, items: int, days: int) -> Self:
        never = np.zeros((items, days, 0), np.bool_)
        return cls((), never.astype(np.uint8), never, never)

    def is_reported(self) -> NDArray[np.bool_]:
        """(items, days): any source reported the shelf empty."""
        return np.asarray(self.missed.any(axis=2))
