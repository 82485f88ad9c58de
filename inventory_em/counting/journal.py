"""Adds to `count_entries`, and keeps the rows of `counts` equal to the entries that hold."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import count
from typing import Any, get_args

from sqlalchemy import Connection

from inventory_em.counting.due import Due
from inventory_em.counting.entries import Entry, Holding, Item, ItemDay
from inventory_em.counting.offers import hold_corrections, to_json, update_offers
from inventory_em.database.queries import query
from inventory_em.inputs.files.options import Input
from inventory_em.inputs.lines import place_key

_ITEM, _ITEM_DAY = ("store_id", "product_id"), ("store_id", "product_id", "day")


def read_entries(connection: Connection, items: Iterable[Item]) -> defaultdict[Item, list[Entry]]:
    """Each item's entries, in their order."""
    by_item = defaultdict(list)
    for found in connection.execute(query("entries.of_items"), {"items": _json(set(items), _ITEM)}):
        by_item[found.store_id, found.product_id].append(Entry(**found._asdict()))
    return by_item


class Journal:
    """The entries of some items, open for adding to until `save`. Others wait until the transaction ends."""

    def __init__(self, connection: Connection, item_days: Iterable[ItemDay]) -> None:
        # The locks of a load of counts, in its order.
        connection.execute(query("loading.lock"), {"position": get_args(Input).index("counts")})
        hold_corrections(connection)
        self._connection, self._days = connection, set(item_days)
        self._by_item = read_entries(connection, (key[:2] for key in self._days))
        self._holding = {key[:2]: Holding(self._by_item[key[:2]]) for key in self._days}
        self._ids = count(connection.execute(query("entries.next_id")).scalar_one())
        self._new: list[Entry] = []
        self._adopt_loaded_counts()
        self.adopted = list(self._new)
        self._requests = {_request(entry) for entries in self._by_item.values() for entry in entries}

    def entries(self, store_id: str, product_id: str) -> list[Entry]:
        return self._by_item[store_id, product_id]

    def holding(self, store_id: str, product_id: str) -> Holding:
        return self._holding[store_id, product_id]

    def is_repeat(self, entry: Entry) -> bool:
        return entry.request_id is not None and _request(entry) in self._requests

    def add(self, entry: Entry) -> None:
        """Gives it its id and, unless it is an undo, notes what it replaces."""
        item, entry = entry.item, entry._replace(entry_id=next(self._ids))
        if entry.action == "undo":
            self._holding[item] = Holding([*self._by_item[item], entry])
        else:
            entry = entry._replace(replaces=sorted(other.entry_id for other in self._holding[item].add(entry)))
        self._new.append(entry)
        self._by_item[item].append(entry)

    def save(self, run_id: int | None) -> dict[Item, Due]:
        """Returns what is now due for the items whose counts it has changed."""
        if not (own := self._new[len(self.adopted) :]):
            return {}
        changed = sorted({entry.item_day for entry in own}, key=lambda key: key[::-1])
        counted = [key for key in changed if any(_is_count_of(entry, key) for entry in self.entries(*key[:2]))]
        parameters = {
            "entries": _json(self._new, Entry._fields),
            "days": _json(counted, _ITEM_DAY),
            "items": _json({key[:2] for key in changed}, _ITEM),
            "holding": [entry.entry_id for key in changed for entry in self._counts_of(key)],
            "run_id": run_id,
        }
        for step in ("add", "drop_counts", "store_counts", "follow_counts", "answer_lines", "unlist_carried"):
            self._connection.execute(query(f"entries.{step}"), parameters)
        return update_offers(self._connection, {key[:2] for key in counted})

    def _counts_of(self, key: ItemDay) -> Collection[Entry]:
        return self.holding(*key[:2]).counts[key[2]].values()

    def _adopt_loaded_counts(self) -> None:
        """What a load or another program did to `counts` becomes entries, so that an undo can bring it back."""
        stored = defaultdict(list)
        for row in self._connection.execute(query("entries.counts"), {"days": _json(self._days, _ITEM_DAY)}):
            stored[row.store_id, row.product_id, row.day].append(row)
        for key in self._days:
            holding = {(entry.entry_id, entry.units) for entry in self._counts_of(key)}
            if holding and not stored[key]:
                deleted = [entry.entry_id for entry in self.entries(*key[:2]) if _is_count_of(entry, key)]
                self.add(Entry(0, *key, "undo", replaces=deleted))
            for row in stored[key]:
                if (row.entry_id, row.units) not in holding:
                    self.add(Entry(0, *key, "count", row.time_of_day, row.place, row.units))


def _is_count_of(entry: Entry, key: ItemDay) -> bool:
    return entry.action == "count" and entry.day == key[2]


def _request(entry: Entry) -> tuple[str | None, ...]:
    """One id may stand for a whole request, with several items and places."""
    return entry.request_id, *entry.item, entry.action, place_key(entry.place)


def _json(rows: Iterable[tuple[Any, ...]], fields: tuple[str, ...]) -> str:
    return to_json([dict(zip(fields, row, strict=True)) for row in rows])
