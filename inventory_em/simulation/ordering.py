"""The ways in which a simulated store's system orders. None of them looks at the shelf."""

import numpy as np
from numpy.typing import NDArray

from inventory_em.simulation.faults import Units

REORDER_POINT, WEEKLY, FORECAST, STANDING, REFILL = POLICIES = (
    "reorder point",  # a fixed quantity, once the book with what is on order is down to a fixed point
    "weekly",  # up to a fixed level, on one day of the week
    "forecast",  # up to some days of the recent sales, so a shelf that stops selling stops being supplied
    "standing",  # the usual demand, on one day of the week, whatever the book says
    "refill",  # every day, what was sold
)
FORECAST_WEIGHT = 0.05


class Buyer:
    """Every array is (items,). `usual` is the daily demand that the system was set up for."""

    def __init__(
        self, policy: str | NDArray[np.str_], usual: NDArray[np.float64], lead_days: int, rng: np.random.Generator
    ) -> None:
        items = len(usual)
        if unknown := set(np.atleast_1d(policy)) - set(POLICIES):
            raise ValueError(f"No such way of ordering: {min(unknown)}.")
        self.policy, self._usual, self._forecast = np.broadcast_to(policy, items), usual, usual
        self._follows = [self.policy == name for name in POLICIES]
        self.pack_size = np.where(usual < 0.5, rng.choice([3, 6], items), rng.choice([6, 8, 12, 20], items))
        self._cover_days = lead_days + rng.uniform(2, 6, items)
        self.reorder_point = np.ceil(usual * self._cover_days + 1).astype(np.int64)
        self.order_quantity = self._in_packs(usual * rng.uniform(5, 12, items))
        self._weekday = np.arange(items) % 7

    def order(self, day: int, position: Units, sales: Units) -> Units:
        """Call it on every evening. `position` is the book with what is on order."""
        self._forecast = self._forecast + FORECAST_WEIGHT * (sales - self._forecast)
        is_order_day = day % 7 == self._weekday
        by_policy = [
            self.order_quantity * (position <= self.reorder_point),
            self._in_packs(self.reorder_point + 6 * self._usual - position) * is_order_day,
            self._in_packs(self._forecast * (self._cover_days + 1) + 1 - position),
            (self._in_packs(self._usual * (day + 7)) - self._in_packs(self._usual * day)) * is_order_day,
            np.maximum(self.reorder_point + self.pack_size - position, 0),
        ]
        return np.select(self._follows, by_policy)

    def _in_packs(self, units: NDArray[np.float64]) -> Units:
        return self.pack_size * np.ceil(np.maximum(units, 0) / self.pack_size).astype(np.int64)
