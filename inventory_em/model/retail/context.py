"""What the retail method is told about items besides their histories."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from inventory_em.ledger.histories import UNSCHEDULED, Histories, Looks

Selection = slice | NDArray[np.integer] | NDArray[np.bool_]


class Context(NamedTuple):
    """Each is (items,) or (items, days)."""

    product: NDArray[np.int64]
    """A number for each product, ascending."""
    early: NDArray[np.bool_]
    """The store's deliveries arrive before the day's sales."""
    only_changes: NDArray[np.bool_]
    """The counts are the corrections of a book, so one that agreed with the book left no trace."""
    promoted: NDArray[np.bool_]
    really_moved: NDArray[np.bool_]
    """The day's adjustment is stated to be no count's difference."""
    season: NDArray[np.float32]
    """The demand for the item's category, as a multiple of the usual."""
    due_lag: NDArray[np.int8]
    """On the day of a booking: the day on which that delivery was due, less that day; or UNSCHEDULED."""
    overdue: NDArray[np.int64]
    """Units of orders that should have come by the last day."""
    overdue_days: NDArray[np.int64]
    """How many days before it."""
    price: NDArray[np.float64]
    """As a multiple of the chain's usual one, or 1 if it is not known."""
    day_left: NDArray[np.float32]
    """See `Ledger.day_left`."""
    looks: Looks

    def take(self, items: Selection) -> Self:
        return type(self)._make([*(array[items] for array in self[:-1]), self.looks.take(items)])

    @classmethod
    def alone(cls, histories: Histories, early: bool | NDArray[np.bool_] = False) -> Self:
        """Every item is a product of its own, and nothing more is known."""
        items, days = shape = histories.sales.shape
        return cls(
            product=np.arange(items),
            early=np.full(items, early),
            only_changes=np.zeros(items, np.bool_),
            promoted=np.zeros(shape, np.bool_),
            really_moved=np.zeros(shape, np.bool_),
            season=np.ones(shape, np.float32),
            due_lag=np.full(shape, UNSCHEDULED, np.int8),
            overdue=np.zeros(items, np.int64),
            overdue_days=np.zeros(items, np.int64),
            price=np.ones(items),
            day_left=np.empty((items, 0), np.float32),
            looks=Looks.none(items, days),
        )
