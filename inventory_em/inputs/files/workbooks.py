"""Excel and OpenDocument workbooks. Cells are handed over as text, since one column may mix types."""

import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date, time
from functools import partial
from itertools import islice
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetVisibleEnum

from inventory_em.errors import InputError
from inventory_em.inputs.files import xlsx
from inventory_em.inputs.files.file import File, too_large
from inventory_em.inputs.files.headers import HEAD_ROWS, Header, check_header, find_header, listed
from inventory_em.inputs.files.names import NUMBERS
from inventory_em.inputs.files.options import Input, ReadOptions
from inventory_em.inputs.files.sheet_headers import in_english
from inventory_em.inputs.files.table import CHUNK_ROWS, Chunk, Table, wanted_positions

LARGEST_BYTES = 10**9
"""The most that a workbook may hold once unpacked, since a whole sheet is held in memory."""
MOST_TEXT_BYTES, MOST_STRINGS = 200 * 10**6, 4_000_000
MOST_CELLS = 50_000_000
SMALL_SHEET_CELLS, SPARSEST = 1_000_000, 5
"""A larger sheet is streamed if it spans more than this many cells for each filled one, as a stray cell makes it do."""
FULL_SHEET_ROWS = 1_048_576

_SHEET_NAMES = {
    "replenishments": ("deliveries", "receipts"),
    "counts": ("count", "stocktake"),
    "open_orders": ("orders",),
}


class _Sheet(NamedTuple):
    name: str
    height: int
    first_column: int
    """The column of each row's first cell."""
    merged: Sequence[xlsx.Span]
    rows: Callable[[int | None], Iterator[tuple[int, Sequence[object]]]]
    """Rows with their numbers from 1, of at least this width if one is given. Empty ones may be left out."""
    hides_cells: bool
    """It may have cells for `_shown_texts`."""
    is_full: bool = False


