"""The `inspections` command."""

import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

from inventory_em.export import Format, write

SHOWN = ["store_id", "rank", "product_id", "name", "kind", "p_empty", "priority", "status", "reason"]
"""The columns that fit a terminal."""


def inspections(
    *,
    store: str | None = None,
    limit: Annotated[int | None, Parameter(validator=validators.Number(gte=1, lte=10**9))] = None,
    format: Format | None = None,
    output: Path | None = None,
) -> None:
    """Show which items each store should count today, the most valuable first.

    After them come the items that a count has confirmed, until their book is corrected or they sell again.

    Parameters
    ----------
    store
        Only this store's list.
    limit
        At most this many items for each store.
    format
        By default the output file's suffix decides, and otherwise it is a table.
    output
        A file to write instead of stdout.
    """
    from inventory_em.database.engine import open_warehouse
    from inventory_em.lists.inspections import current_inspections
    from inventory_em.settings import load_settings

    with open_warehouse(load_settings()) as engine, engine.connect() as connection:
        lines = current_inspections(connection, store, limit)
    is_table = format == "table" or (format is None and output is None)
    write(lines[SHOWN] if is_table else lines, format, output)
    if lines.empty:
        print("Nothing is worth a count today.", file=sys.stderr)
    elif (lines["status"] == "confirmed").any():
        print("Confirmed items need their book corrected: see `inventory-em corrections`.", file=sys.stderr)
