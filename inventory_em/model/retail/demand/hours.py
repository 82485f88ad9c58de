"""What the time of a day's last sale says: whether demand went on after it, and was not met.

Time is counted in shares of the store's usual day of trade. Each item learns two habits from its own days: when its
day ends, as some sell only in the morning; and how many purchases its units are, as customers take several at once.
Within its day, purchases come evenly. The last of k then falls at a time t for which -log t has the mean 1/k.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.ledger.histories import Floats, Histories
from inventory_em.model.retail import assumptions
from inventory_em.model.retail.assumptions import FLOOR_WORTH, LEAST_FACTOR, MOST_CUT_SHORT, PER_UNIT_WORTH, PRIOR_FLOOR
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.demand.days import Daily, day_before, fading_mean, in_other_stores
from inventory_em.model.retail.demand.levels import DemandHistory


class Endings(NamedTuple):
    is_timed: NDArray[np.bool_]
    """(items, days): the item sold, and its last sale has a time."""
    cut_short: Daily
    """How much likelier that time is if there was more demand than if there was none. It is 1 without a time."""
    columns: dict[str, Daily]


def weigh_endings(histories: Histories, context: Context, demand: DemandHistory) -> Endings:
    is_timed = (histories.sales > 0) & ~np.isnan(context.day_left)
    ending, units = _in_own_day(context.day_left, is_timed), np.maximum(histories.sales, 1).astype(np.float32)
    mean, dispersion = demand.expected(), demand.dispersion[:, None].astype(np.float32)
    odds, spread = np.maximum(demand.sell_out_odds, LEAST_FACTOR), np.sqrt(mean + dispersion * mean**2)
    # The units beyond the first that were wanted and not sold, if any were. The odds would be that for a geometric.
    further = np.minimum(odds, np.maximum(mean - units, 0) + spread)

    def judge(usual: Daily) -> tuple[Daily, Daily]:
        purchases = np.reciprocal(usual).clip(1, units)
        earliness = _earliness(ending, units, purchases)
        return earliness, _likelihood_ratio(earliness, purchases, further * purchases / units)

    # The mean of -log t is per_unit / units + floor. Sales that vary much from day to day suggest large purchases.
    lumpiness = (1 + dispersion * demand.mean[:, None] / 2).astype(np.float32)
    # From too many purchases, every ordinary day would seem cut short. So the fit begins with too few.
    per_unit, floor, log_ending = lumpiness, lumpiness * PRIOR_FLOOR, np.log(ending)
    for _ in range(assumptions.ENDING_ROUNDS):
        usual = per_unit / units + floor
        odds_cut_short = np.minimum(assumptions.ROUGH_CUT_SHORT * judge(usual)[1], assumptions.ROUGHEST)
        weight, ratio = is_timed / ((1 + odds_cut_short) * usual), -log_ending / usual
        per_unit = _rescaled(per_unit, weight * per_unit / units, ratio, np.sqrt(lumpiness), PER_UNIT_WORTH)
        floor = _rescaled(floor, weight * floor, ratio, PRIOR_FLOOR, FLOOR_WORTH)
    earliness, cut_short = judge(per_unit / units + floor)

    early = is_timed * (0.5 - np.exp(-earliness))
    beyond_one = mean / np.maximum(1 - (1 + dispersion * mean) ** (-1 / dispersion), 1e-6) - 1
    columns = {
        "sold_little": np.log(odds / np.maximum(beyond_one, LEAST_FACTOR)).clip(*assumptions.SOLD_LITTLE),
        "ended_early": day_before(early),
        "ends_early": fading_mean(day_before(early), assumptions.EARLY_FADE),
        "early_elsewhere": in_other_stores(early, context.product)
        / (in_other_stores(is_timed.astype(np.float32), context.product) + assumptions.ORDINARY_ENDINGS),
        "after_timed_sale": day_before(is_timed),
    }
    columns = {name: column.astype(np.float32) for name, column in columns.items()}
    return Endings(is_timed, np.where(is_timed, cut_short, np.float32(1)), columns)


def _in_own_day(day_left: Daily, is_timed: NDArray[np.bool_]) -> Daily:
    """The time of the last sale, as a share of the time by which the item's sales have nearly always ended."""
    ending = np.where(is_timed, 1 - day_left, 0)
    rank = ending.shape[1] - 1 - (is_timed.sum(axis=1, keepdims=True) * assumptions.LATE_ENDINGS).astype(int)
    own_day = np.take_along_axis(np.sort(ending, axis=1), rank, axis=1)
    return np.where(is_timed, ending / np.maximum(own_day, LEAST_FACTOR), 1).clip(LEAST_FACTOR, 1)


def _earliness(ending: Daily, units: Daily, purchases: Daily) -> Daily:
    """Minus the logarithm of the chance of an ending as early as this, if all demand was met.

    Each unit after the first is a purchase of its own with one probability, which gives so many on average.
    """
    is_own = (purchases - 1) / np.maximum(units - 1, 1)
    return -np.log(ending) - (units - 1) * np.log1p(-is_own * (1 - ending))


def _likelihood_ratio(earliness: Daily, purchases: Daily, further: Daily) -> Daily:
    """The density of the ending if more purchases were wanted, over that if none were. It averages to 1 if none were.

    Those that were not made are one, and a geometric number with the mean `further`.
    """
    exponent = -(purchases + 1) * np.log1p(np.expm1(-earliness / purchases) * further / (1 + further))
    ratio = np.minimum(np.expm1(np.minimum(exponent, 60)) / further, MOST_CUT_SHORT)
    return assumptions.IDLE_TIMES + (1 - assumptions.IDLE_TIMES) * ratio


def _rescaled(term: Daily, share: Daily, ratio: Floats, prior: Daily | float, worth: float) -> Daily:
    """Scales one term of the mean by the mean `ratio` of the days, each as far as it has a `share` in them."""
    return (term * (share * ratio).sum(axis=1, keepdims=True) + worth * prior) / (
        share.sum(axis=1, keepdims=True) + worth
    )
