"""A count is an observation: how likely its figure is at each stock, for each way in which it may have been made."""

from enum import IntEnum

from inventory_em.compiled import step
from inventory_em.model.retail.events import Counting, Record


class CountKind(IntEnum):
    EXACT = 0
    MISCOUNTED = 1
    """Off by a few, either way."""
    PARTIAL = 2
    """Some of the stock was missed: any lower figure alike."""
    OVERLOOKED = 3
    """All of it was."""
    COPIED = 4
    """The book, confirmed without a look."""
    UNBOOKED = 5
    """Right, and higher than the stock was thought to be, because goods had come that were never booked."""


COUNT_KINDS = len(CountKind)
MISCOUNT_UNITS, MISCOUNT_SHARE = 1.5, 0.02
"""A miscount is off by this many units on average, plus this share of the figure."""
LEAST_LIKELIHOOD = 1e-6
"""Of a figure far above the stock: small beside any other event's, and large beside forward.DUST."""


@step
def likelihood(kind: int, cell: int, day: Record) -> float:
    """P(the day's figure | the stock is in `cell`, and the count was of this kind)."""
    units_off = (day.count_cell - cell) * day.width
    if kind == CountKind.COPIED:
        return 1.0 * day.repeats_book
    if kind == CountKind.UNBOOKED:
        # A heavy tail, with a usual delivery as its median.
        usual = float(day.restock * day.width)
        return max(usual / (usual + units_off - 1) / (usual + units_off), LEAST_LIKELIHOOD) if units_off > 0 else 0.0
    if cell == 0 or kind == CountKind.OVERLOOKED:
        return 1.0 * (day.count_cell == 0)  # However careless, nobody who looks sees stock on an empty shelf.
    if kind == CountKind.EXACT:
        return day.exact_share * (units_off == 0)
    if kind == CountKind.PARTIAL:
        return (units_off < 0) / (cell * day.width)
    ends = 1 / (MISCOUNT_UNITS + MISCOUNT_SHARE * day.closing_stock)
    return (1 - ends) ** (abs(units_off) - 1.0) * (ends if day.count_cell else 1.0) / 2 if units_off else 0.0


@step
def if_unmoved(cell: int, day: Record, counting: Counting) -> float:
    """The likelihood of the count, relative to that of a routine count at all, with the stock staying in `cell`."""
    result = 0.0
    for kind in range(CountKind.UNBOOKED.value):
        result += counting.kinds[kind] * likelihood(kind, cell, day)
    return result * by_routine(cell, day, counting) + by_noticing(cell, day, counting)


@step
def if_unbooked(cell: int, day: Record, counting: Counting) -> float:
    """Likewise, with the stock rising from `cell` to the figure."""
    kind = CountKind.UNBOOKED.value
    return counting.kinds[kind] * likelihood(kind, cell, day) * by_routine(cell, day, counting)


@step
def by_routine(cell: int, day: Record, counting: Counting) -> float:
    return 1 - counting.noticed if cell == 0 and day.gap_denied else 1.0


@step
def by_noticing(cell: int, day: Record, counting: Counting) -> float:
    """Staff count the gaps that they see, so a count of 0 is seldom stock that was overlooked."""
    return counting.noticed / counting.routine if cell == 0 and day.count_cell == 0 and day.gap_denied else 0.0
