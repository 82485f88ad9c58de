"""The book figures that counts have proved wrong, until the stores' own systems have them."""

import pandas as pd
from sqlalchemy import Connection

from inventory_em.database.queries import query
from inventory_em.results.stores import require_store


def current_corrections(connection: Connection, store_id: str | None = None) -> pd.DataFrame:
    require_store(connection, store_id)
    result = connection.execute(query("corrections.current"), {"store_id": store_id})
    return pd.DataFrame(result.all(), columns=list(result.keys()))


def mark_corrected(connection: Connection, store_id: str | None, product_id: str | None = None) -> int:
    """Take the user's word that the book is corrected: one item's, one store's, or all. Returns for how many."""
    hold_corrections(connection)
    item = {"store_id": store_id, "product_id": product_id}
    return connection.execute(query("corrections.mark_corrected"), item).rowcount


def hold_corrections(connection: Connection) -> None:
    """Until this transaction ends no count or run changes them, so that what is read is also what gets marked."""
    connection.execute(query("inspections.take_turn"))
