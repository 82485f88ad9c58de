"""Records spread over the days of the window, in the whole numbers that the model needs.

One kernel takes the items in turn, since an item's records may begin years before the window, and tables of all those
days for a whole batch could take gigabytes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import kernel, step
from inventory_em.inputs.records import MILLIONTHS, Records
from inventory_em.ledger.bookkeeping import SYSTEM_BOOK_DAYS, Days, keep_book, net_movement
from inventory_em.ledger.histories import UNKNOWN, Histories, Ints
from inventory_em.ledger.postings import MATCHING_DAYS, enter_known_postings
from inventory_em.ledger.rows import Rows
from inventory_em.ledger.scales import finest_scale

_TALLY = np.dtype([("days", np.int32), ("last_day", np.int32), ("units", np.float64)], align=True)

NOTES = np.dtype(
    [
        ("scale", np.int64),  # 0 if the item does not fit the model's numbers
        ("has_stock_record", np.bool_),  # It has a level, a delivery or an adjustment that added stock.
        ("has_level", np.bool_),  # It has a count or a figure of the store's system.
        ("has_book", np.bool_),  # That system has given a figure within SYSTEM_BOOK_DAYS.
        ("sold", _TALLY),
        ("received", _TALLY),
        ("returned", _TALLY),  # negative sales
        ("reversed", _TALLY),  # negative deliveries
        ("lowered", _TALLY),  # corrections in the store's system
        ("raised", _TALLY),
        ("unrecorded", _TALLY),  # what left beyond the recorded stock
        ("posted", _TALLY),  # adjustments that only posted a count's difference
    ],
    align=True,
)
"""What was noticed about an item. A tally holds how many of the window's days had such a thing, the last of them,
and its total size in millionths."""


class Inputs(NamedTuple):
    """`Rows.records` in a form that a kernel can take."""

    sales: Records
    replenishments: Records
    adjustments: Records
    counts: Records
    book: Records
    entered_counts: Records
    sold_after: Records
    adjusted_after: Records
    delivered_after: Records
    delivered_unclear: Records
    came_back: Records
    handed_over: Records
    count_differences: Records
    real_adjustments: Records


class BookDays(NamedTuple):
    """How each item's book came about. Arrays are (items, days), and quantities are in the model's units."""

    corrections: NDArray[np.bool_]
    """The store's system corrected its book, as if somebody had looked. The new figure stands in `counts`."""
    unexplained: Ints
    """What moved the book besides the day's movements: a count, a correction or a posting."""
    postings: Ints
    """Adjustments that only posted what a count had found, and are left out of the movements."""
    guessed: NDArray[np.bool_]
    """A timed count was carried to the end of its day by the store's hours, as some movements had no time."""
    lag: Ints
    """How far the book is off because the system's figure and the movements were posted at different times."""
    really_moved: NDArray[np.bool_]
    """The day has an adjustment whose `from_count` is false."""


class Daily(NamedTuple):
    histories: Histories
    book_days: BookDays
    notes: np.ndarray
    """Of the type NOTES."""


def spread(
    rows: Rows, first_days: Ints, start: int, traffic: np.ndarray, case_sizes: np.ndarray, restock: bool
) -> Daily:
    """The window begins on the day `start`, and has the shape of `traffic`. No record may be later than it."""
    sales, deliveries, adjustments, book = (np.zeros(traffic.shape, np.int32) for _ in range(4))
    unexplained, postings, lag = (np.zeros(traffic.shape, np.int32) for _ in range(3))
    corrections, guessed, really_moved = (np.zeros(traffic.shape, np.bool_) for _ in range(3))
    counts, opening = np.full(traffic.shape, UNKNOWN, np.int32), np.full(len(traffic), UNKNOWN, np.int32)
    first_columns = np.maximum(first_days - start, 0).astype(np.int32)
    for marked, name in ((guessed, "guessed_lines"), (really_moved, "real_adjustments")):
        records = rows.records[name].where(rows.records[name].days >= start)
        marked[records.owners(), records.days - start] = True
    daily = Daily(
        Histories(sales, deliveries, adjustments, counts, book, traffic, first_columns, opening),
        BookDays(corrections, unexplained, postings, guessed, lag, really_moved),
        np.zeros(len(traffic), NOTES),
    )
    _fill(daily, Inputs._make(rows.records[name] for name in Inputs._fields), first_days, start, case_sizes, restock)
    return daily


