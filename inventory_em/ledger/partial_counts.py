"""Counts that leave out some of an item's places, which may be counted on another day or not at all."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs.cleaning import clean
from inventory_em.inputs.days import day_of
from inventory_em.inputs.issues import issues
from inventory_em.inputs.lines import Lines, day_keys
from inventory_em.inputs.records import COUNTS, MILLIONTHS, Part, Records, find_rows
from inventory_em.phrases import amount

BY_PLACE = {name: f"{name}_by_place" for name in COUNTS}
"""Records with an entry for each named place of a count. Its quantity is units x PLACE_NUMBERS + the place's number."""
PLACE_NUMBERS = 2**19
JOINED_DAYS = 7
"""Counts of different places that are at most so many days apart can be parts of one."""
LATEST_COUNTS = 60
"""Of an item. Earlier ones are taken as they are, which bounds the work."""


def by_place(name: str, lines: Lines, counts: Part, last_day: int) -> Part:
    """Records as in BY_PLACE, for the `counts` that these lines add up to."""
    assert lines.places is not None
    owners, pairs = pd.factorize(lines.owners.astype(np.int64) * len(lines.place_keys) + lines.places)
    items, places = np.divmod(pairs, len(lines.place_keys))
    # Each place is cleaned as an item of its own. Lines without one then lack an id, and are left out.
    numbers = np.array([key and str(zlib.crc32(key.encode()) % PLACE_NUMBERS) for key in lines.place_keys])
    placed = lines.items.iloc[items].assign(place=numbers[places])
    (placed, records), _ = clean(name, lines._replace(items=placed, owners=owners.astype(np.int32)), last_day)

    own = records.owners()
    rows, quantities = find_rows(counts.items, placed)[own], records.quantities * PLACE_NUMBERS
    quantities += placed["place"].to_numpy(np.int64)[own]
    order = np.lexsort((quantities, records.days, rows))
    order = order[rows[order] >= 0]
    offsets = np.searchsorted(rows[order], np.arange(len(counts.items) + 1))
    return Part.of_those_with(counts.items, Records(offsets, records.days[order], quantities[order]))


class Count(NamedTuple):
    day: int
    units: int
    places: dict[int, int]
    """Units by the place's number. Empty if a line has no place, which makes it a count of the whole store."""
    sold: int
    """From the item's first record to the end of this day, as is the next."""
    moved: int
    """The net change of its book."""


def complete_counts(
    items: pd.DataFrame, records: Mapping[str, Records], case_sizes: NDArray[np.float64]
) -> tuple[dict[str, Records], list[pd.DataFrame]]:
    """The records of COUNTS with their parts joined and without those that are only a part, and issues for these."""
    completed, latest = {}, {}
    for name in COUNTS:
        counts = records[name]
        quantities, is_kept = counts.quantities.copy(), np.ones(len(counts.days), np.bool_)
        for item, entries, own in _of_changing_places(name, records, case_sizes):
            totals, left_alone = whole_counts(own)
            is_kept[entries] = [total is not None for total in totals]
            quantities[entries] = [total or 0 for total in totals]
            if left_alone:
                latest[item] = left_alone[-1]
        completed[name] = counts._replace(quantities=quantities).where(is_kept)
    if not latest:
        return completed, []
    details = [
        f"The count of {amount(count.units / MILLIONTHS)} leaves out a place that had stock, and was set aside."
        for count in latest.values()
    ]
    ids, days = items.iloc[list(latest)], [day_of(count.day) for count in latest.values()]
    return completed, [issues("partial_count", details, ids["store_id"], ids["product_id"], days)]


