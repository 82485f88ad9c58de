"""One item's records of all inputs, day by day, and how far a figure is from what they lead to.

Quantities are whole millionths.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import kernel, step
from inventory_em.inputs.records import INPUTS, Records
from inventory_em.ledger.rows import Rows

COLLAPSE = 0.25
"""A figure has collapsed if it is at most this share of the book. So has one in cases, or a negative one."""
HINDSIGHT_DAYS = 31
"""For this long after an unlikely record, another may contradict it or take it back."""


class Inputs(NamedTuple):
    """A batch's records in a form that a kernel can take. The first fields are INPUTS."""

    sales: Records
    replenishments: Records
    adjustments: Records
    counts: Records
    book: Records
    first_days: NDArray[np.int32]
    last_days: NDArray[np.int32]
    case_sizes: NDArray[np.float64]
    restock: bool


def inputs_of(rows: Rows, items: NDArray[np.intp], case_sizes: NDArray[np.float64], restock: bool) -> Inputs:
    """A copy of these items' records."""
    records = [rows.records[name].take(items) for name in INPUTS]
    first_days = np.min([own.first_days() for own in records], axis=0)
    last_days = np.max([own.last_days() for own in records], axis=0)
    return Inputs._make([*records, first_days, last_days, case_sizes[items], restock])


class Days(NamedTuple):
    """Each runs from the item's first record to its last."""

    sold: np.ndarray
    returned: np.ndarray
    received: np.ndarray
    adjusted: np.ndarray
    counted: np.ndarray
    """NaN where there is no figure, as in the next."""
    stated: np.ndarray


@kernel
def days_of(inputs: Inputs, item: int) -> Days:
    first = inputs.first_days[item]
    table = np.zeros((6, max(inputs.last_days[item] + 1 - first, 0)))
    days = Days(table[0], table[1], table[2], table[3], table[4], table[5])
    for entry in range(inputs.sales.offsets[item], inputs.sales.offsets[item + 1]):
        quantity = inputs.sales.quantities[entry]
        table[0 if quantity > 0 else 1, inputs.sales.days[entry] - first] += abs(quantity)
    _add(inputs.replenishments, item, first, inputs.case_sizes[item], days.received)
    _add(inputs.adjustments, item, first, 1.0, days.adjusted)
    _enter(inputs.counts, item, first, days.counted)
    _enter(inputs.book, item, first, days.stated)
    return days


@step
def _add(movements: Records, item: int, first: int, factor: float, by_day: np.ndarray) -> None:
    for entry in range(movements.offsets[item], movements.offsets[item + 1]):
        by_day[movements.days[entry] - first] += np.rint(movements.quantities[entry] * factor)


@step
def _enter(figures: Records, item: int, first: int, by_day: np.ndarray) -> None:
    for day in range(len(by_day)):
        by_day[day] = np.nan
    for entry in range(figures.offsets[item], figures.offsets[item + 1]):
        by_day[figures.days[entry] - first] = figures.quantities[entry]


@step
def net_movement(days: Days, day: int, restock: bool) -> float:
    return days.received[day] + days.adjusted[day] + days.returned[day] * restock - days.sold[day]


@step
def takes_back(adjustment: float, change: float) -> bool:
    """Whether the adjustment undoes that change of the book. Stock that was taken out may come back as recounted."""
    return 0 < -change <= 2 * adjustment or adjustment == -change != 0
