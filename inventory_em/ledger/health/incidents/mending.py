"""Takes the records of incidents out of a batch, together with the later ones that only follow from them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from inventory_em.compiled import kernel, step
from inventory_em.inputs.lines import day_keys
from inventory_em.inputs.records import FIGURES, INPUTS, Records
from inventory_em.ledger.health.faults import FaultOfRows
from inventory_em.ledger.health.incidents.days import (
    COLLAPSE,
    HINDSIGHT_DAYS,
    Days,
    Inputs,
    days_of,
    inputs_of,
    net_movement,
    takes_back,
)
from inventory_em.ledger.health.incidents.patterns import SALES_FACTORS, TO_BOOK, Tally
from inventory_em.ledger.postings import LABELLED
from inventory_em.ledger.rows import Rows

SET_ASIDE = np.iinfo(np.int64).min
"""In place of a figure."""
_BOOKS = np.dtype(
    [
        ("ours", np.float64),  # by the records that are kept
        ("theirs", np.float64),  # by all of them, which is what the store's system is likely to go on from
        ("last_figure", np.float64),  # the system's last one, if that was set aside, or NaN
        ("movement", np.float64),  # the last one that was set aside, until it is taken back
        ("difference", np.float64),  # that of the last count that was set aside, until it is posted
        ("set_aside_on", np.int64),
    ],
    align=True,
)


def without_incidents(
    rows: Rows, faults: Sequence[FaultOfRows], start: int, case_sizes: np.ndarray, restock: bool
) -> Rows:
    """The faults' columns are counted from the day `start`."""
    spans = [(row, start + first, start + last, own) for some, first, last, _, own in faults for row in some.tolist()]
    table = np.array(sorted(spans), np.int64).reshape(-1, 4)
    concerned, offsets = np.unique(table[:, 0], return_index=True)
    inputs = inputs_of(rows, concerned, case_sizes, restock)
    _mend(inputs, np.append(offsets, len(table)), table)  # Even with nothing to do, so that any run compiles it.
    if not faults:
        return rows

    records = dict(rows.records)
    for name in INPUTS:
        own = records[name]
        quantities = own.quantities.copy()
        quantities[np.isin(own.owners(), concerned)] = getattr(inputs, name).quantities
        records[name] = own._replace(quantities=quantities)
    changed = rows.records["adjustments"].where(
        rows.records["adjustments"].quantities != records["adjustments"].quantities
    )
    for name in LABELLED:  # These are parts of the adjustments.
        own = records[name]
        records[name] = own.where(~np.isin(day_keys(own.owners(), own.days), day_keys(changed.owners(), changed.days)))
    for name in FIGURES:
        records[name] = records[name].where(records[name].quantities != SET_ASIDE)
    return replace(rows, records=records)


@kernel
def _mend(inputs: Inputs, offsets: np.ndarray, spans: np.ndarray) -> None:
    """Changes the inputs. Item i's spans, `offsets[i]:offsets[i + 1]`, each have a row, two days and a pattern."""
    all_books = np.zeros(len(offsets), _BOOKS)
    for item in range(len(offsets) - 1):
        first, books = inputs.first_days[item], all_books[item]
        shown = np.zeros(max(inputs.last_days[item] + 1 - first, 0), np.int64)  # a bit for each pattern of the day
        for span in range(offsets[item], offsets[item + 1]):
            for day in range(max(spans[span, 1] - first, 0), min(spans[span, 2] + 1 - first, len(shown))):
                shown[day] |= 1 << spans[span, 3]
        _mend_sales(inputs.sales, item, first, shown)

        days, kept = days_of(inputs, item), days_of(inputs, item)
        books.last_figure = np.nan
        for day in range(len(shown)):
            _mend_movements(kept, day, shown[day], books)
            _mend_sequels(kept, day, shown[day], books)
            books.ours += net_movement(kept, day, inputs.restock)
            books.theirs += net_movement(days, day, inputs.restock)
            _mend_figures(kept, day, shown[day], books)
        _write_movements(inputs.replenishments, item, first, days.received, kept.received, inputs.case_sizes[item])
        _write_movements(inputs.adjustments, item, first, days.adjusted, kept.adjusted, 1.0)
        _write_figures(inputs.counts, item, first, kept.counted)
        _write_figures(inputs.book, item, first, kept.stated)


@step
def _has(shown: int, pattern: int) -> bool:
    return shown >> pattern & 1 == 1


@step
def _mend_sales(sales: Records, item: int, first: int, shown: np.ndarray) -> None:
    for entry in range(sales.offsets[item], sales.offsets[item + 1]):
        patterns = shown[sales.days[entry] - first]
        if _has(patterns, Tally.SALES_NEGATIVE.value):
            sales.quantities[entry] *= -1
        for pattern, factor in SALES_FACTORS:
            if _has(patterns, pattern):
                sales.quantities[entry] //= factor


