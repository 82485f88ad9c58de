"""What people report with this program without counting: an empty shelf, or stock in the back room.

Neither is a count, so neither leads to a correction. The next run weighs them as evidence.
"""

import json
from collections.abc import Sequence
from datetime import date, time
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from inventory_em.counting.counts import is_id, latest_day
from inventory_em.database.frames import read_frame
from inventory_em.database.queries import query
from inventory_em.errors import InputError
from inventory_em.inputs.limits import EARLIEST_DAY, LONGEST_ID
from inventory_em.inputs.records import Part
from inventory_em.ledger.calendar import Calendar
from inventory_em.ledger.gap_sources import GAP_WALK
from inventory_em.run.register import current_run
from inventory_em.settings.ledger import LedgerSettings

SAME_LOOK_SECONDS = 1800
"""A label that is scanned again within this time is no second report."""


class Gap(NamedTuple):
    store_id: str
    product_id: str
    day: date
    time_of_day: time | None = None
    """On the store's clock."""
    source: str | None = None
    request_id: str | None = None


def refusal(store_id: str, product_id: str, problem: str) -> InputError:
    return InputError(f"The gap of product {product_id[:LONGEST_ID]!r} in store {store_id[:LONGEST_ID]!r} {problem}")


def record_gaps(
    connection: Connection, gaps: Sequence[Gap], settings: LedgerSettings, entered_by: str | None = None
) -> int:
    """Store all of them or raise InputError. Returns how many were new: a `request_id` counts once for each item.

    An item that no run knows is no reason to refuse the others. The next run reports it.
    """
    run = current_run(connection)
    for gap in gaps:
        _check(gap, latest_day(gap.store_id, run, settings))
    rows = [gap._replace(request_id=gap.request_id or None)._asdict() for gap in gaps]
    given = {"gaps": json.dumps(rows, ensure_ascii=False, default=str), "entered_by": entered_by}
    return connection.execute(query("gaps.add"), given).rowcount


def record_scan(connection: Connection, gap: Gap, settings: LedgerSettings, entered_by: str | None) -> None:
    if not connection.scalar(query("gaps.is_scanned"), gap._asdict() | {"seconds": SAME_LOOK_SECONDS}):
        record_gaps(connection, [gap], settings, entered_by)


def withdraw_scan(
    connection: Connection,
    store_id: str,
    entry_id: int | None,
    request_id: str | None,
    entered_by: str | None,
    *,
    of_anybody: bool,
) -> None:
    """Take back the gap walk's entry that has either id, if there is one. A colleague's stays without `of_anybody`."""
    entry = {"store_id": store_id, "source": GAP_WALK, "entry_id": entry_id, "request_id": request_id}
    connection.execute(query("gaps.withdraw"), entry | {"entered_by": entered_by, "of_anybody": of_anybody})


def _check(gap: Gap, today: date) -> None:
    item = gap.store_id, gap.product_id
    if not all(map(is_id, [*item, *filter(None, (gap.source, gap.request_id))])):
        raise refusal(*item, f"needs ids, and any source or request_id, as text of 1 to {LONGEST_ID} characters.")
    if not EARLIEST_DAY <= gap.day <= today:
        raise refusal(*item, f"is dated {gap.day}, which is {'in the future' if gap.day > today else 'too long ago'}.")


def found_in_back_room(connection: Connection, calendar: Calendar) -> Part:
    """The ledger's FOUND, for the calendar's days."""
    rows = read_frame(connection, "gaps.found", {"start": calendar.start, "as_of": calendar.as_of})
    return Part.of_rows(rows, np.ones(len(rows), np.int64))
