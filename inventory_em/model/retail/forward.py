"""The events run forwards: one function for each transition, and for each emission.

A belief has a row per cell of the grid and a lane per loss rate and mode; rows above its `top` are zero and
hold rubbish. Each event reads one belief, writes the next, and returns the new top. Emissions scale the
belief by their likelihood; nothing here normalises.
"""

import numpy as np

from inventory_em.compiled import step
from inventory_em.model.retail.events import Demand, Event, Loss, Record, Surplus, Today
from inventory_em.model.retail.grid import CELLS
from inventory_em.model.retail.lanes import Lanes, Rows, by_mode, load, other_mode, store, total, zero

DUST = 1e-18
"""Added to every state, which keeps float32 clear of denormals and the backward pass of overflow."""
UNEXPLAINED_COUNT = 1e-6
"""The likelihood of a count that no event explains: small beside any event's, and large beside DUST."""

ONE_OVER = (1 / np.maximum(np.arange(CELLS), 1)).astype(np.float32)


@step
def apply(event: int, before: Rows, after: Rows, top: int, day: Record, today: Today) -> int:
    if event == Event.REGRID:
        top = regrid(before, after, top, day)
    elif event == Event.EARLY_DELIVERY or event == Event.LATE_DELIVERY:
        top = move(before, after, top, day.delivery, today.missed_delivery, True)
    elif event == Event.SALE:
        top = sell(before, after, top, day, today.demand, today.negligible)
    elif event == Event.NO_SALE:
        top = sell_nothing(before, after, top, today.demand)
    elif event == Event.ADJUSTMENT:
        top = move(before, after, top, day.adjustment, 0.0, False)
    elif event == Event.LOSS:
        top = lose(before, after, top, today.loss)
    elif event == Event.SURPLUS:
        top = find(before, after, top, today.surplus, today.negligible)
    elif event == Event.COUNT:
        top = observe_count(before, after, top, day)
    elif event == Event.NO_COUNT:
        go_uncounted(before, today.noticed)
    return top


@step
def change_mode(belief: Lanes, demand: Demand) -> Lanes:
    stay, arrive = by_mode(1 - demand.stall, 1 - demand.resume), by_mode(demand.resume, demand.stall)
    return belief * stay + other_mode(belief) * arrive


@step
def sell_nothing(before: Rows, after: Rows, top: int, demand: Demand) -> int:
    store(after, 0, change_mode(load(before, 0), demand) * by_mode(1 - demand.sale * demand.unrecorded_delivery, 1.0))
    for cell in range(1, top + 1):
        store(after, cell, change_mode(load(before, cell), demand) * by_mode(1 - demand.sale, 1.0))
    return top


@step
def sell(before: Rows, after: Rows, top: int, day: Record, demand: Demand, negligible: float) -> int:
    """The likelihood leaves out the chance of this size of sale, which all states share."""
    selling, sold_out = by_mode(demand.sale, 0.0), max(day.sale, 1)
    left, enough = max(top - day.sale, 0), zero()
    if sold_out <= top:
        enough = change_mode(load(before, sold_out), demand) * selling * sell_out_weight(day, demand)
    store(after, 0, enough)
    for cell in range(1, left + 1):
        remaining = change_mode(load(before, cell + day.sale), demand) * selling
        store(after, cell, remaining)
        enough += remaining

    short = mass(before, min(sold_out - 1, top))
    restocked = change_mode(short, demand) * selling * (demand.unrecorded_delivery / (day.restock + 1))
    reach = day.restock if total(restocked) > negligible * total(enough) else min(day.restock, left)
    for cell in range(reach + 1):
        store(after, cell, restocked + (load(after, cell) if cell <= left else zero()))
    return max(left, reach)


@step
def sell_out_weight(day: Record, demand: Demand) -> float:
    """How much likelier the sale is if it took the last unit, since any larger demand looks the same."""
    return day.sell_out_share * (1 + demand.sell_out_odds * (1 - demand.unrecorded_delivery))


