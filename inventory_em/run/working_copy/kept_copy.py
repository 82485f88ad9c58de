"""The copy of the inputs that the current run has kept, so that the next one need only read the recent days."""

import hashlib
import json
from datetime import date, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection

from inventory_em.database.other_databases import parse_source_url
from inventory_em.database.queries import query
from inventory_em.inputs.postgres.reading import Reader
from inventory_em.ledger.calendar import Calendar
from inventory_em.run.register import VERSION
from inventory_em.settings import Settings


class KeptCopy(NamedTuple):
    run_id: int
    first_recent_day: date
    """The days before this one are the older days."""
    read_all_on: date
    is_due: bool
    """Whether everything is to be read, since it is time or a setting has changed."""


def fingerprint(reader: Reader, settings: Settings) -> str | None:
    """Two hashes, or None if no copy is to be kept.

    The first covers how rows become records: if it is the same, a kept copy can be compared with what a run reads.
    The second covers the other settings that shape the result. Only if both are the same are older days not read again.
    """
    if settings.run.reread_days is None:
        return None
    url = settings.sources.database_url and parse_source_url(settings.sources.database_url.get_secret_value())
    database = url and url.difference_update_query(["password"]).render_as_string(hide_password=True)
    reading = settings.model_dump_json(include={"sources", "ledger"}, exclude={"sources": {"wait_minutes"}})
    others: Any = {"model": True, "decisions": True, "run": {"reread_days"}}
    parts = [VERSION, database, reading, reader.interpretation()], settings.model_dump_json(include=others)
    return " ".join(hashlib.sha256(json.dumps(part).encode()).hexdigest() for part in parts)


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
