"""The events run backwards: the transpose of each function in events.py.

`later[n]` is the likelihood of all that follows an event, given the state just after it, scaled so that its
product with the belief sums to one. Each function writes the same for the state just before the event into
`earlier`, and returns the probabilities, with hindsight, of what the event may have been.
"""

import numpy as np

from inventory_em.compiled import step
from inventory_em.model.retail import events
from inventory_em.model.retail.events import ONE_OVER, UNEXPLAINED_COUNT, Demand, Loss, Surplus
from inventory_em.model.retail.grid import Day
from inventory_em.model.retail.lanes import Lanes, Rows, by_mode, load, other_mode, store, total, zero


@step
def change_mode(before: Rows, later: Rows, top: int, demand: Demand) -> tuple[float, float, float, float]:
    """Works in place. Returns P(was selling), P(stalled today), P(resumed today), P(now selling, and stocked)."""
    stay, arrive = by_mode(1 - demand.stall, 1 - demand.resume), by_mode(demand.resume, demand.stall)
    stayed, arrived, empty = zero(), zero(), zero()
    for cell in range(top + 1):
        belief, staying, arriving = load(before, cell), load(later, cell) * stay, load(later, cell) * arrive
        store(later, cell, staying + other_mode(arriving))
        stayed += belief * staying
        arrived += other_mode(belief) * arriving
        if cell == 0:
            empty = stayed + arrived
    stalled, resumed = _selling(other_mode(arrived)), _selling(arrived)
    return _selling(stayed) + stalled, stalled, resumed, _selling(stayed + arrived - empty)


@step
def sell_nothing(earlier: Rows, later: Rows, top: int, demand: Demand) -> None:
    store(earlier, 0, load(later, 0) * by_mode(1 - demand.sale * demand.unrecorded_delivery, 1.0))
    for cell in range(1, top + 1):
        store(earlier, cell, load(later, cell) * by_mode(1 - demand.sale, 1.0))


@step
def sell(
    before: Rows, earlier: Rows, later: Rows, top: int, next_top: int, day: Day, demand: Demand
) -> tuple[float, float]:
    """Returns P(an unrecorded delivery met the sale) and P(the sale took the last unit)."""
    selling, sold_out = by_mode(demand.sale, 0.0), max(day.sale, 1)
    restocked, short, last_unit = zero(), zero(), zero()
    for cell in range(min(day.restock, next_top) + 1):
        restocked += load(later, cell)
    restocked *= selling * (demand.unrecorded_delivery / (day.restock + 1))
    for cell in range(top + 1):
        if cell < sold_out:
            short += load(before, cell)
            store(earlier, cell, restocked)
        else:
            store(earlier, cell, load(later, cell - day.sale) * selling if cell > day.sale else zero())
    if sold_out <= top:
        emptied = load(later, 0) * selling * events.sell_out_weight(day, demand)
        store(earlier, sold_out, load(earlier, sold_out) + emptied)
        last_unit = events.change_mode(load(before, sold_out), demand) * emptied
    return total(events.change_mode(short, demand) * restocked), total(last_unit)


@step
def lose(before: Rows, earlier: Rows, later: Rows, top: int, loss: Loss) -> tuple[float, float, float]:
    """Returns P(there was stock to lose), P(part of it vanished) and P(all of it vanished)."""
    usual = 1 - loss.part_vanishes - loss.all_vanishes
    keep, drip = (1 - loss.drip) * usual, loss.drip * usual
    if_empty = load(later, 0)
    store(earlier, 0, if_empty)
    dripping, below, stocked, spread = if_empty, if_empty, zero(), zero()
    for cell in range(1, top + 1):
        here, anywhere_below = load(later, cell), below * ONE_OVER[np.uint64(cell)]
        store(
            earlier,
            cell,
            here * keep + dripping * drip + anywhere_below * loss.part_vanishes + if_empty * loss.all_vanishes,
        )
        stocked += load(before, cell)
        spread += load(before, cell) * anywhere_below
        dripping = dripping * loss.drip_goes_on + here * (1 - loss.drip_goes_on)
        below += here
    was_empty = total(load(before, 0) * if_empty)
    return 1 - was_empty, total(spread) * loss.part_vanishes, total(stocked * if_empty) * loss.all_vanishes


@step
def find(before: Rows, earlier: Rows, later: Rows, top: int, next_top: int, surplus: Surplus) -> tuple[float, float]:
    """Returns P(a surplus), and the expected number of its cells beyond the first."""
    land = surplus.chance * (1 - surplus.goes_on)
    above, further, found, extra = zero(), zero(), zero(), zero()
    for cell in range(next_top, -1, -1):
        here = load(later, cell)
        if cell <= top:
            store(earlier, cell, here * (1 - surplus.chance) + above * land)
            found += load(before, cell) * above
            extra += load(before, cell) * further
        further = (further + above) * surplus.goes_on
        above = above * surplus.goes_on + here
    return total(found) * land, total(extra) * land


@step
def receive(before: Rows, earlier: Rows, later: Rows, top: int, cells: int, missed: float) -> float:
    """Returns P(the delivery never came)."""
    unmoved = zero()
    for cell in range(top + 1):
        store(earlier, cell, load(later, cell) * missed + load(later, events.moved(cell, cells, True)) * (1 - missed))
        unmoved += load(before, cell) * load(later, cell)
    return total(unmoved) * missed


@step
def adjust(earlier: Rows, later: Rows, top: int, cells: int) -> None:
    for cell in range(top + 1):
        store(earlier, cell, load(later, events.moved(cell, cells, False)))


@step
def regrid(earlier: Rows, later: Rows, top: int, anchor: int, day: Day) -> None:
    for cell in range(top + 1):
        store(earlier, cell, load(later, events.regridded(cell, anchor, day)))


@step
def observe_count(earlier: Rows, later: Rows, top: int, day: Day) -> None:
    for cell in range(top + 1):
        store(earlier, cell, load(later, day.closing_cell) * (UNEXPLAINED_COUNT + (cell == day.count_cell)))


@step
def _selling(lanes: Lanes) -> float:
    return total(lanes * by_mode(1.0, 0.0))
