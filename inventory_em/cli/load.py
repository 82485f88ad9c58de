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
    where: list[str] | None = None,
    negate: bool = False,
    store_column: list[str] | None = None,
    skip_bad_lines: bool = False,
    bad_lines: Path | None = None,
) -> None:
    """Load sales, deliveries, counts or products from files.

    A load is all or nothing. A file replaces the item-days that it covers, so loading it again changes nothing.
    Columns are found under their common names, such as SKU, Qty and Date.

    Parameters
    ----------
    input
        What the files hold.
    files
        CSV or TSV (also gzipped), xlsx or Parquet; or a folder of Parquet files, whose subfolders may be named as in
        store_id=007.
    column
        Which header holds one of our columns, as in --column units=Sold. Ours are store_id, product_id, day, time,
        units, place (for counts and the book), from_count (for adjustments) and source (for gaps). Products have
        name, category, price, reorder_point, pack_size, lead_days, active, barcode, aisle, cost, stocked and supplier;
        links have stock_id, and promotions first_day and last_day. With no header, as in --column place=, one that was
        recognised is ignored. Three are read only if they are named here: factor multiplies the units, and from_store
        and to_store are the two stores of a transfer. Repeatable.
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
    where
        Load only the lines with one of these values in a column, as in --where Type=Sale,Return, or only the others,
        as in --where Status!=Draft. Repeatable.
    negate
        Reverse the sign of the quantities, as for a file of movements in which sales are negative.
    store_column
        A header that is a store, in a file with a column for each, where that is not recognised. Repeatable.
    skip_bad_lines
        Skip and count the lines that cannot be read, where otherwise one of them stops the load.
    bad_lines
        Skip those lines, and write them to this .csv, .xlsx or .json file with what is wrong with each.
    """
    import pandas as pd

    from inventory_em.cli.progress import show_progress
    from inventory_em.counting.offers import catch_up
    from inventory_em.database.engine import open_warehouse, require_room
    from inventory_em.export import write
    from inventory_em.inputs.postgres.loading import load_files
    from inventory_em.settings import load_settings

    if not files:
        raise InputError(f"Name at least one file, as in: inventory-em load {input} {input}.csv")
    if bad_lines and bad_lines.resolve() in (path.resolve() for path in files):
        raise InputError(f"--bad-lines would overwrite {bad_lines}, which is being loaded. Name another file.")
    options = ReadOptions(
        *(_columns(column or []), store, day, dates, decimal, encoding, sheet or (), parts),
        where=where or (),
        negate=negate,
        store_columns=store_column or (),
        skip_bad_lines=skip_bad_lines or bool(bad_lines),
        keep_bad_lines=bool(bad_lines),
    )
    settings = load_settings()
    with open_warehouse(settings) as engine, engine.begin() as connection, show_progress() as progress:
        require_room(engine)
        summary = load_files(connection, input, _named(files), options, settings.ledger, progress)
        if input == "counts":
            catch_up(connection)
        if bad_lines:  # Before the commit, so that no line is skipped without its record.
            write(pd.concat(summary.bad_lines), None if bad_lines.suffix in (".xlsx", ".json") else "csv", bad_lines)
    if summary.skipped:
        summary.notes.append(
            f"{bad_lines} has the skipped lines." if bad_lines else "--bad-lines FILE writes out the skipped lines."
        )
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
