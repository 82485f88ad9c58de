"""An item's ledger as moves on a bounded grid of stock levels.

Cell 0 is an empty store. Up to EXACT_STOCK units, cell n is n units. Above that a cell is 2, 4, 8... units
wide, and the cells slide with the ledger so that one of them is always exactly the stock if nothing was lost.
"""

import numpy as np

from inventory_em.compiled import step
from inventory_em.model.histories import UNKNOWN, Histories
from inventory_em.model.retail.events import Event, Record
from inventory_em.model.stock import run_day

EXACT_STOCK = 192
CELLS = 288
"""The cells beyond EXACT_STOCK leave room for surpluses."""

DAY = np.dtype(
    [
        ("events", np.int64),  # a bit for each Event that happens
        ("width", np.int64),  # units in a cell
        ("stretch", np.float32),  # yesterday's width over today's
        ("last_cell", np.int32),  # where the loss-free stock was last night
        ("opening_cell", np.int32),  # and where that is among today's cells
        ("delivery", np.int32),  # this and the next two are in cells
        ("sale", np.int32),
        ("adjustment", np.int32),
        ("count_cell", np.int32),
        ("restock", np.int32),  # the size of a usual delivery
        ("sell_out_share", np.float32),  # how much of the sale's cell is exactly the sale
        ("closing_cell", np.int32),
        ("closing_width", np.int64),
        ("closing_stock", np.int64),  # the units in closing_cell
        ("is_opening_count", np.bool_),  # the records begin with this count, and what led up to it is ignored
        ("follows_delivery", np.bool_),  # the first losses after a delivery, which include its shortfall
        ("gap_denied", np.bool_),  # the store is open, and were the shelf empty tonight, the book would say otherwise
    ],
    align=True,
)


@step
def lay_out(histories: Histories, item: int, opening: int, restock: int, early: bool, days: np.ndarray) -> None:
    """Fills `days` from the item's first day on. `early` deliveries arrive before the day's sales."""
    stock, width, pending = opening, cell_width(max(opening, restock)), False
    for index in range(histories.first_day[item], len(days)):
        day = days[index]
        sold, delivered = histories.sales[item, index], histories.deliveries[item, index]
        adjusted, count = histories.adjustments[item, index], histories.counts[item, index]
        is_open, is_counted = sold > 0 or histories.traffic[item, index] > 0, count != UNKNOWN
        day.last_cell = cell_of(stock, width)
        day.width = cell_width(max(stock + delivered + max(adjusted, 0), sold, restock))
        day.stretch, width = (1.0 if width == day.width else width / day.width), day.width
        day.opening_cell, day.restock = cell_of(stock, width), cell_of(restock, width)
        day.follows_delivery = pending or (delivered > 0 and early)
        pending = delivered > 0 and not (early or is_counted)

        stocks = run_day(stock, sold, adjusted, delivered, early)
        day.delivery = _cells_moved(stock if early else stocks.after_adjustment, delivered, width)
        day.sale = -_cells_moved(stocks.available, -sold, width)
        day.sell_out_share = 1.0 if width == 1 or sold >= stocks.available else 1 / width
        day.adjustment, stock = _cells_moved(stocks.after_sales, adjusted, width), stocks.closing
        day.gap_denied = is_open and (stock if is_counted else histories.book[item, index]) > 0
        day.count_cell = UNKNOWN
        if is_counted:
            nearest = cell_of(stock, width) + round((count - stock) / width)
            day.count_cell = min(max(nearest, 1), CELLS) if count else 0
            stock, width = count, cell_width(max(count, restock))
        day.closing_stock, day.closing_width, day.closing_cell = stock, width, cell_of(stock, width)

        day.is_opening_count = is_counted and index == histories.first_day[item] and histories.opening[item] == UNKNOWN
        day.events = (not day.is_opening_count) * (
            _bit(Event.REGRID, day.stretch != 1)
            | _bit(Event.EARLY_DELIVERY if early else Event.LATE_DELIVERY, delivered > 0)
            | _bit(Event.SALE if sold else Event.NO_SALE, is_open)
            | _bit(Event.ADJUSTMENT, adjusted != 0)
            | _bit(Event.LOSS, True)
            | _bit(Event.SURPLUS, True)
            | _bit(Event.COUNT if is_counted else Event.NO_COUNT, is_counted or day.gap_denied)
        )


@step
def _bit(event: Event, is_set: bool) -> int:
    return int(is_set) << event.value


@step
def happens(event: int, day: Record) -> bool:
    return day.events >> event & 1 == 1


@step
def cell_width(peak: int) -> int:
    width = 1
    while peak > EXACT_STOCK * width:
        width *= 2
    return width


@step
def cell_of(stock: int, width: int) -> int:
    return stock if width == 1 else (stock + width - 1) // width


@step
def units_in(cell: int, day: Record) -> int:
    """The stock that a cell stands for at the end of the day."""
    return day.closing_stock + (cell - day.closing_cell) * day.closing_width if cell else 0


@step
def _cells_moved(stock: int, units: int, width: int) -> int:
    return max(cell_of(stock + units, width) - cell_of(stock, width), -CELLS)
