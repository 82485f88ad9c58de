"""What was found wrong with a store's feeds, in a form that every batch can apply to its own items."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray


class Fault(NamedTuple):
    kind: str
    """The kind of data issue that reports it."""
    first_day: int
    last_day: int
    category: str | None = None
    """None if it may concern any item of the store."""
    items: int = 0
    """About how many items it concerns, where no category tells."""
    period: int = 0
    """For sales that are posted as totals: the usual days between postings."""
    pattern: int = 0
    """For an incident: the `Tally` of its pattern."""


class FaultOfRows(NamedTuple):
    """A fault as it concerns one batch: the rows of its items, and its first and last column in the histories."""

    rows: NDArray[np.intp]
    first: int
    last: int
    period: int
    pattern: int


class Twins(NamedTuple):
    """Two codes that seem to share one stock, as a link would name them."""

    product_id: str
    stock_id: str
    since: int | None = None
    """The day on which the sales moved from the first to the second, or None for forms of one barcode."""


class Health(NamedTuple):
    faults: tuple[Fault, ...] = ()
    report_days: tuple[int, ...] = ()
    """The days on which the book listed all the store's items."""
    twins: tuple[Twins, ...] = ()
    ends_early: bool = False
    """The last day with a sale sold so little that its sales may not all be there."""

    @property
    def period(self) -> int:
        """The days between postings if all the store's sales come as totals, or 0."""
        return sum(fault.period for fault in self.faults if fault.kind == "periodic_sales" and fault.category is None)

    @classmethod
    def from_json(cls, stored: list[Any]) -> Self:
        faults, report_days, twins, *rest = stored or cls()
        return cls(tuple(Fault(*fault) for fault in faults), tuple(report_days), tuple(map(Twins._make, twins)), *rest)
