"""The `inspections` command."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

from inventory_em.export import Format, write


def inspections(
    *,
    store: str | None = None,
    limit: Annotated[int | None, Parameter(validator=validators.Number(gte=1))] = None,
    format: Format | None = None,
    output: Path | None = None,
) -> None:
    """Show which items each store should count today, the most valuable first.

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
    from inventory_em.settings import load_settings
    from inventory_em.warehouse.engine import open_warehouse
    from inventory_em.warehouse.inspections import current_inspections
    from inventory_em.warehouse.runs import require_current_run

    with open_warehouse(load_settings()) as engine, engine.connect() as connection:
        require_current_run(connection)
        write(current_inspections(connection, store, limit), format, output)
