"""The tallies of each store and category, and the days on which too many of a group's items show a pattern."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.ledger.health.catalogue import Catalogue
from inventory_em.ledger.health.chance import BEYOND_CHANCE, Floats, share_on_other_days, spells, surprise
from inventory_em.ledger.health.faults import Fault
from inventory_em.ledger.health.incidents.days import HINDSIGHT_DAYS, Inputs
from inventory_em.ledger.health.incidents.patterns import PATTERNS, Pattern, Tally
from inventory_em.ledger.health.incidents.tallying import tally_items
from inventory_em.ledger.health.sums import DailySums, GroupTables

LEAST_ITEMS = 8
"""Fewer may be so many empty shelves."""
LEAST_HINDSIGHT_DAYS = 2
CONTRADICTED_SHARE = 0.2
"""Of the items that would have sold since. So many must contradict a pattern that may be real."""

Spell = tuple[Pattern, int, int]
"""With its first and last day."""


class _Group(NamedTuple):
    start: int
    tallies: Floats
    """(tallies, days) from the day `start` to the as-of day."""

    @classmethod
    def of(cls, sums: DailySums, key: Any, as_of: int) -> "_Group":
        start = min(sums.tables[key][0], as_of)
        tallies = sums.between(key, start, as_of)
        changes = [Tally.STOCKED, Tally.WELL_STOCKED]
        tallies[changes] = tallies[changes].cumsum(axis=1)
        return cls(start, tallies)


class IncidentSearch:
    """Give it each item once, in any grouping."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._stores, self._categories = DailySums(len(Tally), np.int32), DailySums(len(Tally), np.int16)

    def add(self, items: pd.DataFrame, inputs: Inputs) -> None:
        """At most some thousand items at once."""
        groups, keys = self._catalogue.groups(items)
        tables = GroupTables(self._categories, groups, inputs.first_days, inputs.last_days)
        tally_items(inputs, tables.rows, tables.sums)
        tables.add_to(self._stores, [store_id for store_id, _ in keys])
        tables.add_to(self._categories, [key if key[1] is not None else None for key in keys])

    def to_json(self) -> dict[str, Any]:
        return {"stores": self._stores.to_json(), "categories": self._categories.to_json()}

    def add_json(self, stored: dict[str, Any]) -> None:
        self._stores.add_json(stored["stores"])
        self._categories.add_json(stored["categories"])

    def by_store(self, as_of: int, trusted_days: Collection[int]) -> defaultdict[str, list[Fault]]:
        """Over all the days, since an incident of years ago is still in the book.

        A group that is too small to rule out chance has an incident if it shows a pattern along with the whole chain.
        """
        of_chain, categories = self._of_chain(as_of), defaultdict(list)
        for store_id, category in sorted(self._categories.tables):
            categories[store_id].append(category)
        found: defaultdict[str, list[Fault]] = defaultdict(list)
        for store_id in self._stores.tables:
            store = _Group.of(self._stores, store_id, as_of)
            whole = list(_incidents(store, store, PATTERNS, of_chain[None]))
            found[store_id] += _faults(whole, None, [], trusted_days)
            for category in categories[store_id]:
                group = _Group.of(self._categories, (store_id, category), as_of)
                own = _incidents(group, store, _IN_CATEGORIES, of_chain[category])
                found[store_id] += _faults(list(own), category, whole, trusted_days)
        return found

    def _of_chain(self, as_of: int) -> defaultdict[str | None, list[Spell]]:
        """By category, or None for all of them. One product's recall or promotion is no incident."""
        sums = DailySums(len(Tally), np.int32)
        found: defaultdict[str | None, list[Spell]] = defaultdict(list)
        if len(self._stores.tables) < 2:
            return found
        for first_day, table in self._stores.tables.values():
            sums.add(None, first_day, table)
        for (_, category), (first_day, table) in self._categories.tables.items():
            if self._catalogue.sizes[category] >= LEAST_ITEMS:
                sums.add(category, first_day, table)
        chain = _Group.of(sums, None, as_of)
        for key in sums.tables:
            patterns = PATTERNS if key is None else _IN_CATEGORIES
            found[key] = list(_incidents(_Group.of(sums, key, as_of), chain, patterns, []))
        return found


