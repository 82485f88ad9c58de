"""What an item's sales so far say about its demand, day by day.

A silent day teaches the level only as far as the item was probably stocked and selling. Whether it was may
only show later, so the memory is kept twice: as it stands, and as it stood at the last sale.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.model.compiled import kernel, step
from inventory_em.model.histories import UNKNOWN, Histories
from inventory_em.model.retail.sizes import positive_negative_binomial, weigh_sizes

Singles = NDArray[np.float32]

HALF_LIVES = np.array([200.0, 25.0, 5.0])
"""In selling days: the long, middle and short memory."""
_FADE = 1 - 0.5 ** (1 / HALF_LIVES)
TRUST = np.array([0.5, 6.0, 10.0])
"""How many sales of its own it takes for a memory to count as much as the next longer one."""
TRAFFIC, UNITS, SALE_DAYS = range(3)

USUAL_STALL, USUAL_RESUME = 0.003, 0.03
HIDDEN_GAP = 0.05


class DemandHistory(NamedTuple):
    """Daily arrays have one more day than the histories, and use only the days before."""

    level: Singles
    """(3, items, days + 1): units per day of usual traffic while selling, by each memory."""
    frequency: Singles
    """(3, items, days + 1): the same for the number of days with a sale."""
    silence: Singles
    """(items, days + 1): open days since the last sale."""
    stall_share: Singles
    stalls: Singles
    selling_days: Singles
    sell_out_odds: Singles
    """(items, days)"""
    dispersion: NDArray[np.float64]
    mean: NDArray[np.float64]
    log_likelihood: NDArray[np.float64]
    """(items,): of the sizes of the sales."""


@kernel
def track_demand(histories: Histories, early: NDArray[np.bool_], opening: NDArray[np.int64]) -> DemandHistory:
    items, days = histories.sales.shape
    daily = np.ones((10, items, days + 1), np.float32)
    result = DemandHistory(
        daily[:3],
        daily[3:6],
        daily[6],
        daily[7],
        daily[8],
        daily[9],
        np.zeros((items, days), np.float32),
        np.zeros(items),
        np.zeros(items),
        np.zeros(items),
    )
    available, memories = np.zeros(days, np.int64), np.empty((2, 3, 3))
    for item in range(items):
        sales, traffic = histories.sales[item], histories.traffic[item]
        _stock_if_nothing_is_lost(histories, item, opening[item], early[item], available)
        result.dispersion[item] = _dispersion(sales, traffic, available)
        _remember(histories, item, early[item], available, memories, result)
        expected = result.level[1, item, :days] * np.maximum(traffic, np.float32(0.05))
        result.log_likelihood[item] = weigh_sizes(
            sales, sales == available, expected, result.dispersion[item], result.sell_out_odds[item]
        )
    return result


@step
def _stock_if_nothing_is_lost(
    histories: Histories, item: int, stock: int, early: bool, available: NDArray[np.int64]
) -> None:
    """What there is to sell on each day."""
    available[: histories.first_day[item]] = 0
    for day in range(histories.first_day[item], len(available)):
        received = histories.receipts[item, day]
        available[day] = stock + received * early
        stock = max(max(available[day] - histories.sales[item, day], 0) + histories.adjustments[item, day], 0)
        stock += received * (not early)
        if histories.counts[item, day] != UNKNOWN:
            stock = histories.counts[item, day]


@step
def _dispersion(sales: NDArray[np.int32], traffic: Singles, available: NDArray[np.int64]) -> float:
    """The d in variance = mean + d * mean², from neighbouring days, so that drift and stalls add nothing to it."""
    excess, square = 0.3 * 10, 10.0
    for day in range(1, len(sales)):
        if min(traffic[day - 1], traffic[day]) > 0.2 and min(available[day - 1], available[day]) > 0:
            before, after = sales[day - 1] / traffic[day - 1], sales[day] / traffic[day]
            excess += ((before - after) ** 2 - before / traffic[day - 1] - after / traffic[day]) / 2
            square += before * after
    return min(max(excess / square, 0.005), 30.0)


@step
def _remember(
    histories: Histories,
    item: int,
    early: bool,
    available: NDArray[np.int64],
    memories: NDArray[np.float64],
    result: DemandHistory,
) -> None:
    memories[:] = 0
    memory, at_last_sale = memories[0], memories[1]
    dispersion = result.dispersion[item]
    silence = stalls = selling_days = stalled_days = units = open_days = pending = 0.0
    never_stalled, selling, stalled = 1.0, 1.0, 0.0
    for day in range(histories.first_day[item], len(available) + 1):
        level, frequency = 0.5, 0.3
        for span in range(3):
            weight = TRUST[span] * (1 + dispersion * level) / level
            level = (weight * level + memory[span, UNITS]) / (weight + memory[span, TRAFFIC])
            weight = TRUST[span] / frequency
            frequency = (weight * frequency + memory[span, SALE_DAYS]) / (weight + memory[span, TRAFFIC])
            result.level[span, item, day], result.frequency[span, item, day] = level, frequency
        result.silence[item, day], result.stalls[item, day] = silence, stalls
        result.selling_days[item, day] = selling_days
        result.stall_share[item, day] = stalled_days
        if day == len(available):
            break

        sold, traffic = float(histories.sales[item, day]), histories.traffic[item, day]
        if sold > 0:
            traffic = max(traffic, 0.2)
            if sold == available[day]:
                mean = result.level[1, item, day] * traffic
                exactly, more = positive_negative_binomial(int(sold), mean, dispersion)
                sold = max(sold, mean + sold * (1 + mean * dispersion) * (exactly + 1e-12) / (exactly + more + 1e-12))
            steady = never_stalled / (selling + stalled * USUAL_RESUME)
            _blend(memory, at_last_sale, steady)
            _add_day(memory, 1.0, traffic, sold)
            _blend(at_last_sale, memory, 0.0)
            stalls, selling_days = stalls + 1 - steady, selling_days + pending * steady + 1
            stalled_days += pending * (1 - steady)
            units, open_days = units + sold, open_days + pending + 1
            never_stalled, selling, stalled, silence, pending = 1.0, 1.0, 0.0, 0.0, 0.0
        elif traffic > 0 and available[day] > 0:
            usual = result.level[1, item, day] * traffic
            quiet = max(1 - result.frequency[1, item, day] * traffic, 1 / (1 + usual + usual**2 / 4))
            never_stalled *= (1 - USUAL_STALL) * quiet
            selling, stalled = (
                (selling * (1 - USUAL_STALL) + stalled * USUAL_RESUME) * quiet,
                stalled * (1 - USUAL_RESUME) + selling * USUAL_STALL,
            )
            if selling + stalled < 1e-100:
                never_stalled, selling, stalled = 0.0, selling * 1e90, stalled * 1e90
            _add_day(memory, selling / (selling + stalled), traffic, 0.0)
            silence, pending = silence + 1, pending + 1

        delivered = day + early < len(available) and histories.receipts[item, day + early] > 0
        if histories.counts[item, day] == 0 or (delivered and pending > 0):
            stocked = (
                0.0 if histories.counts[item, day] == 0 else (selling + stalled) / (selling + stalled + HIDDEN_GAP)
            )
            _blend(memory, at_last_sale, stocked)
            share = stocked / (selling + stalled)
            never_stalled, selling = never_stalled * share + 1 - stocked, selling * share + 1 - stocked
            stalled, pending = stalled * share, pending * stocked
    result.mean[item] = (units + 0.5) / (open_days + pending * 0.5 + 1)


@step
def _add_day(memory: NDArray[np.float64], weight: float, traffic: float, sold: float) -> None:
    for span in range(3):
        kept = 1 - weight * _FADE[span]
        memory[span, TRAFFIC] = memory[span, TRAFFIC] * kept + weight * traffic
        memory[span, UNITS] = memory[span, UNITS] * kept + sold
        memory[span, SALE_DAYS] = memory[span, SALE_DAYS] * kept + (sold > 0)


@step
def _blend(memory: NDArray[np.float64], earlier: NDArray[np.float64], kept: float) -> None:
    """Takes back all but the share `kept` of what the silence has taught."""
    for span in range(3):
        for quantity in range(3):
            memory[span, quantity] = earlier[span, quantity] + kept * (memory[span, quantity] - earlier[span, quantity])
