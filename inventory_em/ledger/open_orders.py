"""What is on its way to each item."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs.days import day_of
from inventory_em.inputs.issues import issues
from inventory_em.inputs.records import MILLIONTHS, OPEN_ORDERS, Records
from inventory_em.ledger.rows import Rows
from inventory_em.phrases import amount

OVERDUE_DAYS = 7
"""An order that is later than this is taken to be cancelled, since counting on it would keep a shelf empty."""


def on_order(rows: Rows, as_of: int, case_sizes: NDArray[np.float64]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each item's `on_order`, in its units, and `order_due_in`, in days; and the issues of orders long overdue."""
    orders = rows.records[OPEN_ORDERS]
    abandoned = orders.where(orders.days < as_of - OVERDUE_DAYS)
    overdue = orders.where((orders.days >= as_of - OVERDUE_DAYS) & (orders.days <= as_of))
    coming = orders.where(orders.days > as_of)

    # The list of orders may be older than the last deliveries, which then filled those that were due.
    deliveries = rows.records["replenishments"]
    if len(overdue.days):
        arrived = _totals(deliveries.where(deliveries.days >= overdue.first_days()[deliveries.owners()]))
    else:
        arrived = np.zeros(len(rows.items))
    late, later = np.maximum(_totals(overdue) - arrived, 0), _totals(coming)
    first_due = np.select([late > 0, later > 0], [overdue.first_days(), coming.first_days()], np.nan)
    columns = pd.DataFrame({"on_order": (late + later) * case_sizes, "order_due_in": first_due - as_of})

    left_out = _totals(abandoned)
    items, days = rows.items[left_out > 0], [day_of(day) for day in abandoned.first_days()[left_out > 0]]
    details = [
        f"Open orders for {amount(units)} are over {OVERDUE_DAYS} days late, and were taken to be cancelled."
        for units in left_out[left_out > 0]
    ]
    return columns, issues("overdue_order", details, items["store_id"], items["product_id"], days)


def _totals(records: Records) -> NDArray[np.float64]:
    return np.maximum(np.bincount(records.owners(), records.quantities, len(records.offsets) - 1), 0) / MILLIONTHS
