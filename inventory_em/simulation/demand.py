"""Daily demand with the habits of a real shop."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

WEEK = np.array([0.9, 0.85, 0.9, 1.0, 1.2, 1.3, 0.85])
"""Monday to Sunday."""


class Market(NamedTuple):
    """What happens to a product in all stores at once. Each is (products, days)."""

    level: NDArray[np.float64]
    """Demand relative to the usual: season, promotions, launch and delisting."""
    promoted: NDArray[np.bool_]


class Demand(NamedTuple):
    """Each is (items, days)."""

    units: NDArray[np.int64]
    """Asked for. Nobody asks for an item that is mislaid."""
    mislaid: NDArray[np.bool_]
    usual: NDArray[np.float64]
    """The units that would be expected if it were not."""


def simulate_traffic(stores: int, days: int, first_weekday: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """(stores, days). Every third store is shut on Sundays, and all of them on a few holidays."""
    weekday = (first_weekday + np.arange(days)) % 7
    traffic = WEEK[weekday] * rng.gamma(120, 1 / 120, (stores, days))
    traffic[np.ix_(np.arange(stores) % 3 == 2, weekday == 6)] = 0
    traffic[:, 40:-1:110] = 0
    return traffic


def simulate_market(products: int, days: int, rng: np.random.Generator) -> Market:
    day = np.arange(days)
    swing = rng.gamma(0.8, 0.35, (products, 1))
    season = np.exp(swing * np.cos(2 * np.pi * (day / 365 - rng.random((products, 1)))))
    starts = rng.random((products, days)) < rng.exponential(1 / 140, (products, 1))
    promoted = _spells(starts, rng.choice([7, 14], (products, 1)))
    # Customers who have stocked up buy less for a while.
    lift = np.where(promoted, 1 + rng.lognormal(0.2, 0.5, (products, 1)), 1 - 0.2 * _spells(promoted, 6))
    in_range = _in_range(products, days, rng, launched=0.06, delisted=0.05)
    return Market(season * lift * in_range, promoted & in_range)


def simulate_demand(
    mean: NDArray[np.float64],
    traffic: NDArray[np.float64],
    rng: np.random.Generator,
    shared: NDArray[np.float64] | None = None,
) -> Demand:
    """Given each item's usual mean and its store's (items, days) traffic.

    `shared` is the `Market.level` of each item's product. Without it, every item has promotions and a life of its own.
    """
    items, days = traffic.shape
    drift = lfilter([1], [1, -0.99], rng.normal(0, 0.03 if shared is None else 0.02, (items, days)))
    expected = mean[:, None] * traffic * np.exp(drift)
    if shared is None:
        promoted = _spells(rng.random((items, days)) < 1 / 150, 10)
        expected *= 1 + promoted * rng.uniform(0.5, 2, (items, 1))
        shared = _in_range(items, days, rng, launched=0.04, delisted=0.02).astype(float)
    usual, mislaid = expected * shared, _mislaid(items, days, rng)
    expected *= shared * ~mislaid

    # Some items are mostly bought several at a time.
    bundle = np.where(rng.random((items, 1)) < 0.08, rng.choice([2, 4, 6], (items, 1)), 1)
    steadiness = rng.lognormal(1.5, 0.7, (items, 1))
    expected *= rng.gamma(steadiness, 1 / steadiness, (items, days))
    return Demand(rng.poisson(0.3 * expected) + bundle * rng.poisson(0.7 * expected / bundle), mislaid, usual)


def _in_range(rows: int, days: int, rng: np.random.Generator, launched: float, delisted: float) -> NDArray[np.bool_]:
    """False before a launch and after a delisting, which these shares of the rows have."""
    day = np.arange(days)
    launch = (rng.random((rows, 1)) < launched) * rng.integers(0, days, (rows, 1))
    delisting = np.where(rng.random((rows, 1)) < delisted, rng.integers(0, days, (rows, 1)), days)
    return (launch <= day) & (day < delisting)


def _mislaid(items: int, days: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    """While the stock lies in the back room."""
    starts = rng.random((items, days)) < rng.exponential(0.0007, (items, 1))
    return _spells(starts, np.ceil(rng.lognormal(2, 0.8, (items, days))))


def _spells(starts: NDArray[np.bool_], length: int | NDArray[np.number]) -> NDArray[np.bool_]:
    day = np.arange(starts.shape[1])
    return day < np.maximum.accumulate(starts * (day + length), axis=1)
