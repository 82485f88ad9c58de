"""The `sheets` command."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from inventory_em.phrases import file_name


def sheets(
    *,
    store: str | None = None,
    format: Literal["xlsx", "csv"] | None = None,
    output: Path = Path("count-sheets"),
    hide_book: bool = False,
) -> None:
    """Write each store's count sheet, in aisle or else category order, and print the files' names.

    Staff fill in the column `count`, and `inventory-em load counts FILE` reads it back. A blank is "not counted".
    The sheets are in the language of `web.language`.

    Parameters
    ----------
    store
        Only this store's sheet.
    format
        By default the output file's suffix decides, and otherwise it is xlsx.
    output
        The folder for the sheets or, for one store, a file that ends in .xlsx or .csv.
    hide_book
        Leave out the book figure and the reasons that quote it, so that nobody copies it instead of counting.
    """
    from inventory_em.database.engine import open_warehouse
    from inventory_em.errors import InputError
    from inventory_em.language import speaking
    from inventory_em.lists.sheets import count_sheet
    from inventory_em.lists.stores import current_stores
    from inventory_em.settings import load_settings

    settings, suffix = load_settings(), output.suffix.lower()
    format = format or ("csv" if suffix == ".csv" else "xlsx")
    is_file = suffix in (".csv", ".xlsx")
    with open_warehouse(settings) as engine, engine.connect() as connection:
        stores = current_stores(connection) if store is None else [store]
        if is_file and len(stores) > 1:
            raise InputError("One file holds one store's sheet: name the store with --store, or give a folder.")
        for store_id, name in zip(stores, _file_names(stores), strict=True):
            with speaking(settings.web.language):
                sheet = count_sheet(connection, store_id, format, settings.ledger, hide_book)
            path = output if is_file else output / f"{name}.{format}"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(sheet)
            print(path)


def _file_names(store_ids: Sequence[str]) -> Iterator[str]:
    """Names that stay inside the folder, and apart on a file system that ignores case.

    >>> list(_file_names(["Old Town", "../7", "a/b", "A?B", "ร้านใหม่"]))
    ['Old Town', '_7', 'a_b', 'A_B (2)', 'ร้านใหม่']
    """
    taken: set[str] = set()
    for store_id in store_ids:
        name = plain = file_name(store_id, " -", "_")[:60]
        number = 1
        while name.casefold() in taken:
            number += 1
            name = f"{plain} ({number})"
        taken.add(name.casefold())
        yield name
