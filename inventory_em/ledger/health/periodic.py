"""Sales that are posted as weekly, fortnightly or monthly totals."""

import numpy as np

from inventory_em.compiled import kernel, step
from inventory_em.ledger.health.chance import Floats
from inventory_em.ledger.health.silence import last_sale
from inventory_em.ledger.health.sums import PERIODIC, PERIODS, POSTINGS_IN_A_ROW, SELLERS, period_of

NAMES = dict(zip(PERIODS, ("weekly", "fortnightly", "monthly"), strict=True))
LEAST_SALES = 12
"""So many of a group's sales must fit a period before it is believed."""
LEAST_ITEMS, LEAST_SHARE = 5, 0.05
"""Where no category marks them, so many items, and this share of a day's sellers, must keep to a period."""


def period_of_group(sellers: Floats) -> int:
    """The period on which nearly all of a group's latest sales fall, or 0."""
    sellers = sellers[: last_sale(sellers) + 1]
    return _period_of_postings(sellers, sellers[-36:].max(initial=0) / 5, sellers.sum())


@kernel
def _period_of_postings(sellers: Floats, large: float, total: float) -> int:
    posted = stray = 0.0
    period, gaps, later = -1, 0, -1
    for day in range(len(sellers) - 1, -1, -1):
        if sellers[day] < large:
            stray += sellers[day]
            continue
        if later >= 0:
            gap = 7 if 6 <= later - day <= 8 else later - day  # A holiday may move a posting.
            if period_of(gap) < 0 or (gaps > 0 and period_of(gap) != period):
                break
            period, gaps = period_of(gap), gaps + 1
        posted, later = posted + sellers[day], day
        if gaps >= 2 and posted >= max(LEAST_SALES, 10 * stray):
            return PERIODS[period]
    is_whole_history = gaps == 1 and posted == total
    return PERIODS[period] if is_whole_history and posted >= 2 * LEAST_SALES else 0


def postings_of_some_items(sums: Floats) -> list[tuple[int, int, int]]:
    """For each period that many of a store's items keep to: it, the position of the latest posting, and the items."""
    found = []
    for position, period in enumerate(PERIODS):
        recent = slice(-period - 6, None)
        items = sums[PERIODIC + position, recent]
        items = items * (items >= np.maximum(LEAST_ITEMS, LEAST_SHARE * sums[SELLERS, recent]))
        if items.any():
            found.append((period, sums.shape[1] - len(items) + int(items.argmax()), int(items.max())))
    return found


@kernel
def periodic_items(sales: np.ndarray, faults: np.ndarray) -> np.ndarray:
    """The items that keep to the period of a fault of theirs."""
    found = np.zeros(len(sales), np.bool_)
    for fault in faults:
        found[fault[0]] |= _keeps_to(sales[fault[0]], fault[3])
    return found


@step
def _keeps_to(sales: np.ndarray, period: int) -> bool:
    """Whether an item's latest sales are whole periods apart."""
    gaps, later = 0, -1
    for day in range(len(sales) - 1, -1, -1):
        if sales[day] > 0:
            if later >= 0:
                periods = max(round((later - day) / (30.4 if period == 30 else period)), 1)
                is_month = period == 30 and (period_of(later - day) == 2 or abs(later - day - 30.4 * periods) < 3)
                if not (is_month or later - day == periods * period):
                    return False
                gaps += 1
            if gaps >= POSTINGS_IN_A_ROW:
                return True
            later = day
    return False
