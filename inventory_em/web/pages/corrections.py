"""All corrections that wait, across a manager's stores."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from inventory_em.counting import corrections
from inventory_em.errors import InputError
from inventory_em.phrases import counted
from inventory_em.web import wording
from inventory_em.web.access import AsManager, Person
from inventory_em.web.counting import approve
from inventory_em.web.database import PageNumber, Text, reading, writing
from inventory_em.web.downloads import SheetFormat
from inventory_em.web.health import read_health
from inventory_em.web.rendering import now, redirect, render, settings_of
from inventory_em.web.reports import scope_of
from inventory_em.web.tables import Column, Table, export

REASONS = {
    "doubted": "Needs approval: may be a typing mistake",
    "reversal": "Needs approval: takes back an undone count",
    "large": "Needs approval: above the limit",
    "awaits_movements": "Waits for that day’s sales",
    "not_posted": "Waits to be posted",
}
EXPORTED = [
    *("store_id", "product_id", "name", "day", "counted", "counted_by", "book_inventory", "difference"),
    *("value", "age_days", "reason", "correction_id"),
]

router = APIRouter()


@router.get("/corrections")
def waiting_corrections(
    request: Request,
    person: AsManager,
    store: Text | None = None,
    page: PageNumber = 1,
    format: SheetFormat | None = None,
) -> Response:
    return _page(request, person, store, page, format)


@router.post("/corrections")
def approve_correction(
    request: Request,
    person: AsManager,
    correction_id: Annotated[int, Form(ge=0, lt=2**63)],
    store: Text | None = None,
    page: PageNumber = 1,
) -> Response:
    person.require_store(store or None)
    try:
        with writing(request) as connection:
            store_id = corrections.stores_of(connection, [correction_id]).get(correction_id)
            if store_id is None or not person.has_store(store_id):
                raise InputError("Your stores have no such correction.")
            approve(connection, person, store_id, correction_id)
    except InputError as error:
        return _page(request, person, store, page, refusal=str(error))
    return redirect(request, "/corrections", "corrections", **request.query_params)


def _page(
    request: Request, person: Person, store: str | None, page: int, format: SheetFormat | None = None, refusal: str = ""
) -> Response:
    settings, status = settings_of(request), 422 if refusal else 200
    today = now(settings).date()
    with reading(request) as connection:
        health = read_health(connection, settings, person.stores)
        scope = scope_of(connection, health.current, person, store)
        if health.current is None:
            return render(request, "no-run.html", status, title="Corrections", health=health)
        table = _table({"stores": scope.stores, "today": today}, settings.web.currency)
        if format:
            return export(request, connection, [table], "corrections", today, format)
        shown = table.show(request, connection, page)
    values = {"scope": scope, "shown": shown, "reasons": REASONS, "today": today, "refusal": refusal}
    return render(request, "corrections.html", status, **values)


def _table(chosen: dict[str, object], currency: str) -> Table:
    columns = [
        Column("name", "Item", None, "lower(coalesce(name, product_id))"),
        Column("store_id", "Store", None, "inventory_em.store_order(store_id)", roomy=True),
        Column("reason", "Reason", None, roomy=True),
        Column("value", "Value", partial(wording.money, currency=currency)),
        Column("age_days", "Age", lambda days: counted(days, "day") if days > 0 else "today"),
    ]
    order = "needs_approval DESC, value DESC NULLS LAST, day, store_id, product_id"
    return Table("corrections", "pages.corrections", chosen, columns, order, exported=EXPORTED, is_alone=True)
