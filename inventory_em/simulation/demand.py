"""Daily demand with the habits of a real shop."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

WEEK = np.array([0.9, 0.85, 0.9, 1.0, 1.2, 1.3, 0.85])
"""Monday to Sunday."""


def simulate_traffic(stores: int, days: int, first_weekday: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """(stores, days). Every third store is shut on Sundays, and all of them on a few holidays."""
    weekday = (first_weekday + np.arange(days)) % 7
    traffic = WEEK[weekday] * rng.gamma(120, 1 / 120, (stores, days))
    traffic[np.ix_(np.arange(stores) % 3 == 2, weekday == 6)] = 0
    traffic[:, 40:-1:110] = 0
    return traffic


def simulate_demand(
    mean: NDArray[np.float64], traffic: NDArray[np.float64], rng: np.random.Generator
) -> NDArray[np.int64]:
    """(items, days) units asked for, given each item's usual mean and its store's (items, days) traffic."""
    items, days = traffic.shape
    drift = lfilter([1], [1, -0.99], rng.normal(0, 0.03, (items, days)))
    promoted = _spells(rng.random((items, days)) < 1 / 150, 10)
    expected = mean[:, None] * traffic * np.exp(drift) * (1 + promoted * rng.uniform(0.5, 2, (items, 1)))
    expected *= _on_offer(items, days, rng)

    # Some items are mostly bought several at a time.
    bundle = np.where(rng.random((items, 1)) < 0.08, rng.choice([2, 4, 6], (items, 1)), 1)
    steadiness = rng.lognormal(1.5, 0.7, (items, 1))
    expected *= rng.gamma(steadiness, 1 / steadiness, (items, days))
    return rng.poisson(0.3 * expected) + bundle * rng.poisson(0.7 * expected / bundle)


def _on_offer(items: int, days: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    """False before a launch, after a delisting, and while the stock lies in the back room."""
    day = np.arange(days)
    launch = (rng.random((items, 1)) < 0.04) * rng.integers(0, days, (items, 1))
    delisting = np.where(rng.random((items, 1)) < 0.02, rng.integers(0, days, (items, 1)), days)
    mislaid = rng.random((items, days)) < rng.exponential(0.0007, (items, 1))
    stalled = _spells(mislaid, np.ceil(rng.lognormal(2, 0.8, (items, days))))
    return (launch <= day) & (day < delisting) & ~stalled


def _spells(starts: NDArray[np.bool_], length: int | NDArray[np.float64]) -> NDArray[np.bool_]:
    day = np.arange(starts.shape[1])
    return day < np.maximum.accumulate(starts * (day + length), axis=1)
