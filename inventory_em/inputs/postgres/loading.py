"""Stores files and DataFrames in the input tables: all of a load, or none of it.

Given an engine, a load commits. Given a connection, it is part of the caller's transaction.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import get_args

import numpy as np
import pandas as pd
import pyarrow as pa
from sqlalchemy import Connection, Engine

from inventory_em.database.queries import query
from inventory_em.inputs.files import File, ReadOptions
from inventory_em.inputs.files.columnar import read_frame
from inventory_em.inputs.files.formats import open_tables
from inventory_em.inputs.files.item_days import ItemDays
from inventory_em.inputs.files.names import NAMES
from inventory_em.inputs.files.options import Input
from inventory_em.inputs.files.reading import Reading
from inventory_em.inputs.files.summary import LoadSummary
from inventory_em.inputs.files.table import Table
from inventory_em.inputs.files.tally import Tally
from inventory_em.inputs.postgres.details import store_links, store_promotions
from inventory_em.inputs.postgres.input_table import InputTable
from inventory_em.inputs.records import OPEN_ORDERS
from inventory_em.phrases import counted
from inventory_em.progress import Progress, silent
from inventory_em.settings.ledger import LedgerSettings

PRODUCTS_AT_ONCE = 20_000
MANY_LINES = 100_000

Frames = Iterator[tuple[int, pd.DataFrame]]
"""Chunks of data, each with the number of its file."""


def load_files(
    warehouse: Engine | Connection,
    input: Input,
    files: Sequence[File],
    options: ReadOptions | None = None,
    settings: LedgerSettings | None = None,
    progress: Progress = silent,
) -> LoadSummary:
    """Store the files as if one were loaded after the other, each replacing the item-days that it covers."""
    options = options or ReadOptions()

    def tables() -> Iterator[tuple[int, Table]]:
        for number, file in enumerate(files):
            with open_tables(file, input, options) as found:
                yield from ((0 if options.parts else number, table) for table in found)

    return _load(warehouse, input, tables(), options, settings, progress)


def store_frame(warehouse: Engine | Connection, input: Input, frame: pd.DataFrame) -> LoadSummary:
    """Store a DataFrame as a file would be stored, but with its text as it is."""
    options = ReadOptions()
    return _load(warehouse, input, [(0, read_frame(frame, input, options))], options, None, silent)


def _load(
    warehouse: Engine | Connection,
    input: Input,
    tables: Iterable[tuple[int, Table]],
    options: ReadOptions,
    settings: LedgerSettings | None,
    progress: Progress,
) -> LoadSummary:
    summary = LoadSummary(input)

    def frames() -> Frames:
        for number, table in tables:
            reading = Reading(table, input, options, settings or LedgerSettings())
            before = summary.lines
            for frame in reading.frames(progress):
                summary.lines += len(frame)
                yield number, frame
            summary.notes += reading.notes.sentences()
            summary.skipped += len(reading.mistakes.skipped)
            if options.keep_bad_lines:
                summary.bad_lines.append(reading.mistakes.report())
            if reading.mistakes.skipped and summary.lines == before:
                line, (problem, _) = min(reading.mistakes.skipped.items())
                raise table.error(line, f"{problem} No other line can be read either, so nothing was loaded.")

    if input == "products":
        _load_products(warehouse, frames(), summary, progress)
    elif input in ("links", "promotions"):
        read = [frame.assign(file=number) for number, frame in frames()]
        if summary.lines:
            rows = pd.concat(read, ignore_index=True)
            summary.products = rows["product_id"].nunique()
            with _locked(warehouse, input) as connection:
                (store_links if input == "links" else store_promotions)(connection, rows, summary)
    else:
        _load_lines(warehouse, frames(), summary, progress)
    return summary


@contextmanager
def _locked(warehouse: Engine | Connection, input: Input) -> Iterator[Connection]:
    if isinstance(warehouse, Engine):
        with warehouse.begin() as connection, _locked(connection, input):
            yield connection
    else:
        warehouse.execute(query("loading.lock"), {"position": get_args(Input).index(input)})
        yield warehouse


def _load_lines(warehouse: Engine | Connection, frames: Frames, summary: LoadSummary, progress: Progress) -> None:
    with ItemDays(summary.input) as lines:
        for number, frame in frames:
            lines.add(frame, number)
        if not lines.lines:
            return
        tally, is_large = Tally(summary, lines), lines.lines > MANY_LINES
        unknown: set[tuple[str, str]] = set()
        with _locked(warehouse, summary.input) as connection:
            table = InputTable(connection, lines)
            listed = []
            for group in lines.groups():
                if is_large:
                    progress(f"Storing {summary.input}", tally.lines, lines.lines)
                tally.add(group, *table.replace(group))
                if summary.input == "counts" and not is_large:  # A sheet, where ids get typed or changed.
                    unknown.update(table.unknown_items(group))
                if summary.input == OPEN_ORDERS:
                    listed.append(group.keys)
            if listed:  # An order that has arrived, or was cancelled or moved, is simply missing from the next export.
                summary.removed = table.keep_only(np.concatenate(listed))
            if is_large:
                table.analyze()
    tally.finish()
    if table.shared:
        theirs = "other places" if summary.input == "counts" else "the hours that another file covers"
        summary.notes.append(f"On {counted(table.shared, 'item-day')}, kept what was stored for {theirs}.")
    if unknown:
        store, product = min(unknown)
        summary.notes.append(
            f"Counted {counted(len(unknown), 'item')} that the last run does not have, such as product {product!r} in "
            f"store {store!r}. Check the ids: a spreadsheet may have dropped leading zeros."
        )


def _load_products(warehouse: Engine | Connection, frames: Frames, summary: LoadSummary, progress: Progress) -> None:
    def merged(parts: list[pd.DataFrame]) -> pd.DataFrame:
        """One row for each product and store, with the last value that is not blank in each column."""
        return pd.concat(parts).groupby(["product_id", "store_id"], as_index=False, sort=False).last()

    files: dict[tuple[int, tuple[str, ...]], list[pd.DataFrame]] = {}
    for number, frame in frames:
        files.setdefault((number, tuple(frame.columns)), []).append(merged([frame]))
    if not summary.lines:
        return
    tables = [merged(parts) for parts in files.values()]
    rows = sum(map(len, tables))
    with _locked(warehouse, "products") as connection:
        for table in tables:
            for start in range(0, len(table), PRODUCTS_AT_ONCE):
                part = table[start : start + PRODUCTS_AT_ONCE].reindex(columns=list(NAMES["products"]))
                columns = pa.Table.from_pandas(part, preserve_index=False).to_pydict()
                changes = connection.execute(query("loading.upsert_products"), columns | {"given": list(table)}).one()
                summary.new += changes.new
                summary.replaced += changes.replaced
                summary.unchanged += len(part) - changes.new - changes.replaced
                if rows > PRODUCTS_AT_ONCE:
                    progress("Storing products", summary.new + summary.replaced + summary.unchanged, rows)
    ids = pd.concat([table[["product_id", "store_id"]] for table in tables])
    summary.products, summary.stores = ids["product_id"].nunique(), ids["store_id"].replace("", None).nunique()
    if repeats := summary.lines - rows:
        summary.notes.append(
            f"{counted(repeats, 'line')} repeated a product; the last value given in each column holds."
        )
