"""The form with which a person saves a count or an answer, takes one back, or deals with a correction."""

import hashlib
import re
from datetime import date, time
from typing import Any, Literal, NamedTuple

from fastapi import HTTPException, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from sqlalchemy import Connection, Row

from inventory_em.counting import corrections
from inventory_em.counting.counts import (
    Count,
    OnDoubt,
    QuestionError,
    record_answer,
    record_counts,
    withdraw_count,
)
from inventory_em.counting.entries import BACK_ROOM, SHELF, Entry, standing
from inventory_em.counting.journal import read_entries
from inventory_em.errors import InputError
from inventory_em.inputs.clock import moment_ago, today_in
from inventory_em.inputs.lines import place_key
from inventory_em.language import _, current_language
from inventory_em.lists.answers import ANSWERS, Answer
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.web import wording
from inventory_em.web.access import Person
from inventory_em.web.access.rules import may_settle
from inventory_em.web.database import Text, row, rows, writing
from inventory_em.web.rendering import settings_of
from inventory_em.web.stored_counts import in_words, overtaking, stored_beside


class CountForm(BaseModel):
    product_id: Text
    action: Literal["save", "withdraw", "corrected", "approve", Answer] = "save"
    units: str = ""
    back_room: str = ""
    by_place: bool = False
    """`units` is the shelf, and not the whole store."""
    day: str = ""
    """Empty for the day on which it was typed."""
    age: float = Field(0, ge=0, le=10**9)
    """Seconds for which it waited on the phone. The phone sends no time, since its clock may be wrong."""
    request_id: Text = Field("", max_length=100)
    """The page's script sends PHONE.ENTRY, two random ids."""
    takes_back: Text = Field("", max_length=100)
    """For an undo: the `request_id` of an entry that may or may not have arrived."""
    last_seen: int | None = Field(None, ge=0, lt=2**63)
    """The item's last entry when the page was made."""
    is_sure: bool = False
    """The person has been asked again."""
    correction_id: int | None = Field(None, ge=0, lt=2**63)


class Refusal(NamedTuple):
    """What to show beside the field, which keeps what was typed."""

    form: CountForm
    reason: str
    is_question: bool = False


class Receipt(NamedTuple):
    refusal: Refusal | None = None
    remark: str = ""
    """About a count that was stored."""

    def as_json(self) -> Response:
        """For the page's script."""
        if self.refusal:
            return JSONResponse({"detail": self.refusal.reason}, 409 if self.refusal.is_question else 422)
        return JSONResponse({"saved": True, **({"detail": self.remark} if self.remark else {})})


class Entered(NamedTuple):
    """What a form shows of an item's entries."""

    last_seen: int
    day: date | None
    counts: list[Entry]
    """Those that hold, of that day."""

    @property
    def total(self) -> float:
        return sum(entry.units or 0 for entry in self.counts)

    def units_in(self, place: str) -> float | None:
        """The shelf's field also shows a count that names no place."""
        places = (SHELF, "") if place == SHELF else (place,)
        return next((entry.units for entry in self.counts if place_key(entry.place) in places), None)


def entered_on(day: date | None, entries: list[Entry]) -> Entered:
    counts = [entry for entry in standing(entries) if entry.action == "count" and entry.day == day]
    return Entered(entries[-1].entry_id if entries else 0, day, counts)


def entered_for(line: Row[Any], entries: list[Entry]) -> Entered:
    """The count that settled a line of the list, or a recount of a later day."""
    days = [entry.day for entry in standing(entries) if entry.action == "count" and line.counted_day]
    entered = entered_on(max([line.counted_day, *days]), entries)
    is_loaded = not entered.counts or round(entered.total - line.counted, 6)
    if line.counted_day and entered.day == line.counted_day and is_loaded:
        return entered._replace(counts=[Entry(0, "", "", line.counted_day, "count", units=line.counted)])
    return entered