class _Item(NamedTuple):
    row: int
    first: int
    """The day of its first record, which is day 0 of its `Days`."""
    shown: int
    """The first of its days that lies in the window."""
    case_size: float


@kernel
def _fill(daily: Daily, inputs: Inputs, first_days: Ints, start: int, case_sizes: np.ndarray, restock: bool) -> None:
    end = start + daily.histories.sales.shape[1]
    for row in range(len(first_days)):
        item = _Item(row, first_days[row], max(start - first_days[row], 0), case_sizes[row])
        days, note = _blank_days(end - item.first), daily.notes[row]
        _enter_records(inputs, item, restock, days, note)
        opening = keep_book(days)
        _note_corrections(days, item, note)
        opening = _walk_stock(days, opening, item, note)
        note.scale = finest_scale(days, item.shown, opening)
        if note.scale:
            _write(days, item, item.first - start, opening, note.scale, daily)


@kernel
def _blank_days(length: int) -> Days:
    return Days(
        sold=np.zeros(length),
        received=np.zeros(length),
        adjusted=np.zeros(length),
        counted=np.full(length, np.nan),
        stated=np.full(length, np.nan),
        book=np.zeros(length),
        corrected=np.zeros(length),
        serves_as_count=np.zeros(length),
        unexplained=np.zeros(length),
        postings=np.zeros(length),
        received_untimed=np.zeros(length),
        adjusted_after=np.zeros(length),
        labelled=np.zeros(length),
        from_count=np.zeros(length),
        lag=np.zeros(length),
    )


@step
def _enter_records(inputs: Inputs, item: _Item, restock: bool, days: Days, note: np.record) -> None:
    _enter_sales(inputs.sales, item, restock, days, note)
    _enter_deliveries(inputs.replenishments, item, days, note)
    _enter_adjustments(inputs.adjustments, item, days, note)
    for labelled in (inputs.count_differences, inputs.real_adjustments):
        _add(labelled, item, -1.0, days.adjusted)
        _add(labelled, item, 1.0, days.labelled)
    _add(inputs.count_differences, item, 1.0, days.from_count)
    enter_known_postings(inputs.came_back, item.row, item.first, 1, days.adjusted, days.postings)
    enter_known_postings(inputs.handed_over, item.row, item.first, MATCHING_DAYS, days.adjusted, days.postings)
    _enter_figures(inputs.counts, item, days.counted, note)
    _enter_figures(inputs.entered_counts, item, days.counted, note)
    last_stated = _enter_figures(inputs.book, item, days.stated, note)
    note.has_book = item.first + len(days.book) - 1 - last_stated <= SYSTEM_BOOK_DAYS

    # Carry a count that has a time of day to the end of that day. `keep_book` places the last two of these.
    _add(inputs.sold_after, item, -1.0, days.counted)
    _add(inputs.delivered_after, item, item.case_size, days.counted)
    _add(inputs.adjusted_after, item, 1.0, days.adjusted_after)
    _add(inputs.delivered_unclear, item, item.case_size, days.received_untimed)


@step
def _note_corrections(days: Days, item: _Item, note: np.record) -> None:
    for day in range(item.shown, len(days.book)):
        if days.corrected[day] != 0:
            _note(note.lowered if days.corrected[day] < 0 else note.raised, item, day, days.corrected[day])
        if days.postings[day] != 0:
            _note(note.posted, item, day, days.postings[day])


@step
def _note(tally: np.record, item: _Item, day: int, quantity: float) -> None:
    if day >= item.shown:
        tally.days += 1
        tally.last_day = item.first + day
        tally.units += abs(quantity)


@step
def _add(records: Records, item: _Item, factor: float, by_day: np.ndarray) -> None:
    for entry in range(records.offsets[item.row], records.offsets[item.row + 1]):
        if records.days[entry] >= item.first:  # Only a movement of 0 can be earlier.
            by_day[records.days[entry] - item.first] += np.rint(records.quantities[entry] * factor)