@step
def lose(before: Rows, after: Rows, top: int, loss: Loss) -> int:
    """A drip takes a geometric number of cells; a part that vanishes leaves any lower cell alike."""
    usual = 1 - loss.part_vanishes - loss.all_vanishes
    keep, drip = (1 - loss.drip) * usual, loss.drip * usual
    dripping, spread, stocked = zero(), zero(), zero()
    for cell in range(top, 0, -1):
        here = load(before, cell)
        store(after, cell, here * keep + dripping * (drip * (1 - loss.drip_goes_on)) + spread * loss.part_vanishes)
        dripping = dripping * loss.drip_goes_on + here
        spread += here * ONE_OVER[np.uint64(cell)]
        stocked += here
    store(after, 0, load(before, 0) + dripping * drip + spread * loss.part_vanishes + stocked * loss.all_vanishes)
    return top


@step
def find(before: Rows, after: Rows, top: int, surplus: Surplus, negligible: float) -> int:
    """A geometric number of cells turns up."""
    keep, land = 1 - surplus.chance, surplus.chance * (1 - surplus.goes_on)
    rising = zero()
    for cell in range(top + 1):
        here = load(before, cell)
        store(after, cell, here * keep + (rising * land + DUST))
        rising = rising * surplus.goes_on + here
    beyond = total(rising) * land
    while beyond > negligible and top < CELLS - 1:
        top += 1
        store(after, top, rising * land + DUST)
        rising, beyond = rising * surplus.goes_on, beyond * surplus.goes_on
    return top


@step
def move(before: Rows, after: Rows, top: int, cells: int, missed: float, is_delivery: bool) -> int:
    """A recorded movement, which may not have happened. Writing off more than there is leaves nothing."""
    new_top = moved(top, cells, is_delivery)
    for cell in range(new_top + 1):
        store(after, cell, load(before, cell) * missed if cell <= top else zero())
    for cell in range(top + 1):
        target = moved(cell, cells, is_delivery)
        store(after, target, load(after, target) + load(before, cell) * (1 - missed))
    return new_top


@step
def moved(cell: int, cells: int, to_stocked: bool) -> int:
    return min(max(cell + cells, int(to_stocked)), CELLS - 1)


@step
def regrid(before: Rows, after: Rows, top: int, day: Record) -> int:
    """Carries the belief onto cells of another width."""
    new_top = regridded(top, day)
    clear(after, 0, new_top)
    for cell in range(top + 1):
        target = regridded(cell, day)
        store(after, target, load(after, target) + load(before, cell))
    return new_top


@step
def regridded(cell: int, day: Record) -> int:
    return min(max(day.opening_cell + round((cell - day.last_cell) * day.stretch), 1), CELLS - 1) if cell else 0


@step
def observe_count(before: Rows, after: Rows, top: int, day: Record) -> int:
    """A count is believed. What it leaves of each lane is how well that loss rate foresaw it."""
    foreseen = load(before, day.count_cell) if day.count_cell <= top else zero()
    clear(after, 0, day.closing_cell)
    store(after, day.closing_cell, foreseen + mass(before, top) * UNEXPLAINED_COUNT)
    return day.closing_cell


@step
def go_uncounted(belief: Rows, noticed: float) -> None:
    """Staff count the gaps they see, so a day without a count speaks against a gap. Works in place."""
    store(belief, 0, load(belief, 0) * (1 - noticed))


@step
def mass(belief: Rows, top: int) -> Lanes:
    result = zero()
    for cell in range(top + 1):
        result += load(belief, cell)
    return result


@step
def clear(belief: Rows, first: int, last: int) -> None:
    for cell in range(first, last + 1):
        store(belief, cell, 0.0)


@step
def copy(source: Rows, target: Rows, top: int) -> None:
    for cell in range(top + 1):
        store(target, cell, load(source, cell))
