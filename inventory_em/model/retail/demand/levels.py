"""What an item's sales so far say about its demand, day by day.

A silent day teaches the level only as far as the item was probably stocked and selling. Whether it was may only
show later, so the memory is kept twice, as it stands and as it stood at the last sale, and can be taken back.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import hot_kernel, step
from inventory_em.ledger.histories import Histories
from inventory_em.model.retail.assumptions import (
    ALONE_SALES,
    FEWEST_MATCHES,
    LAST_SILENCE_GAPS,
    LATEST_FADE,
    LATEST_TRUST,
    LEAST_DISPERSION,
    LEAST_TRAFFIC,
    LONG_ABSENCE,
    MATCHING_SHARE,
    MOST_DISPERSION,
    PRIOR_EXCESS,
    PRIOR_FREQUENCY_SALES,
    PRIOR_SQUARES,
    PRIOR_STALLS,
    QUIET_TRAFFIC,
    RECENT_FADE,
    RECENT_TRUST,
    REMEMBERED_SALES,
    ROUGH_GAP,
    ROUGH_RESUME,
    ROUGH_STALL,
    USUAL_FADE,
)
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.demand.availability import available_stock
from inventory_em.model.retail.demand.other_stores import Elsewhere, look_elsewhere, shrunk_rate
from inventory_em.model.retail.demand.sizes import Buffers, buffers_for, positive_negative_binomial, weigh_sizes

FORECAST = np.dtype(
    [(name, np.float32) for name in ("usual", "recent", "latest", "frequency", "silence", "past_stalls")]
)
"""Three levels, in units per selling day of usual traffic; the recent share of days with a sale; open days since
the last sale; and how much more often than ROUGH_STALL the item has stalled."""


class DemandHistory(NamedTuple):
    forecast: np.ndarray
    """(items, days) of FORECAST, each from the days before."""
    final: np.ndarray
    """(items, 2) of FORECAST after the last day: if its silence was chance, and if it tells nothing."""
    sell_out_odds: NDArray[np.float32]
    """(items, days)"""
    dispersion: NDArray[np.float64]
    mean: NDArray[np.float64]
    """(items,): units per open day with stock, over the whole history."""
    log_likelihood: NDArray[np.float64]
    """(items,): of the sizes of the sales."""
    is_matched: NDArray[np.bool_]
    """(items,): see `_is_supplied_to_match`."""
    elsewhere: Elsewhere

    def expected(self) -> NDArray[np.float32]:
        """(items, days): each day's mean demand."""
        return self.forecast["recent"] * np.maximum(self.elsewhere.factor, LEAST_TRAFFIC)


class Fading(NamedTuple):
    """Sums in which older days count for less."""

    amount: float
    traffic: float


class Memory(NamedTuple):
    usual: Fading
    recent: Fading
    latest: Fading
    sale_days: Fading


class Silence(NamedTuple):
    """The days since the last sale, and their likelihood if there was stock, by how things now stand."""

    days: float
    stocked_days: float
    never_stalled: float
    selling: float
    stalled: float


def track_demand(histories: Histories, context: Context, opening: NDArray[np.int64], lift: float) -> DemandHistory:
    """For whole products. `lift` is what a promotion usually multiplies demand by."""
    items, days = histories.sales.shape
    available, dispersion = available_stock(histories, context.early, opening), np.empty(items)
    _dispersions(histories, available, dispersion)
    result = DemandHistory(
        np.empty((items, days), FORECAST),
        np.empty((items, 2), FORECAST),
        np.zeros((items, days), np.float32),
        dispersion,
        np.zeros(items),
        np.zeros(items),
        np.zeros(items, np.bool_),
        look_elsewhere(histories, context, available, dispersion, lift),
    )
    _track(histories._replace(traffic=result.elsewhere.factor), context.early, available, result, buffers_for(days))
    return result


@hot_kernel
def _dispersions(histories: Histories, available: NDArray[np.int64], result: NDArray[np.float64]) -> None:
    for item in range(len(result)):
        result[item] = _dispersion(histories.sales[item], histories.traffic[item], available[item])


