"""What every batch of a run must agree on: the days, and how each store traded on them."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.ledger.health.faults import Health
from inventory_em.ledger.hours import Hours


class StoreDays(NamedTuple):
    traffic: NDArray[np.float32]
    """For each day of the window: about 1 on a usual day, 0 when shut or not reporting."""
    last_sale: date | None
    stale: bool
    """Its sales have stopped arriving."""
    health: Health = Health()
    hours: Hours | None = None
    """None if its sales have no times."""
    at_work: NDArray[np.bool_] | None = None
    """(days, sources) whether each of the calendar's first sources was looking. None if nobody reported a gap."""

    @property
    def complete_until(self) -> date:
        """The last day whose sales have all arrived, as far as can be told."""
        return self.last_sale - timedelta(self.health.ends_early) if self.last_sale else date.min


@dataclass(frozen=True)
class Calendar:
    start: date
    """The first day of the history window."""
    as_of: date
    """Its last."""
    stores: dict[str, StoreDays]
    sources: tuple[str, ...] = ()
    """Who looked at the shelves."""

    @property
    def days(self) -> int:
        return (self.as_of - self.start).days + 1

    @property
    def last_sale(self) -> date | None:
        return max((store.last_sale for store in self.stores.values() if store.last_sale), default=None)

    @property
    def stale_stores(self) -> list[str]:
        return sorted(store_id for store_id, store in self.stores.items() if store.stale)

    @property
    def all_stale(self) -> bool:
        """Every store that has ever sold has stopped."""
        return 0 < len(self.stale_stores) == sum(store.last_sale is not None for store in self.stores.values())
