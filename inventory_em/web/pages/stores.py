"""The stores, and how far each is through its list."""

from fastapi import APIRouter, Request, Response

from inventory_em.language import _
from inventory_em.web.access import AsCounter
from inventory_em.web.database import PageNumber, Text, paged, reading
from inventory_em.web.health import read_health
from inventory_em.web.rendering import redirect, render, settings_of

router = APIRouter()


@router.get("/stores")
def stores(request: Request, person: AsCounter, q: Text = "", page: PageNumber = 1) -> Response:
    with reading(request) as connection:
        health = read_health(connection, settings_of(request), person.stores)
        if (run := health.current) is None:
            return render(request, "no-run.html", title=_("Stores"), health=health)
        chosen = {"as_of": run.as_of, "method": run.method, "stores": person.stores, "words": q.strip()}
        found = paged(connection, "pages.stores", page, **chosen)
    if run.stores == 1 and found.rows:
        return redirect(request, "/store", id=found.rows[0].store_id)
    return render(request, "stores.html", health=health, stores=found, q=q)
