"""The paper's naive (Q, R) system: the one item of the `experiment`, re-ordered by a book that knows no losses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class NaiveSystem(NamedTuple):
    """The defaults are the paper's experiment."""

    initial_inventory: int = 15
    order_quantity: int = 20
    reorder_point: int = 10
    demand_rate: float = 5.0
    loss_rate: float = 0.25
    days: int = 60


class Trajectory(NamedTuple):
    """One entry per day; the book and the true stock are end-of-day figures."""

    sales: NDArray[np.int64]
    replenishments: NDArray[np.int64]
    book: NDArray[np.int64]
    stock: NDArray[np.int64]

    @property
    def ends_frozen(self) -> bool:
        return bool(self.stock[-1] == 0 and self.book[-1] > 0)


def simulate(system: NaiveSystem, rng: np.random.Generator) -> Trajectory:
    stock = book = system.initial_inventory
    days = []
    for demand, lost in zip(
        rng.poisson(system.demand_rate, system.days), rng.random(system.days) < system.loss_rate, strict=True
    ):
        sold = min(demand, stock)
        delivered = system.order_quantity if book - sold <= system.reorder_point else 0
        stock = max(stock - sold - lost, 0) + delivered
        book += delivered - sold
        days.append((sold, delivered, book, stock))
    return Trajectory(*np.array(days, np.int64).T)
