"""Excel and OpenDocument workbooks. Cells are handed over as text, since one column may mix types."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa

from inventory_em.errors import InputError
from inventory_em.inputs.files.file import File
from inventory_em.inputs.files.headers import HEAD_ROWS, Header, check_header, find_header
from inventory_em.inputs.files.names import NUMBERS
from inventory_em.inputs.files.options import Input, ReadOptions
from inventory_em.inputs.files.sheet_headers import in_english
from inventory_em.inputs.files.sheets import ADVICE, Cell, Request, Sheet
from inventory_em.inputs.files.table import Chunk, Table, wanted_positions
from inventory_em.phrases import listed

BLOCK_BYTES = 4_000_000
FULL_SHEET_ROWS = 1_048_576

_COPIES_SHEETS = "from inventory_em.inputs.files.sheets import main; main()"
_SHEET_NAMES = {
    "replenishments": ("deliveries", "receipts"),
    "counts": ("count", "stocktake"),
    "open_orders": ("orders",),
}


@contextmanager
def open_workbook(file: File, input: Input, options: ReadOptions) -> Iterator[list[Table]]:
    try:
        scratch = tempfile.TemporaryDirectory(prefix="inventory-em-")
    except OSError as error:
        raise InputError(f"Cannot unpack {file.name}: {error.strerror}. Set TMPDIR to a writable folder.") from None
    with scratch as folder:
        likely = (input, *_SHEET_NAMES.get(input, ()))
        copies = _copied_sheets(Request(file, options.sheets, likely, options.largest_bytes, Path(folder)))
        sheets = {sheet.name: sheet for sheet in copies if sheet.height}
        if not sheets:
            raise InputError(f"{file.name} is empty: it does not even have a header.")
        headers = {name: find_header(_head(sheet), input, options) for name, sheet in sheets.items()}
        tables = []
        for name in sheets if options.sheets else _choose(sheets, headers, file, input):
            place = f"{file.name}, sheet {name!r}"
            check_header(headers[name], place, input, options)
            tables.append(Table(place, headers[name], partial(_chunks, sheets[name], headers[name])))
        yield tables


def _copied_sheets(request: Request) -> list[Sheet]:
    """In another process, which a workbook that does not fit in memory ends in place of this one."""
    # numpy, which openpyxl imports, would reserve memory for a thread on each core.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-c", _COPIES_SHEETS]
    done = subprocess.run(command, input=pickle.dumps(request), env=environment, capture_output=True, check=False)
    if done.returncode < 0 or b"MemoryError" in done.stderr:
        raise InputError(f"{request.file.name} does not fit in memory. {ADVICE}")
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"{request.file.name} is not a workbook that can be read ({reason}). {ADVICE}")
    answer: list[Sheet] | InputError = pickle.loads(done.stdout)
    if isinstance(answer, InputError):
        raise answer
    return answer


def _head(sheet: Sheet) -> list[list[str]]:
    with sheet.path.open("rb") as copy:
        return [list(map(_text, json.loads(row)[1])) for row in islice(copy, HEAD_ROWS)]


def _choose(sheets: dict[str, Sheet], headers: dict[str, Header], file: File, input: Input) -> list[str]:
    """Sheets that look alike may hold different inputs, so several are read only if they clearly belong together."""
    fitting = [name for name, header in headers.items() if not header.missing]
    if len(fitting) <= 1:
        return fitting or [max(headers, key=lambda name: headers[name].fit)]
    earlier = [sheets[name] for name in fitting[:-1]]
    # A stray cell may be in the last row too.
    overflow = all(sheet.height == FULL_SHEET_ROWS < 2 * sheet.filled_rows for sheet in earlier)
    count_sheets = input == "counts" and all(
        "count" in map(str.lower, in_english(headers[name].names)) for name in fitting
    )
    if not (overflow or count_sheets):
        raise InputError(f"{file.name}: the sheets {listed(fitting)} could each hold {input}. Choose with --sheet.")
    return fitting


def _chunks(sheet: Sheet, header: Header) -> Iterator[Chunk]:
    positions = wanted_positions(header)
    above = dict.fromkeys(positions, "")
    with sheet.path.open("rb") as copy:
        header_line, _ = json.loads(next(islice(copy, header.row, None)))
        # A store or a day may be written once, in a cell that is merged down over its rows.
        merged = {
            (row + 1, column)
            for (top, left), (bottom, _) in sheet.merged
            for column, position in positions.items()
            if position == left and not _holds_numbers(column) and top >= header_line
            for row in range(top + 1, min(bottom + 1, sheet.height))
        }
        while block := copy.readlines(BLOCK_BYTES):
            lines, rows = zip(*json.loads(b"[" + b",".join(block) + b"]"), strict=True)
            cells = {}
            for column, position in positions.items():
                as_text = _number_text if _holds_numbers(column) else _id_text if _holds_ids(column) else _text
                texts = [as_text(row[position]) if position < len(row) else "" for row in rows]
                for at, line in enumerate(lines if merged else ()):
                    texts[at] = above[column] = above[column] if (line, column) in merged else texts[at]
                cells[column] = pa.array(texts, pa.string())
            yield Chunk(cells, np.array(lines), lines[-1] / sheet.height)


def _holds_numbers(column: str) -> bool:
    return column.partition("#")[0] in NUMBERS


def _holds_ids(column: str) -> bool:
    return column.endswith(("_id", "_store", "barcode"))


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell.replace("\0", "")
    if isinstance(cell, list):
        return _text(cell[0])
    if abs(cell) >= 1e15:
        return f"{cell:.14E}"  # As Excel shows it: further digits are lost.
    return str(int(cell) if cell.is_integer() else cell)


def _id_text(cell: Cell) -> str:
    return _text(cell).zfill(int(cell[1]) if isinstance(cell, list) else 0)


def _number_text(cell: Cell) -> str:
    """With an exponent, the point in a true number is never in doubt, whatever the sheet's text cells use."""
    return f"{cell:.16e}" if isinstance(cell, float) and not cell.is_integer() else _text(cell)
