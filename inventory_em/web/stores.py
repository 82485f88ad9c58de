"""A store's list of items to count."""

import hashlib
import unicodedata
from typing import Annotated, Any

from fastapi import APIRouter, Form, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from inventory_em.counting.entries import standing
from inventory_em.counting.journal import read_entries
from inventory_em.database.queries import query
from inventory_em.inputs.clock import today_in
from inventory_em.language import _
from inventory_em.lists.answers import ANSWERS
from inventory_em.lists.kinds import LABELS
from inventory_em.lists.reasons import reason_of
from inventory_em.lists.sheets import Order, sheet_day
from inventory_em.run.register import Run, current_run
from inventory_em.web.access import AsCounter, Person
from inventory_em.web.barcodes import scans_of
from inventory_em.web.counting import CountForm, Refusal, entered_for, submit
from inventory_em.web.database import PageNumber, Text, paged, reading, rows
from inventory_em.web.finding import MOST_CHOICES, find_items
from inventory_em.web.health import read_health
from inventory_em.web.problems import is_for_a_program
from inventory_em.web.rendering import link_for, redirect, render, settings_of

LINES_SHOWN = 100
MOST_PRINTED = 1_000_000

router = APIRouter()


class ListView(BaseModel):
    id: Text
    order: Order = "priority"
    """If the address names none, a list whose products have aisles is in their order."""
    hide_book: bool = False
    page: PageNumber = 1
    whole: bool = False
    """All lines on one page, to be printed."""
    find: Text = Field("", max_length=300)
    """A barcode, an id or a name."""


@router.get("/store")
def store_list(request: Request, person: AsCounter, view: Annotated[ListView, Query()]) -> Response:
    person.require_store(view.id)
    return _find(request, person, view) if view.find.strip() else _list_page(request, person, view)


@router.post("/store")
def count_from_list(
    request: Request, person: AsCounter, view: Annotated[ListView, Query()], form: Annotated[CountForm, Form()]
) -> Response:
    person.require_store(view.id)
    receipt = submit(request, person, view.id, form)
    if is_for_a_program(request):
        return receipt.as_json()
    if receipt.refusal:
        return _list_page(request, person, view, receipt.refusal)
    return redirect(request, "/store", anchor(form.product_id), **{**request.query_params, "find": None})


def _find(request: Request, person: Person, view: ListView) -> Response:
    """Leads to the field in which the item is counted: on its line, or else on its page."""
    text, kept = view.find.strip(), {**request.query_params, "find": None}
    with reading(request) as connection:
        run = require_store(connection, current_run(connection), view.id)
        items = find_items(connection, run.run_id, view.id, text)
        lines = rows(connection, "lists.lines", limit=None, offset=0, **_choice(request, connection, view))
    pages = {line.product_id: 1 + number // _page_size(view) for number, line in enumerate(lines) if line.rank}

    def match(product_id: str, name: str | None) -> dict[str, str]:
        if page := pages.get(product_id):
            address = link_for(request, "/store", **kept | {"page": page if page > 1 else None})
        else:
            address = link_for(request, "/item", store=view.id, product=product_id, hide_book=kept.get("hide_book"))
        return {
            "product_id": product_id,
            "name": name or product_id,
            "remark": _("%(product)s · on the list", product=product_id) if page else product_id,
            "address": f"{address}#{anchor(product_id) if page else 'counts'}-units",
        }

    matches = [match(item.product_id, item.name) for item in items[:MOST_CHOICES]]
    detail = _("Which one?") if matches else _("No item of this store matches “%(text)s”.", text=text)
    if len(items) > MOST_CHOICES:
        advice = _("These are the first %(most)s, so type more of the name if it is not among them.", most=MOST_CHOICES)
        detail += f" {advice}"
    found = {"matches": matches, "detail": detail}
    if is_for_a_program(request):
        return JSONResponse(found)
    if len(matches) == 1:
        return RedirectResponse(matches[0]["address"], 303)
    return _list_page(request, person, view, found=found)


def _page_size(view: ListView) -> int:
    return MOST_PRINTED if view.whole else LINES_SHOWN


def usual_order(connection: Connection, store_id: str) -> Order:
    return "aisle" if connection.scalar(query("lists.has_aisles"), {"store_id": store_id}) else "priority"


def _choice(request: Request, connection: Connection, view: ListView) -> dict[str, Any]:
    """The parameters of the list's lines."""
    order = view.order if "order" in request.query_params else usual_order(connection, view.id)
    return {"store_id": view.id, "product_id": None, "order": order, "is_blind": view.hide_book}


def _list_page(
    request: Request, person: Person, view: ListView, refusal: Refusal | None = None, found: object = None
) -> Response:
    settings, status = settings_of(request), 422 if refusal else 200
    with reading(request) as connection:
        health = read_health(connection, settings, [view.id])
        if health.current is None:
            return render(request, "no-run.html", status, title=_("Count list"), health=health)
        require_store(connection, health.current, view.id)
        chosen = _choice(request, connection, view)
        lines = paged(connection, "lists.lines", view.page, _page_size(view), **chosen)
        progress = connection.execute(query("lists.progress"), {"store_id": view.id}).one()
        has_aisles = usual_order(connection, view.id) == "aisle"
        product_ids = [line.product_id for line in lines.rows]
        entries = read_entries(connection, [(view.id, product_id) for product_id in product_ids])
        asked = {"store_id": view.id, "product_ids": product_ids, "with_unapproved": person.has_role("manager")}
        due = [] if view.hide_book else rows(connection, "lists.corrections", **asked)
        incomplete = rows(connection, "lists.missing_places", **asked)
    if refusal and refusal.form.product_id not in product_ids:
        raise HTTPException(422, refusal.reason)
    return render(
        request,
        "store.html",
        status,
        health=health,
        view=view,
        lines=lines,
        progress=progress,
        has_aisles=has_aisles,
        found=found,
        scans_of=scans_of,
        sheet_day=sheet_day(view.id, health.current, settings.ledger),
        order=chosen["order"],
        entries=entries,
        entered_for=entered_for,
        standing=standing,
        incomplete={count.product_id: count for count in incomplete},
        due={correction.product_id: correction for correction in due},
        answers=ANSWERS,
        aisle_name=aisle_name,
        refusal=refusal,
        kinds=LABELS,
        reason_of=reason_of,
        anchor=anchor,
        today=today_in(view.id, settings.ledger),
    )


def require_store(connection: Connection, run: Run | None, store_id: str) -> Run:
    if run is None:
        raise HTTPException(404, _("No run has been published yet, so there are no lists."))
    if not connection.scalar(query("stores.has"), {"id": store_id}):
        raise HTTPException(404, _("The current run has no store “%(store)s”.", store=store_id))
    return run


def aisle_name(aisle: str) -> str:
    """
    >>> [aisle_name(aisle) for aisle in ("12", "B4", "Chilled", "Aisle 3", "ชั้น 3")]
    ['Aisle 12', 'Aisle B4', 'Chilled', 'Aisle 3', 'ชั้น 3']
    """
    # Thai and other scripts write vowels as marks, which `isalpha` does not take for letters.
    is_word = all(unicodedata.category(character)[0] in "LM" for character in aisle[:3])
    return aisle if is_word else _("Aisle %(aisle)s", aisle=aisle)


def anchor(product_id: str) -> str:
    """The id of a product's line in the page, whatever characters its own has."""
    return f"line-{hashlib.sha256(product_id.encode()).hexdigest()[:12]}"
