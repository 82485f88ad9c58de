"""The events run forwards: one function for each transition, and for each emission.

Each part of a belief has a row per cell of the grid and a lane per loss rate and mode; rows above its `top` are zero
and hold rubbish. Each event reads one belief and writes the next. Emissions scale the belief by their likelihood;
nothing here normalises.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import step
from inventory_em.model.retail import counts
from inventory_em.model.retail.events import (
    ABSENT,
    AWAITING,
    SETTLED,
    Counting,
    Demand,
    Event,
    Loss,
    Record,
    Rise,
    Surplus,
    Today,
)
from inventory_em.model.retail.grid import CELLS
from inventory_em.model.retail.lanes import Lanes, Rows, by_mode, load, other_mode, store, total, zero

DUST = 1e-18
"""Added to every state, which keeps float32 clear of denormals and the backward pass of overflow."""

ONE_OVER = 1 / np.maximum(np.arange(CELLS, dtype=np.float32), 1)


Rising = tuple[Lanes, Lanes, Lanes]
"""For each kind of surplus: the cells below, each times the chance that a rise from it would get this far."""


class Belief(NamedTuple):
    parts: NDArray[np.float32]
    """(2, CELLS, WIDTH): SETTLED and AWAITING."""
    tops: NDArray[np.int64]


@step
def apply(event: int, earlier: Belief, later: Belief, day: Record, today: Today) -> None:
    if event == Event.EARLY_DELIVERY or event == Event.LATE_DELIVERY:
        receive(earlier, later, day, today.booked_twice)
        return
    for part in range(2):
        before, after, top = earlier.parts[part], later.parts[part], earlier.tops[part]
        if top == ABSENT:
            pass
        elif event == Event.REGRID:
            top = regrid(before, after, top, day)
        elif event == Event.SALE:
            top = sell(before, after, top, day, today.demand, today.negligible)
        elif event == Event.NO_SALE:
            top = sell_nothing(before, after, top, today.demand)
        elif event == Event.ADJUSTMENT:
            clear(after, 0, moved(top, day.adjustment, False))
            top = add_moved(before, after, top, day.adjustment, 1.0, False)
        elif event == Event.LOSS:
            top = lose(before, after, top, today.loss)
        elif event == Event.SURPLUS:
            top = find(before, after, top, today.surplus, today.negligible * day.opening_total)
        elif event == Event.COUNT:
            top = observe_count(before, after, top, day, today.counting)
        elif event == Event.NO_COUNT:
            go_uncounted(before, top, day, today.counting)
        later.tops[part] = top


@step
def change_mode(belief: Lanes, demand: Demand, likelihood: Lanes) -> Lanes:
    """And weighs the result by the likelihood of the day's sales in each mode."""
    stay, arrive = by_mode(1 - demand.stall, 1 - demand.resume), by_mode(demand.resume, demand.stall)
    return belief * (stay * likelihood) + other_mode(belief) * (arrive * likelihood)


@step
def sell_nothing(before: Rows, after: Rows, top: int, demand: Demand) -> int:
    store(after, 0, change_mode(load(before, 0), demand, by_mode(1 - demand.sale * demand.unrecorded_delivery, 1.0)))
    for cell in range(1, top + 1):
        store(after, cell, change_mode(load(before, cell), demand, by_mode(1 - demand.sale, 1.0)))
    return top


@step
def sell(before: Rows, after: Rows, top: int, day: Record, demand: Demand, negligible: float) -> int:
    """The likelihood leaves out the chance of this size of sale, which all states share."""
    selling, sold_out = by_mode(demand.sale, 0.0), max(day.sale, 1)
    sold, left, enough = day.sale, max(top - day.sale, 0), zero()
    if sold_out <= top:
        enough = change_mode(load(before, sold_out), demand, selling) * sell_out_weight(day, demand)
    store(after, 0, enough)
    for cell in range(1, left + 1):
        remaining = by_mode(change_mode(load(before, cell + sold), demand, selling), 0.0)  # Half the work, in AVX2.
        store(after, cell, remaining)
        enough += remaining

    short = mass(before, min(sold_out - 1, top))
    restocked = change_mode(short, demand, selling) * (demand.unrecorded_delivery / (day.restock + 1))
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
    usual, part_vanishes = 1 - loss.part_vanishes - loss.all_vanishes, np.float32(loss.part_vanishes)
    landing, dripping, spread, stocked = (1 - loss.drip_goes_on) * usual, zero(), zero(), zero()
    drip, spoiling = drip_chance(loss.most_spoiling, loss), min(loss.most_spoiling, top)
    for cell in range(top, spoiling, -1):  # These all have one chance of a drip, which is left out until it lands.
        here = load(before, cell)
        store(after, cell, here * (usual - drip * usual) + (dripping * (landing * drip) + spread))
        dripping = dripping * loss.drip_goes_on + here
        spread, stocked = spread + here * (ONE_OVER[cell] * part_vanishes), stocked + here
    dripping *= drip
    for cell in range(spoiling, 0, -1):
        here = load(before, cell)
        taken = here * drip_chance(cell, loss)
        store(after, cell, (here - taken) * usual + (dripping * landing + spread))
        dripping = dripping * loss.drip_goes_on + taken
        spread, stocked = spread + here * (ONE_OVER[cell] * part_vanishes), stocked + here
    store(after, 0, load(before, 0) + dripping * usual + spread + stocked * loss.all_vanishes)
    return top


