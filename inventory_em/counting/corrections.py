"""The book figures that counts have proved wrong, until the stores' own systems have them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from inventory_em.counting.offers import hold_corrections, update_offers
from inventory_em.database.frames import read_frame
from inventory_em.database.queries import query
from inventory_em.inputs.records import MILLIONTHS, Part
from inventory_em.lists.stores import require_store


def current_corrections(connection: Connection, store_id: str | None = None) -> pd.DataFrame:
    require_store(connection, store_id)
    return read_frame(connection, "corrections.current", {"store_id": store_id})


def count_unapproved(connection: Connection, store_id: str | None = None) -> int:
    return connection.execute(query("corrections.count_unapproved"), {"store_id": store_id}).scalar_one()


def stores_of(connection: Connection, correction_ids: Sequence[int]) -> dict[int, str]:
    """The store of each id that exists."""
    found = connection.execute(query("corrections.stores_of"), {"ids": list(correction_ids)})
    return {given.correction_id: given.store_id for given in found}


def incomplete_counts(connection: Connection, store_id: str | None = None) -> dict[tuple[str, str], list[str]]:
    """The items whose last count has no correction because it leaves out places, with those places."""
    found = connection.execute(query("corrections.incomplete"), {"store_id": store_id})
    return {(row.store_id, row.product_id): row.missing_places for row in found}


def settle(
    connection: Connection,
    correction_ids: Sequence[int],
    settled_by: str | None = None,
    *,
    how: str = "corrected",
    run_id: int | None = None,
) -> int:
    """Note that the store's system has got these, as they were given out. Returns how many were new.

    If a count has changed since, what the book still lacks becomes a new correction.
    """
    hold_corrections(connection)
    given = {"ids": list(correction_ids), "by": settled_by, "how": how, "run_id": run_id}
    items = connection.execute(query("corrections.settle"), given).all()
    update_offers(connection, {(store_id, product_id) for store_id, product_id in items}, run_id)
    return len(items)


def known_postings(connection: Connection, run_id: int) -> Iterator[tuple[str, Part]]:
    """The ledger's KNOWN_POSTINGS, for the items of which the run has staged adjustments."""
    for name, rows in read_frame(connection, "corrections.known_postings", {"run_id": run_id}).groupby("input"):
        yield str(name), Part.of_rows(rows, np.rint(rows["units"].to_numpy(float) * MILLIONTHS).astype(np.int64))


def mark_corrected(connection: Connection, store_id: str | None, product_id: str | None = None) -> int:
    """Settle all that is due: one item's, one store's, or every store's. Returns how many."""
    hold_corrections(connection)
    due = connection.scalars(query("corrections.ids"), {"store_id": store_id, "product_id": product_id}).all()
    return settle(connection, due)


def approve(connection: Connection, store_id: str, correction_id: int, approved_by: str | None) -> bool:
    """Release one that waits for a manager. Returns False if its figures have changed since it was shown."""
    hold_corrections(connection)
    given = {"store_id": store_id, "correction_id": correction_id, "by": approved_by}
    items = {(store_id, row.product_id) for row in connection.execute(query("corrections.approve"), given)}
    update_offers(connection, items)
    return bool(items)
