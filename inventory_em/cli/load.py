"""`inventory-em load`: files into the warehouse."""

import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from inventory_em.errors import InputError
from inventory_em.inputs.days import DateOrder
from inventory_em.inputs.files import File, ReadOptions
from inventory_em.inputs.files.options import DecimalMark, Input


def load(
    input: Input,
    /,
    *files: Annotated[Path, Parameter(required=True)],
    column: list[str] | None = None,
    store: str | None = None,
    day: str | None = None,
    dates: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    sheet: list[str] | None = None,
    parts: bool = False,
) -> None:
    """Load sales, deliveries, counts or products from files.

    A load is all or nothing. A file replaces the item-days that it covers, so loading it again changes nothing.
    Columns are found under their common names, such as SKU, Qty and Date.

    Parameters
    ----------
    input
        What the files hold.
    files
        CSV or TSV (also gzipped), xlsx or Parquet.
    column
        Which header holds one of our columns, as in --column units=Sold. Ours are store_id, product_id, day and
        units; for products, name, category, price, reorder_point, pack_size, lead_days and active. Repeatable.
    store
        The store of lines that name none. Without it, a file with no store column goes to the store "main".
    day
        The day of lines that have none, as 2025-03-31.
    dates
        How to read 03/04/25, where the file does not show it.
    decimal
        The decimal mark in 1.250 or 1,250, where the file does not show it.
    encoding
        The code page of a file that is not Unicode, such as cp1250.
    sheet
        The sheet of a workbook to read. Repeatable.
    parts
        The files are parts of one export: add up their lines, where otherwise a later file corrects an earlier one.
    """
    from inventory_em.cli.progress import show_progress
    from inventory_em.database.engine import open_warehouse
    from inventory_em.inputs.postgres.loading import load_files
    from inventory_em.settings import load_settings

    if not files:
        raise InputError(f"Name at least one file, as in: inventory-em load {input} {input}.csv")
    options = ReadOptions(_columns(column or []), store, day, dates, decimal, encoding, sheet or (), parts)
    settings = load_settings()
    with open_warehouse(settings) as engine, show_progress() as progress:
        summary = load_files(engine, input, _named(files), options, settings.ledger, progress)
    if input != "counts" and getattr(settings.sources, input) is not None:
        summary.notes.append(f"Runs will not see this, because inventory-em.toml points {input} at your own table.")
    report = "\n".join([*summary.sentences(), *(f"Note: {note}" for note in summary.notes)])
    # The load is committed, so a name that the terminal cannot show must not turn it into a failure.
    print(report.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))


def _named(paths: tuple[Path, ...]) -> list[File]:
    """Messages give a file's folder only where it is needed."""
    distinct = len({path.name for path in paths}) == len(paths)
    return [File(path.name if distinct and path.is_file() else str(path), path) for path in paths]


def _columns(pairs: list[str]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"--column takes our name and the file's header, as in units=Quantity, not {pair!r}.")
    return dict(pair.split("=", 1) for pair in pairs)