def read_workbook(file: File, input: Input, options: ReadOptions) -> list[Table]:
    try:
        sheets = {sheet.name: sheet for sheet in _open_sheets(file, input, options) if sheet.height}
    except PasswordError:
        raise InputError(f"{file.name} is protected by a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ParseError) as error:
        raise InputError(f"{file.name} is not a workbook that can be read: {error}. Unpack a zip archive.") from None

    if not sheets:
        raise InputError(f"{file.name} is empty: it does not even have a header.")
    headers = {name: find_header(_head(sheet), input, options) for name, sheet in sheets.items()}
    tables = []
    for name in sheets if options.sheets else _choose(sheets, headers, file, input):
        place = f"{file.name}, sheet {name!r}"
        check_header(headers[name], place, input, options)
        tables.append(Table(place, headers[name], partial(_chunks, sheets[name], headers[name], file)))
    return tables


def _open_sheets(file: File, input: Input, options: ReadOptions) -> list[_Sheet]:
    """Refuses a workbook that would not fit in memory."""
    largest_bytes = min(options.largest_bytes, LARGEST_BYTES)
    most_text = min(options.largest_bytes, MOST_TEXT_BYTES)
    limit = f"{most_text / 1e6:g} MB of text, or {MOST_STRINGS:,} different texts"
    too_much_text = InputError(f"{file.name} holds more than the limit of {limit}. Save it as CSV.")
    if file.size > largest_bytes:
        raise too_large(file, largest_bytes)
    with ExitStack() as stack:
        archive = zipfile.ZipFile(stack.enter_context(file.open())) if file.start(2) == b"PK" else None
        if archive and sum(member.file_size for member in archive.infolist()) > largest_bytes:
            raise too_large(file, largest_bytes)
        lengths = xlsx.string_lengths(archive, most_text, MOST_STRINGS) if archive else np.zeros(1, np.int64)
        if lengths is None:
            raise too_much_text
        workbook = stack.enter_context(CalamineWorkbook.from_filelike(stack.enter_context(file.open())))
        names = _candidates(workbook, file, input, options)
        extents = xlsx.extents(archive, names, lengths) if archive else {}
        if sum(extent.text_bytes for extent in extents.values()) > most_text:
            raise too_much_text
        pads_numbers = bool(archive and xlsx.pads_numbers(archive))
        return [_sheet(file, workbook, name, extents.get(name, xlsx.Extent()), pads_numbers) for name in names]


def _sheet(file: File, workbook: CalamineWorkbook, name: str, extent: xlsx.Extent, pads_numbers: bool) -> _Sheet:
    """calamine is quick, but needs memory for every cell up to the farthest. openpyxl is slow, and needs none."""
    area = extent.rows * extent.columns
    if area > max(SMALL_SHEET_CELLS, SPARSEST * extent.filled_cells):
        return _Sheet(name, extent.rows, 0, extent.merged, partial(_streamed_rows, file, name), pads_numbers)
    if area > MOST_CELLS:
        raise InputError(f"{file.name} has a sheet that spans over {MOST_CELLS:,} cells. Save it as CSV.")
    sheet = workbook.get_sheet_by_name(name)
    return _Sheet(
        name,
        sheet.height,
        sheet.start[1] if sheet.start else 0,
        sheet.merged_cell_ranges or [],
        lambda _width: enumerate(sheet.iter_rows(), 1),
        pads_numbers or extent.has_errors,
        sheet.height == FULL_SHEET_ROWS,
    )


def _streamed_rows(file: File, name: str, width: int | None) -> Iterator[tuple[int, Sequence[object]]]:
    with _read_only(file, name) as sheet:
        for number, row in enumerate(sheet.iter_rows(max_col=width, values_only=True), 1):
            if number <= HEAD_ROWS or row.count(None) < len(row):
                yield number, ["" if cell is None else float(cell) if type(cell) is int else cell for cell in row]


@contextmanager
def _read_only(file: File, name: str) -> Iterator[Any]:
    import openpyxl

    with file.open() as stream, warnings.catch_warnings(action="ignore"):  # It warns of features that it drops.
        try:
            sheet = openpyxl.load_workbook(stream, read_only=True, data_only=True)[name]
            sheet.reset_dimensions()
            yield sheet
        except (ParseError, LookupError, ValueError, TypeError) as error:
            raise InputError(f"{file.name} is not a workbook that can be read: {error}.") from None


def _head(sheet: _Sheet) -> list[list[str]]:
    return [[_text(cell) for cell in row] for _, row in islice(sheet.rows(None), HEAD_ROWS)]


def _candidates(workbook: CalamineWorkbook, file: File, input: Input, options: ReadOptions) -> list[str]:
    by_key = {name.strip().casefold(): name for name in workbook.sheet_names}
    for name in options.sheets:
        if name.strip().casefold() not in by_key:
            raise InputError(f"{file.name} has no sheet {name!r}. It has: {listed(workbook.sheet_names)}.")
    visible = [sheet.name for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    namesakes = [name for name in visible if name.strip().casefold() in (input, *_SHEET_NAMES.get(input, ()))]
    return [by_key[name.strip().casefold()] for name in options.sheets] or namesakes or visible


def _choose(sheets: dict[str, _Sheet], headers: dict[str, Header], file: File, input: Input) -> list[str]:
    """Sheets that look alike may hold different inputs, so several are read only if they clearly belong together."""
    fitting = [name for name, header in headers.items() if not header.missing]
    if len(fitting) <= 1:
        return fitting or [max(headers, key=lambda name: headers[name].fit)]
    overflow = all(sheets[name].is_full for name in fitting[:-1])
    count_sheets = input == "counts" and all(
        "count" in map(str.lower, in_english(headers[name].names)) for name in fitting
    )
    if not (overflow or count_sheets):
        raise InputError(f"{file.name}: the sheets {listed(fitting)} could each hold {input}. Choose with --sheet.")
    return fitting


def _chunks(sheet: _Sheet, header: Header, file: File) -> Iterator[Chunk]:
    positions = wanted_positions(header)
    places = {column: sheet.first_column + position for column, position in positions.items()}
    shown = _shown_texts(file, sheet.name, places) if sheet.hides_cells else {}
    # A store or a day may be written once, in a cell that is merged down over its rows.
    merged = {
        (row + 1, column)
        for (top, left), (bottom, _) in sheet.merged
        for column, place in places.items()
        if place == left and not _holds_numbers(column) and top > header.row
        for row in range(top + 1, min(bottom + 1, sheet.height + HEAD_ROWS))
    }
    above = dict.fromkeys(positions, "")
    rows = islice(sheet.rows(max(positions.values()) + 1), header.row + 1, None)
    while block := [[line, *(row[at] for at in positions.values())] for line, row in islice(rows, CHUNK_ROWS)]:
        lines, *columns = zip(*block, strict=True)
        cells = {}
        for column, values in zip(positions, columns, strict=True):
            texts = list(map(_number_text if _holds_numbers(column) else _text, values))
            for at, line in enumerate(lines if shown or merged else ()):
                above[column] = above[column] if (line, column) in merged else shown.get((line, column), texts[at])
                texts[at] = above[column]
            cells[column] = pa.array(texts, pa.string())
        yield Chunk(cells, np.array(lines), min(lines[-1] / sheet.height, 1))


def _shown_texts(file: File, name: str, places: dict[str, int]) -> dict[tuple[int, str], str]:
    """What calamine misses and openpyxl sees, by row and column: errors such as #REF!, and the id 17 shown as 0017."""
    texts = {}
    with _read_only(file, name) as sheet:
        for row in sheet.iter_rows(max_col=max(places.values()) + 1):
            for column, place in places.items():
                cell = row[place]
                if cell.data_type == "e":
                    texts[cell.row, column] = str(cell.value)
                elif (
                    isinstance(cell.value, int)
                    and column.endswith(("_id", "_store", "barcode"))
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