@step
def _enter_sales(sales: Records, item: _Item, restock: bool, days: Days, note: np.record) -> None:
    for entry in range(sales.offsets[item.row], sales.offsets[item.row + 1]):
        day, quantity = sales.days[entry] - item.first, float(sales.quantities[entry])
        if quantity > 0:
            days.sold[day] = quantity
        elif quantity < 0 and restock:
            days.adjusted[day] -= quantity
        if quantity != 0:
            _note(note.sold if quantity > 0 else note.returned, item, day, quantity)


@step
def _enter_deliveries(deliveries: Records, item: _Item, days: Days, note: np.record) -> None:
    _add(deliveries, item, item.case_size, days.received)
    for day in range(len(days.received)):
        quantity = days.received[day]
        if quantity != 0:
            _note(note.received if quantity > 0 else note.reversed, item, day, quantity)
        if quantity > 0:
            note.has_stock_record = True
        elif quantity < 0:
            days.received[day] = 0
            days.adjusted[day] += quantity


@step
def _enter_adjustments(adjustments: Records, item: _Item, days: Days, note: np.record) -> None:
    _add(adjustments, item, 1.0, days.adjusted)
    for entry in range(adjustments.offsets[item.row], adjustments.offsets[item.row + 1]):
        note.has_stock_record |= adjustments.quantities[entry] > 0


@step
def _enter_figures(figures: Records, item: _Item, by_day: np.ndarray, note: np.record) -> int:
    """Returns the day of the item's last figure, or 0 if it has none."""
    day = 0
    for entry in range(figures.offsets[item.row], figures.offsets[item.row + 1]):
        day = figures.days[entry]
        by_day[day - item.first] = figures.quantities[entry]
        note.has_stock_record = note.has_level = True
    return day


@step
def _walk_stock(days: Days, opening: float, item: _Item, note: np.record) -> float:
    """Follow the stock by the records, and return it for the eve of the window, or NaN if nothing tells it.

    Notes the fewest units that must have come in without a record for the sales to be possible. Until a level is
    known, the item is allowed what it sold before its first delivery, and no more.
    """
    stock = np.nan if np.isnan(opening) else max(opening, 0.0)
    for day in range(len(days.book)):
        if np.isnan(stock) and days.received[day] > 0:
            stock = days.sold[day]
        stock += net_movement(days, day)
        if stock < 0:
            _note(note.unrecorded, item, day, stock)
            stock = 0.0
        if not np.isnan(days.counted[day]):
            stock = days.counted[day]
        if day == item.shown - 1:
            opening = stock
    return opening


@step
def _write(days: Days, item: _Item, column: int, opening: float, scale: int, daily: Daily) -> None:
    """Copy the days that lie in the window into the batch's tables, in the model's units.

    `column` is where the item's day 0 would stand in the window.
    """
    histories, book_days, factor = daily.histories, daily.book_days, scale / MILLIONTHS
    if opening >= 0:
        histories.opening[item.row] = np.rint(opening * factor)
    for day in range(item.shown, len(days.book)):
        at = item.row, column + day
        # The smallest sale is still a sale.
        histories.sales[at] = max(np.rint(days.sold[day] * factor), min(days.sold[day], 1.0))
        histories.deliveries[at] = np.rint(days.received[day] * factor)
        histories.adjustments[at] = np.rint(days.adjusted[day] * factor)
        histories.book[at] = np.rint(days.book[day] * factor)
        if not np.isnan(days.counted[day]):
            histories.counts[at] = np.rint(days.counted[day] * factor)
        if days.unexplained[day] != 0 or days.postings[day] != 0:
            book_days.corrections[at] = days.serves_as_count[day] != 0
            book_days.unexplained[at] = np.rint(days.unexplained[day] * factor)
            book_days.postings[at] = np.rint(days.postings[day] * factor)
        if days.lag[day] != 0:
            book_days.lag[at] = np.rint(days.lag[day] * factor)
