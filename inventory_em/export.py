"""Writes results for people and programs: a text table, CSV, an Excel workbook or JSON.

Frames are written one at a time, so memory does not grow with the result. Libraries are imported where they are
used, because the command line reads `Format` while it prints its help.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Literal, get_args

from inventory_em.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

Format = Literal["table", "csv", "xlsx", "json"]

XLSX_ROWS = 1_048_576
"""Rows in one worksheet, header included; a longer result continues on further sheets."""

# Spreadsheets run such text as a formula. Text that already begins with apostrophes gets one more, so that taking
# one off again, as `load` does, always restores the original.
_FORMULA = r"^('*[=+\-@\t\r])"
# A workbook's text cells need no guard, except those that `load` would take for guarded.
_LOOKS_GUARDED = r"""^('+[=+\-@\t\r]|="[^"]*"$)"""


def write(
    frames: pd.DataFrame | Iterable[pd.DataFrame],
    format: Format | None = None,
    output: Path | BinaryIO | None = None,
    *,
    bom: bool = False,
    decimal_comma: bool = False,
) -> int:
    """Write one frame, or a stream of frames with the same columns, and return the number of rows.

    Without `format`, the file's suffix decides, and otherwise it is a table. Without `output`, it goes to stdout.
    A file appears only once it is complete. `bom` marks a CSV as UTF-8, which Excel needs to show accents.
    With `decimal_comma`, semicolons part a CSV's cells, as Excel expects wherever numbers are written so.
    """
    import pandas as pd

    format = format or _format_of(output)
    if format == "xlsx" and output is None and sys.stdout.isatty():
        raise InputError("A workbook cannot be shown in the terminal: name a file with --output.")
    rows = 0

    def tables() -> Iterator[pa.Table]:
        nonlocal rows
        for frame in [frames] if isinstance(frames, pd.DataFrame) else frames:
            rows += len(frame)
            yield _plain_table(frame)

    writers = {"table": _write_table, "xlsx": _write_xlsx, "json": _write_json}
    with _opened(output) as stream:
        if format == "csv":
            stream.write("\ufeff".encode() if bom else b"")
            _write_csv(tables(), stream, decimal_comma)
        else:
            writers[format](tables(), stream)
    return rows


def _format_of(output: Path | BinaryIO | None) -> Format:
    suffix = output.suffix.lower() if isinstance(output, Path) else ""
    return next((format for format in get_args(Format) if suffix == f".{format}"), "table")


@contextmanager
def _opened(output: Path | BinaryIO | None) -> Iterator[BinaryIO]:
    if output is None:
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif isinstance(output, Path):
        try:
            with _replacing(output) as stream:
                yield stream
        except BrokenPipeError:
            raise
        except OSError as error:
            raise InputError(f"Cannot write {output}: {error.strerror or error}.") from error
    else:
        yield output


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
        with path.open("wb") as stream:
            yield stream
        return
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            if path.exists():
                partial.chmod(path.stat().st_mode)
            yield stream
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _plain_table(frame: pd.DataFrame) -> pa.Table:
    import pyarrow as pa

    return pa.table({str(name): _plain_column(pa.array(frame[name], from_pandas=True)) for name in frame.columns})


def _plain_column(column: pa.Array) -> pa.Array:
    """Numbers become finite doubles or null, and timestamps that only name a day become dates."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = column.type
    if pa.types.is_dictionary(kind):
        return _plain_column(column.cast(kind.value_type))
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        column = column.cast(pa.string()).cast(pa.float64())  # Through text, so that 0.3 stays 0.3.
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_finite(column), column, None)
    if pa.types.is_timestamp(kind):
        if kind.tz is None and pc.all(pc.equal(column, pc.floor_temporal(column, unit="day")), min_count=0).as_py():
            return column.cast(pa.date32())
        return column.cast(pa.timestamp("s", kind.tz), safe=False)
    return column


def _is_text(column: pa.ChunkedArray) -> bool:
    return str(column.type) in ("string", "large_string")


def _write_csv(tables: Iterable[pa.Table], stream: BinaryIO, decimal_comma: bool) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc

    def cells(column: pa.ChunkedArray) -> pa.ChunkedArray:
        text = column.cast(pa.string())
        if _is_text(column):
            text = pc.replace_substring_regex(text, _FORMULA, r"'\1")
            quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
            text = pc.if_else(pc.match_substring_regex(text, r'[",;\t\r\n]'), quoted, text)
        elif decimal_comma and pa.types.is_floating(column.type):
            text = pc.replace_substring(text, ".", ",")
        return text.fill_null("")

    def write_lines(table: pa.Table) -> None:
        lines = pc.binary_join_element_wise(*map(cells, table.columns), ";" if decimal_comma else ",")
        stream.write("\n".join([*lines.to_pylist(), ""]).encode())

    for number, table in enumerate(tables):
        if number == 0:
            write_lines(pa.table({name: [name] for name in table.column_names}))
        write_lines(table)


def _write_json(tables: Iterable[pa.Table], stream: BinaryIO) -> None:
    from pydantic_core import to_json

    separator = b"[\n"
    for table in tables:
        for row in table.to_pylist():
            stream.write(separator + to_json(row, inf_nan_mode="null"))
            separator = b",\n"
    stream.write(b"\n]\n" if separator == b",\n" else b"[]\n")


def _write_xlsx(tables: Iterable[pa.Table], stream: BinaryIO) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc
    import xlsxwriter

    options = {"constant_memory": True, "remove_timezone": True, "use_zip64": True}
    with xlsxwriter.Workbook(stream, options) as workbook:
        heading = workbook.add_format({"bold": True, "bottom": 1})
        # The text format keeps an id's leading zeros when someone edits the cell or adds a line.
        text, day, moment = (workbook.add_format({"num_format": f}) for f in ("@", "yyyy-mm-dd", "yyyy-mm-dd hh:mm"))

        def style(column: pa.ChunkedArray) -> Any:
            if pa.types.is_temporal(column.type):
                return day if pa.types.is_date(column.type) else moment
            return text if _is_text(column) else None

        def add_sheet(table: pa.Table) -> Any:
            sheet = workbook.add_worksheet()
            for position, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
                longest = max(len(cell) for cell in [name, *_readable(column[:1000])])
                sheet.set_column(position, position, min(max(longest, 8), 70) + 2, style(column))
                sheet.write_string(0, position, name, heading)
            sheet.freeze_panes(1, 0)
            sheet.repeat_rows(0)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            return sheet

        sheet, line = None, 1
        for table in tables:
            sheet = sheet or add_sheet(table)
            styles = [style(column) for column in table.columns]
            columns = [
                pc.replace_substring_regex(column, _LOOKS_GUARDED, r"'\1") if _is_text(column) else column
                for column in table.columns
            ]
            for row in zip(*(column.to_pylist() for column in columns), strict=True):
                if line == XLSX_ROWS:
                    sheet, line = add_sheet(table), 1
                for position, value in enumerate(row):
                    if value is not None:
                        write_cell = sheet.write_string if isinstance(value, str) else sheet.write
                        write_cell(line, position, value, styles[position])
                line += 1


def _write_table(tables: Iterable[pa.Table], stream: BinaryIO) -> None:
    import pyarrow as pa
    from rich.cells import cell_len

    def line(cells: Iterable[str]) -> str:
        padded = (
            " " * (width - cell_len(cell)) + cell if right else cell + " " * (width - cell_len(cell))
            for cell, width, right in zip(cells, widths, to_right, strict=True)
        )
        return "  ".join(padded).rstrip() + "\n"

    widths: list[int] = []
    for table in tables:
        names, columns = table.column_names, [_readable(column) for column in table.columns]
        if not widths:  # Later frames keep these widths, and a longer cell pushes its own line to the right.
            widths = [max(map(cell_len, [name, *cells])) for name, cells in zip(names, columns, strict=True)]
            to_right = [pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in table.schema.types]
            stream.write((line(names) + line("-" * width for width in widths)).encode())
        stream.write("".join(map(line, zip(*columns, strict=True))).encode())


def _readable(column: pa.ChunkedArray) -> list[str]:
    """A column's cells for a person: aligned decimals, and no control characters to upset the terminal."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_floating(column.type):
        whole = pc.all(pc.equal(column, pc.round(column))).as_py()
        return ["" if value is None else f"{value:.{0 if whole else 3}f}" for value in column.to_pylist()]
    if pa.types.is_boolean(column.type):
        column = pc.if_else(column, "yes", "no")
    return pc.replace_substring_regex(column.cast(pa.string()).fill_null(""), r"\p{Cc}+", " ").to_pylist()
