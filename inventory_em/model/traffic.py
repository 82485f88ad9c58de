"""How busy each store was on each day, and on which days it was shut."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

VOLUME_CAP = 10
"""An item adds at most this to its store's volume on one day, so that one bulk order is not a busy day."""

TREND_DAYS = 91
SHUT_SURPRISE = 9.0
"""A silence counts as a closure once it is e^this times less likely than not in an open store."""


def store_traffic(volume: NDArray[np.integer], sellers: NDArray[np.integer]) -> NDArray[np.float32]:
    """One store's traffic by day: about 1 on a usual open day, 0 when shut or before its first sale.

    `sellers[t]` is the number of items that sold on day t, and `volume[t]` the sum over them of
    min(units sold rounded up, VOLUME_CAP). A store too small to tell gets 1 throughout.
    """
    traffic = np.ones(len(volume), np.float32)
    trading = np.flatnonzero(sellers)
    if len(trading):
        since_opening = slice(trading[0], None)
        traffic[since_opening] = _traffic(volume[since_opening].astype(float), sellers[since_opening].astype(float))
        if sellers[trading[:7]].mean() >= SHUT_SURPRISE:
            traffic[: trading[0]] = 0
    return traffic


def _traffic(volume: np.ndarray, sellers: np.ndarray) -> np.ndarray:
    is_open = ~_shut_days(sellers)
    trend = _local_mean(volume, is_open)
    # Shrink each day towards its weekday, and each weekday towards 1, by how much of it is sampling noise.
    noise = 1 / np.maximum(_local_mean(sellers, is_open), 1e-9)
    relative = volume / np.maximum(trend, 1e-9)
    weekday = np.arange(len(volume)) % 7
    information = is_open / noise
    weekday_prior = 1 / 0.15**2
    pattern = (np.bincount(weekday, information * relative) + weekday_prior) / (
        np.bincount(weekday, information) + weekday_prior
    )
    usual = pattern[weekday]
    trust = 1 / (1 + noise / 0.1**2)
    # A day far quieter than noise allows is a short day or a partial feed, and is taken as it is.
    expected_sellers = usual / noise
    trust[sellers < expected_sellers - 5 * np.sqrt(expected_sellers)] = 1
    return is_open * (usual + trust * (relative - usual))


def _shut_days(sellers: np.ndarray) -> np.ndarray:
    """Silent days that chance does not explain: a weekday that never sells, or a silence in a busy store."""
    silent = sellers == 0
    weekday = np.arange(len(sellers)) % 7
    weeks_with_sales = np.bincount(weekday, ~silent)
    chance_of_silence = max(silent[weeks_with_sales[weekday] > 0].mean(), 1 / len(sellers))
    unlikely = np.bincount(weekday) * -np.log(chance_of_silence) >= SHUT_SURPRISE
    shut = ((weeks_with_sales == 0) & unlikely)[weekday]

    # Every item that sells beyond the first is evidence: one item's silence is what the model must explain.
    others = _local_mean(np.maximum(sellers - 1, 0), ~silent)
    silence = np.cumsum(~silent)
    length = np.bincount(silence, silent & ~shut)[silence]
    last_sale = np.flatnonzero(~silent)[silence - 1]
    return shut | (silent & (others[last_sale] * np.minimum(length, 3) >= SHUT_SURPRISE))


def _local_mean(values: np.ndarray, include: np.ndarray) -> np.ndarray:
    total = uniform_filter1d(values * include, TREND_DAYS, mode="constant")
    return total / np.maximum(uniform_filter1d(include.astype(float), TREND_DAYS, mode="constant"), 1e-9)
