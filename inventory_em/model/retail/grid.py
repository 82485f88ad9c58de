"""An item's ledger as moves on a bounded grid of stock levels.

Cell 0 is an empty store. Up to EXACT_STOCK units, cell n is n units. Above that a cell is 2, 4, 8... units
wide, and the cells slide with the ledger so that one of them is always exactly the stock if nothing was lost.
"""

from typing import Any

import numpy as np

from inventory_em.compiled import step
from inventory_em.model.histories import UNKNOWN, Histories

EXACT_STOCK = 192
CELLS = 288
"""The cells beyond EXACT_STOCK leave room for surpluses."""

Day = Any
DAY = np.dtype(
    [
        ("width", np.int64),  # units in a cell
        ("stretch", np.float32),  # yesterday's width over today's
        ("opening_cell", np.int32),  # where the loss-free stock is before anything happens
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
        ("is_open", np.bool_),
        ("sold", np.bool_),
        ("delivered_early", np.bool_),
        ("delivered_late", np.bool_),
        ("adjusted", np.bool_),
        ("follows_delivery", np.bool_),  # the first losses after a delivery, which include its shortfall
        ("gap_denied", np.bool_),  # were the shelf empty tonight, the book would say otherwise
    ],
    align=True,
)


@step
def lay_out(histories: Histories, item: int, opening: int, restock: int, early: bool, days: np.ndarray) -> None:
    """Fills `days` from the item's first day on. `early` deliveries arrive before the day's sales."""
    stock, width, pending = opening, cell_width(max(opening, restock)), False
    for index in range(histories.first_day[item], len(days)):
        day = days[index]
        sold, received = histories.sales[item, index], histories.deliveries[item, index]
        adjusted, count = histories.adjustments[item, index], histories.counts[item, index]
        day.width = cell_width(max(stock + received + max(adjusted, 0), sold, restock))
        day.stretch, width = (1.0 if width == day.width else width / day.width), day.width
        day.opening_cell, day.restock = cell_of(stock, width), cell_of(restock, width)
        day.sold, day.is_open = sold > 0, sold > 0 or histories.traffic[item, index] > 0
        day.delivered_early, day.delivered_late = received > 0 and early, received > 0 and not early
        day.adjusted = adjusted != 0
        day.follows_delivery, pending = day.delivered_early or pending, day.delivered_late and count == UNKNOWN
        day.is_opening_count = (
            count != UNKNOWN and index == histories.first_day[item] and histories.opening[item] == UNKNOWN
        )

        if early:
            day.delivery, stock = _cells_moved(stock, received, width), stock + received
        day.sell_out_share = 1.0 if width == 1 or sold >= stock else 1 / width
        day.sale, stock = -_cells_moved(stock, -sold, width), max(stock - sold, 0)
        day.adjustment, stock = _cells_moved(stock, adjusted, width), max(stock + adjusted, 0)
        if not early:
            day.delivery, stock = _cells_moved(stock, received, width), stock + received

        day.count_cell, day.gap_denied = UNKNOWN, histories.book[item, index] > 0
        if count != UNKNOWN:
            day.gap_denied = stock > 0
            nearest = cell_of(stock, width) + round((count - stock) / width)
            day.count_cell = min(max(nearest, 1), CELLS) if count else 0
            stock, width = count, cell_width(max(count, restock))
        day.closing_stock, day.closing_width, day.closing_cell = stock, width, cell_of(stock, width)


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
def units_in(cell: int, day: Day) -> int:
    """The stock that a cell stands for at the end of the day."""
    return day.closing_stock + (cell - day.closing_cell) * day.closing_width if cell else 0


@step
def _cells_moved(stock: int, units: int, width: int) -> int:
    return max(cell_of(stock + units, width) - cell_of(stock, width), -CELLS)
