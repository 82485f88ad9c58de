"""The E-step: forward and backward through each item, to the probability of every event given all its days."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import kernel, step
from inventory_em.model.retail import backward, forward
from inventory_em.model.retail.events import EVENTS, Event, Record, Today
from inventory_em.model.retail.grid import CELLS, happens
from inventory_em.model.retail.lanes import WIDTH, Rows, aligned_rows, load, store, total, zero
from inventory_em.model.retail.network import Daily, Network, Workspace, advance, begin, filter_day, slice_on, workspace

SUMMED = (
    *("days", "stocked_days", "usual_days", "part_vanished", "all_vanished"),
    *("surpluses", "surplus_units", "sized_surpluses", "deliveries", "missed_deliveries"),
    *("stocked_deliveries", "short_deliveries", "shortages", "unrecorded_deliveries"),
)
KEPT_DAILY = ("was_selling", "stalled", "was_stalled", "resumed", "could_sell", "denied_gap")
"""The outcomes of the regressions. In a denied gap the shelf ends the day empty, and the book says otherwise."""
TALLY = np.dtype([(name, np.float64) for name in (*SUMMED, *KEPT_DAILY)])
"""Expected numbers of events, and of the occasions for them, on one day."""
_SUMS, _FIELDS = len(SUMMED), len(SUMMED + KEPT_DAILY)


class Smoothed(NamedTuple):
    log_likelihood: NDArray[np.float64]
    """(items,), without the sizes of the sales."""
    lanes: Rows
    """(items, WIDTH): the probability of each loss rate and mode on the last day."""
    sums: NDArray[np.float64]
    """(SUMMED, items)"""
    daily: Daily
    """(KEPT_DAILY, items, days)"""


@kernel
def smooth(network: Network) -> Smoothed:
    items, days = network.sale.shape
    daily = np.zeros((_FIELDS - _SUMS, items, days), np.float32)
    result = Smoothed(np.zeros(items), np.zeros((items, WIDTH), np.float32), np.zeros((_SUMS, items)), daily)
    space, messages, figures = workspace(network), workspace(network).beliefs, np.zeros(_FIELDS)
    tally = figures.view(TALLY)[0]
    # Only each night's belief is kept; the backward pass runs the day's events again to get the others.
    nights, night_start = aligned_rows(days * CELLS), np.zeros(days + 1, np.int64)
    for item in range(items):
        first_day = network.histories.first_day[item]
        begin(network, item, space)
        night_start[first_day] = 0
        for index in range(first_day, days):
            forward.copy(space.beliefs[0], nights[night_start[index] :], space.tops[0])
            night_start[index + 1] = night_start[index] + space.tops[0] + 1
            result.log_likelihood[item] += filter_day(network, item, index, space)
        store(result.lanes, item, forward.mass(space.beliefs[0], space.tops[0]))

        messages[0] = 1
        for index in range(days - 1, first_day - 1 + space.days[first_day].is_opening_count, -1):
            kept_top, space.tops[0] = space.tops[0], night_start[index + 1] - night_start[index] - 1
            forward.copy(nights[night_start[index] :], space.beliefs[0], space.tops[0])
            today, figures[:] = slice_on(network, item, index, space.days[index]), 0.0
            _retreat(space.days[index], today, space, messages, kept_top, tally)
            tally.days = today.surplus.chance / network.rates.surplus
            tally.surplus_units /= 1 + network.mean_demand[item]
            for field in range(_SUMS):
                result.sums[field, item] += figures[field]
            for field in range(_SUMS, _FIELDS):
                daily[field - _SUMS, item, index] = figures[field]
    return result


@step
def _retreat(day: Record, today: Today, space: Workspace, messages: np.ndarray, kept_top: int, tally: Record) -> None:
    """Takes the 0th message, which has `kept_top`, from tonight back to last night."""
    n, beliefs, tops = advance(day, today, space), space.beliefs, space.tops
    _rescale(messages[0], messages[n], beliefs[n], kept_top)
    forward.clear(messages[n], kept_top + 1, tops[n])
    if day.gap_denied:
        tally.denied_gap = total(load(messages[n], 0) * load(beliefs[n], 0))
    for event in range(EVENTS - 1, -1, -1):
        if happens(event, day):
            after, n = n, n - (event != Event.NO_COUNT)
            link = backward.Link(beliefs[n], tops[n], messages[n], messages[after], tops[after])
            backward.apply(event, link, day, today, tally)


@step
def _rescale(message: Rows, scaled: Rows, belief: Rows, top: int) -> None:
    product = zero()
    for cell in range(top + 1):
        product += load(message, cell) * load(belief, cell)
    scale = 1 / total(product)
    for cell in range(top + 1):
        store(scaled, cell, load(message, cell) * scale)
