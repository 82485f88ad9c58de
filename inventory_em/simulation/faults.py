"""The mistakes that a store makes in its records."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.stats import binom

Units = NDArray[np.int64]
Share = float | NDArray[np.floating]
"""One for all items, or one for each."""

LATEST_BOOKING = 7
"""Days after its delivery. An order that is never booked is closed then too."""


@dataclass(frozen=True)
class Faults:
    """The defaults give exact records."""

    booked_late: Share = 0.0
    """Of the deliveries: booked 1 to 7 days after they came, mostly 1 or 2."""
    booked_early: Share = 0.0
    """Booked 1 to 3 days before they come, though never before they were ordered."""
    booked_twice: Share = 0.0
    never_booked: Share = 0.0
    count_off: Share = 0.0
    """Of the counts: wrong by a few units. Nobody miscounts an empty shelf."""
    count_partial: Share = 0.0
    """Only a part of the stock was seen."""
    count_copied: Share = 0.0
    """The book was written down without a look. A count that a gap on the shelf prompted is never copied."""
    mis_scanned: Share = 0.0
    """Of the units sold: rung up as a similar item."""
    lost_feed: Share = 0.0
    """Of a department's days: its sales reach the store's book, but not the warehouse."""

    def times(self, carelessness: NDArray[np.float64]) -> Self:
        return replace(self, **{each.name: getattr(self, each.name) * carelessness for each in fields(self)})


EVERYDAY_FAULTS = Faults(
    booked_late=0.1,
    booked_early=0.03,
    booked_twice=0.002,
    never_booked=0.004,
    count_off=0.15,
    count_partial=0.05,
    count_copied=0.12,
    mis_scanned=0.006,
    lost_feed=0.002,
)
"""A judgement of what an ordinary chain has; no store was measured."""


class Clerk:
    """Keeps the records of some items. It draws the same random numbers whatever it is asked to record."""

    def __init__(self, faults: Faults, departments: NDArray[np.integer], seed: int) -> None:
        """Items with the same number in `departments` share a feed, and get mistaken for each other."""
        self.faults, self._departments, self._rng = faults, departments, np.random.default_rng([seed, 2])
        self._look_alike = np.arange(len(departments))
        for department in np.unique(departments):
            members = np.flatnonzero(departments == department)
            self._look_alike[members] = np.roll(members, 1)
        # Most products are never confused, and a few often.
        self._confusion = np.minimum(faults.mis_scanned * 5 * self._chance(0.2), 1)

    def ring_up(self, bought: Units) -> Units:
        mistaken = thin(bought, self._confusion, self._rng)
        return bought - mistaken + np.bincount(self._look_alike, mistaken, len(bought)).astype(np.int64)

    def report(self, sales: Units) -> Units:
        return sales * (self._rng.random(self._departments.max() + 1)[self._departments] >= self.faults.lost_feed)

    def book_in(self, order: Units, lead_days: int) -> tuple[Units, Units]:
        """The units that get booked, and how many days after the delivery the order is closed."""
        faults, rng, items = self.faults, self._rng, len(order)
        late, early, never = self._one_of(faults.booked_late, faults.booked_early, faults.never_booked)
        delay = late * np.minimum(rng.geometric(0.5, items), LATEST_BOOKING) + never * LATEST_BOOKING
        advance = early * np.minimum(rng.integers(1, 4, items), lead_days - 1)
        return order * ~never * (1 + self._chance(faults.booked_twice)), delay - advance

    def count(self, stock: Units, book: Units, at_gap: NDArray[np.bool_]) -> Units:
        """The figure that would be written down for each item."""
        faults, rng, items = self.faults, self._rng, len(stock)
        off, partial, copied = self._one_of(faults.count_off, faults.count_partial, faults.count_copied)
        slip = rng.geometric(0.6, items) * rng.choice([-1, 1], items)
        seen = (stock * rng.beta(1.2, 1.8, items)).astype(np.int64)
        figures = np.select([off & (stock > 0), partial, copied & ~at_gap], [stock + slip, seen, book], stock)
        return np.maximum(figures, 0)

    def _one_of(self, *shares: Share) -> list[NDArray[np.bool_]]:
        """Each item has at most one of these faults."""
        lot, outcomes = self._rng.random(len(self._departments)), []
        for share in shares:
            outcomes.append((lot >= 0) & (lot < share))
            lot = lot - share
        return outcomes

    def _chance(self, share: Share) -> NDArray[np.bool_]:
        return self._rng.random(len(self._departments)) < share


def thin(units: Units, share: Share, rng: np.random.Generator) -> Units:
    """A binomial draw that takes one random number an item, so that later luck does not depend on `units`."""
    lot, taken = rng.random(len(units)), np.zeros_like(units)
    if (some := lot > (1 - share) ** units).any():
        taken[some] = binom.ppf(lot[some], units[some], np.broadcast_to(share, len(units))[some])
    return taken
