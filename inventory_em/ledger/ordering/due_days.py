"""The day on which each delivery was due, by the item's way of ordering.

A booking on another day is what a late or early booking looks like. It may just as well be the supplier's doing, and
the model learns which it usually is.
"""

import numpy as np
from numpy.typing import NDArray

from inventory_em.ledger.histories import EARLIEST, LARGEST_QUANTITY, LATEST, UNSCHEDULED, Floats
from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.ordering.deliveries import Deliveries, Rule, Whole, fewest_agreeing
from inventory_em.settings.decisions import DecisionSettings


def what_was_due(ledger: Ledger) -> tuple[NDArray[np.int8], NDArray[np.int64], NDArray[np.int64]]:
    """The `due_lag`, `overdue` and `overdue_days` of a `Context`. Open orders say more than any rule."""
    items, histories = ledger.items, ledger.histories
    deliveries = Deliveries(histories, np.full(len(items), DecisionSettings().lead_days))
    lags, overdue_days = _due_days(deliveries)
    ordered = (items["on_order"] * items["scale"]).to_numpy(float)
    usual_order = np.round(deliveries.mean_order(histories.sales.mean(axis=1)) / deliveries.lot) * deliveries.lot
    days = np.where(ordered > 0, -items["order_due_in"].to_numpy(float, na_value=np.nan), overdue_days)
    units = np.where(ordered > 0, ordered, usual_order) * (days >= 0)
    return lags, units.clip(0, LARGEST_QUANTITY).round().astype(np.int64), days.astype(np.int64)


def _due_days(deliveries: Deliveries) -> tuple[NDArray[np.int8], Floats]:
    """Only for items whose deliveries mostly keep to one weekday, or to a fixed point and lead time.

    The first result is (items, days): on the day of a booking, the day on which it was due less that day, or else
    UNSCHEDULED. The second has how long ago each item's next delivery was due, or -1 if it is not known to be.
    """
    histories, rule = deliveries.histories, deliveries.fixed_rule()
    size, end = histories.sales.shape
    is_weekly = deliveries.review_days == 7
    has_point = ~is_weekly & ~np.isnan(rule.point) & ~deliveries.follow_sales(rule.lead_days)

    # Each item gets one more booking, on the day after the last, which stands for its next delivery.
    is_booked = np.column_stack([histories.deliveries > 0, np.ones(size, np.bool_)])
    is_booked[deliveries.items, histories.first_day] = False
    items, days = np.divmod(np.flatnonzero(is_booked), end + 1)
    is_next = days == end
    previous = np.where(np.roll(is_next, 1), histories.first_day[items], np.roll(days, 1))
    due = np.where(has_point[items], _due_by_point(histories.book, rule, items, previous, days), np.nan)
    overdue = end - 1 - due[is_next]

    items, days, due = items[~is_next], days[~is_next], due[~is_next]
    by_weekday = np.bincount(deliveries.all_items * 7 + deliveries.all_days % 7, minlength=size * 7).reshape(size, 7)
    lag = np.where(is_weekly[items], (by_weekday.argmax(axis=1)[items] - days + 4) % 7 - 4, due - days)
    is_believed = np.bincount(items, lag == 0, size) >= fewest_agreeing(np.bincount(items, minlength=size))
    is_known = is_believed[items] & (lag >= EARLIEST) & (lag <= LATEST)
    lags = np.full((size, end), UNSCHEDULED, np.int8)
    lags[items[is_known], days[is_known]] = lag[is_known]
    return lags, np.where(is_believed & (overdue >= 0) & (overdue < -EARLIEST), overdue, -1)


def _due_by_point(book: Whole, rule: Rule, items: Whole, previous: Whole, bookings: Whole) -> Floats:
    """One lead time after the book came down to the point: of the days that its doubt allows, the nearest.

    NaN if no order was called for, or if the book had been that low since the `previous` booking, so that several
    orders were on their way at once.
    """

    def low_since(points: Floats) -> Whole:
        day_after_high = (book > points[:, None]) * np.arange(1, book.shape[1] + 1, dtype=np.int32)
        return np.maximum(np.maximum.accumulate(day_after_high, axis=1)[items, bookings - 1], previous)

    point, lead = np.maximum(rule.point, 0), rule.lead_days[items]
    soonest, latest = low_since(point + rule.doubt), low_since(point - rule.doubt)
    return np.where(
        (latest > previous) & (soonest < bookings), np.clip(bookings, soonest + lead, latest + lead), np.nan
    )
