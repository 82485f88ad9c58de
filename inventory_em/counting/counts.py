"""Counts and answers made with this program: checked, kept as entries, and open to change."""

import json
from collections.abc import Sequence
from datetime import date, time
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, Row

from inventory_em.counting.due import IRREVERSIBLE
from inventory_em.counting.entries import Entry, Item, ItemDay, doubt, is_a_code, not_undone, place_name
from inventory_em.counting.journal import Journal
from inventory_em.database.queries import query
from inventory_em.errors import InputError
from inventory_em.inputs.clock import today_in
from inventory_em.inputs.limits import EARLIEST_DAY, LARGEST_UNITS, LONGEST_ID
from inventory_em.inputs.lines import place_key
from inventory_em.language import _
from inventory_em.language.formats import spelled_day
from inventory_em.lists.answers import Answer
from inventory_em.phrases import amount
from inventory_em.run.register import Run, current_run
from inventory_em.settings.ledger import LedgerSettings

ALWAYS_PLAUSIBLE, PLAUSIBLE_FACTOR = 10_000, 100
"""A count above the first is a typing mistake if it is also this many times what the item may hold."""

OnDoubt = Literal["ask", "hold", "hold_codes", "accept"]
"""For an unlikely figure: raise QuestionError; let its correction wait for a manager; do so only if it is the
product's own number; or take it as it is."""


class Count(NamedTuple):
    store_id: str
    product_id: str
    units: float
    day: date | None = None
    """By default, today in the store."""
    time_of_day: time | None = None
    """On the store's clock; by default, the end of the day."""
    place: str | None = None
    request_id: str | None = None
    counted_by: str | None = None
    """Who counted, if a program sends it on their behalf."""

    def refused(self, problem: str) -> InputError:
        """`problem` continues the sentence."""
        ids = {"product": repr(self.product_id[:LONGEST_ID]), "store": repr(self.store_id[:LONGEST_ID])}
        subject = _("The count of product %(product)s in store %(store)s", **ids)
        return InputError(f"{subject} {problem}")


class QuestionError(InputError):
    """Nothing is stored until the person has said that they mean it."""


def record_counts(
    connection: Connection,
    counts: Sequence[Count],
    settings: LedgerSettings,
    entered_by: str | None = None,
    *,
    on_doubt: OnDoubt = "hold_codes",
    last_seen: int | None = None,
) -> int:
    """Store all of them or raise InputError. Returns how many were new, or replaced another figure for their day.

    `last_seen` is the item's last entry that the person knows of. With "ask", a later one is a question too.
    """
    run = current_run(connection)
    entries = [_as_entry(count, run, settings)._replace(entered_by=entered_by) for count in counts]
    entries = list({(entry.item_day, place_key(entry.place), entry.time_of_day): entry for entry in entries}.values())
    journal = Journal(connection, [entry.item_day for entry in entries])
    run = current_run(connection)  # One may have been published while we waited.
    entries = [entry for entry in entries if not journal.is_repeat(entry)]
    items = _estimates(connection, entries) if run else {}
    doubts = _doubts(entries, items, journal, on_doubt) if run and on_doubt != "accept" else {}

    stored, questions = 0, [f"{words} {_('Is that right?')}" for words in doubts.values() if on_doubt == "ask"]
    for entry in entries:
        holding = journal.holding(*entry.item)
        replaced = [other for other in holding.rivals(entry) if other.action == "count"]
        is_same = [other.units for other in replaced] == [entry.units]
        if last_seen is not None and entry.time_of_day:
            # What the person saw came before their count, whatever the clocks say.
            hours = [other.time_of_day for other in replaced if other.time_of_day and other.entry_id <= last_seen]
            entry = entry._replace(time_of_day=max([entry.time_of_day, *hours]))
        is_change = not (is_same or holding.is_outdated(entry))
        if last_seen is not None and on_doubt == "ask" and is_change:
            questions += [_conflict(other) for other in replaced if other.entry_id > last_seen]
        stored += is_change
        if not (is_same and entry.request_id is None and _says_no_more(entry, replaced[0])):
            book = items[entry.item].book_inventory if run else None
            journal.add(entry._replace(book_inventory=book, is_doubted=entry.item_day in doubts))
    if questions:
        raise QuestionError(" ".join(questions))
    journal.save(run.run_id if run else None)
    return stored


