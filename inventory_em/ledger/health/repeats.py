"""Days that were loaded twice."""

import numpy as np
from numpy.typing import NDArray

from inventory_em.inputs.records import Records
from inventory_em.ledger.health.chance import BEYOND_CHANCE, Floats, share_on_other_days, surprise
from inventory_em.ledger.health.sums import AS_YESTERDAY, DOUBLE_DELIVERIES, ODD_SALES, RECEIVERS, SELLERS

NEARLY_ALL = 0.98
MOST_DELIVERIES = 0.7


def doubled_sales(sums: Floats) -> NDArray[np.bool_]:
    """Days on which every quantity is even. A busy day has its share of odd ones."""
    return _stands_out(sums[SELLERS] - sums[ODD_SALES], sums[SELLERS], NEARLY_ALL)


def copied_sales(sums: Floats) -> NDArray[np.bool_]:
    """Days on which every item sold just what it did the day before."""
    return _stands_out(sums[AS_YESTERDAY], np.maximum(sums[SELLERS], np.r_[0, sums[SELLERS, :-1]]), NEARLY_ALL)


def doubled_deliveries(sums: Floats) -> NDArray[np.bool_]:
    """Days on which most deliveries are exactly twice the item's previous one."""
    return _stands_out(sums[DOUBLE_DELIVERIES], sums[RECEIVERS], MOST_DELIVERIES)


def _stands_out(hits: Floats, trials: Floats, least_share: float) -> NDArray[np.bool_]:
    suspect = (hits >= least_share * trials) & (trials >= 5)
    if not suspect.any():
        return suspect
    return suspect & (surprise(hits, trials, share_on_other_days(hits, trials)) >= BEYOND_CHANCE)


def halved(records: Records, items: NDArray[np.intp], days: NDArray[np.intp]) -> Records:
    """With half the quantities on these days of these items."""
    if not len(items):
        return records
    is_doubled = np.isin(records.owners().astype(np.int64) << 32 | records.days, items << 32 | days)
    return records._replace(quantities=np.where(is_doubled, records.quantities // 2, records.quantities))
