"""Records spread over the days of the window, in the whole numbers that the model needs."""

import math
from typing import NamedTuple

import numpy as np

from inventory_em.compiled import kernel, step
from inventory_em.inputs.records import MILLIONTHS, Records
from inventory_em.ledger.bookkeeping import SUPPLIED_DAYS, Days, keep_book, net
from inventory_em.model.histories import LARGEST_QUANTITY, UNKNOWN, Histories

_TALLY = np.dtype([("days", np.int32), ("last_day", np.int32), ("units", np.float64)], align=True)

NOTES = np.dtype(
    [
        ("scale", np.int64),  # 0 if the item does not fit the model's numbers
        ("has_stock_record", np.bool_),
        ("has_level", np.bool_),
        ("has_book", np.bool_),
        ("sold", _TALLY),
        ("received", _TALLY),
        ("returned", _TALLY),
        ("reversed", _TALLY),
        ("lowered", _TALLY),
        ("raised", _TALLY),
        ("unrecorded", _TALLY),
    ],
    align=True,
)
"""What was noticed about an item. A tally is of the window's days, in millionths."""


class Inputs(NamedTuple):
    sales: Records
    replenishments: Records
    adjustments: Records
    counts: Records
    book: Records
    entered_counts: Records


@kernel
def spread(
    inputs: Inputs,
    first_days: np.ndarray,
    start: int,
    case_sizes: np.ndarray,
    restock: bool,
    histories: Histories,
    corrections: np.ndarray,
    notes: np.ndarray,
) -> None:
    """Fill in the last three arguments, which come blank. No record may be later than the window."""
    end = start + histories.sales.shape[1]
    for item in range(len(first_days)):
        first, note = first_days[item], notes[item]
        days = _blank_days(end - first)
        shown = max(start - first, 0)  # the first of the item's days that lies in the window
        _enter_sales(inputs.sales, item, first, start, restock, days, note)
        _enter_deliveries(inputs.replenishments, item, first, start, case_sizes[item], days, note)
        _enter_adjustments(inputs.adjustments, item, first, days, note)
        _enter_figures(inputs.counts, item, first, days.counted, note)
        _enter_figures(inputs.entered_counts, item, first, days.counted, note)
        last_stated = _enter_figures(inputs.book, item, first, days.stated, note)
        note.has_book = end - 1 - last_stated <= SUPPLIED_DAYS

        column = first - start
        opening = keep_book(days)
        for day in range(shown, len(days.book)):
            if days.corrected[day] != 0:
                _note(note.lowered if days.corrected[day] < 0 else note.raised, first + day, days.corrected[day])
                corrections[item, column + day] = not np.isnan(days.counted[day])
        opening = _walk_stock(days, opening, first, shown, note)
        note.scale = _scale(days, shown, opening)
        _write(days, shown, column, opening, note.scale, histories, item)


@kernel
def _blank_days(length: int) -> Days:
    table = np.empty((7, length))
    for row in range(7):
        for day in range(length):
            table[row, day] = np.nan if row == 3 or row == 4 else 0.0
    return Days(table[0], table[1], table[2], table[3], table[4], table[5], table[6])


@step
def _note(tally: np.record, day: int, quantity: float) -> None:
    tally.days += 1
    tally.last_day = day
    tally.units += abs(quantity)


@step
def _enter_sales(sales: Records, item: int, first: int, start: int, restock: bool, days: Days, note: np.record) -> None:
    for entry in range(sales.offsets[item], sales.offsets[item + 1]):
        day, quantity = sales.days[entry], float(sales.quantities[entry])
        if quantity > 0:
            days.sold[day - first] = quantity
        elif quantity < 0 and restock:
            days.adjusted[day - first] -= quantity
        if quantity != 0 and day >= start:
            _note(note.sold if quantity > 0 else note.returned, day, quantity)


@step
def _enter_deliveries(
    deliveries: Records, item: int, first: int, start: int, case_size: float, days: Days, note: np.record
) -> None:
    for entry in range(deliveries.offsets[item], deliveries.offsets[item + 1]):
        if deliveries.quantities[entry] != 0:
            days.received[deliveries.days[entry] - first] += np.rint(deliveries.quantities[entry] * case_size)
    for day in range(len(days.received)):
        quantity = days.received[day]
        if quantity != 0 and first + day >= start:
            _note(note.received if quantity > 0 else note.reversed, first + day, quantity)
        if quantity > 0:
            note.has_stock_record = True
        elif quantity < 0:
            days.received[day] = 0
            days.adjusted[day] += quantity


