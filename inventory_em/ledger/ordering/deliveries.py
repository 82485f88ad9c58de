"""What an item's deliveries show of the way in which it is ordered."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.ledger.histories import Floats, Histories
from inventory_em.ledger.ordering import assumptions

Whole = NDArray[np.integer]


class Rule(NamedTuple):
    """An order goes out when the book, with what is on its way, is at or below a point. Each is (items,)."""

    point: Floats
    doubt: Floats
    """How far off the point may be."""
    lead_days: Whole


class Deliveries:
    """A batch's deliveries. Days are columns of the histories, and `expected_lead` has each item's, in days."""

    def __init__(self, histories: Histories, expected_lead: Whole) -> None:
        self.histories, self.expected_lead = histories, expected_lead
        self.items = np.arange(len(expected_lead))
        self._received, self._sold = histories.deliveries.cumsum(axis=1), histories.sales.cumsum(axis=1)
        self._book_less_received = histories.book - self._received
        self.all_items, self.all_days = np.divmod(np.flatnonzero(histories.deliveries > 0), histories.sales.shape[1])
        """The item and the day of every delivery, in that order."""

        # Only a delivery that was ordered after the item's first day can show what the book then was.
        is_usable = self.all_days > (histories.first_day + expected_lead)[self.all_items]
        self.days = latest_of(self.all_items[is_usable], self.all_days[is_usable], len(self.items))
        """(deliveries, items): each item's latest deliveries, latest first; 0 where it has no more."""
        self.exists = self.days > 0
        self.number = self.exists.sum(axis=0)
        self.units = histories.deliveries[self.items, self.days] * self.exists
        self._received_before = self._received[self.items, self.days - 1]
        self.lot = np.maximum(np.gcd.reduce(self.units), 1).astype(float)
        """Orders are multiples of this."""
        self.review_days = self._review_days()
        """Between two looks at the book: 7 if the deliveries keep to one weekday, 3.5 if to two, and otherwise 1."""

    def mean_order(self, demand: Floats) -> Floats:
        mean = self.units.sum(axis=0) / np.maximum(self.number, 1)
        return np.where(self.number > 0, mean, 1 + demand * assumptions.USUAL_ORDER_DAYS)

    def latest_positions(self, lead: Whole) -> Floats:
        """(deliveries, items): the inventory position when each of the latest was ordered, or NaN where there is none.

        That is the book `lead` days before the delivery, with the earlier deliveries that were then on their way.
        """
        return np.where(self.exists, self._when_ordered(self.items, self.days, lead) + self._received_before, np.nan)

    def forecast(self, items: Whole, evenings: Whole | int) -> Floats:
        """The mean daily sales up to these evenings."""
        last = np.maximum(evenings, self.histories.first_day[items])
        first = np.maximum(last + 1 - assumptions.FORECAST_DAYS, self.histories.first_day[items])
        sold = self._sold[items, last] - self._sold[items, first] + self.histories.sales[items, first]
        return (sold + assumptions.FORECAST_EXTRA_UNITS) / (last + 1 - first)

    def fixed_rule(self) -> Rule:
        """The point and the lead time that explain most of the latest deliveries; a NaN point if they are too few.

        A point explains a delivery if the position had reached it one lead time before, and not at the look before.
        """
        expected, longest = self.expected_lead, assumptions.LONGEST_INFERRED_LEAD
        leads = np.maximum(expected, longest) - np.arange(longest)[:, None]
        # The nearest to the expected lead time is tried first, and so wins a tie; of two as near, the longer.
        leads = np.take_along_axis(leads, np.argsort(np.abs(leads - expected), axis=0, kind="stable"), axis=0)

        best = Rule(np.full(len(expected), np.nan), np.zeros(len(expected)), expected.copy())
        most = fewest_agreeing(self.number) - 0.5
        for lead in leads:
            reached, before = self.latest_positions(lead), self.latest_positions(lead + self.review_days.astype(int))
            # (points, deliveries, items): each position that was reached is tried as the point.
            explains = (reached <= reached[:, None]) & (reached[:, None] < before)
            agreeing = explains.sum(axis=1, dtype=np.int8)
            better = np.flatnonzero(agreeing.max(axis=0) > most)
            chosen = agreeing[:, better].argmax(axis=0)
            # Every point from `low` to `high` explains the same deliveries.
            low = reached[chosen, better]
            high = np.where(explains[chosen, :, better].T, before[:, better] - 1, np.inf).min(axis=0)
            best.point[better], best.doubt[better] = np.floor((low + high) / 2), (high - low) / 2
            best.lead_days[better], most[better] = lead[better], agreeing[chosen, better]
        return best

    def follow_sales(self, lead: Whole) -> NDArray[np.bool_]:
        """Whether the level that orders bring the book to rises with the forecast, by a regression for each item."""
        watched = self.histories.sales.shape[1] - assumptions.WATCHED_DAYS
        since = np.maximum(watched, self.histories.first_day + assumptions.FORECAST_DAYS + lead)
        is_watched = self.all_days >= since[self.all_items]
        items, days = self.all_items[is_watched], self.all_days[is_watched]
        forecast = self.forecast(items, days - lead[items])
        level = (self._when_ordered(items, days, lead[items]) + self._received[items, days]).astype(float)

        terms = None, forecast, level, forecast * forecast, forecast * level, level * level
        size, x, y, xx, xy, yy = (np.bincount(items, term, len(lead)) for term in terms)
        divisor = np.maximum(size, 1)
        xx, xy, yy = xx - x * x / divisor, xy - x * y / divisor, yy - y * y / divisor
        least_slope = assumptions.LEAST_ELASTICITY * xx * np.abs(y)
        is_steep = (xy * x > least_slope) & (least_slope > 1e-6)  # Steady sales leave only rounding errors.
        is_sure = xy * xy * (size - 2) > assumptions.LEAST_STANDARD_ERRORS**2 * (xx * yy - xy * xy)
        return (size >= assumptions.FEWEST_WATCHED) & is_steep & is_sure

    def are_standing(self, rule: Rule) -> NDArray[np.bool_]:
        """Whether they keep to set weekdays and a steady pace while the book wanders, and the next is not late."""
        latest, oldest = self.days[0], (self.number - 1, self.items)
        usual_gap = (latest - self.days[oldest]) / np.maximum(self.number - 1, 1)
        is_on_time = self.histories.sales.shape[1] - latest <= usual_gap + assumptions.STANDING_SLACK_DAYS
        is_regular = (self.review_days > 1) & (self.number >= assumptions.FEWEST_STANDING) & is_on_time

        units_since = self.units.cumsum(axis=0) - self.units
        reviews_since = np.round((latest - self.days) / self.review_days)
        pace = units_since[oldest] / np.maximum(reviews_since[oldest], 1)
        unsteadiness, slack = (
            self._range(units_since - pace * reviews_since),
            assumptions.STANDING_SLACK_LOTS * self.lot,
        )
        never_varies = self.exists.all(axis=0) & (pace == self.lot) & (unsteadiness == 0)
        # Any rule would bring the book to within a lot above its point.
        wanders = np.isnan(rule.point) | (self._range(self.latest_positions(rule.lead_days) + self.units) > slack)
        return is_regular & (never_varies | ((unsteadiness < slack) & wanders))

    def _when_ordered(self, items: Whole, days: Whole, lead: Whole) -> Whole:
        """The book `lead` days before these days, less all the deliveries that it had had by then."""
        ordered = np.maximum(days - np.maximum(lead, 1), self.histories.first_day[items])
        return self._book_less_received.take(items * self._received.shape[1] + ordered)  # Quicker than two indexes.

    def _range(self, figures: Floats) -> Floats:
        return np.ptp(np.where(self.exists, figures, figures[0]), axis=0)

    def _review_days(self) -> Floats:
        by_weekday = [(self.exists & (self.days % 7 == weekday)).sum(axis=0) for weekday in range(7)]
        second, most = np.sort(by_weekday, axis=0)[-2:]
        is_weekly = most >= np.maximum(fewest_agreeing(self.number), assumptions.WEEKDAY_DOMINANCE * second)
        return np.select([is_weekly, most + second >= assumptions.FEWEST_TWICE_WEEKLY], [7.0, 3.5], 1.0)


def latest_of(items: Whole, figures: Whole, size: int) -> NDArray[np.int64]:
    """(MOST_DELIVERIES, size): a figure of each item's latest deliveries, latest first; 0 where it has no more.

    `items` and `figures` have an entry for each delivery, in the order of items and then days.
    """
    later_ones = np.bincount(items).cumsum()[items] - 1 - np.arange(len(items))
    is_latest = later_ones < assumptions.MOST_DELIVERIES
    latest = np.zeros((assumptions.MOST_DELIVERIES, size), np.int64)
    latest[later_ones[is_latest], items[is_latest]] = figures[is_latest]
    return latest


def fewest_agreeing(deliveries: Whole) -> Floats:
    """How many of so many deliveries a rule must explain to be believed."""
    return np.maximum(assumptions.FEWEST_AGREEING, assumptions.AGREEING_SHARE * deliveries)
