"""Reads the current estimates, a few thousand at a time."""

from collections.abc import Iterator
from itertools import chain

import pandas as pd
from sqlalchemy import Connection

from inventory_em.errors import InputError
from inventory_em.warehouse.queries import query
from inventory_em.warehouse.runs import require_current_run

ROWS_AT_ONCE = 20_000
_STORES_SHOWN = 10


def current_estimates(connection: Connection, store_id: str | None = None) -> Iterator[pd.DataFrame]:
    """The public columns, by store and product. They come from one statement, and so from one run."""
    require_current_run(connection)
    result = connection.execute(
        query("estimates.current").execution_options(stream_results=True), {"store_id": store_id}
    )
    parts = result.partitions(ROWS_AT_ONCE)
    first = next(parts, [])
    if store_id is not None and not first:
        stores = connection.scalars(query("estimates.first_stores"), {"limit": _STORES_SHOWN + 1}).all()
        shown = ", ".join(map(repr, stores[:_STORES_SHOWN])) + (" and more" if len(stores) > _STORES_SHOWN else "")
        raise InputError(f"The current run has no store {store_id!r}. It has {shown}.")
    return (pd.DataFrame(rows, columns=list(result.keys())) for rows in chain([first], parts))