@step
def _enter_adjustments(adjustments: Records, item: int, first: int, days: Days, note: np.record) -> None:
    for entry in range(adjustments.offsets[item], adjustments.offsets[item + 1]):
        if adjustments.quantities[entry] != 0:
            days.adjusted[adjustments.days[entry] - first] += adjustments.quantities[entry]
            note.has_stock_record |= adjustments.quantities[entry] > 0


@step
def _enter_figures(figures: Records, item: int, first: int, by_day: np.ndarray, note: np.record) -> int:
    """Returns the day of the last, or 0."""
    day = 0
    for entry in range(figures.offsets[item], figures.offsets[item + 1]):
        day = figures.days[entry]
        by_day[day - first] = figures.quantities[entry]
        note.has_stock_record = note.has_level = True
    return day


@step
def _walk_stock(days: Days, opening: float, first: int, shown: int, note: np.record) -> float:
    """Follow the stock by the records, and return it for the eve of the window, or NaN if nothing tells it.

    Notes the fewest units that must have come in without a record for the sales to be possible. Until a level is
    known, the item is allowed what it sold before its first delivery, and no more.
    """
    stock = np.nan if np.isnan(opening) else max(opening, 0.0)
    for day in range(len(days.book)):
        if np.isnan(stock) and days.received[day] > 0:
            stock = days.sold[day]
        stock += net(days, day)
        if stock < 0:
            if day >= shown:
                _note(note.unrecorded, first + day, stock)
            stock = 0.0
        if not np.isnan(days.counted[day]):
            stock = days.counted[day]
        if day == shown - 1:
            opening = stock
    return opening


@step
def _scale(days: Days, shown: int, opening: float) -> int:
    """The fewest parts of the user's unit in which the window's quantities are whole, or 0 if they are too large.

    Digits beyond the third decimal count only among the first six of the largest quantity: the rest is float noise.
    """
    columns = (days.sold, days.received, days.adjusted, days.counted, days.book)
    largest, is_whole = 0.0, True
    if opening > 0:
        largest, is_whole = opening, opening % MILLIONTHS == 0
    for column in columns:
        for quantity in column[shown:]:
            if quantity != 0 and not np.isnan(quantity):
                largest = max(largest, abs(quantity))
                is_whole &= np.rint(quantity / MILLIONTHS) * MILLIONTHS == quantity
    if largest > float(LARGEST_QUANTITY) * MILLIONTHS:
        return 0
    if is_whole:
        return 1

    grain = 1
    while (grain < 1000 and largest > grain * 1e6) or largest > grain * float(LARGEST_QUANTITY):
        grain *= 10
    parts = MILLIONTHS // grain
    common = math.gcd(parts, int(np.rint(opening / grain))) if opening > 0 else parts
    for column in columns:
        for quantity in column[shown:]:
            if quantity != 0 and not np.isnan(quantity):
                common = math.gcd(common, max(int(np.rint(abs(quantity) / grain)), 1))
    return parts // common


@step
def _write(days: Days, shown: int, column: int, opening: float, scale: int, histories: Histories, item: int) -> None:
    factor = scale / MILLIONTHS
    histories.first_day[item] = column + shown
    if scale == 0:
        return
    if opening >= 0:
        histories.opening[item] = np.rint(opening * factor)
    for day in range(shown, len(days.book)):
        # The smallest sale is still a sale.
        histories.sales[item, column + day] = max(np.rint(days.sold[day] * factor), min(days.sold[day], 1.0))
        histories.deliveries[item, column + day] = np.rint(days.received[day] * factor)
        histories.adjustments[item, column + day] = np.rint(days.adjusted[day] * factor)
        histories.book[item, column + day] = np.rint(days.book[day] * factor)
        if not np.isnan(days.counted[day]):
            histories.counts[item, column + day] = np.rint(days.counted[day] * factor)


def blank_histories(traffic: np.ndarray) -> Histories:
    items = len(traffic)
    sales, deliveries, adjustments, book = (np.zeros(traffic.shape, np.int32) for _ in range(4))
    counts = np.full(traffic.shape, UNKNOWN, np.int32)
    first_day, opening = np.zeros(items, np.int32), np.full(items, UNKNOWN, np.int32)
    return Histories(sales, deliveries, adjustments, counts, book, traffic, first_day, opening)
