"""How the store's system re-orders each item: as the user says, or as its past deliveries show.

The system is taken to order once the book, with what is on its way, has fallen to a reorder point. So one lead time
before each delivery the book was at or below that point, and a day earlier it was still above.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import kernel, step
from inventory_em.model.histories import Histories

Floats = NDArray[np.float64]

MOST_DELIVERIES = 10
"""Only the latest ones are consulted, because reorder points get revised."""
LONGEST_INFERRED_LEAD = 14
FEWEST_AGREEING, AGREEING_SHARE = 4, 0.7
"""How many of the deliveries one rule must explain to be believed."""
USUAL_SAFETY_DAYS, USUAL_ORDER_DAYS = 4.0, 10.0
"""In days of demand: what is supposed of an item that has had no delivery."""
MISSED_ORDER, DELAY_DAYS = 0.03, 2.0
"""The chance that no order goes out at the reorder point, and the mean delay of one that does."""
GIVEN_POINT_WRONG, INFERRED_POINT_WRONG = 0.25, 0.8
"""If none went out: the chance that the real point is lower. Otherwise supply is at fault, which no count mends."""


class Reordering(NamedTuple):
    """Each is (items,), in the model's units."""

    point: Floats
    doubt: Floats
    """How far off `point` may be."""
    quantity: Floats
    lead_days: Floats
    stuck: Floats
    """The chance that, with the book at or below `point`, nothing will be ordered until it falls further."""


@kernel
def infer_reordering(
    histories: Histories, offset: NDArray[np.int64], demand: Floats, points: Floats, leads: Floats, usual_lead: int
) -> Reordering:
    """`points` and `leads` are NaN where not given. `offset` is added to the book; `demand` is per calendar day."""
    items = len(demand)
    result = Reordering(points.copy(), np.zeros(items), np.zeros(items), leads.copy(), np.zeros(items))
    arrivals, figures = np.empty(MOST_DELIVERIES, np.int64), np.empty((2, MOST_DELIVERIES))
    for item in range(items):
        first = histories.first_day[item]
        book, deliveries = histories.book[item, first:], histories.deliveries[item, first:]
        expected = usual_lead if np.isnan(leads[item]) else int(np.ceil(leads[item]))
        days = arrivals[: _latest_deliveries(deliveries, expected + 1, arrivals)]
        point, doubt, lead = _exact_rule(book, deliveries, days, expected, figures)
        if np.isnan(point) and len(days):
            point, doubt = _rough_rule(book, deliveries, days, lead, demand[item], figures[0])
        if np.isnan(leads[item]):
            result.lead_days[item] = lead
        if np.isnan(points[item]):
            if len(days):
                point += offset[item]
            else:
                point = np.floor(demand[item] * (lead + USUAL_SAFETY_DAYS))
                doubt = point / 2
            result.point[item], result.doubt[item] = max(point, 0.0), doubt
        waited = _days_waited(book, deliveries, result.point[item] - offset[item])
        none_ordered = MISSED_ORDER / (MISSED_ORDER + (1 - MISSED_ORDER) * np.exp(-max(waited - lead, 0) / DELAY_DAYS))
        result.stuck[item] = none_ordered * (INFERRED_POINT_WRONG if np.isnan(points[item]) else GIVEN_POINT_WRONG)
        result.quantity[item] = _mean_at(deliveries, days) if len(days) else 1 + demand[item] * USUAL_ORDER_DAYS
    return result


@step
def _latest_deliveries(deliveries: NDArray[np.int32], earliest: int, days: NDArray[np.int64]) -> int:
    """Fills `days`, latest first, and returns how many there are."""
    found = 0
    for day in range(len(deliveries) - 1, earliest - 1, -1):
        if deliveries[day] > 0:
            days[found] = day
            found += 1
            if found == len(days):
                break
    return found


@step
def _exact_rule(
    book: NDArray[np.int32], deliveries: NDArray[np.int32], days: NDArray[np.int64], expected: int, figures: Floats
) -> tuple[float, float, int]:
    """The reorder point, its doubt and the lead time that explain most deliveries; NaN if they explain too few."""
    most, rule = max(FEWEST_AGREEING, AGREEING_SHARE * len(days)) - 0.5, (np.nan, 0.0, expected)
    reached, before = figures[0], figures[1]
    for attempt in range(2 * LONGEST_INFERRED_LEAD):
        lead = expected + (attempt + 1) // 2 * (1 if attempt % 2 else -1)  # Outwards, so the nearest wins a tie.
        if most >= len(days):
            break
        if not 1 <= lead <= max(LONGEST_INFERRED_LEAD, expected):
            continue
        for k in range(len(days)):
            reached[k] = _position(book, deliveries, days[k], lead)
            before[k] = _position(book, deliveries, days[k], lead + 1)
        for low in reached[: len(days)]:
            agreeing, high = 0, np.inf
            for k in range(len(days)):
                if reached[k] <= low < before[k]:
                    agreeing, high = agreeing + 1, min(high, before[k] - 1)
            if agreeing > most:
                most, rule = agreeing, (np.floor((low + high) / 2), (high - low) / 2, lead)
    return rule


@step
def _rough_rule(
    book: NDArray[np.int32],
    deliveries: NDArray[np.int32],
    days: NDArray[np.int64],
    lead: int,
    demand: float,
    at: Floats,
) -> tuple[float, float]:
    """For orders that follow no one rule: the upper quartile of the book when they were placed, and its scatter."""
    for k in range(len(days)):
        figure, place = _position(book, deliveries, days[k], lead), k
        while place and at[place - 1] > figure:
            at[place], place = at[place - 1], place - 1
        at[place] = figure
    lower, upper = at[len(days) // 4], at[3 * len(days) // 4]
    return np.floor(upper + demand / len(days)), (upper - lower) / 2 + demand + max(upper, 0.0) / (2 + len(days))


@step
def _position(book: NDArray[np.int32], deliveries: NDArray[np.int32], delivery: int, lead: int) -> float:
    """The book `lead` days before a delivery, with the earlier deliveries that were then on their way."""
    ordered = max(delivery - max(lead, 1), 0)
    position = float(book[ordered])
    for day in range(ordered + 1, delivery):
        position += deliveries[day]
    return position


@step
def _days_waited(book: NDArray[np.int32], deliveries: NDArray[np.int32], point: float) -> int:
    """For how many evenings the book has been at or below the point, since the last delivery."""
    for day in range(len(book) - 1, -1, -1):
        if book[day] > point or deliveries[day] > 0:
            return len(book) - 1 - day
    return len(book)


@step
def _mean_at(deliveries: NDArray[np.int32], days: NDArray[np.int64]) -> float:
    total = 0.0
    for day in days:
        total += deliveries[day]
    return total / len(days)
