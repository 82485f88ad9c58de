"""Follows each item's book, taking every record at its word, and adds the item to the tallies of what they do.

A day's tallies depend on no later record. This is compiled, since the book of a day follows from the day before.
"""

import numpy as np

from inventory_em.compiled import kernel, step
from inventory_em.inputs.records import MILLIONTHS
from inventory_em.ledger.health.incidents.days import (
    COLLAPSE,
    HINDSIGHT_DAYS,
    Days,
    Inputs,
    days_of,
    net_movement,
    takes_back,
)
from inventory_em.ledger.health.incidents.patterns import TO_BOOK, Tally

WELL_STOCKED = 3 * MILLIONTHS
FAR = 1.35
"""A figure is far from the book if either is this many times the other."""
HABIT_DAYS = 28
"""What an item has not done for this long is not its habit."""
OVERDUE_GAPS = 4
"""After this many of its usual gaps between sales, it is no surprise that an item's shelf is empty."""

_FIGURE = np.dtype([("value", np.float64), ("moved", np.float64), ("moved_that_day", np.float64)], align=True)
"""An input's last figure that differed from the one before, or NaN; the net movements after its day, and on it."""
_PAST = np.dtype(
    [
        ("book", np.float64),
        ("has_level", np.bool_),
        ("sale_days", np.int64),
        ("first_sale", np.int64),
        ("last_sale", np.int64),
        ("last_delivery", np.float64),
        ("delivered_twice_on", np.int64),  # the last day with a delivery after a day with one, or the first of all
        ("change", np.float64),  # the last unlikely change of the book, until it is contradicted
        ("changed_on", np.int64),
    ],
    align=True,
)


@kernel
def tally_items(inputs: Inputs, rows: np.ndarray, sums: np.ndarray) -> None:
    """Item i's day d is tallied in `sums[rows[i] + d]`, which must reach to the day after its last record."""
    pasts, figures = np.zeros(len(rows), _PAST), np.zeros((len(rows), 2), _FIGURE)
    for item in range(len(rows)):
        days, past, row = days_of(inputs, item), pasts[item], rows[item] + inputs.first_days[item]
        figures[item, 0].value = figures[item, 1].value = np.nan
        for day in range(len(days.sold)):
            today, eve, moved = sums[row + day], past.book, net_movement(days, day, inputs.restock)
            past.book += moved
            if past.change != 0:
                _check_change(days, day, past, today)
            _tally_sales(days, day, past, today)
            if days.received[day] != 0 or days.adjusted[day] != 0:
                _tally_movements(days, day, eve, past, today)
            for source in range(2):
                figure, last = days.stated[day] if source else days.counted[day], figures[item, source]
                last.moved += moved
                if not np.isnan(figure):
                    _tally_figure(figure, days, day, eve, moved, last, past, today, source * TO_BOOK)
            tomorrow = sums[row + day + 1]
            tomorrow[Tally.STOCKED.value] += int(past.book > 0) - int(eve > 0)
            tomorrow[Tally.WELL_STOCKED.value] += int(past.book >= WELL_STOCKED) - int(eve >= WELL_STOCKED)


@step
def _check_change(days: Days, day: int, past: np.record, today: np.ndarray) -> None:
    """A change was wrong if the item sells what it no longer has, or if a movement puts it back."""
    if day - past.changed_on > HINDSIGHT_DAYS:
        past.change = 0
    elif past.book < 0 or days.received[day] == -past.change or takes_back(days.adjusted[day], past.change):
        today[Tally.CONTRADICTED.value] += 1
        today[Tally.DELIVERY_RESTORES_BOOK.value] += days.received[day] == -past.change > 0
        past.change = 0


@step
def _tally_sales(days: Days, day: int, past: np.record, today: np.ndarray) -> None:
    sold = int(days.sold[day])
    if sold == 0:
        today[Tally.SALES_NEGATIVE.value] += days.returned[day] > 0
        return
    today[Tally.SELLERS.value] += 1
    # Even in whole units, or for weighed goods in thousandths.
    today[Tally.SALES_EVEN.value] += sold // (MILLIONTHS if sold % MILLIONTHS == 0 else MILLIONTHS // 1000) % 2 == 0
    if sold % (10 * MILLIONTHS) == 0:
        today[Tally.SALES_IN_TENS.value] += 1
        today[Tally.SALES_IN_HUNDREDS.value] += sold % (100 * MILLIONTHS) == 0
        today[Tally.SALES_IN_THOUSANDS.value] += sold % (1000 * MILLIONTHS) == 0
    today[Tally.SALES_COPIED.value] += day > 0 and sold == days.sold[day - 1]
    past.first_sale = past.first_sale if past.sale_days else day
    past.sale_days, past.last_sale = past.sale_days + 1, day


