"""The features that say how likely somebody is to report an empty shelf, and what the reports so far have been."""

import numpy as np

from inventory_em.ledger.histories import Histories
from inventory_em.model.retail.assumptions import BACK_ROOM_DAYS, LEAST_FACTOR, USUAL_DAY_LEFT
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.demand.days import Daily, day_before, latest_day
from inventory_em.model.retail.demand.levels import DemandHistory


def report_columns(histories: Histories, context: Context, demand: DemandHistory) -> dict[str, Daily]:
    has_sold, is_delivered, is_reported = (
        histories.sales > 0,
        histories.deliveries > 0,
        context.looks.is_reported(),
    )
    day_left = np.nan_to_num(context.day_left, nan=USUAL_DAY_LEFT) if context.day_left.size else USUAL_DAY_LEFT
    is_refuted = day_before(is_reported & ~is_delivered) & has_sold & ~is_delivered
    last_report = latest_day(is_reported)
    is_unanswered = (last_report >= 0) & (last_report >= latest_day(has_sold))
    was_reported, expected = day_before(is_unanswered), demand.expected()
    columns = {
        # Pickers look for what is ordered, and nobody can order what the book does not have.
        "sold": np.log1p(histories.sales, dtype=np.float32),
        "unmet": np.log(expected * np.where(has_sold, np.maximum(day_left, LEAST_FACTOR), np.float32(1))),
        "has_sold": has_sold,
        "no_book": histories.book <= 0,
        "had_no_book": day_before(histories.book <= 0),
        "delivered": is_delivered,
        # Some items are hard to find: their past reports were followed by a sale.
        "refuted": np.log1p(day_before(is_refuted).cumsum(axis=1, dtype=np.float32)),
        # A stall that nobody has reported is probably a lull in demand, and stays unreported.
        "is_reported": is_unanswered,
        "was_reported": was_reported,
        "unreported": np.log1p(demand.forecast["silence"] * expected) * ~was_reported,
        "just_delivered": _just_delivered(histories),
    }
    return {name: column.astype(np.float32, copy=False) for name, column in columns.items()}


def _just_delivered(histories: Histories) -> Daily:
    """Near 1 while the book holds one recent delivery and little else, as when that has not reached the shelf."""
    delivered_on = latest_day(histories.deliveries > 0)
    share = np.take_along_axis(histories.deliveries, delivered_on.clip(0), axis=1) / np.maximum(histories.book, 1)
    age = np.arange(share.shape[1]) - delivered_on
    return np.square(share) * (share <= 1) * np.exp(-age / BACK_ROOM_DAYS)