@step
def drip_chance(cell: int, loss: Loss) -> Lanes:
    """For a cell up to `most_spoiling`. All that are higher have the chance of that one."""
    return loss.drip + loss.spoils * np.float32(cell)


@step
def find(before: Rows, after: Rows, top: int, surplus: Surplus, negligible: float) -> int:
    """The grid grows as far as a surplus is not negligible, and its last cell stands for all that is higher."""
    gain, found, unbooked = surplus
    keep, rising = 1 - gain.chance - found.chance - unbooked.chance, (zero(), zero(), zero())
    for cell in range(top + 1):
        here = load(before, cell)
        store(after, cell, here * keep + _landing(rising, surplus))
        rising = _risen(rising, surplus, here)
    while top < CELLS - 1 and total(_landing(rising, surplus)) > negligible:
        top += 1
        store(after, top, _landing(rising, surplus))
        rising = _risen(rising, surplus, zero())
    beyond = rising[0] * gain.chance + rising[1] * found.chance + rising[2] * unbooked.chance
    store(after, top, load(after, top) + beyond)
    return top


@step
def _landing(rising: Rising, surplus: Surplus) -> Lanes:
    gain, found, unbooked = surplus
    return rising[0] * lands(gain) + (rising[1] * lands(found) + (rising[2] * lands(unbooked) + DUST))


@step
def _risen(rising: Rising, surplus: Surplus, here: Lanes) -> Rising:
    gain, found, unbooked = surplus
    return rising[0] * gain.goes_on + here, rising[1] * found.goes_on + here, rising[2] * unbooked.goes_on + here


@step
def lands(rise: Rise) -> Lanes:
    """The probability of a rise by one cell."""
    return rise.chance * (1 - rise.goes_on)


@step
def receive(earlier: Belief, later: Belief, day: Record, booked_twice: float) -> None:
    """The awaited delivery comes, or not yet. After its last day it is given up, and the two parts become one."""
    source = SETTLED if day.opens else AWAITING
    waiting, top, settled = earlier.parts[source], earlier.tops[source], later.parts[SETTLED]
    settled_top, halved = ABSENT if day.opens else earlier.tops[SETTLED], booked_twice * day.is_double
    later.tops[SETTLED] = max(settled_top, moved(top, day.delivery, True))
    copy(earlier.parts[SETTLED], settled, settled_top)
    clear(settled, settled_top + 1, later.tops[SETTLED])
    add_moved(waiting, settled, top, day.delivery, day.arrives * (1 - halved), True)
    if day.is_double:
        add_moved(waiting, settled, top, day.delivery // 2, day.arrives * halved, True)
    later.tops[AWAITING] = ABSENT if day.closes else top
    if day.closes:
        add_moved(waiting, settled, top, 0, 1 - day.arrives, False)
    else:
        for cell in range(top + 1):
            store(later.parts[AWAITING], cell, load(waiting, cell) * (1 - day.arrives))


@step
def add_moved(before: Rows, after: Rows, top: int, cells: int, share: float, to_stocked: bool) -> int:
    """Adds a share of a belief, moved by some cells, to another. Writing off more than there is leaves nothing."""
    for cell in range(top + 1):
        target = moved(cell, cells, to_stocked)
        store(after, target, load(after, target) + load(before, cell) * share)
    return moved(top, cells, to_stocked)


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
def observe_count(before: Rows, after: Rows, top: int, day: Record, counting: Counting) -> int:
    risen = zero()
    clear(after, top + 1, day.count_cell)
    for cell in range(top + 1):
        store(after, cell, load(before, cell) * counts.if_unmoved(cell, day, counting) + DUST)
        risen += load(before, cell) * counts.if_unbooked(cell, day, counting)
    store(after, day.count_cell, load(after, day.count_cell) + risen)
    return max(top, day.count_cell)


@step
def go_uncounted(belief: Rows, top: int, day: Record, counting: Counting) -> None:
    """Staff count the gaps they see, so a day without a count speaks against a gap. Works in place.

    Likewise a day without a correction speaks for the book, relative to every other stock.
    """
    if day.gap_denied:
        store(belief, 0, load(belief, 0) * (1 - counting.noticed))
    if 0 <= day.book_cell <= top:
        store(belief, day.book_cell, load(belief, day.book_cell) * (1 / (1 - counting.unseen)))


@step
def mass(belief: Rows, top: int) -> Lanes:
    even, odd = load(belief, top) if top % 2 == 0 else zero(), zero()  # Two sums need not wait for each other.
    for cell in range(0, top, 2):
        even, odd = even + load(belief, cell), odd + load(belief, cell + 1)
    return even + odd


@step
def clear(belief: Rows, first: int, last: int) -> None:
    for cell in range(first, last + 1):
        store(belief, cell, 0.0)


@step
def copy(source: Rows, target: Rows, top: int) -> None:
    for cell in range(top + 1):
        store(target, cell, load(source, cell))
