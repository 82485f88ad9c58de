"""The events run backwards: the transpose of each function in forward.py.

A message is the likelihood of all that follows, given the state, scaled so that its product with the belief sums to
one. Each function turns the message after its event into the one before, and tallies what the event probably was.
"""

from typing import NamedTuple

import numpy as np

from inventory_em.compiled import step
from inventory_em.model.retail import counts, forward
from inventory_em.model.retail.counts import COUNT_KINDS, CountKind
from inventory_em.model.retail.events import ABSENT, AWAITING, SETTLED, Counting, Demand, Event, Record, Today
from inventory_em.model.retail.forward import ONE_OVER, Belief
from inventory_em.model.retail.lanes import Lanes, Rows, by_mode, load, other_mode, store, total, zero


class Link(NamedTuple):
    """One event, for one part of the belief: that part and its top before it, and the messages on either side."""

    before: Rows
    top: int
    earlier: Rows
    later: Rows
    later_top: int


@step
def apply(
    event: int, before: Belief, earlier: np.ndarray, later: Belief, day: Record, today: Today, tally: Record
) -> None:
    """Turns the `later` message into the `earlier` one. `tally` is the day's record of e_step.TALLY."""
    if event == Event.EARLY_DELIVERY or event == Event.LATE_DELIVERY:
        receive(before, earlier, later, day, today.booked_twice, tally)
        return
    for part in range(2):
        link = Link(before.parts[part], before.tops[part], earlier[part], later.parts[part], later.tops[part])
        if link.top == ABSENT:
            pass
        elif event == Event.REGRID:
            for cell in range(link.top + 1):
                store(link.earlier, cell, load(link.later, forward.regridded(cell, day)))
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
            observe_count(link, day, today.counting, tally)
        elif event == Event.NO_COUNT:
            if 0 <= day.book_cell <= link.top:
                agrees = total(load(link.before, day.book_cell) * load(link.later, day.book_cell))
                tally.unseen_counts += agrees * today.counting.unseen
            forward.go_uncounted(link.later, link.top, day, today.counting)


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
    stalled, resumed = _selling(other_mode(arrived)), _selling(arrived)
    tally.stalled += stalled
    tally.resumed += resumed
    tally.was_selling += _selling(stayed) + stalled
    tally.was_stalled += _selling(other_mode(stayed)) + resumed
    tally.could_sell += _selling(stayed + arrived - empty)


@step
def sell_nothing(link: Link, demand: Demand, tally: Record) -> None:
    if_empty = load(link.later, 0) * by_mode(1 - demand.sale * demand.unrecorded_delivery, 1.0)
    store(link.earlier, 0, if_empty)
    for cell in range(1, link.top + 1):
        store(link.earlier, cell, load(link.later, cell) * by_mode(1 - demand.sale, 1.0))
    tally.shortages += _selling(forward.change_mode(load(link.before, 0), demand, if_empty)) * demand.sale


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
    unrecorded = total(forward.change_mode(short, demand, restocked))
    tally.unrecorded_deliveries += unrecorded
    tally.shortages += unrecorded
    if sold_out <= top:
        emptied = load(later, 0) * selling * forward.sell_out_weight(day, demand)
        store(earlier, sold_out, load(earlier, sold_out) + emptied)
        last_unit = total(forward.change_mode(load(before, sold_out), demand, emptied))
        tally.shortages += last_unit * demand.sell_out_odds / (1 + demand.sell_out_odds)


@step
def lose(link: Link, day: Record, today: Today, tally: Record) -> None:
    loss, if_empty = today.loss, load(link.later, 0)
    usual = 1 - loss.part_vanishes - loss.all_vanishes
    store(link.earlier, 0, if_empty)
    landing, gone = (1 - loss.drip_goes_on) * usual, if_empty * loss.all_vanishes
    dripping, below, stocked, spread, posterior = if_empty * usual, if_empty, zero(), zero(), zero()
    for cell in range(1, link.top + 1):
        belief, here, anywhere_below = load(link.before, cell), load(link.later, cell), below * ONE_OVER[cell]
        drip, kept = forward.drip_chance(min(cell, loss.most_spoiling), loss), here * usual
        message = (kept - kept * drip) + (dripping * drip + (anywhere_below * loss.part_vanishes + gone))
        store(link.earlier, cell, message)
        stocked += belief
        spread += belief * anywhere_below
        posterior += belief * message
        dripping = dripping * loss.drip_goes_on + here * landing
        below += here
    stocked_days, part_vanished = total(posterior), total(spread) * loss.part_vanishes
    tally.stocked_days += stocked_days * day.loss_days
    tally.all_vanished += total(stocked * if_empty) * loss.all_vanishes
    if day.follows_delivery:
        tally.stocked_deliveries += stocked_days
        tally.short_deliveries += part_vanished
    else:
        tally.usual_days += stocked_days * day.loss_days
        tally.part_vanished += part_vanished