@hot_kernel
def _track(
    histories: Histories,
    early: NDArray[np.bool_],
    available: NDArray[np.int64],
    result: DemandHistory,
    buffers: Buffers,
) -> None:
    """From here on, a day's traffic is the whole factor on its demand: the store's, times the product's."""
    expected = buffers.expected
    for item in range(len(early)):
        sales, traffic = histories.sales[item], histories.traffic[item]
        result.dispersion[item] = _dispersion(sales, traffic, available[item])
        _follow(histories, item, early[item], available[item], result)
        for day in range(len(expected)):
            expected[day] = result.forecast[item, day].recent * max(traffic[day], LEAST_TRAFFIC)
        result.log_likelihood[item] = weigh_sizes(
            sales, available[item], result.dispersion[item], result.sell_out_odds[item], buffers
        )
        result.is_matched[item] = _is_supplied_to_match(sales, histories.deliveries[item], early[item])


@step
def _is_supplied_to_match(sales: NDArray[np.int32], deliveries: NDArray[np.int32], early: bool) -> bool:
    """Whether deliveries of changing sizes mostly equal what then sells, as when they are booked from the sales.

    The model takes a delivery's size to know nothing of the demand to come. Here it does, and the shelf would seem to
    run out before every delivery.
    """
    size = earlier = sold = matches = cycles = 0
    for day in range(len(sales)):
        sold += sales[day] * (not early)
        if deliveries[day] > 0:
            matches, cycles = matches + (sold == size != earlier), cycles + 1
            earlier, size, sold = size, deliveries[day], 0
        sold += sales[day] * early
    return matches >= max(FEWEST_MATCHES, MATCHING_SHARE * cycles)


@step
def _dispersion(sales: NDArray[np.int32], traffic: NDArray[np.float32], available: NDArray[np.int64]) -> float:
    """The d in variance = mean + d * mean², from neighbouring days, so that drift and stalls add nothing to it."""
    excess, square = PRIOR_EXCESS, PRIOR_SQUARES
    for day in range(1, len(sales)):
        if min(traffic[day - 1], traffic[day]) > QUIET_TRAFFIC and min(available[day - 1], available[day]) > 0:
            before, after = sales[day - 1] / traffic[day - 1], sales[day] / traffic[day]
            excess += ((before - after) ** 2 - before / traffic[day - 1] - after / traffic[day]) / 2
            square += before * after
    return min(max(excess / square, LEAST_DISPERSION), MOST_DISPERSION)


@step
def _follow(histories: Histories, item: int, early: bool, available: NDArray[np.int64], result: DemandHistory) -> None:
    nothing, just_sold = Fading(0.0, 0.0), Silence(0.0, 0.0, 1.0, 1.0, 0.0)
    memory = at_last_sale = Memory(nothing, nothing, nothing, nothing)
    dispersion, silence, elsewhere = result.dispersion[item], just_sold, result.elsewhere
    prior = Fading(elsewhere.level_sales[item], elsewhere.level_sales[item] / elsewhere.level[item])
    stalls = selling_days = units = stocked_days = absence = 0.0
    for day in range(len(available)):
        if available[day] > 0 and absence >= LONG_ABSENCE and memory.usual.amount > REMEMBERED_SALES:
            blank = Memory(nothing, nothing, nothing, nothing)
            memory = at_last_sale = _take_back(memory, blank, REMEMBERED_SALES / memory.usual.amount)
        absence = 0.0 if available[day] > 0 or histories.sales[item, day] > 0 else absence + 1
        forecast, sold, traffic = result.forecast[item, day], histories.sales[item, day], histories.traffic[item, day]
        _look_ahead(memory, prior, dispersion, forecast)
        forecast.silence = silence.days
        forecast.past_stalls = (stalls + PRIOR_STALLS) / (selling_days * ROUGH_STALL + PRIOR_STALLS)
        if sold > 0:
            traffic = max(traffic, QUIET_TRAFFIC)
            wanted = _demand_behind(sold, forecast.recent * traffic, dispersion) if sold == available[day] else sold
            steady = silence.never_stalled / (silence.selling + silence.stalled * ROUGH_RESUME)
            memory = at_last_sale = _remember(_take_back(memory, at_last_sale, steady), 1.0, traffic, wanted)
            stalls, selling_days = stalls + 1 - steady, selling_days + silence.stocked_days * steady + 1
            units, stocked_days, silence = units + wanted, stocked_days + silence.stocked_days + 1, just_sold
        elif traffic > 0 and available[day] > 0:
            silence = _prolong(silence, forecast, traffic)
            memory = _remember(memory, silence.selling / (silence.selling + silence.stalled), traffic, 0.0)

        found_empty = histories.counts[item, day] == 0
        refilled = day + early < len(available) and histories.deliveries[item, day + early] > 0
        if silence.stocked_days > 0 and (found_empty or refilled):
            likelihood = silence.selling + silence.stalled
            was_stocked = 0.0 if found_empty else likelihood / (likelihood + ROUGH_GAP)
            memory, silence = _take_back(memory, at_last_sale, was_stocked), _excuse(silence, was_stocked)
    _look_ahead(memory, prior, dispersion, result.final[item, 0])
    has_no_guide = units == 0 and elsewhere.level_sales[item] <= ALONE_SALES
    _look_ahead(memory if has_no_guide else at_last_sale, prior, dispersion, result.final[item, 1])
    # The last silence may be an empty shelf, and would then drag down the scale of the losses that emptied it.
    last_silence = min(silence.stocked_days, LAST_SILENCE_GAPS * (stocked_days + LAST_SILENCE_GAPS) / (units + 1))
    last_silence = last_silence if units else silence.stocked_days  # Without a sale, there is no usual gap.
    result.mean[item] = (units + 0.5) / (stocked_days + last_silence + 1)  # Jeffreys' prior


