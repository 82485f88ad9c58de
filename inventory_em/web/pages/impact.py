"""The page that answers whether sales went up."""

from functools import partial

from fastapi import APIRouter, Request, Response
from sqlalchemy import Connection

from inventory_em.evidence.gain import CONFIDENCE
from inventory_em.evidence.impact import MEASURES, Impact, measure_impact
from inventory_em.lists.assumptions import HELD_DAYS
from inventory_em.run.register import Run, current_run
from inventory_em.web import wording
from inventory_em.web.access import AsManager
from inventory_em.web.database import Text, reading
from inventory_em.web.downloads import SheetFormat, download_frame
from inventory_em.web.rendering import render, settings_of
from inventory_em.web.reports import scope_of
from inventory_em.web.tables import Table, export

router = APIRouter()


@router.get("/impact")
def impact(
    request: Request,
    person: AsManager,
    store: Text | None = None,
    table: Text | None = None,
    format: SheetFormat | None = None,
) -> Response:
    """Of one store, or of all that this person may see."""
    with reading(request) as connection:
        scope = scope_of(connection, run := current_run(connection), person, store)
        if run and format and table not in (None, "gains"):
            items = Table("items", "reports.assignments", {"stores": scope.stores}, [], "as_of, store_id, product_id")
            return export(request, connection, [items], "impact", run.as_of, format)
        result = measured(request, connection, run, scope.stores)
    if run and format:
        return download_frame(result.table(), f"impact {run.as_of}", format)
    return render(
        request,
        "impact.html",
        impact=result,
        gains=result.table().dropna(subset="per_count"),
        scope=scope,
        measures=MEASURES,
        spell=partial(spell_gain, settings_of(request).web.currency),
        held_days=HELD_DAYS,
        confidence=CONFIDENCE,
    )


def measured(request: Request, connection: Connection, run: Run | None, stores: list[str] | None) -> Impact:
    """Only a run brings new sales, and a large pilot takes seconds to read. So each result is kept until the next."""
    results: dict[tuple[str, ...] | None, Impact]
    published, results = getattr(request.app.state, "impacts", (None, {}))
    if run is None or published != run.finished_at:
        results = {}
        request.app.state.impacts = run and run.finished_at, results
    if (key := None if stores is None else tuple(stores)) not in results:
        results[key] = measure_impact(connection, settings_of(request).decisions.count_minutes, stores)
    return results[key]


def spell_gain(currency: str, measure: str, value: float) -> str:
    if measure == "units":
        return wording.number(value)
    return ("−" if value < 0 else "") + wording.money(abs(value), currency, decimals=0 if abs(value) >= 10 else 2)
