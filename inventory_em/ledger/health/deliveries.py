"""Deliveries that stop arriving while sales go on."""

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import kernel
from inventory_em.ledger.health.chance import Floats

USUAL_DAYS = 91
LEAST_DELIVERY_DAYS = 4
LEAST_MISSING = 20.0
"""Deliveries of single items that would have come, at the rate at which they had followed the sales."""
LONGER = 1.5
"""A group's deliveries come together, so a gap must also be this much longer than any recent one."""
TRICKLE = 0.05


@kernel
def days_without_deliveries(receivers: Floats, sellers: Floats) -> NDArray[np.bool_]:
    """Gaps are measured in days with sales, so that a closure is none."""
    missing = np.zeros(len(sellers), np.bool_)
    days = np.flatnonzero(receivers > TRICKLE * (receivers.sum() / max(np.count_nonzero(receivers), 1)))
    traded = np.cumsum(sellers > 0)
    for position in range(LEAST_DELIVERY_DAYS - 1, len(days)):
        last, end = days[position], days[position + 1] if position + 1 < len(days) else len(sellers)
        gap = traded[end - 1] - traded[last]
        if gap < 3:
            continue
        earlier, longest = position, 0
        while earlier > 0 and (last - days[earlier] < USUAL_DAYS or position - earlier < LEAST_DELIVERY_DAYS):
            if not missing[days[earlier] - 1]:
                longest = max(longest, traded[days[earlier] - 1] - traded[days[earlier - 1]])
            earlier -= 1
        usual = slice(days[earlier] + 1, last + 1)
        expected = sellers[last + 1 : end].sum() * receivers[usual].sum() / max(sellers[usual].sum(), 1.0)
        if gap > LONGER * longest + 1 and expected >= LEAST_MISSING:
            missing[last + 1 : end] = True
    return missing