@step
def _look_ahead(memory: Memory, prior: Fading, dispersion: float, forecast: np.record) -> None:
    """Each level is shrunk towards the next longer one, the more so the fewer and lumpier its own sales."""
    usual = (memory.usual.amount + prior.amount) / (memory.usual.traffic + prior.traffic)
    recent = shrunk_rate(memory.recent.amount, memory.recent.traffic, usual, RECENT_TRUST * (1 + dispersion * usual))
    forecast.usual, forecast.recent = usual, recent
    forecast.latest = shrunk_rate(
        memory.latest.amount, memory.latest.traffic, recent, LATEST_TRUST * (1 + dispersion * recent)
    )
    implied = usual / (1 + usual * (1 + dispersion / 2))
    forecast.frequency = shrunk_rate(memory.sale_days.amount, memory.sale_days.traffic, implied, PRIOR_FREQUENCY_SALES)


@step
def _demand_behind(sold: int, mean: float, dispersion: float) -> float:
    """E[demand | demand >= sold], for a sale that took all there was."""
    exactly, more = positive_negative_binomial(sold, mean, dispersion)
    return max(sold, mean + sold * (1 + mean * dispersion) * (exactly + 1e-12) / (exactly + more + 1e-12))


@step
def _prolong(silence: Silence, forecast: np.record, traffic: float) -> Silence:
    mean = forecast.recent * traffic
    quiet = max(1 - forecast.frequency * traffic, 1 / (1 + mean + mean**2 / 4))
    return Silence(
        silence.days + 1,
        silence.stocked_days + 1,
        silence.never_stalled * (1 - ROUGH_STALL) * quiet,
        (silence.selling * (1 - ROUGH_STALL) + silence.stalled * ROUGH_RESUME) * quiet,
        max(silence.stalled * (1 - ROUGH_RESUME) + silence.selling * ROUGH_STALL, 1e-100),
    )


@step
def _excuse(silence: Silence, was_stocked: float) -> Silence:
    """So far as the shelf was empty, the silence starts afresh."""
    scale, fresh = was_stocked / (silence.selling + silence.stalled), 1 - was_stocked
    return Silence(
        silence.days,
        silence.stocked_days * was_stocked,
        silence.never_stalled * scale + fresh,
        silence.selling * scale + fresh,
        silence.stalled * scale,
    )


@step
def _remember(memory: Memory, weight: float, traffic: float, units: float) -> Memory:
    return Memory(
        _add(memory.usual, weight * USUAL_FADE, units, weight * traffic),
        _add(memory.recent, weight * RECENT_FADE, units, weight * traffic),
        _add(memory.latest, weight * LATEST_FADE, units, weight * traffic),
        _add(memory.sale_days, weight * RECENT_FADE, min(units, 1.0), weight * traffic),
    )


@step
def _add(sums: Fading, fade: float, amount: float, traffic: float) -> Fading:
    return Fading(sums.amount * (1 - fade) + amount, sums.traffic * (1 - fade) + traffic)


@step
def _take_back(memory: Memory, earlier: Memory, kept: float) -> Memory:
    """Keeps only the share `kept` of what has been learned since `earlier`."""
    return Memory(
        _between(earlier.usual, memory.usual, kept),
        _between(earlier.recent, memory.recent, kept),
        _between(earlier.latest, memory.latest, kept),
        _between(earlier.sale_days, memory.sale_days, kept),
    )


@step
def _between(start: Fading, end: Fading, share: float) -> Fading:
    return Fading(
        start.amount + share * (end.amount - start.amount), start.traffic + share * (end.traffic - start.traffic)
    )
