"""The E-step: forward and backward through each item, to the probability of every event given all its days."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import kernel, step
from inventory_em.model.histories import UNKNOWN
from inventory_em.model.retail import events, explanations
from inventory_em.model.retail.grid import CELLS, Day
from inventory_em.model.retail.lanes import WIDTH, Rows, aligned_rows, by_mode, load, store, total, zero
from inventory_em.model.retail.network import (
    Network,
    Singles,
    Workspace,
    advance,
    begin,
    close_day,
    copy,
    demand_on,
    last_anchor,
    loss_on,
    surplus_on,
    workspace,
)

TALLY = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("days", "stocked_days", "usual_days", "part_vanished", "all_vanished"),
            *("surpluses", "surplus_units", "surplus_scale", "deliveries", "missed_deliveries"),
            *("stocked_deliveries", "short_deliveries", "shortages", "unrecorded_deliveries"),
        )
    ]
)


class Hindsight(NamedTuple):
    log_likelihood: NDArray[np.float64]
    """(items,), without the sizes of the sales."""
    lanes: Singles
    """(items, WIDTH): the chance of each loss rate and mode on the last day."""
    tallies: np.ndarray
    """(items,) of TALLY: expected numbers of the rare events, and of the occasions for them."""
    # (items, days) probabilities, 0 on days when the question does not arise
    was_selling: Singles
    stalled: Singles
    was_stalled: Singles
    resumed: Singles
    could_sell: Singles
    denied_gap: Singles
    """The shelf ended the day empty, and the book said otherwise."""


@kernel
def look_back(network: Network) -> Hindsight:
    items, days = network.sale.shape
    daily = np.zeros((6, items, days), np.float32)
    result = Hindsight(
        np.zeros(items),
        np.zeros((items, WIDTH), np.float32),
        np.zeros(items, TALLY),
        *(daily[0], daily[1], daily[2], daily[3], daily[4], daily[5]),
    )
    space = workspace(network)
    # Only each night's belief is kept; the backward pass runs the day's events again to get the others.
    nights, night_start = aligned_rows(days * CELLS), np.zeros(days + 1, np.int64)
    later, earlier = aligned_rows(CELLS), aligned_rows(CELLS)
    for item in range(items):
        first_day = network.histories.first_day[item]
        begin(network, item, space)
        night_start[first_day] = 0
        for index in range(first_day, days):
            copy(space.beliefs[0], nights[night_start[index] :], space.tops[0])
            night_start[index + 1] = night_start[index] + space.tops[0] + 1
            last = advance(network, item, index, space)
            result.log_likelihood[item] += math.log(close_day(space, last, space.days[index], network.negligible))
        store(result.lanes, item, events.mass(space.beliefs[0], space.tops[0]))

        later[:] = 1
        for index in range(days - 1, first_day - 1 + space.days[first_day].is_opening_count, -1):
            kept_top, space.tops[0] = space.tops[0], night_start[index + 1] - night_start[index] - 1
            copy(nights[night_start[index] :], space.beliefs[0], space.tops[0])
            last = advance(network, item, index, space)
            events.clear(later, kept_top + 1, space.tops[last])
            _explain_day(network, item, index, space, last, earlier, later, result)
    return result


@step
def _explain_day(
    network: Network, item: int, index: int, space: Workspace, n: int, earlier: Rows, later: Rows, result: Hindsight
) -> None:
    """Mirrors `network.advance` from its last event to its first, leaving `later` as it stood last night."""
    day, beliefs, tops, tally = space.days[index], space.beliefs, space.tops, result.tallies[item]
    given, missed = later, network.rates.missed_delivery
    _rescale(later, beliefs[n], tops[n])
    if day.gap_denied and day.is_open:
        result.denied_gap[item, index] = total(load(later, 0) * load(beliefs[n], 0))
    if day.count_cell != UNKNOWN:
        explanations.observe_count(earlier, later, tops[n - 1], day)
        n, earlier, later = n - 1, later, earlier
    elif day.gap_denied and day.is_open:
        events.go_uncounted(later, network.noticed[item, index])
    if day.delivered_late:
        tally.missed_deliveries += explanations.receive(
            beliefs[n - 1], earlier, later, tops[n - 1], day.delivery, missed
        )
        n, earlier, later = n - 1, later, earlier
    _explain_losses(network, item, day, space, n, earlier, later, tally)
    n -= 2
    if day.adjusted:
        explanations.adjust(earlier, later, tops[n - 1], day.adjustment)
        n, earlier, later = n - 1, later, earlier
    if day.is_open:
        _explain_sales(network, item, index, space, n, earlier, later, result)
        n, earlier, later = n - 1, later, earlier
    if day.delivered_early:
        tally.missed_deliveries += explanations.receive(
            beliefs[n - 1], earlier, later, tops[n - 1], day.delivery, missed
        )
        n, earlier, later = n - 1, later, earlier
    tally.deliveries += day.delivered_early or day.delivered_late
    if day.stretch != 1:
        explanations.regrid(earlier, later, tops[0], last_anchor(network, item, index, space), day)
        later = earlier
    copy(later, given, tops[0])


@step
def _explain_losses(
    network: Network, item: int, day: Day, space: Workspace, n: int, spare: Rows, later: Rows, tally: Day
) -> None:
    beliefs, tops, surplus = space.beliefs, space.tops, surplus_on(network, item, day)
    found, extra_cells = explanations.find(beliefs[n - 1], spare, later, tops[n - 1], tops[n], surplus)
    tally.days += surplus.chance / network.rates.surplus
    tally.surpluses += found
    if surplus.goes_on > 0:
        tally.surplus_units += ((found + extra_cells) * day.width - found) / (1 + network.mean_demand[item])
        tally.surplus_scale += found
    stocked, part, whole = explanations.lose(beliefs[n - 2], later, spare, tops[n - 2], loss_on(network, item, day))
    tally.stocked_days += stocked
    if day.follows_delivery:
        tally.stocked_deliveries += stocked
        tally.short_deliveries += part
    else:
        tally.usual_days += stocked
        tally.part_vanished += part
    tally.all_vanished += whole


@step
def _explain_sales(
    network: Network, item: int, index: int, space: Workspace, n: int, earlier: Rows, later: Rows, result: Hindsight
) -> None:
    day, before, top, tally = space.days[index], space.beliefs[n - 1], space.tops[n - 1], result.tallies[item]
    demand = demand_on(network, item, index)
    if day.sold:
        restocked, sold_out = explanations.sell(before, earlier, later, top, space.tops[n], day, demand)
        tally.unrecorded_deliveries += restocked
        tally.shortages += restocked + sold_out * demand.sell_out_odds / (1 + demand.sell_out_odds)
    else:
        explanations.sell_nothing(earlier, later, top, demand)
        selling_but_empty = total(load(space.beliefs[n], 0) * load(later, 0) * by_mode(1.0, 0.0))
        tally.shortages += selling_but_empty * demand.sale
    was_selling, stalled, resumed, could_sell = explanations.change_mode(before, earlier, top, demand)
    result.was_selling[item, index], result.was_stalled[item, index] = was_selling, max(1 - was_selling, 0.0)
    result.stalled[item, index], result.resumed[item, index] = stalled, resumed
    result.could_sell[item, index] = could_sell


@step
def _rescale(later: Rows, belief: Rows, top: int) -> None:
    product = zero()
    for cell in range(top + 1):
        product += load(later, cell) * load(belief, cell)
    scale = 1 / total(product)
    for cell in range(top + 1):
        store(later, cell, load(later, cell) * scale)