def record_answer(
    connection: Connection, about: Count, answer: Answer, settings: LedgerSettings, entered_by: str | None = None
) -> None:
    """What a person says in place of a count. The units of `about` mean nothing."""
    entry = _as_entry(about, current_run(connection), settings)
    entry = entry._replace(action=answer, units=None, entered_by=entered_by)
    journal = Journal(connection, [entry.item_day])
    if not journal.is_repeat(entry):
        _estimates(connection, [entry])
        journal.add(entry)
        journal.save(None)


def withdraw_count(
    connection: Connection,
    store_id: str,
    product_id: str,
    day: date,
    entered_by: str | None = None,
    *,
    last_seen: int | None = None,
    request_id: str | None = None,
    of_anybody: bool = False,
) -> bool:
    """Take back what the person last saved for that day, so that what it replaced holds again. Returns whether any.

    An entry after `last_seen` is never taken back, and a colleague's only with `of_anybody`.
    """
    if not (is_id(store_id) and is_id(product_id)):
        return False
    journal = Journal(connection, [(store_id, product_id, day)])
    undo = Entry(0, store_id, product_id, day, "undo", entered_by=entered_by, request_id=request_id)
    entries = journal.entries(store_id, product_id)
    if journal.is_repeat(undo):
        return False
    adopted = {entry.entry_id for entry in journal.adopted}
    known = [one for one in entries if last_seen is None or one.entry_id <= last_seen or one.entry_id in adopted]
    saved = [entry for entry in not_undone(known) if entry.day == day]
    allowed = [entry for entry in saved if entry.entered_by == entered_by] or [
        entry for entry in saved if of_anybody or entry.entered_by is None
    ]
    if saved and not allowed:
        who = saved[-1].entered_by
        raise InputError(_("%(who)s entered this. Enter your own count, or ask a manager to undo it.", who=who))
    # The shelf and the back room of one form have one request id, and are taken back together.
    together = [one for one in allowed if one.request_id and one.request_id == allowed[-1].request_id] or allowed[-1:]
    if not (taken_back := sorted({one.entry_id for one in together} & {one.entry_id for one in not_undone(entries)})):
        return False
    journal.add(undo._replace(replaces=taken_back))
    run = current_run(connection)
    with connection.begin_nested():
        if any(due.outcome == IRREVERSIBLE for due in journal.save(run.run_id if run else None).values()):
            raise InputError(_("Your system has been set to this count. Enter the right one in its place."))
    return True


def latest_day(store_id: str, run: Run | None, settings: LedgerSettings) -> date:
    """Today in the store. Data that runs ahead of this machine's clock shows that its last day has come."""
    return max(today_in(store_id, settings), run.as_of if run else EARLIEST_DAY)


def _as_entry(count: Count, run: Run | None, settings: LedgerSettings) -> Entry:
    today = latest_day(count.store_id, run, settings)
    _check(count, today)
    hour = count.time_of_day and count.time_of_day.replace(microsecond=0, tzinfo=None)
    return Entry(
        0,
        count.store_id,
        count.product_id,
        count.day or today,
        "count",
        None if hour == time() else hour,
        (count.place or "").strip() or None,
        round(float(count.units), 6),
        request_id=count.request_id or None,
        counted_by=(count.counted_by or "").strip() or None,
    )


