"""The network for a batch of items, and one day of it: the time slice."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import kernel, step
from inventory_em.model.histories import Histories
from inventory_em.model.retail import forward
from inventory_em.model.retail.events import EVENTS, Demand, Event, Loss, Record, Surplus, Today
from inventory_em.model.retail.grid import CELLS, DAY, cell_of, cell_width, happens, lay_out
from inventory_em.model.retail.lanes import WIDTH, Rows, aligned_rows, load, store, total

Daily = NDArray[np.float32]
"""(items, days)"""

LOSS_SHARES = np.array([0, 0.004, 0.01, 0.025, 0.06, 0.14, 0.33, 0.75], np.float32)
"""The loss rates that are weighed against each other, as shares of the item's mean demand."""
BURST_DAYS = 2.0
"""A drip takes this many days' worth beyond a handful, which blurs each share just into its neighbours."""

_SHARES = np.tile(LOSS_SHARES, 2)[None, :]


class Rates(NamedTuple):
    """Probabilities of the rare events, shared by all items."""

    part_vanishes: float
    """Per day."""
    all_vanishes: float
    surplus: float
    surplus_size: float
    """Mean units beyond the first, as a multiple of 1 + mean demand."""
    missed_delivery: float
    """Per delivery."""
    short_delivery: float
    unrecorded_delivery: float
    """Per day on which demand exceeds the stock."""


class Network(NamedTuple):
    histories: Histories
    rates: Rates
    handful: float
    """Mean units that a slow drip takes at a time."""
    # See events.Demand and events.Today
    sale: Daily
    sell_out_odds: Daily
    stall: Daily
    resume: Daily
    noticed: Daily
    # (items,)
    mean_demand: NDArray[np.float64]
    restock: NDArray[np.int64]
    """The size of a usual delivery."""
    early: NDArray[np.bool_]
    """Deliveries arrive before the day's sales."""
    opening: NDArray[np.int64]
    opening_trust: NDArray[np.float64]
    """The probability that `opening` is right; otherwise the stock is anything up to a delivery or two above it."""
    prior: Rows
    """(items, WIDTH): the probability of each loss rate and mode on the first day."""
    negligible: float = 1e-5
    """A stock above the book that is less likely than this gets no cell."""


class Workspace(NamedTuple):
    """One item's days, and the belief after each event of the current day; the 0th is last night's."""

    days: np.ndarray
    beliefs: NDArray[np.float32]
    tops: NDArray[np.int64]


@kernel
def workspace(network: Network) -> Workspace:
    beliefs = aligned_rows((EVENTS + 1) * CELLS).reshape(EVENTS + 1, CELLS, WIDTH)
    return Workspace(np.empty(network.sale.shape[1], DAY), beliefs, np.zeros(EVENTS + 1, np.int64))


@step
def begin(network: Network, item: int, space: Workspace) -> None:
    opening, restock, trust = network.opening[item], network.restock[item], network.opening_trust[item]
    lay_out(network.histories, item, opening, restock, network.early[item], space.days)
    width, prior = cell_width(max(opening, restock)), load(network.prior, item)
    cell = cell_of(opening, width)
    top = space.tops[0] = cell if trust == 1 else min(cell_of(opening + 2 * restock, width), CELLS - 1)
    for other in range(top + 1):
        store(space.beliefs[0], other, prior * ((1 - trust) / (top + 1) + trust * (other == cell)))


@step
def slice_on(network: Network, item: int, index: int, day: Record) -> Today:
    rates, mean, at = network.rates, network.mean_demand[item], (item, index)
    demand = Demand(
        network.sale[at], network.sell_out_odds[at], network.stall[at], network.resume[at], rates.unrecorded_delivery
    )
    cells_a_day = load(_SHARES, 0) * (mean / day.width)
    per_burst = 1 / (max(network.handful / day.width, 1.0) + cells_a_day * BURST_DAYS)
    part_vanishes = rates.short_delivery if day.follows_delivery else rates.part_vanishes
    loss = Loss(cells_a_day * per_burst, 1 - per_burst, part_vanishes, rates.all_vanishes)
    # A surplus smaller than a cell becomes a rarer one of a whole cell.
    cells = (1 + rates.surplus_size * (1 + mean)) / day.width
    surplus = Surplus(rates.surplus * min(cells, 1.0), 1 - 1 / max(cells, 1.0))
    return Today(demand, loss, surplus, rates.missed_delivery, network.noticed[at], network.negligible)


@step
def advance(day: Record, today: Today, space: Workspace) -> int:
    """Runs the day's events on last night's belief, and returns which belief is the last."""
    n, beliefs, tops = 0, space.beliefs, space.tops
    for event in range(EVENTS):
        if happens(event, day):
            before, n = n, n + (event != Event.NO_COUNT)  # which works in place
            tops[n] = forward.apply(event, beliefs[before], beliefs[n], tops[before], day, today)
    return n


@step
def filter_day(network: Network, item: int, index: int, space: Workspace) -> float:
    """Makes tonight's belief, trimmed and normalised, the 0th. Returns the day's log-likelihood."""
    day = space.days[index]
    last = advance(day, slice_on(network, item, index, day), space)
    belief, top = space.beliefs[last], space.tops[last]
    likelihood = kept = total(forward.mass(belief, top))
    while top > day.closing_cell and total(load(belief, top)) < network.negligible * likelihood:
        top, kept = top - 1, kept - total(load(belief, top))
    for cell in range(top + 1):
        store(space.beliefs[0], cell, load(belief, cell) * (np.float32(1) / kept))
    space.tops[0] = top
    return np.log(np.float64(likelihood))
