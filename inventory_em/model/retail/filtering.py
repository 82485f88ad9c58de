"""The forward pass: each day's distribution of the stock, given what was seen up to that day."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import kernel, step
from inventory_em.model.histories import UNKNOWN
from inventory_em.model.posterior import HIGH, LOW
from inventory_em.model.retail.events import Record
from inventory_em.model.retail.forward import mass
from inventory_em.model.retail.grid import CELLS, units_in
from inventory_em.model.retail.lanes import WIDTH, Rows, by_mode, load, store, total
from inventory_em.model.retail.network import Daily, Network, begin, filter_day, workspace

MOST_UNITS = np.iinfo(np.int32).max


class Filtered(NamedTuple):
    log_likelihood: NDArray[np.float64]
    """(items,), without the sizes of the sales."""
    lanes: Rows
    """(items, WIDTH): the probability of each loss rate and mode on the last day."""
    points: NDArray[np.int32]
    """(4, items, days): the mode and the 5%, 50% and 95% points."""
    p_empty: Daily
    cells: NDArray[np.int64]
    """(items,): how many of the entries below an item has."""
    levels: NDArray[np.int64]
    """(items, CELLS), as are the next two: the last day's distribution."""
    probability: NDArray[np.float32]
    stalled: NDArray[np.float32]


@kernel
def run_filter(network: Network, daily: bool) -> Filtered:
    """Unless `daily`, `points` and `p_empty` have no days."""
    items, days = network.sale.shape
    result = Filtered(
        np.zeros(items),
        np.zeros((items, WIDTH), np.float32),
        np.zeros((4, items, days * daily), np.int32),
        np.zeros((items, days * daily), np.float32),
        np.zeros(items, np.int64),
        np.zeros((items, CELLS), np.int64),
        np.zeros((items, CELLS), np.float32),
        np.zeros((items, CELLS), np.float32),
    )
    space = workspace(network)
    belief = space.beliefs[0]
    for item in range(items):
        begin(network, item, space)
        for index in range(network.histories.first_day[item], days):
            result.log_likelihood[item] += filter_day(network, item, index, space)
            if daily:
                _summarise(belief, space.tops[0], space.days[index], result, item, index)
        _keep_last_day(belief, space.tops[0], space.days[days - 1], result, item)
    return result


@step
def _summarise(belief: Rows, top: int, day: Record, result: Filtered, item: int, index: int) -> None:
    below = peak = np.float32(0)
    mode = low = median = high = 0
    for cell in range(top + 1):
        here = total(load(belief, cell))
        mode, peak = (cell if here > peak else mode), max(here, peak)
        below += here
        low += below < np.float32(LOW)
        median += below < np.float32(0.5)
        high += below < np.float32(HIGH)
        if below >= np.float32(HIGH) and peak > 1 - below:
            break
    blur = day.closing_width // 2 if day.count_cell == UNKNOWN else 0
    result.points[0, item, index] = min(units_in(mode, day), MOST_UNITS)
    result.points[1, item, index] = min(max(units_in(low, day) - blur, min(low, 1)), MOST_UNITS)
    result.points[2, item, index] = min(units_in(median, day), MOST_UNITS)
    result.points[3, item, index] = min(units_in(high, day) + blur * (high > 0), MOST_UNITS)
    result.p_empty[item, index] = min(total(load(belief, 0)), 1.0) if top else 1.0


@step
def _keep_last_day(belief: Rows, top: int, day: Record, result: Filtered, item: int) -> None:
    store(result.lanes, item, mass(belief, top))
    result.cells[item] = top + 1
    for cell in range(top + 1):
        result.levels[item, cell] = units_in(cell, day)
        result.probability[item, cell] = total(load(belief, cell))
        result.stalled[item, cell] = total(load(belief, cell) * by_mode(0.0, 1.0)) if cell else 0.0
