"""One item's latest silence, measured against its own sales."""

import numpy as np

from inventory_em.compiled import step

USUAL_DAYS = 56
STALLED_SURPRISE = 5.0


@step
def last_sale(sales: np.ndarray) -> int:
    """Its position, or -1."""
    day = len(sales) - 1
    while day >= 0 and sales[day] == 0:
        day -= 1
    return day


@step
def is_stalled(sales: np.ndarray, traffic: np.ndarray) -> bool:
    """Whether it has gone without a sale for more days of evidence than chance explains."""
    last = last_sale(sales)
    sale_days = open_days = counted = silent_days = 0
    for day in range(last, max(last - USUAL_DAYS, -1), -1):
        open_days += traffic[day] > 0 or sales[day] > 0
        if sales[day] > 0:
            sale_days, counted = sale_days + 1, open_days
    for day in range(last + 1, len(traffic)):
        silent_days += traffic[day] > 0
    return -silent_days * np.log(1 - sale_days / (counted + 2)) >= STALLED_SURPRISE
