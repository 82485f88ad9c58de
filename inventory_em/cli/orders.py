"""The `orders` command."""

from pathlib import Path

from inventory_em.export import Format, write


def orders(*, store: str | None = None, format: Format | None = None, output: Path | None = None) -> None:
    """Suggest orders from the estimated stock instead of the book. This is advice: nothing is ordered.

    Each is the fewest whole packs that meet the service level over the lead time, after what the input
    open_orders says is on its way. Without that input, subtract your open orders yourself. The columns
    pack_source and lead_source say whether the pack and the lead time come from the products, were inferred from
    the deliveries, or are the default.

    Parameters
    ----------
    store
        Only this store's items.
    format
        By default the output file's suffix decides, and otherwise it is a table.
    output
        A file to write instead of stdout.
    """
    from inventory_em.database.engine import open_warehouse
    from inventory_em.run.results.current import current_orders
    from inventory_em.settings import load_settings

    with open_warehouse(load_settings()) as engine, engine.connect() as connection:
        write(current_orders(connection, store), format, output)