@step
def _mend_movements(days: Days, day: int, shown: int, books: np.record) -> None:
    received, adjusted, sold = days.received, days.adjusted, days.sold[day]
    recorded = received[day] + adjusted[day]
    if _has(shown, Tally.MOVEMENT_CLEARS_BOOK.value):
        received[day], adjusted[day] = max(received[day], 0.0), 0.0
    if _has(shown, Tally.MOVEMENT_REPEATS_INPUT.value) and adjusted[day] in (received[day], -sold):
        adjusted[day] = 0
    if _has(shown, Tally.DELIVERY_COPIED.value) and day > 0 and received[day] >= received[day - 1] > 0:
        received[day] -= received[day - 1]
    if _has(shown, Tally.MOVEMENT_EQUALS_BOOK.value):
        balance = _opening_balance(adjusted[day], books.ours, books.ours - sold + received[day])
        adjusted[day] -= balance
        if balance == 0:
            received[day] -= _opening_balance(received[day], books.ours, books.ours - sold + adjusted[day])
    if recorded != received[day] + adjusted[day]:
        books.movement, books.set_aside_on = recorded - received[day] - adjusted[day], day


@step
def _mend_sequels(days: Days, day: int, shown: int, books: np.record) -> None:
    """What takes back a record that was set aside, or posts such a count, goes with it."""
    if day - books.set_aside_on > HINDSIGHT_DAYS:
        return
    change = books.movement if books.movement != 0 else books.theirs - books.ours
    if days.adjusted[day] == books.difference != 0:
        days.adjusted[day], books.difference, books.theirs = 0, 0, books.ours
    elif takes_back(days.adjusted[day], change):
        days.adjusted[day] += change
        books.movement = 0
    elif _has(shown, Tally.DELIVERY_RESTORES_BOOK.value) and days.received[day] >= -change > 0:
        days.received[day] += change
        books.movement = 0


@step
def _opening_balance(movement: float, at_dawn: float, at_closing: float) -> float:
    """The part of a movement that is the item's book. The rest came that day in earnest."""
    if movement == at_closing:
        return movement
    return at_dawn if movement == at_dawn or movement > at_dawn > 0 else 0.0


@step
def _mend_figures(days: Days, day: int, shown: int, books: np.record) -> None:
    count, figure = days.counted[day], days.stated[day]
    if not np.isnan(count):
        follows = day == books.set_aside_on and count == books.theirs != books.ours
        if follows or _is_of_incident(count, books.ours, shown):
            days.counted[day], books.difference, books.set_aside_on = np.nan, count - books.theirs, day
            books.theirs = count
        else:
            books.theirs, books.ours = count + (books.theirs - books.ours) * (books.theirs != count), count
    if not np.isnan(figure):
        follows = figure == books.last_figure or abs(figure - books.theirs) < abs(figure - books.ours)
        if figure != books.ours and (follows or _is_of_incident(figure, books.ours, shown >> TO_BOOK)):
            days.stated[day], books.last_figure, books.set_aside_on = np.nan, figure, day
        else:
            books.ours, books.last_figure = figure, np.nan
        # A stuck export says nothing about the system behind it.
        books.theirs = books.ours if _has(shown, Tally.BOOK_UNCHANGED.value) else figure


@step
def _is_of_incident(figure: float, book: float, shown: int) -> bool:
    """For the patterns of counts. Where figures collapse, those that do not are of the part that was really counted."""
    if _has(shown, Tally.COUNT_COLLAPSES.value):
        return figure <= COLLAPSE * max(book, 0.0)
    return (
        _has(shown, Tally.COUNT_UNCHANGED.value)
        or _has(shown, Tally.COUNT_LEAPS.value)
        or _has(shown, Tally.COUNT_LOWER.value)
    )


@step
def _write_movements(records: Records, item: int, first: int, old: np.ndarray, new: np.ndarray, factor: float) -> None:
    """A day that has changed gets its sum in its last entry, and 0 in any other."""
    end = records.offsets[item + 1]
    for entry in range(records.offsets[item], end):
        day = records.days[entry] - first
        if new[day] != old[day]:
            is_last = entry + 1 == end or records.days[entry + 1] != records.days[entry]
            records.quantities[entry] = np.rint(new[day] / factor) * is_last


@step
def _write_figures(records: Records, item: int, first: int, kept: np.ndarray) -> None:
    for entry in range(records.offsets[item], records.offsets[item + 1]):
        if np.isnan(kept[records.days[entry] - first]):
            records.quantities[entry] = SET_ASIDE
