"""Reads items' facts, asks what is due, and stores the answer: as offers, and as the rows of `corrections`."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from typing import Any

from sqlalchemy import Connection, Row

from inventory_em.counting.due import IRREVERSIBLE, NEW, Due, what_is_due
from inventory_em.counting.entries import Item
from inventory_em.counting.facts import BookDay, CountedDay, Facts, Offer
from inventory_em.database.queries import query
from inventory_em.inputs.lines import place_key
from inventory_em.run.register import current_run

Rows = Sequence[Row[Any]]


def hold_corrections(connection: Connection) -> None:
    """Until this transaction ends no count or run changes them, so that what is read is also what gets marked."""
    connection.execute(query("inspections.take_turn"))


def catch_up(connection: Connection, run_id: int | None = None) -> None:
    """Work out the corrections of the counts that were stored with SQL. Call it before any is handed out.

    A role that may only load or read leaves that to the next who may write.
    """
    if not connection.scalar(query("offers.may_write")):
        return
    if items := {(row.store_id, row.product_id) for row in connection.execute(query("offers.provisional"))}:
        update_offers(connection, items, run_id)


def update_offers(connection: Connection, items: Collection[Item], run_id: int | None = None) -> dict[Item, Due]:
    """By the current run, unless another is given. Items that have never been counted here are left out."""
    hold_corrections(connection)
    if not items or not (run_id := run_id or getattr(current_run(connection), "run_id", None)):
        return {}
    connection.execute(query("inspections.skip_compiling"))
    asked = {"store_ids": [item[0] for item in items], "product_ids": [item[1] for item in items], "run_id": run_id}
    counts, places, offers, days, estimates = (
        _by_item(connection.execute(query(f"offers.{name}"), asked))
        for name in ("counts", "places", "offers", "days", "estimates")
    )

    dues, replaced, new, rows = {}, [], [], []
    postings: list[dict[str, Any]] = []
    for item in sorted(counts):
        facts = _facts(counts[item], places[item], offers[item], days[item], estimates[item][0])
        due = dues[item] = what_is_due(facts)
        key = {"store_id": item[0], "product_id": item[1]}
        replaced += [offer.correction_id for offer in facts.offers if offer.is_open and offer != due.offer]
        if due.offer and due.offer.correction_id == NEW:
            new.append(key | due.offer._asdict())
        postings += _postings(facts, due)
        rows += [key | _row(count, due) for count in counts[item]]

    given = {"ids": replaced, "offers": to_json(new), "postings": to_json(postings), "rows": to_json(rows)}
    for name in ("replace", "add", "note_postings", "close_rows", "open_rows"):
        connection.execute(query(f"offers.{name}"), given | {"run_id": run_id})
    return dues


def to_json(rows: list[dict[str, Any]]) -> str:
    return json.dumps(rows, default=str, ensure_ascii=False)


def _by_item(rows: Iterable[Row[Any]]) -> defaultdict[Item, list[Row[Any]]]:
    by_item = defaultdict(list)
    for row in rows:
        by_item[row.store_id, row.product_id].append(row)
    return by_item


def _facts(counts: Rows, places: Rows, offers: Rows, days: Rows, estimate: Row[Any]) -> Facts:
    """Each row begins with the item's two ids, which the fields of its tuple follow in their order."""
    by_place: defaultdict[date, dict[str, float]] = defaultdict(dict)
    for row in places:
        by_place[row.day][place_key(row.place)] = row.units
    book_days = [BookDay._make(row[2:]) for row in days]
    if estimate.book is not None:
        sold, delivered = estimate.trade or (0, 0)
        stated_on = min(estimate.day, estimate.as_of) if estimate.has_book else None
        day = BookDay(estimate.day, estimate.book, stated_on=stated_on, sold=sold, delivered=delivered)
        book_days = sorted([*book_days, day._replace(time_of_day=estimate.time_of_day)], key=lambda one: one.day)
    has_limit = estimate.approval_value is not None and estimate.unit_value != 0
    return Facts(
        [CountedDay._make(row[2 : 2 + len(CountedDay._fields)]) for row in counts],
        by_place,
        [Offer._make(row[2:]) for row in offers],
        book_days,
        estimate.complete_day,
        estimate.book_inventory,
        estimate.approval_value / (estimate.unit_value or 1) if has_limit else None,
    )


def _postings(facts: Facts, due: Due) -> Iterator[dict[str, Any]]:
    found = {posting.offer.correction_id: posting for posting in due.postings}
    for offer in facts.offers:
        seen_on, posted = None, None
        if (posting := found.get(offer.correction_id)) and (posting.seen_on or offer.difference is None):
            seen_on, posted = posting.seen_on, posting.units
        yield {"correction_id": offer.correction_id, "seen_on": seen_on, "posted": posted}


def _row(count: Row[Any], due: Due) -> dict[str, Any]:
    """The columns of `corrections` that follow from what is due."""
    missing, is_last = due.missing_places.get(count.day, []), count.day == due.day
    book = count.book_inventory  # Once it is handed over, a row goes on showing the book that was wrong.
    if is_last and (due.offer or due.outcome == "agreed"):
        counted = due.offer.counted if due.offer and count.is_withdrawn else count.counted
        book = None if due.difference is None else round(counted - due.difference, 6)

    if is_last and due.offer:
        settled = None
    elif count.is_withdrawn:
        settled = "withdrawn"
    elif missing or (is_last and due.outcome == IRREVERSIBLE):
        settled = "incomplete"
    elif is_last:
        settled = due.outcome
    else:
        settled = "recounted" if count.settled in (None, "incomplete") else count.settled
    return {
        "day": count.day,
        "settled": settled,
        "book_inventory": book,
        "missing_places": missing,
        "awaits_movements": is_last and due.awaits_movements,
    }
