"""Which of the entries for an item hold, and when a figure is so unlikely that the person is asked again."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, time
from typing import NamedTuple

from inventory_em.inputs.lines import place_key
from inventory_em.language import _, isolated
from inventory_em.phrases import amount

Item = tuple[str, str]
ItemDay = tuple[str, str, date]

SHELF, BACK_ROOM = "shelf", "back room"

MOST_FACTOR, MOST_MARGIN = 2, 10
"""A count is unlikely above this many times the most that the records allow, plus this many units."""
LEAST_FACTOR, LEAST_STOCK = 5, 20
"""And below the least stock by this factor, where that is at least so many units."""


class Entry(NamedTuple):
    """A row of `count_entries`."""

    entry_id: int
    store_id: str
    product_id: str
    day: date
    action: str
    time_of_day: time | None = None
    place: str | None = None
    units: float | None = None
    entered_by: str | None = None
    request_id: str | None = None
    book_inventory: float | None = None
    is_doubted: bool = False
    replaces: list[int] = []  # noqa: RUF012 (never changed in place)
    counted_by: str | None = None

    @property
    def item(self) -> Item:
        return self.store_id, self.product_id

    @property
    def item_day(self) -> ItemDay:
        return self.store_id, self.product_id, self.day

    @property
    def who(self) -> str | None:
        """The person who counted, also if a program sent it on their behalf."""
        return self.counted_by or self.entered_by


def place_name(place: str) -> str:
    """The two places of the forms are stored in English. Any other is the user's own text."""
    return {SHELF: _("shelf"), BACK_ROOM: _("back room")}.get(place) or isolated(place)


def not_undone(entries: Iterable[Entry]) -> list[Entry]:
    entries = list(entries)
    undone = {entry_id for entry in entries if entry.action == "undo" for entry_id in entry.replaces}
    return [entry for entry in entries if entry.action != "undo" and entry.entry_id not in undone]


def standing(entries: Iterable[Entry]) -> list[Entry]:
    """Of one item's entries, in their order, those that hold. The counts among them add up to their day's count.

    >>> day = date(2025, 3, 31)
    >>> entries = [Entry(1, "A", "x", day, "count", place=SHELF, units=3)]
    >>> entries += [Entry(2, "A", "x", day, "count", place=BACK_ROOM, units=12)]
    >>> entries += [Entry(3, "A", "x", day, "count", place=SHELF, units=5)]
    >>> [entry.units for entry in standing(entries)]
    [12, 5]
    >>> [entry.units for entry in standing([*entries, Entry(4, "A", "x", day, "undo", replaces=[3])])]
    [3, 12]
    """
    holding = Holding(entries)
    counts = [entry for places in holding.counts.values() for entry in places.values()]
    return sorted([*holding.answers, *counts], key=lambda entry: entry.entry_id)


class Holding:
    """Those of one item's entries that hold. Of two counts of a place, that is the one that was made later."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self.answers: list[Entry] = []
        self.counts: defaultdict[date, dict[str, Entry]] = defaultdict(dict)
        """By day and `place_key`."""
        for entry in not_undone(entries):
            self.add(entry)

    def add(self, entry: Entry) -> list[Entry]:
        """Returns those that it replaces."""
        if self.is_outdated(entry):
            return []
        replaced = self.rivals(entry)
        self.answers = [answer for answer in self.answers if answer not in replaced]
        if entry.action != "count":
            self.answers.append(entry)
            return replaced
        for other in replaced:
            if other.action == "count":
                del self.counts[entry.day][place_key(other.place)]
        self.counts[entry.day][place_key(entry.place)] = entry
        return replaced

    def rivals(self, entry: Entry) -> list[Entry]:
        """Those that it would replace: an answer that is no later, and the day's count of the same place.

        A count without a place is of the whole store. One of the shelf takes its place in turn.
        """
        answers = [answer for answer in self.answers if answer.day <= entry.day]
        if entry.action != "count":
            return answers
        place, counts = place_key(entry.place), self.counts[entry.day]
        places = counts if place == "" else ("", SHELF) if place == SHELF else (place,)
        return answers + [counts[one] for one in places if one in counts]

    def is_outdated(self, entry: Entry) -> bool:
        """Whether a later count covers its place, as when it comes from an old sheet or a phone that had no signal."""
        if entry.action != "count" or entry.time_of_day is None:
            return False
        covering = [*self.rivals(entry), self.counts[entry.day].get("", entry)]
        times = [other.time_of_day for other in covering if other.action == "count" and other.time_of_day]
        return any(entry.time_of_day < other for other in times)


def is_a_code(units: float, codes: Iterable[str | None]) -> bool:
    """Whether the figure is the product's id or barcode. Short ids are everyday counts too.

    >>> is_a_code(1030, ["001030", None]), is_a_code(17, ["17"])
    (True, False)
    """
    return units >= 100 and f"{units:.16g}" in {code.lstrip("0") for code in codes if code}


def doubt(units: float, least: float, most: float, codes: Iterable[str | None]) -> str | None:
    """Why the store's total is unlikely, in words that do not give the book away.

    >>> doubt(100, least=0, most=14, codes=[]), doubt(30, least=0, most=14, codes=[])
    ('100 is far more than expected.', None)
    """
    if is_a_code(units, codes):
        return _("%(units)s is this product’s number.", units=f"{units:.0f}")
    if units > MOST_FACTOR * most + MOST_MARGIN:
        return _("%(units)s is far more than expected.", units=amount(units))
    if least >= LEAST_STOCK and units < least / LEAST_FACTOR:
        return _("%(units)s is far less than expected.", units=amount(units))
    return None
