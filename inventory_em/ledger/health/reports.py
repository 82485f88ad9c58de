"""The book's reports of all items, and the items that drop out of them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from inventory_em.compiled import step
from inventory_em.inputs.records import Records
from inventory_em.ledger.health.chance import Floats
from inventory_em.ledger.health.sums import FIGURES, SAME_FIGURES, UNEVEN_FIGURES, ZERO_FIGURES

NEARBY_DAYS = 35
LAST_REPORTS = 5
"""An item was a regular of the reports if it missed at most one of so many before its last."""


def report_days(sums: Floats) -> NDArray[np.intp]:
    """As positions. There are none if the book has a row only where something changed: a frozen item's rows end too."""
    figures = sums[FIGURES]
    total = figures.sum()
    if not total or (sums[SAME_FIGURES].sum() < 0.01 * total and sums[UNEVEN_FIGURES].sum() > 0.02 * total):
        return np.empty(0, np.intp)
    most = sliding_window_view(np.pad(figures, (NEARBY_DAYS, 0)), NEARBY_DAYS + 1).max(axis=1)
    return np.flatnonzero((figures > 0) & (figures >= most / 4))


def leaves_out_zeros(sums: Floats, days: NDArray[np.intp]) -> bool:
    """Whether no report has a 0, while items leave the reports and come back."""
    changes = np.diff(sums[FIGURES, days])
    return not sums[ZERO_FIGURES].any() and min((changes < 0).sum(), (changes > 0).sum()) >= 2


@step
def first_missed_report(book: Records, item: int, reports: NDArray[np.int64]) -> int:
    """The day since which a regular of the reports has been missing from them, or -1."""
    days = book.days[book.offsets[item] : book.offsets[item + 1]]
    if len(days) == 0 or len(reports) == 0 or days[-1] >= reports[-1]:
        return -1
    missed, entry, expected, listed = len(reports) - 1, len(days) - 1, 0, 0
    while missed > 0 and reports[missed - 1] > days[-1]:
        missed -= 1
    for report in range(missed - 1, max(missed - LAST_REPORTS, 0) - 1, -1):
        while entry > 0 and days[entry] > reports[report]:
            entry -= 1
        expected += reports[report] >= days[0]
        listed += days[entry] == reports[report]
    return reports[missed] if listed >= max(expected - 1, min(expected, 2), 1) else -1
