"""Copies the rows of a workbook's sheets into files. `workbooks` runs this as a program of its own.

calamine holds a whole sheet in memory, and aborts the process if that does not fit. A file of a few kilobytes can ask
for gigabytes, and only trying tells whether they are there.
"""

import json
import os
import pickle
import resource
import sys
import warnings
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from datetime import date, time
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetVisibleEnum

from inventory_em.errors import InputError
from inventory_em.inputs.files import xlsx
from inventory_em.inputs.files.file import File, too_large
from inventory_em.phrases import listed

SMALL_SHEET_CELLS, SPARSEST = 1_000_000, 5
"""A larger sheet is streamed if it spans more than this many cells for each filled one, as a stray cell makes it do."""
BASE_MEMORY, MEMORY_PER_BYTE = 10**9, 10
"""The most memory to take: so many bytes, and so many more for each byte that a file may hold."""
ADVICE = "Save it as CSV, or delete any stray cell far from the data."

Cell = str | float | list[float]
"""A text, a number, or a whole number and the digits that its format pads it to: [17, 4] is shown as 0017."""
Rows = Iterator[tuple[int, list[Any]]]
"""Each with its number from 1."""

_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ParseError)
_DAMAGE_TO_OPENPYXL = (LookupError, ValueError, TypeError)


class Request(NamedTuple):
    file: File
    stated: Sequence[str]
    """The sheets that the user has named."""
    likely: Collection[str]
    """Otherwise the visible sheets with one of these names are copied or, if there is none, all visible ones."""
    largest_bytes: int
    folder: Path


class Sheet(NamedTuple):
    name: str
    path: Path
    """It has a line of JSON for each row that is not empty: the row's number from 1, and its `Cell`s."""
    height: int
    filled_rows: int
    merged: Sequence[xlsx.Span]
    """Their columns count from the rows' first cells."""


def main() -> None:
    """Takes a `Request` on the standard input, and answers with the sheets or an InputError."""
    request: Request = pickle.load(sys.stdin.buffer)
    _limit_memory(BASE_MEMORY + MEMORY_PER_BYTE * request.largest_bytes)
    warnings.simplefilter("ignore")  # openpyxl warns of features that it drops.
    name = request.file.name
    answer: list[Sheet] | InputError
    try:
        answer = _copy_sheets(request)
    except InputError as error:
        answer = error
    except PasswordError:
        answer = InputError(f"{name} is protected by a password. Save a copy without one.")
    except _DAMAGE + _DAMAGE_TO_OPENPYXL as error:
        # calamine gives one error for a zip of other files, and for an ods sheet that spans more cells than it allows.
        advice = f"If it is a zip archive, unpack it. Otherwise: {ADVICE}"
        answer = InputError(f"{name} is not a workbook that can be read: {error}. {advice}")
    except OSError as error:
        answer = InputError(f"Cannot unpack {name} into {request.folder.parent}: {error.strerror}.")
    pickle.dump(answer, sys.stdout.buffer)


def _limit_memory(most_bytes: int) -> None:
    """So that this process is the one to end, and leaves no core dump."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    limit, ceiling = resource.getrlimit(resource.RLIMIT_AS)
    most_bytes = min(most_bytes, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if limit == resource.RLIM_INFINITY or limit > most_bytes:
        with suppress(ValueError, OSError):  # macOS may refuse.
            resource.setrlimit(resource.RLIMIT_AS, (most_bytes, ceiling))


def _copy_sheets(request: Request) -> list[Sheet]:
    file = request.file
    with file.open() as packed, file.open() as stream:
        archive = zipfile.ZipFile(packed) if file.start(2) == b"PK" else None
        if archive and sum(member.file_size for member in archive.infolist()) > request.largest_bytes:
            raise too_large(file, request.largest_bytes)
        workbook = CalamineWorkbook.from_filelike(stream)
        names = _candidates(workbook, request)
        extents = xlsx.extents(archive, names) if archive else {}
    return [
        _copy(file, workbook, name, extents.get(name, xlsx.Extent()), request.folder / f"{number}.jsonl")
        for number, name in enumerate(dict.fromkeys(names))
    ]


def _candidates(workbook: CalamineWorkbook, request: Request) -> list[str]:
    by_key = {name.strip().casefold(): name for name in workbook.sheet_names}
    for name in request.stated:
        if name.strip().casefold() not in by_key:
            raise InputError(f"{request.file.name} has no sheet {name!r}. It has: {listed(workbook.sheet_names)}.")
    visible = [sheet.name for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    namesakes = [name for name in visible if name.strip().casefold() in request.likely]
    return [by_key[name.strip().casefold()] for name in request.stated] or namesakes or visible


def _copy(file: File, workbook: CalamineWorkbook, name: str, extent: xlsx.Extent, path: Path) -> Sheet:
    """calamine is quick, but needs memory for every cell up to the farthest. openpyxl is slow, and needs none."""
    if extent.rows * extent.columns > max(SMALL_SHEET_CELLS, SPARSEST * extent.filled_cells):
        rows, first_column, merged = _streamed_rows(file, name, values_only=True), 0, extent.merged
    else:
        sheet = workbook.get_sheet_by_name(name)
        rows, first_column = enumerate(sheet.iter_rows() if sheet.start else (), 1), (sheet.start or (0, 0))[1]
        merged = sheet.merged_cell_ranges or []
    shown = _shown_cells(file, name) if extent.hides_cells else {}
    height = filled_rows = 0
    with path.open("w", encoding="ascii") as copy:
        for number, row in rows:
            if number in shown or row.count("") + row.count(None) < len(row):
                cells = [cell if type(cell) in (str, float) else _plain(cell) for cell in row]
                for column, cell in shown.get(number, ()):
                    cells[column - first_column] = cell
                copy.write(json.dumps([number, cells]) + "\n")
                height, filled_rows = number, filled_rows + 1
    spans = [((top, left - first_column), (bottom, right - first_column)) for (top, left), (bottom, right) in merged]
    return Sheet(name, path, height, filled_rows, spans)


def _plain(cell: object) -> Cell:
    if type(cell) is int:
        return float(cell)
    return "" if cell is None else cell.isoformat() if isinstance(cell, date | time) else str(cell)


def _streamed_rows(file: File, name: str, *, values_only: bool) -> Rows:
    import openpyxl

    with file.open() as stream:
        sheet = openpyxl.load_workbook(stream, read_only=True, data_only=True)[name]
        sheet.reset_dimensions()
        yield from enumerate(sheet.iter_rows(values_only=values_only), 1)


def _shown_cells(file: File, name: str) -> dict[int, list[tuple[int, Cell]]]:
    """What calamine misses and openpyxl sees, by row: errors such as #REF!, and the id 17 shown as 0017."""
    shown: dict[int, list[tuple[int, Cell]]] = defaultdict(list)
    for number, row in _streamed_rows(file, name, values_only=False):
        for column, cell in enumerate(row):
            if cell.data_type == "e":
                shown[number].append((column, str(cell.value)))
            elif type(cell.value) is int and cell.number_format.startswith("00") and not cell.number_format.strip("0"):
                shown[number].append((column, [float(cell.value), len(cell.number_format)]))
    return shown
