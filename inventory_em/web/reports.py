"""What the managers' reports share: the stores that they cover, and their unit."""

from typing import Any, NamedTuple

from fastapi import HTTPException
from sqlalchemy import Connection, Row

from inventory_em.run.register import Run
from inventory_em.web.access import Person
from inventory_em.web.database import store_ids


class Scope(NamedTuple):
    store: str | None
    """The one that was chosen."""
    stores: list[str] | None
    """Those to add up; None for all."""
    choices: list[str]


def scope_of(connection: Connection, run: Run | None, person: Person, store: str | None) -> Scope:
    """An empty `store` is what the picker sends for all of the person's."""
    stores = person.stores_within(store or None)
    choices = list(filter(person.has_store, store_ids(connection, run))) if run else []
    if run and store and store not in choices:
        raise HTTPException(404, "The current run has no such store.")
    return Scope(store or None, stores, choices)


def is_in_money(totals: Row[Any]) -> bool:
    """Money and units cannot be added up, so a page shows money only if most of its items have a price."""
    return bool(2 * totals.priced_items > totals.items)
