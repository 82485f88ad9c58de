"""Long ago, the exact day of a loss or a surplus hardly matters. So those of several days fall on the last of them.

They are most of the filter's work. Sales, deliveries and counts always keep their own days.
"""

import numpy as np

from inventory_em.compiled import step
from inventory_em.ledger.histories import UNKNOWN
from inventory_em.model.retail.assumptions import (
    LONGEST_STRIDE,
    MOST_DELIVERIES,
    RECENT_DAYS,
    STRIDE_CHANCE,
    STRIDE_DEMAND,
)
from inventory_em.model.retail.network import Record


@step
def gather(item: Record, chances: np.ndarray, days: np.ndarray) -> None:
    """Fills `loss_days`, `surplus_days` and `stride`. Nothing waits past a count or a report.

    Nor does a loss wait past a delivery.
    """
    rare_chances = item.part_vanishes + item.all_vanishes + item.surplus + item.never_booked * MOST_DELIVERIES
    surplus_stride = max(int(min(STRIDE_CHANCE / rare_chances, LONGEST_STRIDE)), 1)
    loss_stride = max(int(min(STRIDE_DEMAND / item.mean_demand, surplus_stride)), 1)
    losses = surpluses = 0
    for index in range(item.first_step, len(days)):
        day, losses, surpluses = days[index], losses + 1, surpluses + 1
        is_recent = index >= len(days) - RECENT_DAYS
        is_due = is_recent or day.count_cell != UNKNOWN or chances[index].is_reported
        is_loss_due = is_due or losses == loss_stride or day.follows_delivery or days[index + 1].follows_delivery
        day.loss_days, day.surplus_days = losses * is_loss_due, surpluses * (is_due or surpluses == surplus_stride)
        day.stride = 1 if is_recent else surplus_stride
        losses, surpluses = losses - day.loss_days, surpluses - day.surplus_days
