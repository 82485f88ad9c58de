"""The stores, and each one's list of items to count."""

import hashlib
from typing import Annotated, Literal

from fastapi import APIRouter, Form, HTTPException, Query, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BaseModel
from sqlalchemy import Connection

from inventory_em.database.queries import query
from inventory_em.decisions.kinds import LABELS
from inventory_em.results.counts import today_in
from inventory_em.results.runs import Run
from inventory_em.web.counting import CountForm, Refusal, submit
from inventory_em.web.database import PageNumber, Text, paged, reading, row
from inventory_em.web.health import read_health
from inventory_em.web.rendering import link, render, settings_of

LINES_SHOWN = 100

router = APIRouter()


class ListView(BaseModel):
    id: Text
    order: Literal["priority", "category"] = "priority"
    hide_book: bool = False
    page: PageNumber = 1


@router.get("/stores")
def stores(request: Request, q: Text = "", page: PageNumber = 1) -> Response:
    with reading(request) as connection:
        health = read_health(connection, settings_of(request))
        if (run := health.current) is None:
            return render(request, "no-run.html", title="Stores", health=health)
        found = paged(connection, "pages.stores", page, as_of=run.as_of, method=run.method, words=q.strip())
    if run.stores == 1 and found.rows:
        return RedirectResponse(link("/store", id=found.rows[0].store_id), 303)
    return render(request, "stores.html", health=health, stores=found, q=q)


@router.get("/store")
def store_list(request: Request, view: Annotated[ListView, Query()]) -> Response:
    return _list_page(request, view)


@router.post("/store")
def count_from_list(
    request: Request, view: Annotated[ListView, Query()], form: Annotated[CountForm, Form()]
) -> Response:
    if refusal := submit(request, view.id, form):
        return _list_page(request, view, refusal)
    return RedirectResponse(f"/store?{request.url.query}#{anchor(form.product_id)}", 303)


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
