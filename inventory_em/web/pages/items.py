"""Finding an item, and its page."""

from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Query, Request, Response
from pydantic import BaseModel, Field

from inventory_em.inputs.clock import today_in
from inventory_em.language import N_, _
from inventory_em.lists.kinds import LABELS
from inventory_em.lists.reasons import reason_of
from inventory_em.run import register
from inventory_em.settings.ledger import LONGEST_HISTORY_DAYS
from inventory_em.web import charts, wording
from inventory_em.web.access import AsCounter, Person
from inventory_em.web.counting import CountForm, Refusal, item_counts, submit
from inventory_em.web.database import PageNumber, Text, paged, reading, row, rows, store_ids
from inventory_em.web.downloads import SheetFormat
from inventory_em.web.explanation import Listing, explain, suspicion
from inventory_em.web.finding import like_patterns
from inventory_em.web.health import read_health
from inventory_em.web.problems import is_for_a_program
from inventory_em.web.rendering import redirect, render, settings_of
from inventory_em.web.tables import Column, Table, export

PERIODS = {30: N_("30 days"), 60: N_("60 days"), 365: N_("Year"), LONGEST_HISTORY_DAYS: N_("All")}
ISSUES_SHOWN = 10
COLUMNS = [
    Column("name", N_("Item"), None, "lower(coalesce(name, product_id))"),
    Column("store_id", N_("Store"), None, roomy=True),
    Column("category", N_("Category"), None, roomy=True),
    Column("book_inventory", N_("Book"), wording.units),
    Column("inventory_median", N_("Estimate"), wording.units),
    Column("p_empty", N_("Chance of none"), wording.percent),
]
EXPORTED = [
    *("store_id", "product_id", "name", "category", "status"),
    *("book_inventory", "inventory_mmle", "p_empty", "flagged", "lost_sales", "price", "inventory_median"),
]

router = APIRouter()


class ItemView(BaseModel):
    store: Text
    product: Text
    days: int = Field(60, ge=1, le=LONGEST_HISTORY_DAYS)
    hide_book: bool = False
    """Only the form for a count."""


@router.get("/items")
def items(
    request: Request,
    person: AsCounter,
    q: Annotated[Text, Query(max_length=300)] = "",
    store: Text | None = None,
    category: Text | None = None,
    status: Text | None = None,
    frozen: bool = False,
    sort: Text = "",
    page: PageNumber = 1,
    format: SheetFormat | None = None,
) -> Response:
    stores = person.stores_within(store)
    with reading(request) as connection:
        health = read_health(connection, settings_of(request), person.stores)
        if (run := health.current) is None:
            return render(request, "no-run.html", title=_("Items"), health=health)
        chosen = {
            "run_id": run.run_id,
            "stores": stores,
            "category": category,
            "status": status,
            "only_flagged": frozen,
        }
        source, order = "pages.browse", "lost_sales * coalesce(price, 1) DESC NULLS LAST, store_id, product_id"
        if words := q.strip():
            chosen |= {"words": words, "patterns": like_patterns(connection, words)}
            source = "pages.matches"
            if not sort:
                source, order = "pages.search", "is_partial, found_id, store_id"
                chosen["stores"] = stores or store_ids(connection, run)
        table = Table(
            "items",
            source,
            chosen,
            [column._replace(label=_(column.label)) for column in COLUMNS],
            order,
            exported=EXPORTED,
            is_alone=True,
            unshown=[Column("inventory_mmle", "")],
        )
        if format:
            return export(request, connection, [table], "items", run.as_of, format)
        found = table.show(request, connection, page)
    filters = {"store": store, "category": category, "status": status}
    return render(request, "items.html", health=health, found=found, q=q, frozen=frozen, filters=filters)


@router.get("/item")
def item_page(request: Request, person: AsCounter, view: Annotated[ItemView, Query()]) -> Response:
    return _item_page(request, person, view)


@router.post("/item")
def count_item(
    request: Request, person: AsCounter, view: Annotated[ItemView, Query()], form: Annotated[CountForm, Form()]
) -> Response:
    person.require_store(view.store)
    receipt = submit(request, person, view.store, form)
    if is_for_a_program(request):
        return receipt.as_json()
    if receipt.refusal:
        return _item_page(request, person, view, receipt.refusal)
    return redirect(request, "/item", "counts", **request.query_params)


def _item_page(request: Request, person: Person, view: ItemView, refusal: Refusal | None = None) -> Response:
    person.require_store(view.store)
    settings, status = settings_of(request), 422 if refusal else 200
    today = today_in(view.store, settings.ledger)
    with reading(request) as connection:
        health = read_health(connection, settings, person.stores)
        if (run := health.current) is None:
            return render(request, "no-run.html", status, title=_("Item"), health=health)
        key = {"run_id": run.run_id, "store_id": view.store, "product_id": view.product}
        if (item := row(connection, "pages.item", **key)) is None:
            ids = {"product": view.product, "store": view.store}
            raise HTTPException(404, _("The current run has no product “%(product)s” in store “%(store)s”.", **ids))
        days = [
            charts.Day._make(day) for day in rows(connection, "pages.item_days", as_of=run.as_of, days=view.days, **key)
        ]
        decisions = register.settings_of(run).decisions
        held_back = row(connection, "pages.item_held_back", as_of=run.as_of, **key) if decisions.control_share else None
        panels = {
            **item_counts(connection, view.store, view.product, today),
            "issues": paged(connection, "pages.issues", 1, ISSUES_SHOWN, kind=None, stores=[view.store], **key),
        }
        listing = Listing(
            answered=row(connection, "pages.item_answer", **key),
            held_back=held_back,
            is_list_full=rows(connection, "lists.progress", **key)[0].listed >= decisions.budget_of(view.store),
            is_store_held=view.store in health.held,
            line=panels["line"],
        )
    return render(
        request,
        "blind-item.html" if view.hide_book else "item.html",
        status,
        health=health,
        view=view,
        item=item,
        days=days,
        stock_chart=charts.stock_chart(days) if days else None,
        sales_chart=charts.sales_chart(days) if days else None,
        distribution=charts.distribution_chart(item.stock_levels, item.stock_probabilities)
        if item.stock_levels
        else None,
        refusal=refusal,
        held_back=held_back,
        periods=PERIODS,
        kinds=LABELS,
        today=today,
        reason_of=reason_of,
        explanation=explain(item, listing, today),
        suspicion=suspicion(item),
        **panels,
    )