@step
def _tally_movements(days: Days, day: int, eve: float, past: np.record, today: np.ndarray) -> None:
    received, adjusted = days.received[day], days.adjusted[day]
    taken = min(received, 0.0) + min(adjusted, 0.0)
    if eve > 0 and taken < 0 and (eve + taken == 0 or past.book == 0):
        today[Tally.MOVEMENT_CLEARS_BOOK.value] += 1
        today[Tally.CONTRADICTED.value] += received + adjusted == 0
        today[Tally.DELIVERY_RESTORES_BOOK.value] += received + adjusted == 0 and received > 0
        past.change, past.changed_on = taken if received + adjusted != 0 else 0.0, day
    # A new item, or one that is always delivered the same, may well get a second case while it has its first.
    added = adjusted if adjusted > 0 else received * (received != past.last_delivery and day >= HABIT_DAYS)
    if eve >= WELL_STOCKED and added > 0 and (added == eve or 2 * added == past.book):
        today[Tally.MOVEMENT_EQUALS_BOOK.value] += 1
    today[Tally.MOVEMENT_REPEATS_INPUT.value] += adjusted != 0 and (adjusted == received or adjusted == -days.sold[day])
    if received > 0:
        today[Tally.RECEIVERS.value] += 1
        today[Tally.DELIVERY_DOUBLED.value] += received == 2 * past.last_delivery
        if day > 0 and days.received[day - 1] > 0:
            is_habit = day - past.delivered_twice_on <= HABIT_DAYS
            today[Tally.DELIVERY_COPIED.value] += received == past.last_delivery and not is_habit
            past.delivered_twice_on = day
        past.last_delivery = received


@step
def _tally_figure(
    figure: float,
    days: Days,
    day: int,
    eve: float,
    moved: float,
    last: np.record,
    past: np.record,
    today: np.ndarray,
    shift: int,
) -> None:
    """A count or, with a `shift` of TO_BOOK, a figure of the store's system. It then becomes the book."""
    if figure != last.value:
        today[Tally.COUNT_DUE_TO_CHANGE.value + shift] += not np.isnan(last.value)
        last.value, last.moved, last.moved_that_day = figure, 0.0, moved
    elif figure > 0 and figure != past.book and last.moved != 0 and last.moved + last.moved_that_day != moved:
        # The last condition spares a figure that is taken at dawn, before its day's movements.
        today[Tally.COUNT_DUE_TO_CHANGE.value + shift] += 1
        today[Tally.COUNT_UNCHANGED.value + shift] += 1

    change = figure - past.book
    if change != 0 and past.change != 0 and abs(change + past.change) <= abs(past.change) / 5:
        today[Tally.CONTRADICTED.value] += 1
        past.change = 0
    elif change != 0:
        # It may be of any hour of the day.
        least, most = min(eve, past.book, past.book - days.received[day]), max(eve, past.book)
        has_collapsed = least > 0 and figure <= COLLAPSE * least and not _is_overdue(day, past)
        is_known = past.has_level and min(eve, past.book) >= WELL_STOCKED
        is_higher, is_lower = is_known and figure >= FAR * most, is_known and FAR * figure <= least
        today[Tally.COUNT_COLLAPSES.value + shift] += has_collapsed
        today[Tally.COUNT_HIGHER.value + shift] += is_higher
        today[Tally.COUNT_LOWER.value + shift] += is_lower
        today[Tally.COUNT_LEAPS.value + shift] += is_higher and _is_artificial(figure, past.book)
        if has_collapsed or is_higher or is_lower:
            past.change, past.changed_on = change, day
    past.book, past.has_level = figure, True


@step
def _is_overdue(day: int, past: np.record) -> bool:
    usual_gap = (past.last_sale - past.first_sale + 1) / (past.sale_days - 1)
    return past.sale_days > 1 and day - past.last_sale > OVERDUE_GAPS * usual_gap


@step
def _is_artificial(figure: float, book: float) -> bool:
    """Whether it is a multiple of the book, ten times as large, or a number such as 50, 99 or 100."""
    is_round = figure % (50 * MILLIONTHS) == 0 or (figure + MILLIONTHS) % (100 * MILLIONTHS) == 0
    return figure % book == 0 or figure >= 10 * book or is_round
