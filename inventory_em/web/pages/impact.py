"""The page that answers whether sales went up."""

from functools import partial

from fastapi import APIRouter, HTTPException, Request, Response

from inventory_em.decisions.pilot import HELD_DAYS
from inventory_em.evidence.gain import CONFIDENCE
from inventory_em.evidence.impact import MEASURES, measure_impact
from inventory_em.results.runs import current_run
from inventory_em.results.stores import current_stores
from inventory_em.web import wording
from inventory_em.web.access import AsManager
from inventory_em.web.database import Text, reading
from inventory_em.web.rendering import render, settings_of

router = APIRouter()


@router.get("/impact")
def impact(request: Request, person: AsManager, store: Text | None = None) -> Response:
    """Of one store, or of all that this person may see."""
    settings, chosen = settings_of(request), person.stores_within(store or None)
    with reading(request) as connection:
        stores = list(filter(person.has_store, current_stores(connection))) if current_run(connection) else []
        if store and store not in stores:
            raise HTTPException(404, "The current run has no such store.")
        result = measure_impact(connection, settings.decisions.count_minutes, chosen)
    return render(
        request,
        "impact.html",
        impact=result,
        gains=result.table().dropna(subset="per_count"),
        store=store or None,
        stores=stores,
        measures=MEASURES,
        spell=partial(_spell, settings.web.currency),
        held_days=HELD_DAYS,
        confidence=CONFIDENCE,
    )


def _spell(currency: str, measure: str, value: float) -> str:
    if measure == "units":
        return wording.number(value)
    return ("−" if value < 0 else "") + wording.money(abs(value), currency, decimals=0 if abs(value) >= 10 else 2)