def _estimates(connection: Connection, entries: Sequence[Entry]) -> dict[Item, Row[Any]]:
    """Raises InputError for an entry that the item's estimate rules out."""
    asked = [{"store_id": entry.store_id, "product_id": entry.product_id} for entry in entries]
    found = connection.execute(query("entries.estimates"), {"items": json.dumps(asked, ensure_ascii=False)})
    items = {(item.store_id, item.product_id): item for item in found}
    for entry in entries:
        count = Count(*entry.item, entry.units or 0)
        if (item := items.get(entry.item)) is None:
            raise count.refused(_("names an item that the last run does not have. Check both ids."))
        if count.units > max(ALWAYS_PLAUSIBLE, PLAUSIBLE_FACTOR * item.most):
            units = amount(count.units)
            raise count.refused(_("is implausibly large: %(units)s. If it is right, load it from a file.", units=units))
    return items


def _doubts(
    entries: Sequence[Entry], items: dict[Item, Row[Any]], journal: Journal, on_doubt: OnDoubt
) -> dict[ItemDay, str]:
    """By item and day, why the store's total would be unlikely."""
    by_day: dict[ItemDay, list[Entry]] = {}
    for entry in entries:
        by_day.setdefault(entry.item_day, []).append(entry)
    doubts = {}
    for key, new in by_day.items():
        item, holding = items[key[:2]], journal.holding(*key[:2])
        gone = {other.entry_id for entry in new for other in holding.rivals(entry)}
        total = sum(
            entry.units or 0 for entry in [*holding.counts[key[2]].values(), *new] if entry.entry_id not in gone
        )
        codes = item.product_id, item.barcode
        code = next((entry.units for entry in new if entry.units and is_a_code(entry.units, codes)), None)
        if on_doubt == "hold_codes" and (code or 0) <= item.most:
            continue
        if words := doubt(code or total, item.least, item.most, codes):
            doubts[key] = words
    return doubts


def _conflict(other: Entry) -> str:
    units = amount(other.units or 0) + (f" ({place_name(other.place)})" if other.place else "")
    who = other.who or _("Somebody")
    if other.time_of_day is None:
        return _("%(who)s counted %(units)s. Replace that with yours?", who=who, units=units)
    hour = f"{other.time_of_day:%H:%M}"
    return _("%(who)s counted %(units)s at %(time)s. Replace that with yours?", who=who, units=units, time=hour)


def _says_no_more(entry: Entry, other: Entry) -> bool:
    """Of two with the same figure: whether the first is only a double tap or a repeated request."""
    minutes = [one.time_of_day and one.time_of_day.replace(second=0) for one in (entry, other)]
    return (
        minutes[0] == minutes[1]
        and other.entered_by in (None, entry.entered_by)
        and other.counted_by == entry.counted_by
    )


def is_id(text: str) -> bool:
    return 0 < len(text) <= LONGEST_ID and "\0" not in text and text.encode(errors="replace").decode() == text


def _check(count: Count, today: date) -> None:
    if not (is_id(count.store_id) and is_id(count.product_id)):
        raise count.refused(_("needs ids of 1 to %(most)s characters of text.", most=LONGEST_ID))
    if not all(is_id(text) for text in (count.place, count.request_id, count.counted_by) if text):
        raise count.refused(
            _("has a place, request_id or counted_by that is not text of at most %(most)s characters.", most=LONGEST_ID)
        )
    if count.units < 0:
        raise count.refused(_("is negative. Enter what is there: 0 for an empty shelf."))
    if not count.units <= LARGEST_UNITS:
        most = amount(LARGEST_UNITS)
        raise count.refused(_("must be a number of at most %(most)s. Was a barcode scanned into the field?", most=most))
    if count.day and count.day > today:
        raise count.refused(_("is dated %(day)s, which is in the future.", day=spelled_day(count.day, "yMd")))
    if count.day and count.day < EARLIEST_DAY:
        day, earliest = spelled_day(count.day, "yMd"), spelled_day(EARLIEST_DAY, "yMd")
        raise count.refused(_("is dated %(day)s, which is before %(earliest)s.", day=day, earliest=earliest))
