"""The gap walk: staff scan the label of one empty shelf after another, and type no figure."""

from typing import Annotated, Literal

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from inventory_em.counting.gaps import Gap, record_scan, withdraw_scan
from inventory_em.errors import InputError
from inventory_em.inputs.clock import moment_ago, today_in
from inventory_em.language import _, isolated
from inventory_em.ledger.gap_sources import GAP_WALK
from inventory_em.run.register import current_run
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.web.access import AsCounter, Person
from inventory_em.web.database import Text, reading, rows, writing
from inventory_em.web.finding import coded_items, find_items
from inventory_em.web.problems import is_for_a_program
from inventory_em.web.rendering import redirect, render, settings_of
from inventory_em.web.stores import require_store

GAPS_SHOWN, CHOICES_NAMED = 50, 4

router = APIRouter()


class ScanForm(BaseModel):
    action: Literal["scan", "undo", "withdraw"] = "scan"
    """An undo is of a gap that the page shows. To withdraw is to take back a scan that may not have arrived."""
    find: Text = Field("", max_length=300)
    """A barcode, an id or a name. A phone without a signal cannot look it up, so that is done here."""
    entry_id: int | None = Field(None, ge=0, lt=2**63)
    takes_back: Text = Field("", max_length=100)
    request_id: Text = Field("", max_length=100)
    age: float = Field(0, ge=0, le=10**9)
    """Seconds for which it waited on the phone."""


@router.get("/store/gaps")
def gap_walk(request: Request, person: AsCounter, id: Text) -> Response:
    person.require_store(id)
    return _page(request, id)


@router.post("/store/gaps")
def scan_gap(request: Request, person: AsCounter, id: Text, form: Annotated[ScanForm, Form()]) -> Response:
    person.require_store(id)
    try:
        with writing(request) as connection:
            if form.action == "scan":
                _scan(connection, person, id, form, settings_of(request).ledger)
            else:
                which = form.entry_id, form.takes_back or None
                withdraw_scan(connection, id, *which, person.name, of_anybody=person.has_role("manager"))
    except InputError as error:
        if is_for_a_program(request):
            return JSONResponse({"detail": str(error)}, 422)
        return _page(request, id, str(error))
    if is_for_a_program(request):
        return JSONResponse({"saved": True})
    return redirect(request, "/store/gaps", **request.query_params)


def _scan(connection: Connection, person: Person, store_id: str, form: ScanForm, settings: LedgerSettings) -> None:
    run, text = require_store(connection, current_run(connection), store_id), form.find.strip()
    # Digits that are no item's code may be part of another item's name, which nobody would notice.
    items = (coded_items if text.isdigit() else find_items)(connection, run.run_id, store_id, text)
    if not items:
        raise InputError(_("No item of this store matches “%(text)s”.", text=text))
    if len(items) > 1:
        names = "; ".join(isolated(f"{item.name or ''} ({item.product_id})".strip()) for item in items[:CHOICES_NAMED])
        raise InputError(_("Several items fit, such as %(names)s. Scan the label, or type the id.", names=names))
    made = moment_ago(form.age, store_id, settings)
    gap = Gap(store_id, items[0].product_id, made.date(), made.time(), GAP_WALK, form.request_id)
    record_scan(connection, gap, settings, person.name)


def _page(request: Request, store_id: str, problem: str | None = None) -> Response:
    today = today_in(store_id, settings_of(request).ledger)
    with reading(request) as connection:
        run = require_store(connection, current_run(connection), store_id)
        walk = {"run_id": run.run_id, "store_id": store_id, "day": today, "source": GAP_WALK}
        gaps = rows(connection, "gaps.of_walk", limit=GAPS_SHOWN, **walk)
    hide_book = request.query_params.get("hide_book")  # Only passed on, for the way back to a blind list.
    values = {"store_id": store_id, "gaps": gaps, "problem": problem, "hide_book": hide_book}
    return render(request, "gap-walk.html", 422 if problem else 200, **values)
