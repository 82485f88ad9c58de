"""How busy each store was on each day, and on which days it was shut."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

VOLUME_CAP = 10
"""An item adds at most this to its store's volume on one day, so that one bulk order is not a busy day."""

TREND_DAYS = 91
NEARBY_DAYS = 14
SHUT_SURPRISE = 8.0
"""A silence counts as a closure once it is e^this times less likely than not in an open store."""
RUN_OUT_SURPRISE = 5.0
"""However long its silence, an item may just have run out then: e^-this is the chance of that."""


def store_traffic(volume: np.ndarray, sellers: np.ndarray) -> NDArray[np.float32]:
    """One store's traffic by day: about 1 on a usual open day, 0 when it was shut or not yet reporting.

    `sellers[t]` is the number of items that sold on day t, and `volume[t]` the sum over them of
    min(units sold rounded up, VOLUME_CAP). In a store too small to tell, it stays near 1.
    """
    traffic = np.ones(len(volume), np.float32)
    trading = np.flatnonzero(sellers)
    if len(trading):
        is_open = ~_shut_days(sellers.astype(float))
        since_opening = slice(trading[0], None)
        traffic[since_opening] = _traffic(*(days[since_opening] for days in (volume, sellers, is_open)))
        traffic[~is_open] = 0
    return traffic


def _traffic(volume: np.ndarray, sellers: np.ndarray, is_open: np.ndarray) -> np.ndarray:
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
    return usual + trust * (relative - usual)


def _shut_days(sellers: np.ndarray) -> np.ndarray:
    """Silent days that chance does not explain: in a row, or on one weekday week after week."""
    silent = sellers == 0
    if not silent.any():
        return silent
    silence = np.cumsum(~silent)  # for a silent day, the number of trading days before it
    length = np.bincount(silence, silent)[silence]
    daily, most = (surprise[silence] for surprise in _surprise(sellers[~silent]))
    shut = silent & (np.minimum(daily * length, most) >= SHUT_SURPRISE)

    for weekday in range(7):
        days = slice(weekday, None, 7)
        streak = np.cumsum(~silent[days])
        evidence = np.minimum(daily[days], most[days]) * (silent[days] & (length[days] < 7))
        shut[days] |= silent[days] & (np.bincount(streak, evidence)[streak] >= SHUT_SURPRISE)
    return shut | _weekdays_without_trade(silent)


def _surprise(sellers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """-log of the chance of one silent day after the first k trading days, for each k; and its limit for many days.

    Only the items beyond the first count: one item's silence is what the model must explain.
    """
    nearby = _windows(sellers, NEARBY_DAYS)
    days, mean, variance = np.sum(~np.isnan(nearby), axis=1), np.nanmean(nearby, axis=1), np.nanvar(nearby, axis=1)
    # Items that each sell on a share p of the days give variance = mean x (1 - p), and are silent with chance 1 - p.
    share = np.clip(1 - variance / mean, 1e-6, 1 - 1 / (days + 1))
    daily = (mean - 1) * -np.log1p(-share) / share
    return daily, RUN_OUT_SURPRISE * (np.nanmax(_windows(sellers, 3), axis=1) - 1)


def _windows(values: np.ndarray, reach: int) -> np.ndarray:
    """Row k holds the `reach` values before position k and as many from it on, NaN where there are none."""
    return sliding_window_view(np.pad(values, reach, constant_values=np.nan), 2 * reach)


def _weekdays_without_trade(silent: np.ndarray) -> np.ndarray:
    """Even a single item tells that its store is shut on a weekday on which it has never sold."""
    trading = np.flatnonzero(~silent)
    span = slice(trading[0], trading[-1] + 1)
    weekday = np.arange(len(silent)) % 7
    never = np.bincount(weekday, ~silent, 7) == 0
    others = silent[span][~never[weekday[span]]]
    weeks = np.bincount(weekday[span], minlength=7)
    return (never & (weeks * -np.log((others.sum() + 1) / (len(others) + 1)) >= SHUT_SURPRISE))[weekday]


def _local_mean(values: np.ndarray, include: np.ndarray) -> np.ndarray:
    return _local_sum(values * include) / np.maximum(_local_sum(include), 1)


def _local_sum(values: np.ndarray) -> np.ndarray:
    total = np.cumsum(np.pad(values, (TREND_DAYS // 2 + 1, TREND_DAYS // 2)))
    return total[TREND_DAYS:] - total[:-TREND_DAYS]
