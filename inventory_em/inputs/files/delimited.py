"""CSV, TSV and their kin.

The text is read in blocks. Arrow parses a block that has one regular row on each line, which is nearly every block;
the slower `csv` module takes the others, and knows the line of each row.
"""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from inventory_em.errors import InputError
from inventory_em.inputs.files.encodings import detect_encoding
from inventory_em.inputs.files.file import File
from inventory_em.inputs.files.headers import HEAD_ROWS, check_header, find_header
from inventory_em.inputs.files.names import OPTIONAL
from inventory_em.inputs.files.options import Input, ReadOptions
from inventory_em.inputs.files.table import Chunk, Table, wanted_positions
from inventory_em.inputs.files.totals import is_total_label

BLOCK_CHARACTERS = 4_000_000
LONGEST_LINE = 100_000
DELIMITERS = ",;\t|"


def read_delimited(file: File, input: Input, options: ReadOptions) -> Table:
    reader = _Reader(file, input, options)
    notes = [reader.encoding.note] if reader.encoding.note else []
    return Table(
        file.name, reader.header, reader.chunks, "line", "point" if reader.delimiter == "," else None, notes=notes
    )


class _Reader:
    def __init__(self, file: File, input: Input, options: ReadOptions) -> None:
        self.file, self.input = file, input
        self.encoding = detect_encoding(file, options.encoding)
        with self._open() as text:
            head = [_cleaned(text.readline(LONGEST_LINE)) for _ in range(HEAD_ROWS)]
        if not "".join(head).strip():
            raise InputError(f"{file.name} is empty: it does not even have a header.")

        rows = {delimiter: list(_head_rows(head, delimiter)) for delimiter in DELIMITERS}
        headers = {key: find_header([cells for _, cells in rows[key]], input, options) for key in DELIMITERS}
        self.delimiter = max(DELIMITERS, key=lambda key: (headers[key].fit, len(headers[key].names)))
        self.header = headers[self.delimiter]
        check_header(self.header, file.name, input, options, self.encoding.doubt and f" {self.encoding.doubt}")
        self.header_end = rows[self.delimiter][self.header.row][0]
        self.positions = wanted_positions(self.header)
        self.needed = {column: at for column, at in self.header.positions.items() if column not in OPTIONAL}
        self.last_needed = max([*self.needed.values(), *(self.header.spread.labels if self.header.spread else ())])

        # Some programs end every line but the header with a delimiter.
        body = [cells for _, cells in rows[self.delimiter][self.header.row + 1 :] if sum(map(bool, cells)) > 1]
        self.padded = len(body) > 1 and all(cells[len(self.header.names) :] == [""] for cells in body[:-1])

    def chunks(self) -> Iterator[Chunk]:
        with self._open() as text:
            for _ in range(self.header_end):
                text.readline(LONGEST_LINE)
            line, unfinished = self.header_end + 1, ""
            while block := text.read(BLOCK_CHARACTERS):
                block += (rest := text.readline(LONGEST_LINE))
                block = unfinished + _cleaned(block).removesuffix("\n") + "\n"
                count = block.count("\n")
                if len(rest) == LONGEST_LINE:
                    raise self._error(line + count - 1, f"it is longer than {LONGEST_LINE:,} characters.")
                broken: list[tuple[int, str, list[str]]] = []
                if (cells := self._regular_cells(block, count)) is not None:
                    lines, unfinished = np.arange(line, line + count), ""
                else:
                    cells, lines, unfinished = self._irregular_cells(block, line, broken)
                line += count - unfinished.count("\n")
                if not block.isascii():
                    self._check_decoded(cells, lines)
                yield Chunk(cells, lines, cast(BinaryIO, text.buffer).tell() / self.file.size, tuple(broken))
        if unfinished:
            raise self._error(line, 'a quote (") opens here and is never closed.')

    def _open(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self.file.open(), self.encoding.codec, errors="replace")

    def _regular_cells(self, block: str, count: int) -> dict[str, pa.Array] | None:
        if '"' in block and re.search(rf' "(?<=[{self.delimiter} ] ")[^"\n{self.delimiter}]', block):
            return None  # Arrow would not see a quote that opens after a space.
        width = len(self.header.names)
        names = [str(position) for position in range(width + self.padded)]
        used = sorted({str(position) for position in self.positions.values()} | set(names[width:]))
        try:
            table = pyarrow.csv.read_csv(
                # A quote that is left open swallows the extra row, and so shows in the number of rows.
                pa.py_buffer(f"{block}{self.delimiter * (len(names) - 1)}\n".encode()),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 30),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(used, pa.string()), include_columns=used),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != count + 1 or (self.padded and pc.any(pc.not_equal(table[names[-1]], "")).as_py()):
            return None
        return {column: table[str(at)].combine_chunks()[:count] for column, at in self.positions.items()}

    def _irregular_cells(
        self, block: str, first_line: int, broken: list[tuple[int, str, list[str]]]
    ) -> tuple[dict[str, pa.Array], np.ndarray, str]:
        """Also returns the text of a last row that goes on in the next block. Rows that do not fit join `broken`."""
        texts = io.StringIO(block).readlines()
        reader = csv.reader([*texts, "\n"], delimiter=self.delimiter, skipinitialspace=True)
        width, start = len(self.header.names), 0
        columns: dict[int, list[str]] = {position: [] for position in self.positions.values()}
        lines = []
        try:
            for cells in reader:
                if reader.line_num > len(texts):
                    break
                if reader.line_num > start + 1:
                    self._check_quotes(texts[start : reader.line_num], first_line + start)
                if len(cells) != width and (problem := self._misfit(cells)):
                    broken.append((first_line + start, problem, cells))
                else:
                    for position, column in columns.items():
                        column.append(cells[position] if position < len(cells) else "")
                    lines.append(first_line + start)
                start = reader.line_num
        except csv.Error:
            raise self._error(first_line + start, 'a cell is far too long; is a quote (") never closed?') from None
        arrays = {column: pa.array(columns[position], pa.string()) for column, position in self.positions.items()}
        return arrays, np.array(lines, np.int64), "".join(texts[start:])

    def _misfit(self, cells: list[str]) -> str | None:
        """What is wrong with a row of too few or too many cells, if its values may be in the wrong columns."""
        width, filled = len(self.header.names), [cell for cell in cells if cell.strip()]
        if len(cells) > width:
            harmless = not "".join(cells[width:]).strip() and (self.padded or self.last_needed == width - 1)
        else:
            # In a sheet that people fill in, the cells at the end of a line may be left out.
            harmless = len(cells) > self.last_needed or self.input in ("counts", "products")
        if not (harmless or len(filled) <= 1 or is_total_label(filled[0])):
            cause = (
                f"Is a {self.delimiter!r} in a value not quoted?" if len(cells) > width else "Is the file cut short?"
            )
            return f"it has {len(cells)} cells, but the header has {width}. {cause}"
        return None

    def _check_quotes(self, texts: list[str], line: int) -> None:
        """A row of several lines may be a note with a line break, or a stray quote that swallows whole rows."""
        delimiters = len(self.header.names) + self.padded - 1
        try:
            list(csv.reader(texts, delimiter=self.delimiter, skipinitialspace=True, strict=True))
            stray = all(text.count(self.delimiter) == delimiters for text in (texts[0], texts[1], texts[-1]))
        except csv.Error:
            stray = True
        if stray:
            raise self._error(line, f'a quote (") opens here and is not closed until line {line + len(texts) - 1}.')

    def _check_decoded(self, cells: dict[str, pa.Array], lines: np.ndarray) -> None:
        advice = self.encoding.doubt or f"It is not {self.encoding.codec}: correct it, or change --encoding."
        for pattern in ["\ufffd", *([r"[^\x00-\x7f]"] if self.encoding.doubt else [])]:
            for column in self.needed:
                if (row := pc.index(pc.match_substring_regex(cells[column], pattern), True).as_py()) >= 0:
                    raise self._error(lines[row], f"cannot decode {cells[column][row].as_py()[:60]!r}. {advice}")

    def _error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.file.name}, line {line}: {message}")


def _cleaned(text: str) -> str:
    """Without byte-order marks (files that were joined have several), NUL padding and the DOS end-of-file mark."""
    return text.replace("\ufeff", "").replace("\0", "").replace("\x1a", "")


def _head_rows(head: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its last line. A header's cell may hold a line break; a title may hold a quote."""
    start = 0
    while start < len(head):
        reader = csv.reader(islice(head, start, start + 10), delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            cells, start = next(reader), start + reader.line_num
        except csv.Error:
            cells, start = next(csv.reader([head[start]], delimiter=delimiter, skipinitialspace=True)), start + 1
        yield start, cells
