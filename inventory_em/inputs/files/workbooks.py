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
from inventory_em.inputs.files.file import File, too_large
from inventory_em.inputs.files.headers import HEAD_ROWS, Header, check_header, find_header, listed
from inventory_em.inputs.files.names import NUMBERS
from inventory_em.inputs.files.options import Input, ReadOptions
from inventory_em.inputs.files.sheet_headers import in_english
from inventory_em.inputs.files.table import CHUNK_ROWS, Chunk, Table, wanted_positions

LARGEST_BYTES = 10**9
"""The most that a workbook may hold once unpacked, since a whole sheet is held in memory."""
MOST_CELLS = 50_000_000
FULL_SHEET_ROWS = 1_048_576

_SHEET_NAMES = {
    "replenishments": ("deliveries", "receipts"),
    "counts": ("count", "stocktake"),
    "open_orders": ("orders",),
}


def read_workbook(file: File, input: Input, options: ReadOptions) -> list[Table]:
    try:
        needs_openpyxl = _inspect(file, min(options.largest_bytes, LARGEST_BYTES))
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
        tables.append(Table(place, headers[name], partial(_chunks, sheets[name], headers[name], file, needs_openpyxl)))
    return tables


def _inspect(file: File, largest_bytes: int) -> bool:
    """Refuse a workbook that would not fit in memory. Returns whether it may have cells for `_shown_texts`."""
    if file.size > largest_bytes:
        raise too_large(file, largest_bytes)
    if file.start(2) != b"PK":
        return False
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        if sum(member.file_size for member in archive.infolist()) > largest_bytes:
            raise too_large(file, largest_bytes)
        scans = [_scan(archive, member) for member in archive.namelist() if member.startswith("xl/worksheets/")]
        if any(area > MOST_CELLS for area, _ in scans):
            raise InputError(f"{file.name} has a sheet that spans over {MOST_CELLS:,} cells. Save it as CSV.")
        pads_numbers = "xl/styles.xml" in archive.namelist() and b'formatCode="00' in archive.read("xl/styles.xml")
        return pads_numbers or any(has_errors for _, has_errors in scans)


def _scan(archive: zipfile.ZipFile, member: str) -> tuple[int, bool]:
    """The cells up to the farthest filled one (0 if all are left of AA), and whether any holds an error."""
    rows, columns, has_errors = 0, 0, False
    with archive.open(member) as sheet:
        while block := sheet.read(1 << 22):
            has_errors |= b' t="e"' in block
            rows = max([rows, *map(int, re.findall(rb'<row r="(\d{1,9})"[^>/]*>', block))])
            for letters in set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', block)):
                columns = max(columns, sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])))
    return rows * columns, has_errors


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
    count_sheets = input == "counts" and all(
        "count" in map(str.lower, in_english(headers[name].names)) for name in fitting
    )
    if not (overflow or count_sheets):
        raise InputError(f"{file.name}: the sheets {listed(fitting)} could each hold {input}. Choose with --sheet.")
    return fitting


def _chunks(sheet: CalamineSheet, header: Header, file: File, needs_openpyxl: bool) -> Iterator[Chunk]:
    first_column = sheet.start[1] if sheet.start else 0
    positions = wanted_positions(header)
    places = {column: first_column + position for column, position in positions.items()}
    shown = _shown_texts(file, sheet.name, places) if needs_openpyxl else {}
    # A store or a day may be written once, in a cell that is merged down over its rows.
    merged = {
        (row + 1, column)
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or []
        for column, place in places.items()
        if place == left and not _holds_numbers(column) and top > header.row
        for row in range(top + 1, min(bottom + 1, sheet.height + HEAD_ROWS))
    }
    above = dict.fromkeys(positions, "")
    rows, line = islice(sheet.iter_rows(), header.row + 1, None), header.row + 2
    while block := [[row[position] for position in positions.values()] for row in islice(rows, CHUNK_ROWS)]:
        cells = {}
        for column, values in zip(positions, zip(*block, strict=True), strict=True):
            texts = list(map(_number_text if _holds_numbers(column) else _text, values))
            for row, text in enumerate(texts if shown or merged else [], line):
                above[column] = above[column] if (row, column) in merged else shown.get((row, column), text)
                texts[row - line] = above[column]
            cells[column] = pa.array(texts, pa.string())
        yield Chunk(cells, np.arange(line, line + len(block)), min((line + len(block)) / sheet.height, 1))
        line += len(block)


def _shown_texts(file: File, sheet: str, places: dict[str, int]) -> dict[tuple[int, str], str]:
    """What calamine misses and openpyxl sees, by row and column: errors such as #REF!, and the id 17 shown as 0017."""
    import openpyxl

    texts = {}
    with file.open() as stream, warnings.catch_warnings(action="ignore"):  # It warns of features that it drops.
        cells = openpyxl.load_workbook(stream, read_only=True, data_only=True)[sheet]
        cells.reset_dimensions()
        for row in cells.iter_rows(max_col=max(places.values()) + 1):
            for column, place in places.items():
                cell = row[place]
                if cell.data_type == "e":
                    texts[cell.row, column] = str(cell.value)
                elif (
                    column.endswith(("_id", "barcode"))
                    and isinstance(cell.value, int)
                    and not cell.number_format.strip("0")
                ):
                    texts[cell.row, column] = _text(float(cell.value)).zfill(len(cell.number_format))
    return texts


def _holds_numbers(column: str) -> bool:
    return column.partition("#")[0] in NUMBERS


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, float) and abs(cell) >= 1e15:
        return f"{cell:.14E}"  # As Excel shows it: further digits are lost.
    return cell.isoformat() if isinstance(cell, date | time) else str(cell).replace("\0", "")


def _number_text(cell: object) -> str:
    """With an exponent, the point in a true number is never in doubt, whatever the sheet's text cells use."""
    return f"{cell:.16e}" if isinstance(cell, float) and not cell.is_integer() else _text(cell)
