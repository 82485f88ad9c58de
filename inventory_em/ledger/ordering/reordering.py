"""How the store's system re-orders each item: as the user says, or as its past deliveries show.

The system looks at the book every day or on set days of the week, and orders if the book, with what is on its way, is
at or below a point. So one lead time before each delivery the book had reached that point, and at the look before it
had not. An order-up-to level is such a point too. The point is fixed or follows the recent sales. A standing order has
none.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.ledger.histories import Floats, Histories, last_day_with
from inventory_em.ledger.ordering import assumptions
from inventory_em.ledger.ordering.deliveries import Deliveries, Whole


class Stated(NamedTuple):
    """Each is (items,), in the model's units."""

    point: Floats
    """NaN where the user does not say."""
    lead_days: Floats
    """Likewise."""
    opening: NDArray[np.int64]
    """What must be added to the book for want of an opening figure."""


class Reordering(NamedTuple):
    """Each is (items,), in the model's units."""

    point: Floats
    """As of today."""
    cover_days: Floats
    """Where the point follows the recent sales: for how many days of them it stands. Otherwise 0."""
    doubt: Floats
    """How far off the points may be."""
    quantity: Floats
    """The mean order."""
    lot: Floats
    """Orders are multiples of this."""
    lead_days: Floats
    lead_source: NDArray[np.str_]
    """Where the lead time comes from: "products", "deliveries" or "default"."""
    review_days: Floats
    """Between two looks at the book."""
    p_follows_book: Floats
    """The chance that orders depend on the book at all."""
    days_at_point: Floats
    """For how many evenings the book has been at or below `point`, since the last delivery."""


def infer_reordering(histories: Histories, stated: Stated, demand: Floats, usual_lead: int) -> Reordering:
    """`demand` is per calendar day."""
    expected_lead = np.ceil(np.nan_to_num(stated.lead_days, nan=usual_lead)).astype(np.int64)
    deliveries = Deliveries(histories, expected_lead)
    fixed, is_stated = deliveries.fixed_rule(), ~np.isnan(stated.point)
    nothing = np.zeros(len(demand))

    # Each way of ordering gives a point, its days of cover and its doubt. An item takes the first that applies.
    guess = np.floor(demand * (expected_lead + assumptions.USUAL_SAFETY_DAYS))
    ways = [
        (is_stated, (stated.point, nothing, nothing)),
        (deliveries.number == 0, (guess, nothing, guess * assumptions.GUESSED_POINT_DOUBT)),
        (deliveries.follow_sales(fixed.lead_days), _forecast_rule(deliveries, fixed.lead_days, demand, stated.opening)),
        (~np.isnan(fixed.point), (fixed.point + stated.opening, nothing, fixed.doubt)),
    ]
    otherwise = np.array(_rough_rule(deliveries, demand, stated.opening))
    point, cover_days, doubt = np.select([applies for applies, _ in ways], [rule for _, rule in ways], otherwise)
    point = np.maximum(point, 0.0)

    last_supplied = last_day_with((histories.book > (point - stated.opening)[:, None]) | (histories.deliveries > 0))
    return Reordering(
        point=point,
        cover_days=cover_days,
        doubt=doubt,
        quantity=deliveries.mean_order(demand),
        lot=deliveries.lot,
        lead_days=np.where(np.isnan(stated.lead_days), fixed.lead_days, stated.lead_days),
        lead_source=np.select(
            [~np.isnan(stated.lead_days), ~np.isnan(fixed.point)], ["products", "deliveries"], "default"
        ),
        review_days=deliveries.review_days,
        p_follows_book=np.where(~is_stated & deliveries.are_standing(fixed), assumptions.STANDING_DOUBT, 1.0),
        days_at_point=histories.book.shape[1] - 1.0 - np.maximum(last_supplied, histories.first_day - 1),
    )


def _rough_rule(deliveries: Deliveries, demand: Floats, opening: Whole) -> tuple[Floats, Floats, Floats]:
    """For orders that follow no one rule: the upper quartile of the book when they were placed, and its scatter."""
    lower, upper = _quartiles(deliveries.latest_positions(deliveries.expected_lead) + opening, deliveries.number)
    doubt = (upper - lower) / 2 + demand + np.maximum(upper, 0.0) / (2 + deliveries.number)
    return np.floor(upper + demand / np.maximum(deliveries.number, 1)), np.zeros(len(demand)), doubt


def _forecast_rule(
    deliveries: Deliveries, lead: Whole, demand: Floats, opening: Whole
) -> tuple[Floats, Floats, Floats]:
    """For a point that follows the sales: the upper quartile of the days that the book covered when it ordered."""
    positions = np.maximum(deliveries.latest_positions(lead) + opening, 0.0)
    fewer, more = _quartiles(
        positions / deliveries.forecast(deliveries.items, deliveries.days - lead), deliveries.number
    )
    todays_forecast = deliveries.forecast(deliveries.items, deliveries.histories.sales.shape[1] - 1)
    return np.floor(more * todays_forecast), more, demand * (1 + (more - fewer) / 2)


def _quartiles(figures: Floats, number: Whole) -> Floats:
    """The lower and the upper one of each column, which has `number` figures and otherwise NaN."""
    return np.take_along_axis(np.sort(figures, axis=0), np.array([number // 4, 3 * number // 4]), axis=0)
