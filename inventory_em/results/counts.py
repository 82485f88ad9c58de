"""Counts made with this program: checked, stored once, and open to correction."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any, NamedTuple, get_args
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, Row

from inventory_em.database.queries import query
from inventory_em.errors import InputError
from inventory_em.inputs.files.options import Input
from inventory_em.inputs.limits import EARLIEST_DAY, LARGEST_UNITS, LONGEST_ID
from inventory_em.phrases import amount
from inventory_em.results.runs import current_run
from inventory_em.settings.ledger import LedgerSettings

ALWAYS_PLAUSIBLE, PLAUSIBLE_FACTOR = 10_000, 100
"""A count above the first is a typing mistake if it is also this many times what the item may hold."""


class Count(NamedTuple):
    store_id: str
    product_id: str
    units: float
    day: date | None = None
    """By default, today in the store."""

    def refused(self, problem: str) -> InputError:
        item = f"product {self.product_id[:LONGEST_ID]!r} in store {self.store_id[:LONGEST_ID]!r}"
        return InputError(f"The count of {item} {problem}")


def today_in(store_id: str, settings: LedgerSettings) -> date:
    zone = settings.time_zone_by_store.get(store_id, settings.time_zone)
    return datetime.now(ZoneInfo(zone) if zone else None).date()


def record_counts(connection: Connection, counts: Sequence[Count], settings: LedgerSettings) -> int:
    """Store all of them or raise InputError. Returns how many were new, or replaced another figure for their day."""
    _take_turn(connection)
    run = current_run(connection)
    latest: dict[tuple[date, str, str], Count] = {}
    for count in counts:
        # Data that runs ahead of this machine's clock shows that its last day has come.
        today = max(today_in(count.store_id, settings), run.as_of if run else EARLIEST_DAY)
        _check(count, today)
        day = count.day or today
        latest[day, count.store_id, count.product_id] = count._replace(units=round(float(count.units), 6), day=day)
    dated = [latest[key] for key in sorted(latest)]

    if run:
        for count, item in zip(dated, connection.execute(query("counts.items"), _columns(dated)).all(), strict=True):
            _check_against_estimate(count, item.is_known, item.most)
    changed = connection.execute(query("counts.store"), _columns(dated)).all()
    if run and changed:
        connection.execute(query("counts.note_corrections"), {**_columns(changed), "run_id": run.run_id})
    return len(changed)


def withdraw_count(connection: Connection, store_id: str, product_id: str, day: date) -> bool:
    """Take back a count that was entered by mistake, and reopen its inspection. Returns whether there was one."""
    if not (_is_id(store_id) and _is_id(product_id)):
        return False
    _take_turn(connection)
    key = {"store_id": store_id, "product_id": product_id, "day": day}
    if not connection.scalar(query("counts.withdraw"), key):
        return False
    connection.execute(query("counts.restore_earlier_correction"), key)
    connection.execute(query("counts.unlist_if_carried"), key)
    return True


def _columns(counts: Sequence[Count | Row[Any]]) -> dict[str, list[Any]]:
    return {field: [getattr(count, field) for count in counts] for field in Count._fields}


def _take_turn(connection: Connection) -> None:
    """The locks of a load of counts, in its order."""
    connection.execute(query("loading.lock"), {"position": get_args(Input).index("counts")})
    connection.execute(query("inspections.take_turn"))


def _is_id(text: str) -> bool:
    return 0 < len(text) <= LONGEST_ID and "\0" not in text and text.encode(errors="replace").decode() == text


def _check(count: Count, today: date) -> None:
    if not (_is_id(count.store_id) and _is_id(count.product_id)):
        raise count.refused(f"needs ids of 1 to {LONGEST_ID} characters of text.")
    if count.units < 0:
        raise count.refused("is negative. Enter what is there: 0 for an empty shelf.")
    if not count.units <= LARGEST_UNITS:
        raise count.refused(f"must be a number of at most {LARGEST_UNITS:,}. Was a barcode scanned into the field?")
    if count.day and count.day > today:
        raise count.refused(f"is dated {count.day}, which is in the future.")
    if count.day and count.day < EARLIEST_DAY:
        raise count.refused(f"is dated {count.day}, which is before {EARLIEST_DAY}.")


def _check_against_estimate(count: Count, is_known: bool, most: float) -> None:
    if not is_known:
        raise count.refused("names an item that the last run does not have. Check both ids.")
    if count.units > max(ALWAYS_PLAUSIBLE, PLAUSIBLE_FACTOR * most):
        raise count.refused(
            f"is implausibly large: {amount(count.units)}, where the records allow about {amount(most)}. "
            "If it is right, load it from a file."
        )
