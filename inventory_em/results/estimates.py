"""Reads the current estimates, a few thousand at a time."""

from collections.abc import Iterator
from itertools import chain

import pandas as pd
from sqlalchemy import Connection

from inventory_em.database.queries import query
from inventory_em.results.stores import require_store

ROWS_AT_ONCE = 20_000


def current_estimates(connection: Connection, store_id: str | None = None) -> Iterator[pd.DataFrame]:
    """The public columns, by store and product. They come from one statement, and so from one run."""
    require_store(connection, store_id)
    result = connection.execute(
        query("estimates.current").execution_options(stream_results=True), {"store_id": store_id}
    )
    parts = result.partitions(ROWS_AT_ONCE)
    first = next(parts, [])
    return (pd.DataFrame(rows, columns=list(result.keys())) for rows in chain([first], parts))
