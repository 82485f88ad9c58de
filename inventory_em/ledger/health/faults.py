"""What was found wrong with a store's feeds, in a form that every batch can apply to its own items."""

from typing import Any, NamedTuple, Self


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


class Newcomer(NamedTuple):
    """A code that began to sell without ever having stock."""

    product_id: str
    category: str | None
    first_day: int
    rate: float
    """Units a day at first."""


class Health(NamedTuple):
    faults: tuple[Fault, ...] = ()
    report_days: tuple[int, ...] = ()
    """The days on which the book listed all the store's items."""
    twins: tuple[tuple[str, str], ...] = ()
    """Pairs of a code and the one whose stock it seems to draw on."""
    newcomers: tuple[Newcomer, ...] = ()

    @property
    def period(self) -> int:
        """The days between postings if all the store's sales come as totals, or 0."""
        return sum(fault.period for fault in self.faults if fault.kind == "periodic_sales" and fault.category is None)

    @classmethod
    def from_json(cls, stored: list[Any]) -> Self:
        faults, report_days, twins, newcomers = stored or cls()
        pairs = tuple((code, stock_id) for code, stock_id in twins)
        return cls(tuple(map(Fault._make, faults)), tuple(report_days), pairs, tuple(map(Newcomer._make, newcomers)))
