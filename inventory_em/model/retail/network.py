"""The network for a batch of items: its chances, and the order of a day's events."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import kernel, step
from inventory_em.model.histories import UNKNOWN, Histories
from inventory_em.model.retail import events
from inventory_em.model.retail.events import Demand, Loss, Surplus
from inventory_em.model.retail.grid import CELLS, DAY, Day, cell_of, cell_width, lay_out
from inventory_em.model.retail.lanes import WIDTH, Rows, aligned_rows, load, store, total

Singles = NDArray[np.float32]

LOSS_SHARES = np.array([0, 0.004, 0.01, 0.025, 0.06, 0.14, 0.33, 0.75], np.float32)
"""The loss rates that are weighed against each other, as shares of the item's mean demand."""
BURST_DAYS = 2.0
"""A drip takes this many days' worth beyond a handful, which blurs each share just into its neighbours."""
MOST_EVENTS = 7

_SHARES = np.tile(LOSS_SHARES, 2)[None, :]


class Rates(NamedTuple):
    """Chances of the rare events, shared by all items."""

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
    # (items, days); see events.Demand
    sale: Singles
    sell_out_odds: Singles
    stall: Singles
    resume: Singles
    noticed: Singles
    # (items,)
    mean_demand: NDArray[np.float64]
    restock: NDArray[np.int64]
    """The size of a usual delivery."""
    early: NDArray[np.bool_]
    """Deliveries arrive before the day's sales."""
    opening: NDArray[np.int64]
    opening_trust: NDArray[np.float64]
    """The chance that `opening` is right; otherwise the stock is anything up to a delivery or two above it."""
    prior: Singles
    """(items, WIDTH): the chance of each loss rate and mode on the first day."""
    negligible: float = 1e-5
    """A stock above the book that is less likely than this gets no cell."""


class Workspace(NamedTuple):
    """One item's days, and the belief after each event of the current day; the 0th is last night's."""

    days: np.ndarray
    beliefs: NDArray[np.float32]
    tops: NDArray[np.int64]


@kernel
def workspace(network: Network) -> Workspace:
    beliefs = aligned_rows((MOST_EVENTS + 1) * CELLS).reshape(MOST_EVENTS + 1, CELLS, WIDTH)
    return Workspace(np.empty(network.sale.shape[1], DAY), beliefs, np.zeros(MOST_EVENTS + 1, np.int64))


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
def advance(network: Network, item: int, index: int, space: Workspace) -> int:
    """Runs one day's events on last night's belief, and returns how many there were."""
    day, beliefs, tops = space.days[index], space.beliefs, space.tops
    if day.is_opening_count:
        return 0
    n, demand, surplus = 0, demand_on(network, item, index), surplus_on(network, item, day)
    if day.stretch != 1:
        tops[n + 1] = events.regrid(beliefs[n], beliefs[n + 1], tops[n], last_anchor(network, item, index, space), day)
        n += 1
    if day.delivered_early:
        tops[n + 1] = events.receive(beliefs[n], beliefs[n + 1], tops[n], day.delivery, network.rates.missed_delivery)
        n += 1
    if day.sold:
        tops[n + 1] = events.sell(beliefs[n], beliefs[n + 1], tops[n], day, demand, network.negligible)
        n += 1
    elif day.is_open:
        tops[n + 1] = events.sell_nothing(beliefs[n], beliefs[n + 1], tops[n], demand)
        n += 1
    if day.adjusted:
        tops[n + 1] = events.adjust(beliefs[n], beliefs[n + 1], tops[n], day.adjustment)
        n += 1
    tops[n + 1] = events.lose(beliefs[n], beliefs[n + 1], tops[n], loss_on(network, item, day))
    tops[n + 2] = events.find(beliefs[n + 1], beliefs[n + 2], tops[n + 1], surplus, network.negligible)
    n += 2
    if day.delivered_late:
        tops[n + 1] = events.receive(beliefs[n], beliefs[n + 1], tops[n], day.delivery, network.rates.missed_delivery)
        n += 1
    if day.count_cell != UNKNOWN:
        tops[n + 1] = events.observe_count(beliefs[n], beliefs[n + 1], tops[n], day)
        n += 1
    elif day.gap_denied and day.is_open:
        events.go_uncounted(beliefs[n], network.noticed[item, index])
    return n


@step
def close_day(space: Workspace, last: int, day: Day, negligible: float) -> float:
    """Makes the day's last belief, trimmed and normalised, the 0th. Returns the day's likelihood."""
    belief, top = space.beliefs[last], space.tops[last]
    likelihood = kept = total(events.mass(belief, top))
    while top > day.closing_cell and total(load(belief, top)) < negligible * likelihood:
        top, kept = top - 1, kept - total(load(belief, top))
    for cell in range(top + 1):
        store(space.beliefs[0], cell, load(belief, cell) * (np.float32(1) / kept))
    space.tops[0] = top
    return likelihood


@step
def last_anchor(network: Network, item: int, index: int, space: Workspace) -> int:
    if index > network.histories.first_day[item]:
        return space.days[index - 1].closing_cell
    return cell_of(network.opening[item], cell_width(max(network.opening[item], network.restock[item])))


@step
def demand_on(network: Network, item: int, index: int) -> Demand:
    return Demand(
        network.sale[item, index],
        network.sell_out_odds[item, index],
        network.stall[item, index],
        network.resume[item, index],
        network.rates.unrecorded_delivery,
    )


@step
def loss_on(network: Network, item: int, day: Day) -> Loss:
    cells_a_day = load(_SHARES, 0) * (network.mean_demand[item] / day.width)
    per_burst = 1 / (max(network.handful / day.width, 1.0) + cells_a_day * BURST_DAYS)
    part_vanishes = network.rates.short_delivery if day.follows_delivery else network.rates.part_vanishes
    return Loss(cells_a_day * per_burst, 1 - per_burst, part_vanishes, network.rates.all_vanishes)


@step
def surplus_on(network: Network, item: int, day: Day) -> Surplus:
    """A surplus smaller than a cell becomes a rarer one of a whole cell."""
    cells = (1 + network.rates.surplus_size * (1 + network.mean_demand[item])) / day.width
    return Surplus(network.rates.surplus * min(cells, 1.0), 1 - 1 / max(cells, 1.0))


@step
def copy(source: Rows, target: Rows, top: int) -> None:
    for cell in range(top + 1):
        store(target, cell, load(source, cell))
