"""Excel and OpenDocument workbooks. Cells are handed over as text, since one column may mix types."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, time
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError, SheetVisibleEnum

from inventory_em.errors import InputError
from inventory_em.ledger.files.file import File, too_large
from inventory_em.ledger.files.headers import HEAD_ROWS, Header, check_header, find_header, listed
from inventory_em.ledger.files.names import NUMBERS
from inventory_em.ledger.files.options import Input, ReadOptions
from inventory_em.ledger.files.table import CHUNK_ROWS, Chunk, Table, wanted_positions

LARGEST_BYTES = 10**9
"""Unpacked. A sheet is held in memory whole."""
MOST_CELLS = 50_000_000
FULL_SHEET_ROWS = 1_048_576

_SHEET_NAMES = {"replenishments": ("deliveries", "receipts"), "counts": ("count", "stocktake")}


def read_workbook(file: File, input: Input, options: ReadOptions) -> list[Table]:
    try:
        pads_numbers = _inspect(file, min(options.largest_bytes, LARGEST_BYTES))
        with file.open() as stream, CalamineWorkbook.from_filelike(stream) as workbook:
            sheets = {name: workbook.get_sheet_by_name(name) for name in _candidates(workbook, file, input, options)}
    except PasswordError:
        raise InputError(f"{file.name} is protected by a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{file.name} is not a workbook that can be read: {error}. Unpack a zip archive.") from None

    sheets = {name: sheet for name, sheet in sheets.items() if sheet.height}
    if not sheets:
        raise InputError(f"{file.name} is empty: it does not even have a header.")
    headers = {
        name: find_header(
            [[_text(cell) for cell in row] for row in islice(sheet.iter_rows(), HEAD_ROWS)], input, options
        )
        for name, sheet in sheets.items()
    }
    tables = []
    for name in sheets if options.sheets else _choose(sheets, headers, file, input):
        place = f"{file.name}, sheet {name!r}"
        check_header(headers[name], place, input, options)
        tables.append(Table(place, headers[name], partial(_chunks, sheets[name], headers[name], file, pads_numbers)))
    return tables


def _inspect(file: File, largest_bytes: int) -> bool:
    """Refuse a workbook that would not fit in memory. Returns whether it may show numbers with leading zeros."""
    if file.size > largest_bytes:
        raise too_large(file, largest_bytes)
    if file.start(2) != b"PK":
        return False
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        if sum(member.file_size for member in archive.infolist()) > largest_bytes:
            raise too_large(file, largest_bytes)
        for member in archive.namelist():
            if member.startswith("xl/worksheets/") and _area(archive, member) > MOST_CELLS:
                raise InputError(f"{file.name} has a sheet that spans over {MOST_CELLS:,} cells. Save it as CSV.")
        return "xl/styles.xml" in archive.namelist() and b'formatCode="00' in archive.read("xl/styles.xml")


def _area(archive: zipfile.ZipFile, member: str) -> int:
    """Rows times columns up to the farthest filled cell, all of which a reader allocates. Only columns from AA count."""
    rows, columns = 0, 0
    with archive.open(member) as sheet:
        while block := sheet.read(1 << 22):
            rows = max([rows, *map(int, re.findall(rb'<row r="(\d{1,9})"[^>/]*>', block))])
            for letters in set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', block)):
                columns = max(columns, sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])))
    return rows * columns


def _candidates(workbook: CalamineWorkbook, file: File, input: Input, options: ReadOptions) -> list[str]:
    by_key = {name.strip().casefold(): name for name in workbook.sheet_names}
    for name in options.sheets:
        if name.strip().casefold() not in by_key:
            raise InputError(f"{file.name} has no sheet {name!r}. It has: {listed(workbook.sheet_names)}.")
    visible = [sheet.name for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    namesakes = [name for name in visible if name.strip().casefold() in (input, *_SHEET_NAMES.get(input, ()))]
    return [by_key[name.strip().casefold()] for name in options.sheets] or namesakes or visible


def _choose(sheets: dict[str, CalamineSheet], headers: dict[str, Header], file: File, input: Input) -> list[str]:
    """Sheets that look alike may hold different inputs, so several are read only if they clearly belong together."""
    fitting = [name for name, header in headers.items() if not header.missing]
    if len(fitting) <= 1:
        return fitting or [max(headers, key=lambda name: headers[name].fit)]
    overflow = all(sheets[name].height == FULL_SHEET_ROWS for name in fitting[:-1])
    count_sheets = input == "counts" and all("count" in map(str.lower, headers[name].names) for name in fitting)
    if not (overflow or count_sheets):
        raise InputError(f"{file.name}: the sheets {listed(fitting)} could each hold {input}. Choose with --sheet.")
    return fitting


def _chunks(sheet: CalamineSheet, header: Header, file: File, pads_numbers: bool) -> Iterator[Chunk]:
    positions = wanted_positions(header)
    first_column = sheet.start[1] if sheet.start else 0
    ids = [at for column, at in positions.items() if column.endswith("_id")]
    widths = _padded_widths(file, sheet.name, [first_column + at for at in ids]) if pads_numbers else {}
    rows, line = islice(sheet.iter_rows(), header.row + 1, None), header.row + 2
    while block := [[row[at] for at in positions.values()] for row in islice(rows, CHUNK_ROWS)]:
        cells = {}
        for (column, at), values in zip(positions.items(), zip(*block, strict=True), strict=True):
            texts = list(map(_number_text if column in NUMBERS else _text, values))
            if widths and at in ids:
                texts = [text.zfill(widths.get((row, first_column + at), 0)) for row, text in enumerate(texts, line)]
            cells[column] = pa.array(texts, pa.string())
        yield Chunk(cells, np.arange(line, line + len(block)), min((line + len(block)) / sheet.height, 1))
        line += len(block)


def _padded_widths(file: File, sheet: str, columns: list[int]) -> dict[tuple[int, int], int]:
    """By row number and column: the digits shown for a number in a format such as 0000, where 17 is the id 0017."""
    import openpyxl

    with file.open() as stream, warnings.catch_warnings(action="ignore"):  # It warns of features that it drops.
        workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        workbook[sheet].reset_dimensions()
        return {
            (cell.row, column): len(cell.number_format)
            for row in workbook[sheet].iter_rows(max_col=max(columns) + 1)
            for column in columns
            if isinstance((cell := row[column]).value, int | float) and not cell.number_format.strip("0")
        }


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, float) and abs(cell) >= 1e15:
        return f"{cell:.14E}"  # As Excel shows it: further digits are lost.
    return cell.isoformat() if isinstance(cell, date | time) else str(cell).replace("\0", "")


def _number_text(cell: object) -> str:
    """With an exponent, the point in a true number is never in doubt, whatever the sheet's text cells use."""
    return f"{cell:.16e}" if isinstance(cell, float) and not cell.is_integer() else _text(cell)
