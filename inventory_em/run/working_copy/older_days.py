"""Brings the records of the kept copy together with those that a reader gets from the source."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from inventory_em.database.queries import query
from inventory_em.inputs.days import day_number, day_of
from inventory_em.inputs.issues import issues
from inventory_em.inputs.lines import adds_up
from inventory_em.inputs.postgres.portions import Portion
from inventory_em.inputs.records import GAPS, Part, Records
from inventory_em.ledger.rows import HISTORY, align
from inventory_em.ledger.survey import Survey
from inventory_em.ledger.timed_counts import AFTER_COUNTS
from inventory_em.phrases import counted
from inventory_em.run.working_copy.kept_copy import KeptCopy
from inventory_em.run.working_copy.staged_records import read_records

CHANGED = "older_rows_changed"
CHUNK_ITEMS = 2500
"""About this many items of the kept copy are fetched at once."""

_NOTHING = Part(pd.DataFrame({"store_id": [], "product_id": []}, dtype="str"), Records.none(0))


class _OlderDays(ABC):
    """A share's `OlderRecords`. It fetches each kept product once, when its lines come or else at the end."""

    def __init__(self, connection: Connection, kept: KeptCopy, portion: Portion) -> None:
        self._connection, self._kept, self._portion = connection, kept, portion
        self._first_recent_day = day_number(kept.first_recent_day)
        self._waiting: dict[str, Part] = {}
        """By input: items of the last product that came, whose lines may still follow."""

    def complete(self, name: str, part: Part) -> Iterator[Part]:
        codes, product_ids = pd.factorize(part.items["product_id"])
        for first, end in self._chunks(name, product_ids.tolist()):
            read = part.take(np.flatnonzero((codes >= first) & (codes < end)))
            kept = Part.join([self._waiting.pop(name, _NOTHING), self._fetch(name, product_ids[first:end].tolist())])
            items, (older, newer) = align([kept, read])
            # A product's lines can straddle two parts, so its kept items without lines so far wait for the next.
            waits = (np.diff(newer.offsets) == 0) & (items["product_id"] == product_ids[-1]).to_numpy()
            if waits.any():
                self._waiting[name], others = Part(items, older).take(np.flatnonzero(waits)), np.flatnonzero(~waits)
                (items, older), newer = Part(items, older).take(others), newer.take(others)
            yield self._combine(name, items, older, newer)

    def remaining(self, name: str) -> Iterator[Part]:
        def alone(kept: Part) -> Part:
            return self._combine(name, *kept, Records.none(len(kept.items)))

        if name in self._waiting:
            yield alone(self._waiting.pop(name))
        product_ids = list(self._unfetched[name])
        for first, end in self._chunks(name, product_ids):
            yield alone(self._fetch(name, product_ids[first:end]))

    @abstractmethod
    def _combine(self, name: str, items: pd.DataFrame, older: Records, read: Records) -> Part:
        """What is to be staged of these items."""

    @cached_property
    def _unfetched(self) -> defaultdict[str, dict[str, int]]:
        """By input, each product's number of items."""
        sizes: defaultdict[str, dict[str, int]] = defaultdict(dict)
        share = {"run_id": self._kept.run_id, "share": self._portion.share, "shares": self._portion.shares}
        for name, product_id, size in self._connection.execute(query("staging.kept_products"), share):
            sizes[name][product_id] = size
        return sizes

    def _chunks(self, name: str, product_ids: Sequence[str]) -> list[tuple[int, int]]:
        """Ranges of these products, (first, end), each with about CHUNK_ITEMS kept items."""
        sizes = np.array([self._unfetched[name].get(product_id, 0) for product_id in product_ids], np.int64)
        starts = np.unique((sizes.cumsum() - sizes) // CHUNK_ITEMS, return_index=True)[1].tolist()
        return list(zip(starts, [*starts[1:], len(sizes)], strict=False))

    def _fetch(self, name: str, product_ids: Sequence[str]) -> Part:
        """The kept records of older days, for those of these products that have not been fetched yet."""
        wanted = [product_id for product_id in product_ids if self._unfetched[name].pop(product_id, 0)]
        if not wanted:
            return _NOTHING
        where = {"run_id": self._kept.run_id, "inputs": [name], "product_ids": wanted}
        items, records = read_records(self._connection, "staging.product_records", where).get(name, _NOTHING)
        return Part(items, self._older(records))

    def _older(self, records: Records) -> Records:
        return records.where(records.days < self._first_recent_day)


class KeptDays(_OlderDays):
    """Puts the older days in front of the recent ones that were read."""

    def _combine(self, name: str, items: pd.DataFrame, older: Records, read: Records) -> Part:
        if adds_up(name):  # Only on an item's first day is a movement of 0 a record.
            read = read.where((read.quantities != 0) | (np.diff(older.offsets) == 0)[read.owners()])
        return Part.of_those_with(items, older.followed_by(read))


class ComparedDays(_OlderDays):
    """For a read of everything: tells the survey where the older days are not what was kept."""

    def __init__(self, connection: Connection, kept: KeptCopy, portion: Portion, survey: Survey) -> None:
        super().__init__(connection, kept, portion)
        self._survey = survey

    def _combine(self, name: str, items: pd.DataFrame, older: Records, read: Records) -> Part:
        if name in (*HISTORY, *AFTER_COUNTS, GAPS) and not older.equals(now := self._older(read)):
            self._report(name, items, older, now)
        return Part.of_those_with(items, read)

    def _report(self, name: str, items: pd.DataFrame, kept: Records, now: Records) -> None:
        entries = [
            pd.DataFrame({"item": each.owners(), "day": each.days, "units": each.quantities}) for each in (kept, now)
        ]
        days = pd.concat(entries).drop_duplicates(keep=False).groupby("item")["day"].agg(["nunique", "min", "max"])
        where = "what moved after a timed count" if name in AFTER_COUNTS else name.replace("_", " ")
        details = [
            f"In {where}, {counted(count, 'older day')} changed after being read"
            + (f", from {day_of(first)} on." if count > 1 else ".")
            for count, first in zip(days["nunique"], days["min"], strict=True)
        ]
        ids = items.iloc[days.index]
        self._survey.report(issues(CHANGED, details, ids["store_id"], ids["product_id"], map(day_of, days["max"])))
