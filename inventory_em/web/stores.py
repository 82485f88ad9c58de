"""A store's list of items to count."""

import hashlib
from typing import Annotated, Literal

from fastapi import APIRouter, Form, HTTPException, Query, Request, Response
from pydantic import BaseModel
from sqlalchemy import Connection

from inventory_em.database.queries import query
from inventory_em.decisions.kinds import LABELS
from inventory_em.results.counts import today_in
from inventory_em.results.runs import Run
from inventory_em.web.access import AsCounter
from inventory_em.web.counting import CountForm, Refusal, submit
from inventory_em.web.database import PageNumber, Text, paged, reading, row
from inventory_em.web.health import read_health
from inventory_em.web.rendering import redirect, render, settings_of

LINES_SHOWN = 100

router = APIRouter()


class ListView(BaseModel):
    id: Text
    order: Literal["priority", "category"] = "priority"
    hide_book: bool = False
    page: PageNumber = 1


@router.get("/store")
def store_list(request: Request, person: AsCounter, view: Annotated[ListView, Query()]) -> Response:
    person.require_store(view.id)
    return _list_page(request, view)


@router.post("/store")
def count_from_list(
    request: Request, person: AsCounter, view: Annotated[ListView, Query()], form: Annotated[CountForm, Form()]
) -> Response:
    person.require_store(view.id)
    if refusal := submit(request, view.id, form):
        return _list_page(request, view, refusal)
    return redirect(request, "/store", anchor(form.product_id), **request.query_params)


def _list_page(request: Request, view: ListView, refusal: Refusal | None = None) -> Response:
    settings, status = settings_of(request), 422 if refusal else 200
    with reading(request) as connection:
        health = read_health(connection, settings)
        if health.current is None:
            return render(request, "no-run.html", status, title="Count list", health=health)
        require_store(connection, health.current, view.id)
        chosen = {"store_id": view.id, "product_id": None, "by_category": view.order == "category"}
        lines = paged(connection, "pages.list", view.page, LINES_SHOWN, **chosen)
        progress = row(connection, "pages.list_progress", store_id=view.id)
    if refusal and all(line.product_id != refusal.form.product_id for line in lines.rows):
        raise HTTPException(422, refusal.reason)
    return render(
        request,
        "store.html",
        status,
        health=health,
        view=view,
        lines=lines,
        progress=progress,
        refusal=refusal,
        kinds=LABELS,
        anchor=anchor,
        today=today_in(view.id, settings.ledger),
    )


def require_store(connection: Connection, run: Run | None, store_id: str) -> Run:
    if run is None:
        raise HTTPException(404, "No run has been published yet, so there are no lists.")
    if not connection.scalar(query("stores.has"), {"id": store_id}):
        raise HTTPException(404, f"The current run has no store “{store_id}”.")
    return run


def anchor(product_id: str) -> str:
    """The id of a product's line in the page, whatever characters its own has."""
    return f"line-{hashlib.sha256(product_id.encode()).hexdigest()[:12]}"
