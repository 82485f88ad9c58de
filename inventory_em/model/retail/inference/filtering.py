"""The forward pass: each day's distribution of the stock, given what was seen up to that day."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import hot_kernel, step
from inventory_em.compiled.ahead import wait_for_kernels
from inventory_em.compiled.lanes import LOSS_RATES, WIDTH, Lanes, Rows, by_mode, load, store, total, zero
from inventory_em.ledger.histories import UNKNOWN
from inventory_em.model.posterior import HIGH, LOW
from inventory_em.model.retail.assumptions import CELLS, COUNT_LEADS
from inventory_em.model.retail.belief import ABSENT, AWAITING, SETTLED, Belief, copy, lanes_of, mass
from inventory_em.model.retail.events import DAY
from inventory_em.model.retail.grid import units_in
from inventory_em.model.retail.inference.day import Workspace, belief_in, workspace
from inventory_em.model.retail.inference.forward import begin, filter_day
from inventory_em.model.retail.network import Network, Record, Today

_MOST_UNITS = np.iinfo(np.int32).max


class Filtered(NamedTuple):
    log_likelihood: NDArray[np.float64]
    """(items,), without the sizes of the sales."""
    lanes: Rows
    """(items, WIDTH): the probability of each loss rate and mode on the last day."""
    points: NDArray[np.int32]
    """(5, items, days): the mode; the 5%, 50% and 95% points; and the stock had nothing been lost since a count."""
    p_empty: NDArray[np.float32]
    """(items, days), as are the next two."""
    p_short: NDArray[np.float32]
    """That the stock is below the last of the `points`."""
    p_stalled: NDArray[np.float32]
    last_days: np.ndarray
    """(items,) of DAY."""
    last_beliefs: Workspace


class LastDay(NamedTuple):
    cells: NDArray[np.int64]
    """(items,): how many of the entries below an item has."""
    levels: NDArray[np.int64]
    """(items, CELLS), as are the next two: the distribution of the stock."""
    probability: NDArray[np.float32]
    stalled: NDArray[np.float32]
    awaited: NDArray[np.float64]
    """(2, items): `Posterior.p_awaited` and `Posterior.p_empty_awaiting`."""


def run_filter(
    network: Network, chosen: NDArray[np.bool_] | None = None, on_days: NDArray[np.bool_] | bool | None = None
) -> Filtered:
    """For the `chosen` items, by default all. Without `on_days`, only the first two fields are filled.

    With it, the daily figures are filled on those days: True for all, or a mask of (items, days).
    """
    items, days = network.chances.shape
    kept, wanted = items * (on_days is not None), np.full((items, days), False if on_days is None else on_days)
    p_empty, p_short, p_stalled = np.zeros((3, kept, days), np.float32)
    result = Filtered(
        np.zeros(items),
        np.zeros((items, WIDTH), np.float32),
        np.zeros((5, kept, days), np.int32),
        p_empty,
        p_short,
        p_stalled,
        np.zeros(kept, DAY),
        workspace(kept),
    )
    rows = np.arange(items) if chosen is None else np.flatnonzero(chosen)
    wait_for_kernels()
    _filter(network, rows, wanted, np.zeros(days, DAY), workspace(), result)
    return result


@hot_kernel
def _filter(
    network: Network, rows: np.ndarray, wanted: np.ndarray, days: np.ndarray, space: Workspace, result: Filtered
) -> None:
    for row in rows:
        item, state = network.items[row], begin(network, row, days, space)
        for index in range(network.histories.first_day[row], len(days)):
            day = days[index]
            if index >= item.first_step:
                today = Today(item, network.chances[row, index], day, network.negligible * day.stride)
                state = filter_day(space, state, today)
            if wanted[row, index]:
                _summarise(belief_in(space, state.n), state.total, day, result, row, index)
        result.log_likelihood[row] = state.log_scale
        store(result.lanes, row, lanes_of(belief_in(space, 0)))
        if len(result.last_days):
            result.last_days[row] = days[len(days) - 1]
            for part in range(2):
                result.last_beliefs.tops[row, part] = space.tops[0, part]
                copy(space.beliefs[0, part], result.last_beliefs.beliefs[row, part], space.tops[0, part])


def conclude(filtered: Filtered, lane_weights: Rows, stock_weights: NDArray[np.float64] | None = None) -> LastDay:
    """The last day with each lane so many times as likely. Changes `filtered` to match.

    An item keeps its loss rate for good, so this equals another prior, and no day need be run again.
    `stock_weights` (items, 3) are further factors on no stock, on a short one and on the rest. They must keep the sum.
    """
    items, evidence = len(lane_weights), (filtered.lanes * lane_weights).sum(axis=1, keepdims=True)
    lane_weights = lane_weights / evidence
    filtered.log_likelihood[:] += np.log(evidence[:, 0])
    filtered.lanes[:] *= lane_weights
    probability, stalled = np.zeros((2, items, CELLS), np.float32)
    levels = np.zeros((items, CELLS), np.int64)
    result = LastDay(filtered.last_beliefs.tops.max(axis=1) + 1, levels, probability, stalled, np.zeros((2, items)))
    _conclude(filtered, lane_weights, np.ones((items, 3)) if stock_weights is None else stock_weights, result)
    return result


def give_back(filtered: Filtered, shares: NDArray[np.float32]) -> None:
    """Turns a share of each item's empty shelf on the last day into stalled stock, as much as its records say."""
    beliefs, tops = filtered.last_beliefs
    for part in (SETTLED, AWAITING):
        cells = np.minimum(filtered.last_days["closing_cell"], tops[:, part])
        rows = np.flatnonzero((shares > 0) & (cells > 0))
        moved = beliefs[rows, part, 0] * shares[rows, None]
        beliefs[rows, part, 0] -= moved
        beliefs[rows, part, cells[rows], LOSS_RATES:] += moved[:, :LOSS_RATES] + moved[:, LOSS_RATES:]