def item_counts(connection: Connection, store_id: str, product_id: str, today: date) -> dict[str, Any]:
    """What item-counts.html shows, and the item's `line` if it is on the list."""
    key, item = {"store_id": store_id, "product_id": product_id}, (store_id, product_id)
    entries = read_entries(connection, [item])[item]
    return {
        "line": row(connection, "lists.lines", order="priority", is_blind=False, limit=1, offset=0, **key),
        "incomplete": row(connection, "lists.missing_places", store_id=store_id, product_ids=[product_id]),
        "correction": row(connection, "lists.corrections", product_ids=[product_id], with_unapproved=False, **key),
        "counts": rows(connection, "lists.item_counts", **key),
        "entries": entries,
        "entered": entered_on(today, entries),
        "answered": [entry for entry in standing(entries) if entry.action in ANSWERS],
        "answers": ANSWERS,
        "replaced_by": _replaced_by,
    }


def _replaced_by(entry: Entry, entries: list[Entry]) -> list[str]:
    """The figures and answers whose place it took, in words."""
    return [
        wording.units(old.units) if old.action == "count" else _("“%(answer)s”", answer=_(ANSWERS[old.action]))
        for old in entries
        if old.entry_id in entry.replaces
    ]


def submit(request: Request, person: Person, store_id: str, form: CountForm) -> Receipt:
    settings = settings_of(request)
    if form.action == "approve":
        person.require_role("manager")
    if form.action == "corrected" and not may_settle(person, settings.decisions):
        raise HTTPException(403, _("Corrections are posted for you. If you have made this one too, tell your manager."))
    try:
        with writing(request) as connection:
            return Receipt(remark=_act(connection, person, store_id, form, settings.ledger))
    except InputError as error:
        naming_the_item = str(Count(store_id, form.product_id, 0).refused(""))  # Needless beside its own field.
        reason = str(error).replace(naming_the_item, f"{_('The count')} ")
        return Receipt(Refusal(form, reason, isinstance(error, QuestionError)))


def approve(connection: Connection, person: Person, store_id: str, correction_id: int) -> None:
    if not corrections.approve(connection, store_id, correction_id, person.name):
        raise InputError(_("This correction has changed since you saw it. Look at it again."))


def _act(connection: Connection, person: Person, store_id: str, form: CountForm, settings: LedgerSettings) -> str:
    """Returns what the person should know, if anything."""
    made, item = moment_ago(form.age, store_id, settings), (store_id, form.product_id)
    about = Count(*item, 0, made.date(), made.time(), request_id=_request_id(person, form))
    entries = read_entries(connection, [item])[item]
    if form.action == "save":
        on_doubt: OnDoubt = "accept" if form.is_sure else "ask"
        counts = _counts(about, form, entries)
        last_seen = _last_seen(form, entries, counts)
        record_counts(connection, counts, settings, person.name, on_doubt=on_doubt, last_seen=last_seen)
        later = [
            other for pair in zip(counts, stored_beside(connection, counts), strict=True) for other in overtaking(*pair)
        ]
        if later:
            holding = in_words(list(dict.fromkeys(later)), today_in(store_id, settings))
            return _("It is on record, but a later count holds: %(count)s.", count=holding)
    elif form.action == "withdraw":
        _withdraw(connection, person, about, form, entries)
    elif form.action == "approve":
        approve(connection, person, store_id, form.correction_id or 0)
    elif form.action != "corrected":
        record_answer(connection, about, form.action, settings, person.name)
    elif form.correction_id is None:
        corrections.mark_corrected(connection, store_id, form.product_id)
    elif corrections.stores_of(connection, [form.correction_id]).get(form.correction_id) == store_id:
        corrections.settle(connection, [form.correction_id], person.name)
    else:
        raise InputError(_("This store has no such correction."))
    return ""