_IN_CATEGORIES = [pattern for pattern in PATTERNS if pattern.in_categories]


def _incidents(group: _Group, store: _Group, patterns: Collection[Pattern], of_chain: list[Spell]) -> Iterator[Spell]:
    """`store` is the group itself or the one that it is part of, and tells on which days there was trade."""
    start, tallies = group
    most = tallies.max(axis=1)
    for pattern in patterns:
        known = [(first - start, last - start) for other, first, last in of_chain if other is pattern]
        if most[pattern.tally] < LEAST_ITEMS and not known:
            continue
        hits, trials = tallies[pattern.tally], pattern.trials(tallies)
        if pattern.opposite:
            hits = np.minimum(hits, tallies[pattern.opposite])
        is_shown = (hits > 0) & (hits >= pattern.least_share * trials)
        if not is_shown.any():
            continue
        trials = np.maximum(trials, hits)
        is_unlikely = (hits >= LEAST_ITEMS) & (
            surprise(hits, trials, share_on_other_days(hits, trials)) >= BEYOND_CHANCE
        )
        was_real = False
        for first, last in _spells(is_shown, trials > 0):
            is_incident = bool(is_unlikely[first : last + 1].any())
            if is_incident and pattern.may_be_real:
                is_open = store.tallies[Tally.SELLERS, start - store.start :] > 0
                # Until it can be told, it is taken for what it was the last time.
                verdict = _is_borne_out(pattern, tallies, is_open, first, hits[first])
                was_real = was_real if verdict is None else verdict
                is_incident = not was_real
            if is_incident or any(first <= end and begin <= last for begin, end in known):
                yield pattern, start + first, start + last


def _spells(is_shown: NDArray[np.bool_], is_tried: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """One goes on over days on which nothing could show."""
    days = np.flatnonzero(is_tried).tolist()
    return [(days[first], days[last]) for first, last in spells(is_shown[days])]


def _is_borne_out(pattern: Pattern, tallies: Floats, is_open: NDArray[np.bool_], day: int, items: float) -> bool | None:
    """Whether the later records fit a real change of the stock on that day, or None if they cannot tell yet."""
    contradicted = tallies[Tally.CONTRADICTED, day : day + HINDSIGHT_DAYS + 1].sum()
    before, open_days = slice(max(day - HINDSIGHT_DAYS, 0), day + 1), is_open[day + 1 :][:HINDSIGHT_DAYS].sum()
    rate = tallies[Tally.SELLERS, before].sum() / max(tallies[Tally.STOCKED, before] @ is_open[before], 1)
    would_have_sold = items * -np.expm1(-rate * open_days)
    if contradicted >= max(CONTRADICTED_SHARE * would_have_sold, LEAST_ITEMS / 2):
        return False
    # Blanks that became 0 are so common that only many items' silence can speak for such figures.
    needs_silence = pattern.tally in (Tally.COUNT_COLLAPSES, Tally.BOOK_COLLAPSES)
    if open_days < LEAST_HINDSIGHT_DAYS or (needs_silence and would_have_sold < LEAST_ITEMS):
        return None
    return True


def _faults(found: list[Spell], category: str | None, of_store: list[Spell], trusted: Collection[int]) -> list[Fault]:
    """Without the days on which the input has a fault already, in the whole store or of an earlier pattern."""
    faults = []
    for position, (pattern, first, last) in enumerate(found):
        days = np.arange(first, last + 1)
        is_new = ~np.isin(days, list(trusted))
        for other, begin, end in (*of_store, *found[:position]):
            if other.input == pattern.input:
                is_new &= (days < begin) | (days > end)
        for begin, end in spells(is_new):
            faults.append(Fault(pattern.kind, first + begin, first + end, category, pattern=pattern.tally.value))
    return faults