def whole_counts(counts: Sequence[Count]) -> tuple[list[int | None], list[Count]]:
    """Each count's total or None, and those that are set aside without becoming part of a later one.

    A place that is left out may also have been emptied, as a lot is. What the last count leads to expect decides.
    """
    totals: list[int | None] = []
    left_alone: list[Count] = []
    last: dict[int, Count] = {}  # by place
    opening = None  # the last total, less all that had moved by then
    for position, count in enumerate(counts):
        since = max([count.day - JOINED_DAYS - 1, *(last[place].day for place in count.places if place in last)])
        others = {place: other for place, other in last.items() if count.places and place not in count.places}
        parts = {place: other for place, other in others.items() if other.day > since}
        if count.places.keys() - last.keys():  # The stock may have moved to the new place.
            others = parts
        expected = None if opening is None else opening + count.moved

        total = _joined(count, parts, expected)
        unseen = sum(other.places[place] for place, other in others.items() if place not in parts)
        unseen += _counted_soon(count, counts[position + 1 :], known=last.keys() | count.places.keys())
        if unseen and (expected is None or 0 < min(unseen, expected) <= 2 * (expected - total)):
            totals.append(None)
            left_alone.append(count)
        else:
            totals.append(total)
            left_alone = [other for other in left_alone if other not in parts.values()]
            opening, others = total - count.moved, parts if total != count.units else {}
        last = others | dict.fromkeys(count.places, count)
    return totals, left_alone


def _joined(count: Count, parts: Mapping[int, Count], expected: int | None) -> int:
    """With the other places, unless it is nearer to what was expected without them."""
    joined = count.units + sum(other.places[place] for place, other in parts.items())
    if expected is None or joined == count.units:
        return joined
    # Nobody knows which place the sales and deliveries in between were of.
    first = min(parts.values(), key=lambda other: other.day)
    sold = count.sold - first.sold
    joined = min(max(expected, joined - sold, count.units), joined + max(count.moved - first.moved + sold, 0))
    return min(count.units, joined, key=lambda total: abs(total - expected))


def _counted_soon(count: Count, later: Sequence[Count], known: set[int]) -> int:
    """What the next days' counts find in places that were not known, before they come back to one of this count's."""
    found: dict[int, int] = {}
    for other in later:
        if other.day > count.day + JOINED_DAYS or not (count.places and other.places.keys().isdisjoint(count.places)):
            break
        found |= other.places
    return sum(units for place, units in found.items() if place not in known)


def _of_changing_places(
    name: str, records: Mapping[str, Records], case_sizes: NDArray[np.float64]
) -> Iterator[tuple[int, range, list[Count]]]:
    """The items whose counts do not all name the same places, each with its entries in the records `name`."""
    counts, placed = records[name], records[BY_PLACE[name]]
    if not len(placed.days):
        return
    owners, (units, places) = counts.owners(), np.divmod(placed.quantities, PLACE_NUMBERS)
    keys, placed_keys = day_keys(owners, counts.days), day_keys(placed.owners(), placed.days)
    firsts, ends = (np.searchsorted(placed_keys, keys, side) for side in ("left", "right"))
    running = np.r_[0, np.cumsum(places)]
    sums = running[ends] - running[firsts]
    changing = np.unique(owners[1:][(np.diff(sums) != 0) & (np.diff(owners) == 0)])

    sold = _up_to(records["sales"], keys)
    moved = np.rint(_up_to(records["replenishments"], keys) * case_sizes[owners]).astype(np.int64) - sold
    moved += _up_to(records["adjustments"], keys) - _up_to(records["count_differences"], keys)
    for item in changing.tolist():
        first, end = counts.offsets[item : item + 2]
        entries, own = range(max(first, end - LATEST_COUNTS), end), []
        for entry in entries:
            named, total = slice(firsts[entry], ends[entry]), int(counts.quantities[entry])
            found = dict(zip(places[named].tolist(), units[named].tolist(), strict=True))
            found = found if sum(found.values()) == total else {}
            own.append(Count(int(counts.days[entry]), total, found, int(sold[entry]), int(moved[entry])))
        yield item, entries, own


def _up_to(movements: Records, keys: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each of these item-days, the sum of the item's movements up to its end."""
    running = np.r_[0, np.cumsum(movements.quantities)]
    ends = np.searchsorted(day_keys(movements.owners(), movements.days), keys, "right")
    return running[ends] - running[movements.offsets[keys >> 32]]
