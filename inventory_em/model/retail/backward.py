"""The events run backwards: the transpose of each function in forward.py.

A message is the likelihood of all that follows, given the state, scaled so that its product with the belief sums to
one. Each function turns the message after its event into the one before, and tallies what the event probably was.
"""

from typing import NamedTuple

import numpy as np

from inventory_em.compiled import step
from inventory_em.model.retail import forward
from inventory_em.model.retail.events import Demand, Event, Record, Today
from inventory_em.model.retail.forward import ONE_OVER, UNEXPLAINED_COUNT
from inventory_em.model.retail.lanes import Lanes, Rows, by_mode, load, other_mode, store, total, zero


class Link(NamedTuple):
    """One event in the chain: the belief and its top before it, and the messages on either side."""

    before: Rows
    top: int
    earlier: Rows
    later: Rows
    later_top: int


@step
def apply(event: int, link: Link, day: Record, today: Today, tally: Record) -> None:
    """`tally` is the day's record of e_step.TALLY."""
    if event == Event.REGRID:
        for cell in range(link.top + 1):
            store(link.earlier, cell, load(link.later, forward.regridded(cell, day)))
    elif event == Event.EARLY_DELIVERY or event == Event.LATE_DELIVERY:
        receive(link, day.delivery, today.missed_delivery, tally)
    elif event == Event.SALE or event == Event.NO_SALE:
        if event == Event.SALE:
            sell(link, day, today.demand, tally)
        else:
            sell_nothing(link, today.demand, tally)
        change_mode(link, today.demand, tally)
    elif event == Event.ADJUSTMENT:
        for cell in range(link.top + 1):
            store(link.earlier, cell, load(link.later, forward.moved(cell, day.adjustment, False)))
    elif event == Event.LOSS:
        lose(link, day, today, tally)
    elif event == Event.SURPLUS:
        find(link, day, today, tally)
    elif event == Event.COUNT:
        observe_count(link, day)
    elif event == Event.NO_COUNT:
        forward.go_uncounted(link.later, today.noticed)


@step
def change_mode(link: Link, demand: Demand, tally: Record) -> None:
    """Works in place on the message that the sale has left."""
    stay, arrive = by_mode(1 - demand.stall, 1 - demand.resume), by_mode(demand.resume, demand.stall)
    stayed, arrived, empty = zero(), zero(), zero()
    for cell in range(link.top + 1):
        belief, message = load(link.before, cell), load(link.earlier, cell)
        store(link.earlier, cell, message * stay + other_mode(message * arrive))
        stayed += belief * (message * stay)
        arrived += other_mode(belief) * (message * arrive)
        if cell == 0:
            empty = stayed + arrived
    tally.stalled, tally.resumed = _selling(other_mode(arrived)), _selling(arrived)
    tally.was_selling, tally.could_sell = _selling(stayed) + tally.stalled, _selling(stayed + arrived - empty)
    tally.was_stalled = max(1 - tally.was_selling, 0.0)


@step
def sell_nothing(link: Link, demand: Demand, tally: Record) -> None:
    if_empty = load(link.later, 0) * by_mode(1 - demand.sale * demand.unrecorded_delivery, 1.0)
    store(link.earlier, 0, if_empty)
    for cell in range(1, link.top + 1):
        store(link.earlier, cell, load(link.later, cell) * by_mode(1 - demand.sale, 1.0))
    tally.shortages += _selling(forward.change_mode(load(link.before, 0), demand) * if_empty) * demand.sale


@step
def sell(link: Link, day: Record, demand: Demand, tally: Record) -> None:
    before, top, earlier, later, later_top = link
    selling, sold_out = by_mode(demand.sale, 0.0), max(day.sale, 1)
    restocked, short = forward.mass(later, min(day.restock, later_top)), zero()
    restocked *= selling * (demand.unrecorded_delivery / (day.restock + 1))
    for cell in range(top + 1):
        if cell < sold_out:
            short += load(before, cell)
            store(earlier, cell, restocked)
        else:
            store(earlier, cell, load(later, cell - day.sale) * selling if cell > day.sale else zero())
    unrecorded = total(forward.change_mode(short, demand) * restocked)
    tally.unrecorded_deliveries += unrecorded
    tally.shortages += unrecorded
    if sold_out <= top:
        emptied = load(later, 0) * selling * forward.sell_out_weight(day, demand)
        store(earlier, sold_out, load(earlier, sold_out) + emptied)
        last_unit = total(forward.change_mode(load(before, sold_out), demand) * emptied)
        tally.shortages += last_unit * demand.sell_out_odds / (1 + demand.sell_out_odds)


@step
def lose(link: Link, day: Record, today: Today, tally: Record) -> None:
    loss, if_empty = today.loss, load(link.later, 0)
    usual = 1 - loss.part_vanishes - loss.all_vanishes
    keep, drip = (1 - loss.drip) * usual, loss.drip * usual
    store(link.earlier, 0, if_empty)
    dripping, below, stocked, spread = if_empty, if_empty, zero(), zero()
    for cell in range(1, link.top + 1):
        here, anywhere_below = load(link.later, cell), below * ONE_OVER[np.uint64(cell)]
        vanishing = anywhere_below * loss.part_vanishes + if_empty * loss.all_vanishes
        store(link.earlier, cell, here * keep + dripping * drip + vanishing)
        stocked += load(link.before, cell)
        spread += load(link.before, cell) * anywhere_below
        dripping = dripping * loss.drip_goes_on + here * (1 - loss.drip_goes_on)
        below += here
    tally.stocked_days = 1 - total(load(link.before, 0) * if_empty)
    tally.all_vanished = total(stocked * if_empty) * loss.all_vanishes
    if day.follows_delivery:
        tally.stocked_deliveries, tally.short_deliveries = tally.stocked_days, total(spread) * loss.part_vanishes
    else:
        tally.usual_days, tally.part_vanished = tally.stocked_days, total(spread) * loss.part_vanishes


@step
def find(link: Link, day: Record, today: Today, tally: Record) -> None:
    surplus = today.surplus
    land = surplus.chance * (1 - surplus.goes_on)
    above, further, found, extra = zero(), zero(), zero(), zero()
    for cell in range(link.later_top, -1, -1):
        here = load(link.later, cell)
        if cell <= link.top:
            store(link.earlier, cell, here * (1 - surplus.chance) + above * land)
            found += load(link.before, cell) * above
            extra += load(link.before, cell) * further
        further = (further + above) * surplus.goes_on
        above = above * surplus.goes_on + here
    tally.surpluses = total(found) * land
    if surplus.goes_on > 0:
        tally.sized_surpluses = tally.surpluses
        tally.surplus_units = (tally.surpluses + total(extra) * land) * day.width - tally.surpluses


@step
def receive(link: Link, cells: int, missed: float, tally: Record) -> None:
    unmoved = zero()
    for cell in range(link.top + 1):
        arrived = load(link.later, forward.moved(cell, cells, True))
        store(link.earlier, cell, load(link.later, cell) * missed + arrived * (1 - missed))
        unmoved += load(link.before, cell) * load(link.later, cell)
    tally.deliveries, tally.missed_deliveries = 1.0, total(unmoved) * missed


@step
def observe_count(link: Link, day: Record) -> None:
    for cell in range(link.top + 1):
        store(link.earlier, cell, load(link.later, day.closing_cell) * (UNEXPLAINED_COUNT + (cell == day.count_cell)))


@step
def _selling(lanes: Lanes) -> float:
    return total(lanes * by_mode(1.0, 0.0))