def _withdraw(connection: Connection, person: Person, about: Count, form: CountForm, entries: list[Entry]) -> None:
    if not form.takes_back:
        day, last_seen = read_day(form.day), _last_seen(form, entries, [])
    elif arrived := [entry for entry in entries if entry.request_id == form.takes_back]:
        day, last_seen = arrived[-1].day, arrived[-1].entry_id
    else:
        return
    key, is_manager = (about.store_id, about.product_id, day), person.has_role("manager")
    withdraw_count(
        connection, *key, person.name, last_seen=last_seen, request_id=about.request_id, of_anybody=is_manager
    )


def _last_seen(form: CountForm, entries: list[Entry], counts: list[Count]) -> int | None:
    """The last entry that the person knows of: the page's last, or a later one that their own phone sent.

    It never passes a colleague's count that `counts` would replace, so that the person is asked about that one.
    """
    phone, last_seen = form.request_id.rpartition(".")[0], form.last_seen
    if last_seen is None or not phone:
        return last_seen
    places = {"", *(place_key(count.place) for count in counts)} if counts else set()
    for entry in (entry for entry in entries if entry.entry_id > (form.last_seen or 0)):
        if (entry.request_id or "").startswith(f"{phone}."):
            last_seen = entry.entry_id
        elif entry.action == "count" and place_key(entry.place) in places:
            break
    return last_seen


def _request_id(person: Person, form: CountForm) -> str | None:
    """Without a script, a double tap is known by sending the same figures from the same page."""
    if form.request_id or form.last_seen is None:
        return form.request_id or None
    return hashlib.sha256(f"{person.name} {form.model_dump_json()}".encode(errors="replace")).hexdigest()[:32]


def _counts(about: Count, form: CountForm, entries: list[Entry]) -> list[Count]:
    day = read_day(form.day) if form.day else about.day
    if day != about.day:  # A change to an earlier day's count does not move its hour.
        shown = entered_on(day, [entry for entry in entries if entry.entry_id <= (form.last_seen or 0)])
        about = about._replace(day=day, time_of_day=max((e.time_of_day or time() for e in shown.counts), default=None))
    if not form.by_place or not (form.units + form.back_room).strip():
        return [about._replace(units=read_units(form.units))]
    figures = {SHELF: form.units, BACK_ROOM: form.back_room}
    return [about._replace(units=read_units(typed), place=place) for place, typed in figures.items() if typed.strip()]


def read_units(typed: str) -> float:
    """A comma and a point both mark decimals, since a phone's keypad may offer only one of them.

    Before three digits, the one that is not the language's own could also mark thousands, and is refused.

    >>> read_units(" 12 "), read_units("1,5"), read_units("0,250"), read_units("1.250"), read_units("1,250.5")
    (12.0, 1.5, 0.25, 1.25, 1250.5)
    """
    typed = typed.strip().replace("−", "-")
    if not typed:
        raise InputError(_("Enter how many you found, or 0 if there are none."))
    language = current_language()
    own, other = ",." if language.decimal_mark == "," else ".,"
    if re.fullmatch(rf"[1-9]\d{{0,2}}[{other}]\d{{3}}", typed):
        ways = {"whole": typed.replace(other, ""), "decimal": typed.replace(other, own)}
        raise InputError(_("%(typed)s could mean two things. Write %(whole)s or %(decimal)s.", typed=typed, **ways))
    group = r"\s" if language.group_mark.isspace() else re.escape(language.group_mark)
    if re.fullmatch(rf"[1-9]\d{{0,2}}({group}\d{{3}})+([{own}]\d+)?", typed[:400]):
        typed = re.sub(group, "", typed)
    if not re.fullmatch(r"-?(\d+[.,]?\d*|[.,]\d+)", typed[:400]):
        raise InputError(_("Enter a number, such as 12 or 1.5."))
    return float(typed[:400].replace(",", "."))


def read_day(typed: str) -> date:
    try:
        return date.fromisoformat(typed.strip())
    except ValueError:
        raise InputError(_("Enter the day of the count, such as 2025-03-31.")) from None