@hot_kernel
def _conclude(filtered: Filtered, lane_weights: Rows, stock_weights: np.ndarray, result: LastDay) -> None:
    for row in range(len(lane_weights)):
        belief, day = belief_in(filtered.last_beliefs, row), filtered.last_days[row]
        for part in range(2):
            for cell in range(belief.tops[part] + 1):
                by_stock = stock_weights[row, 0 if cell == 0 else 1 if cell < day.closing_cell else 2]
                store(belief.parts[part], cell, load(belief.parts[part], cell) * load(lane_weights, row) * by_stock)
        _summarise(belief, 1.0, day, filtered, row, filtered.p_empty.shape[1] - 1)
        weight = _weight_beside_count(belief, day)
        for cell in range(result.cells[row]):
            here = _in_cell(belief, cell) * weight
            result.levels[row, cell] = units_in(cell, day)
            result.probability[row, cell] = total(here) + (1 - weight) * (cell == day.count_cell)
            result.stalled[row, cell] = total(here * by_mode(0.0, 1.0)) if cell else 0.0
        if belief.tops[AWAITING] != ABSENT:
            result.awaited[0, row] = total(mass(belief.parts[AWAITING], belief.tops[AWAITING])) * day.will_come
            result.awaited[1, row] = total(load(belief.parts[AWAITING], 0)) * day.will_come * weight


@step
def _in_cell(belief: Belief, cell: int) -> Lanes:
    settled = load(belief.parts[SETTLED], cell) if cell <= belief.tops[SETTLED] else zero()
    return settled + load(belief.parts[AWAITING], cell) if cell <= belief.tops[AWAITING] else settled


@step
def _weight_beside_count(belief: Belief, day: Record) -> float:
    """What is reported mixes the belief, with this weight, and the day's count if that differs from the book."""
    if day.count_cell == UNKNOWN or day.repeats_book:
        return 1.0
    return (1 - COUNT_LEADS) / max(1 - total(_in_cell(belief, day.count_cell)), 1 - COUNT_LEADS)


@step
def _summarise(belief: Belief, whole: float, day: Record, result: Filtered, row: int, index: int) -> None:
    """Fills one day's figures. The belief sums to `whole`, which on the day of a count is 1."""
    top, weight, counted = (
        max(belief.tops[SETTLED], belief.tops[AWAITING]),
        _weight_beside_count(belief, day),
        day.count_cell,
    )
    scale, so_far, peak, short, stocked = weight / whole, 0.0, 0.0, 0.0, zero()
    mode = low = median = high = 0
    for cell in range(top + 1):
        lanes = _in_cell(belief, cell)
        here, stocked = total(lanes) * scale + (1 - weight) * (cell == counted), stocked + lanes
        mode, peak, so_far = (cell if here > peak else mode), max(here, peak), so_far + here
        low, median, high = low + (so_far < LOW), median + (so_far < 0.5), high + (so_far < HIGH)
        if cell < day.closing_cell:
            short = so_far
        elif so_far >= HIGH and peak > 1 - so_far:
            break
    empty = total(_in_cell(belief, 0)) * scale + (1 - weight) * (counted == 0)
    result.p_empty[row, index], result.p_short[row, index] = min(empty, 1.0) if top else 1.0, short
    result.p_stalled[row, index] = total((stocked - _in_cell(belief, 0)) * by_mode(0.0, 1.0)) * scale
    result.points[4, row, index] = min(day.closing_stock, _MOST_UNITS)
    blur = day.width // 2 if counted == UNKNOWN else 0
    result.points[0, row, index] = min(units_in(mode, day), _MOST_UNITS)
    result.points[1, row, index] = min(max(units_in(low, day) - blur, min(low, 1)), _MOST_UNITS)
    result.points[2, row, index] = min(units_in(median, day), _MOST_UNITS)
    result.points[3, row, index] = min(units_in(high, day) + blur * (high > 0), _MOST_UNITS)
