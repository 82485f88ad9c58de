"""What people saw on the shelves, short of counting: gaps, and stock that they found."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from inventory_em.inputs.gaps import source_number, sources_and_seconds
from inventory_em.inputs.lines import day_keys
from inventory_em.inputs.records import GAP_INPUTS, Records
from inventory_em.ledger.calendar import Calendar, StoreDays
from inventory_em.ledger.gap_sources import ANSWERS, FOUND, OTHERS
from inventory_em.ledger.histories import Looks
from inventory_em.ledger.hours import LAST_TIMES
from inventory_em.ledger.rows import Rows


def gather_looks(
    rows: Rows,
    calendar: Calendar,
    stores: Sequence[StoreDays],
    store_codes: NDArray[np.intp],
    start: int,
    day_left: NDArray[np.float32],
) -> Looks:
    """No record may be later than the window, which begins on the day `start`."""
    sources, shape = calendar.sources, (len(rows.items), calendar.days, len(calendar.sources))
    looks = Looks(sources, np.zeros(shape, np.uint8), np.zeros(shape, np.bool_), np.zeros(shape, np.bool_))
    if not sources:
        return looks
    for code, store in enumerate(stores):
        if store.at_work is not None:
            looks.at_work[store_codes == code, :, : store.at_work.shape[1]] = store.at_work
    if ANSWERS in sources:
        found = rows.records[FOUND].where(rows.records[FOUND].days >= start)
        looks.found[found.owners(), found.days - start, sources.index(ANSWERS)] = True

    reported = [_evening_gaps(rows, name, sources, start, day_left) for name in GAP_INPUTS]
    cells, times = np.unique(np.ravel_multi_index(tuple(np.hstack(reported)), shape), return_counts=True)
    looks.missed.flat[cells] = np.minimum(times, np.iinfo(np.uint8).max)
    return looks


def _evening_gaps(
    rows: Rows, name: str, sources: Sequence[str], start: int, day_left: NDArray[np.float32]
) -> NDArray[np.int64]:
    """(3, reports) the item, column and source of the gaps that may have lasted until the evening."""
    gaps = rows.records[name].where(rows.records[name].days >= start)
    owners, columns, (numbers, seconds) = gaps.owners(), gaps.days - start, sources_and_seconds(gaps)
    positions = np.full(len(numbers), sources.index(OTHERS) if OTHERS in sources else -1)
    for position, source in enumerate(sources):
        positions[numbers == source_number(source)] = position

    is_over = np.zeros(len(numbers), np.bool_)
    if seconds.any():
        is_over |= _second_of(rows.records[LAST_TIMES["replenishments"]], gaps) > seconds
        if day_left.size:  # It is NaN where the last sale has the time of a posting.
            is_known = day_left[owners, columns] >= 0
            is_over |= is_known & (_second_of(rows.records[LAST_TIMES["sales"]], gaps) > seconds)
    return np.array([owners, columns, positions])[:, ~is_over | (seconds == 0)]


def _second_of(last_times: Records, gaps: Records) -> NDArray[np.int64]:
    """The last time on the day of each gap, or 0."""
    if not len(last_times.days):
        return np.zeros(len(gaps.days), np.int64)
    keys, wanted = day_keys(last_times.owners(), last_times.days), day_keys(gaps.owners(), gaps.days)
    entries = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return last_times.quantities[entries] * (keys[entries] == wanted)
