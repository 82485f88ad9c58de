"""Reads the current order suggestions, a few thousand at a time."""

from collections.abc import Iterator
from itertools import chain

import pandas as pd
from sqlalchemy import Connection

from inventory_em.database.queries import query
from inventory_em.results.estimates import ROWS_AT_ONCE
from inventory_em.results.stores import require_store


def current_orders(connection: Connection, store_id: str | None = None) -> Iterator[pd.DataFrame]:
    """The items that need an order, by store and product."""
    require_store(connection, store_id)
    result = connection.execute(query("orders.current").execution_options(stream_results=True), {"store_id": store_id})
    parts = result.partitions(ROWS_AT_ONCE)
    return (pd.DataFrame(rows, columns=list(result.keys())) for rows in chain([next(parts, [])], parts))
