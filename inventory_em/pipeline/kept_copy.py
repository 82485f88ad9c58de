"""The copy of the inputs that the current run has kept, so that the next one need only read the recent days."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from inventory_em.database.engine import parse_url
from inventory_em.database.queries import query
from inventory_em.inputs.days import day_number, day_of
from inventory_em.inputs.issues import issues
from inventory_em.inputs.lines import adds_up
from inventory_em.inputs.postgres.portions import Portion
from inventory_em.inputs.postgres.reading import CHUNK_ITEMS, Reader
from inventory_em.inputs.records import Part, Records
from inventory_em.ledger.calendar import Calendar
from inventory_em.ledger.rows import HISTORY
from inventory_em.ledger.survey import Survey
from inventory_em.phrases import counted
from inventory_em.pipeline.varints import unpack_records
from inventory_em.results.runs import VERSION
from inventory_em.settings import Settings

CHANGED = "older_rows_changed"


class KeptCopy(NamedTuple):
    run_id: int
    first_recent_day: date
    """The days before this one are the older days."""
    read_all_on: date
    is_due: bool
    """Whether it is time to read everything."""


def fingerprint(reader: Reader, settings: Settings) -> str | None:
    """Of all that a copy must share with a run to serve it. None if no copy is to be kept."""
    if settings.run.reread_days is None:
        return None
    url = settings.sources.database_url and parse_url(settings.sources.database_url.get_secret_value())
    database = url and url.difference_update_query(["password"]).render_as_string(hide_password=True)
    sections: Any = {"sources": True, "ledger": True, "model": True, "decisions": True, "run": {"reread_days"}}
    chosen = settings.model_dump_json(include=sections, exclude={"sources": {"wait_minutes"}})
    return hashlib.sha256(json.dumps([VERSION, database, chosen, reader.meaning()]).encode()).hexdigest()


def find_kept_copy(
    connection: Connection, settings: Settings, as_of: date | None, fingerprint: str | None
) -> KeptCopy | None:
    wanted = {"fingerprint": fingerprint, "as_of": as_of, "days": settings.run.full_read_days}
    found = connection.execute(query("staging.kept_copy"), wanted).one_or_none()
    if found is None or settings.run.reread_days is None:
        return None
    return KeptCopy(
        found.run_id, found.as_of - timedelta(settings.run.reread_days - 1), found.read_all_on, found.is_due
    )


def stores_with_a_gap(before: Calendar, now: Calendar, first_recent_day: date) -> list[str]:
    """Stores that are new, or whose sales have come back. What they missed has likely come too, under older days."""

    def has_gap(store_id: str) -> bool:
        known = before.stores.get(store_id)
        if known is None or known.last_sale is None:
            return True
        return known.stale and known.last_sale + timedelta(1) < first_recent_day

    selling = (store_id for store_id, store in now.stores.items() if (store.last_sale or date.min) >= first_recent_day)
    return list(filter(has_gap, selling))


class _OlderDays(ABC):
    """A share's records in the kept copy. Use the connection that stages the new ones."""

    def __init__(self, connection: Connection, run_id: int, kept: KeptCopy, portion: Portion) -> None:
        self._connection, self._first_recent_day = connection, day_number(kept.first_recent_day)
        self._where = {"run_id": run_id, "kept_id": kept.run_id, "share": portion.share, "shares": portion.shares}

    @abstractmethod
    def complete(self, name: str, part: Part) -> Part: ...

    @abstractmethod
    def remaining(self, name: str) -> Iterator[Part]: ...

    def _of_items(self, name: str, items: pd.DataFrame) -> Records:
        if name not in self._inputs or items.empty:
            return Records.none(len(items))
        ids = {"store_ids": items["store_id"].tolist(), "product_ids": items["product_id"].tolist()}
        found = self._connection.execute(query("staging.kept_records"), {**self._where, "input": name, **ids}).one()
        return self._older(found.sizes, bytearray(found.records))

    def _of_other_items(self, name: str) -> Iterator[Part]:
        if name not in self._inputs:
            return
        statement = query("staging.other_kept_records").execution_options(stream_results=True)
        for rows in self._connection.execute(statement, {**self._where, "input": name}).partitions(CHUNK_ITEMS):
            store_ids, product_ids, records = zip(*rows, strict=True)
            items = pd.DataFrame({"store_id": store_ids, "product_id": product_ids}, dtype="str")
            yield Part.of_those_with(items, self._older(map(len, records), bytearray().join(records)))

    @cached_property
    def _inputs(self) -> set[str]:
        return set(self._connection.scalars(query("staging.kept_inputs"), self._where))

    def _older(self, sizes: Iterable[int], packed: bytearray) -> Records:
        """For bytes, which are read-only, the kernel would be compiled once more."""
        records = Records(*unpack_records(np.cumsum([0, *sizes]), np.frombuffer(packed, np.uint8)))
        return records.where(records.days < self._first_recent_day)


class KeptDays(_OlderDays):
    """Puts the older days in front of the recent ones that were read."""

    def complete(self, name: str, part: Part) -> Part:
        older, recent = self._of_items(name, part.items), part.records
        if adds_up(name):  # Only on an item's first day is a movement of 0 a record.
            recent = recent.where((recent.quantities != 0) | (np.diff(older.offsets) == 0)[recent.owners()])
        return Part(part.items, older.followed_by(recent))

    def remaining(self, name: str) -> Iterator[Part]:
        return self._of_other_items(name)


class ComparedDays(_OlderDays):
    """For a read of everything: tells the survey where the older days are not what was kept."""

    def __init__(self, connection: Connection, run_id: int, kept: KeptCopy, portion: Portion, survey: Survey) -> None:
        super().__init__(connection, run_id, kept, portion)
        self._survey = survey

    def complete(self, name: str, part: Part) -> Part:
        if name in HISTORY:
            now = part.records.where(part.records.days < self._first_recent_day)
            self._compare(name, part.items, self._of_items(name, part.items), now)
        return part

    def remaining(self, name: str) -> Iterator[Part]:
        for items, kept in self._of_other_items(name) if name in HISTORY else ():
            self._compare(name, items, kept, Records.none(len(items)))
        return iter(())

    def _compare(self, name: str, items: pd.DataFrame, kept: Records, now: Records) -> None:
        if kept.equals(now):
            return
        entries = [
            pd.DataFrame({"item": each.owners(), "day": each.days, "units": each.quantities}) for each in (kept, now)
        ]
        days = pd.concat(entries).drop_duplicates(keep=False).groupby("item")["day"].agg(["nunique", "min", "max"])
        details = [
            f"In {name.replace('_', ' ')}, {counted(count, 'older day')} changed after being read"
            + (f", from {day_of(first)} on." if count > 1 else ".")
            for count, first in zip(days["nunique"], days["min"], strict=True)
        ]
        ids = items.iloc[days.index]
        self._survey.report(issues(CHANGED, details, ids["store_id"], ids["product_id"], map(day_of, days["max"])))
