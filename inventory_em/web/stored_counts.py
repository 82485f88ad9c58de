"""The counts that are stored already, set beside one that arrives, so that the person can be told which holds."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any

from sqlalchemy import Connection, Row

from inventory_em.counting.counts import Count
from inventory_em.inputs.lines import place_key
from inventory_em.language import _
from inventory_em.web import wording
from inventory_em.web.database import rows

Stored = Sequence[Row[Any]]


def stored_beside(connection: Connection, counts: Sequence[Count]) -> list[Stored]:
    """For each of one store's counts, those that hold for its item and place, on its day and since."""
    if not counts:
        return []
    asked = {"product_ids": [count.product_id for count in counts], "day": min(map(_day_of, counts))}
    by_product = defaultdict(list)
    for found in rows(connection, "lists.counts_since", store_id=counts[0].store_id, **asked):
        by_product[found.product_id].append(found)
    return [
        [other for other in by_product[count.product_id] if other.day >= _day_of(count) and _overlap(count, other)]
        for count in counts
    ]


def overtaking(count: Count, stored: Stored) -> Stored:
    """Once a count has been recorded: those that hold instead, or none if it holds itself."""
    last = [other for other in stored if other.day == stored[-1].day]
    is_itself = (count.day, place_key(count.place), round(count.units, 6))
    return [] if any((other.day, place_key(other.place), other.units) == is_itself for other in last) else last


def in_words(stored: Stored, today: date) -> str:
    """Such as "15 today at 10:05, by Ana and Ben"."""
    last, names = stored[-1], dict.fromkeys(filter(None, (other.counted_by or other.entered_by for other in stored)))
    when = wording.day_and_time(last.day, last.time_of_day, today)
    words = f"{wording.units(sum(other.units for other in stored))} {when}"
    return _("%(what)s, by %(who)s", what=words, who=wording.together(names)) if names else words


def _day_of(count: Count) -> date:
    return count.day or date.min


def _overlap(count: Count, other: Row[Any]) -> bool:
    """A count without a place is of the whole store."""
    places = {place_key(count.place), place_key(other.place)}
    return len(places) == 1 or "" in places
