"""Reads the current run's estimates and order suggestions, a few thousand at a time."""

from collections.abc import Iterator
from itertools import chain

import pandas as pd
from sqlalchemy import Connection

from inventory_em.database.queries import query
from inventory_em.lists.stores import require_store

ROWS_AT_ONCE = 20_000


def current_estimates(connection: Connection, store_id: str | None = None) -> Iterator[pd.DataFrame]:
    """The public columns and the name, by store and product."""
    return _in_parts(connection, "estimates.current", store_id)


def current_orders(connection: Connection, store_id: str | None = None) -> Iterator[pd.DataFrame]:
    """The items that need an order, by store and product."""
    return _in_parts(connection, "orders.current", store_id)


def _in_parts(connection: Connection, name: str, store_id: str | None) -> Iterator[pd.DataFrame]:
    """The parts come from one statement, and so from one run. Even an empty result has one, which gives the columns."""
    require_store(connection, store_id)
    result = connection.execute(query(name).execution_options(stream_results=True), {"store_id": store_id})
    parts = result.partitions(ROWS_AT_ONCE)
    return (pd.DataFrame(rows, columns=list(result.keys())) for rows in chain([next(parts, [])], parts))