@step
def find(link: Link, day: Record, today: Today, tally: Record) -> None:
    """`gaining`, `finding` and `coming` are the messages after a rise of each kind; above the top they stay alike."""
    gain, found, unbooked = today.surplus
    keep = 1 - gain.chance - found.chance - unbooked.chance
    gaining = finding = coming = load(link.later, link.later_top)
    further, finds, extra, arrivals = finding * (found.goes_on / (1 - found.goes_on)), zero(), zero(), zero()
    for cell in range(link.later_top, -1, -1):
        here = load(link.later, cell)
        if cell <= link.top:
            belief, risen = load(link.before, cell), finding * found.chance + coming * unbooked.chance
            store(link.earlier, cell, here * keep + gaining * gain.chance + risen)
            finds, extra, arrivals = finds + belief * finding, extra + belief * further, arrivals + belief * coming
        further = (further + finding) * found.goes_on
        gaining = gaining * gain.goes_on + here * (1 - gain.goes_on)
        finding = finding * found.goes_on + here * (1 - found.goes_on)
        coming = coming * unbooked.goes_on + here * (1 - unbooked.goes_on)
    surpluses = total(finds) * found.chance
    tally.surpluses += surpluses
    tally.unbooked_deliveries += total(arrivals) * unbooked.chance
    if found.goes_on > 0:
        tally.sized_surpluses += surpluses
        tally.surplus_units += (surpluses + total(extra) * found.chance) * day.width - surpluses


@step
def receive(
    before: Belief, earlier: np.ndarray, later: Belief, day: Record, booked_twice: float, tally: Record
) -> None:
    source, halved = SETTLED if day.opens else AWAITING, booked_twice * day.is_double
    settled, waiting = later.parts[SETTLED], later.parts[SETTLED if day.closes else AWAITING]
    if not day.opens:
        forward.copy(settled, earlier[SETTLED], before.tops[SETTLED])
    wholes, halves = zero(), zero()
    for cell in range(before.tops[source] + 1):
        whole = load(settled, forward.moved(cell, day.delivery, True)) * (day.arrives * (1 - halved))
        half = load(settled, forward.moved(cell, day.delivery // 2, True)) * (day.arrives * halved)
        store(earlier[source], cell, whole + half + load(waiting, cell) * (1 - day.arrives))
        wholes += load(before.parts[source], cell) * whole
        halves += load(before.parts[source], cell) * half
    tally.arrived, tally.halved_deliveries = total(wholes + halves), total(halves)
    tally.double_deliveries = tally.arrived * day.is_double


@step
def observe_count(link: Link, day: Record, counting: Counting, tally: Record) -> None:
    """Tallies the likelihood of each kind. A count of a gap that staff noticed is of none, and adds to all alike."""
    if_risen = load(link.later, day.count_cell)
    for cell in range(link.top + 1):
        belief, here = load(link.before, cell), load(link.later, cell)
        message = here * counts.if_unmoved(cell, day, counting) + if_risen * counts.if_unbooked(cell, day, counting)
        store(link.earlier, cell, message)
        unmoved, risen = total(belief * here), total(belief * if_risen)
        routine, noticing = counts.by_routine(cell, day, counting), counts.by_noticing(cell, day, counting)
        for kind in range(COUNT_KINDS):
            weight = routine * (risen if kind == CountKind.UNBOOKED else unmoved)
            tally.count_kinds[kind] += weight * counts.likelihood(kind, cell, day) + noticing * unmoved


@step
def _selling(lanes: Lanes) -> float:
    return total(lanes * by_mode(1.0, 0.0))
