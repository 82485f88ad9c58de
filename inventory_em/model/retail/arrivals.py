"""What the E-step found out about each delivery, and what follows for a chain's or a store's bookings."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from inventory_em.model.retail.bookings import NEVER, ON_TIME, UNSCHEDULED
from inventory_em.model.retail.mixtures import Table, best_shares, normalised


class Bookings(NamedTuple):
    lags: Table
    """The probability of each lag, and last that the goods never come."""
    came_when_due: float
    """That a delivery which was booked on another day than it was due came when it was due. Otherwise `lags` hold."""


class Arrivals(NamedTuple):
    """A row for each booked delivery."""

    item: NDArray[np.int64]
    likelihood: Table
    """Of each lag."""
    due_lag: NDArray[np.int8]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: NDArray[np.bool_]) -> Self:
        return type(self)._make(array[rows] for array in self)

    def best(self, start: Bookings, prior: Bookings, worth: tuple[float, float]) -> Bookings:
        """The most probable shares, if the two parts of the prior are worth so many deliveries."""
        is_scheduled = self.due_lag != UNSCHEDULED
        _, off, due_lag = self.take(is_scheduled & (self.due_lag != 0))
        lags, never = start.lags, off[:, NEVER] * start.lags[NEVER]
        if_due = off[np.arange(len(off)), due_lag + ON_TIME] * (1 - lags[NEVER]) + never
        either = np.column_stack([if_due, (off * lags).sum(axis=1)])
        share = float(best_shares(either, _both(start.came_when_due), worth[1] * _both(prior.came_when_due))[0])
        # A late booking lets the book run low, which is also when it shows. So the deliveries without a due day
        # overstate the lags, and those with one, whose lags are all but known, are counted as well.
        known = self.take(is_scheduled).posterior(Bookings(lags, share)).sum(axis=0)
        return Bookings(best_shares(self.likelihood[~is_scheduled], lags, worth[0] * prior.lags + known), share)

    def log_likelihood(self, bookings: Bookings) -> float:
        return float(np.log(self._joint(bookings).sum(axis=1) + 1e-100).sum())

    def posterior(self, bookings: Bookings) -> Table:
        return normalised(self._joint(bookings) + 1e-100)

    def _joint(self, bookings: Bookings) -> Table:
        lags, scheduled = bookings.lags, np.flatnonzero(self.due_lag != UNSCHEDULED)
        share = np.where(self.due_lag == 0, 1.0, bookings.came_when_due)[scheduled]
        prior = np.tile(lags, (len(self.item), 1))
        prior[scheduled, :NEVER] *= 1 - share[:, None]
        prior[scheduled, self.due_lag[scheduled] + ON_TIME] += share * (1 - lags[NEVER])
        return prior * self.likelihood


def _both(share: float) -> Table:
    return np.array([share, 1 - share])
