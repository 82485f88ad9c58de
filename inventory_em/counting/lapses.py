"""Stores whose counting has failed lately: they leave their lists undone, check nothing, or copy the book."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, Row

from inventory_em.database.queries import query

RECENT_DAYS = 7
LONGEST_USUAL_WAIT = 4
"""Days. A list may lie over a long weekend."""
FEWEST_LINES, LEAST_DONE = 3, 0.2
"""A store ignores its lists if they had so many items, and it dealt with less than this share."""
FEWEST_UNCHECKED, MOST_UNCHECKED = 5, 0.5
"""It checks too little if it said "Could not check" to so many items, and to over this share of all it dealt with."""
FEWEST_COUNTS, COPIED_SHARE = 10, 0.9
"""Items are listed because their book is in doubt. So many counts, nearly all equal to it, look copied."""
COUNTING_DAYS = 14
"""A store's latest counts are looked for this far back."""


class Lapse(NamedTuple):
    kind: Literal["ignored", "unchecked", "copied"]
    store_id: str
    part: int
    whole: int
    """The items dealt with, of those listed; those not checked, of those dealt with; or the copies, of the counts."""
    since: date


def find_lapses(connection: Connection, as_of: date, stores: list[str] | None) -> list[Lapse]:
    """By the lists up to the as-of day and all that was entered for them, in these stores or with None in all."""
    lists = {"stores": stores, "since": as_of - timedelta(RECENT_DAYS)}
    counts = {"stores": stores, "since": as_of - timedelta(COUNTING_DAYS), "counts": FEWEST_COUNTS}
    lapses = [lapse for store in connection.execute(query("lapses.lists"), lists) for lapse in _of_lists(store, as_of)]
    for store in connection.execute(query("lapses.latest_counts"), counts):
        if store.counts >= FEWEST_COUNTS and store.equal_to_book >= COPIED_SHARE * store.counts:
            lapses.append(Lapse("copied", store.store_id, store.equal_to_book, store.counts, store.since))
    return lapses


def oldest_open_line(connection: Connection, stores: list[str] | None) -> date | None:
    """Its `listed_since`."""
    return connection.scalar(query("lapses.oldest_open_line"), {"stores": stores})


def _of_lists(store: Row[Any], as_of: date) -> Iterator[Lapse]:
    has_waited = store.waiting_since is not None and (as_of - store.waiting_since).days >= LONGEST_USUAL_WAIT
    if has_waited and store.listed >= FEWEST_LINES and store.done < LEAST_DONE * store.listed:
        yield Lapse("ignored", store.store_id, store.done, store.listed, store.waiting_since)
    if store.unchecked >= FEWEST_UNCHECKED and store.unchecked > MOST_UNCHECKED * store.done:
        yield Lapse("unchecked", store.store_id, store.unchecked, store.done, store.unchecked_since)
