"""CSV, TSV and other text with a delimiter between its cells.

The `csv` module parses it, since it takes rows of any length and knows the line of each. The text is read in blocks,
so that memory does not grow with the file.
"""

import csv
import io
import re
from collections.abc import Iterator
from itertools import compress, count, islice
from typing import BinaryIO, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inventory_em.errors import InputError
from inventory_em.inputs.files.encodings import WINDOWS_1252, encoding_of
from inventory_em.inputs.files.file import File
from inventory_em.inputs.files.headers import HEAD_ROWS, check_header, find_header
from inventory_em.inputs.files.names import OPTIONAL
from inventory_em.inputs.files.options import DecimalMark, Input, ReadOptions
from inventory_em.inputs.files.table import Chunk, Table, wanted_positions
from inventory_em.inputs.files.totals import is_total_label

BLOCK_CHARACTERS = 4_000_000
LONGEST_LINE = 5_000_000
DELIMITERS = ",;\t|"

# The default is 131,072 characters, and a web shop's description with a picture in it has more.
csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


def read_delimited(file: File, input: Input, options: ReadOptions) -> Table:
    reader = _Reader(file, input, options)
    usual_decimal: DecimalMark | None = "point" if reader.delimiter == "," else None
    return Table(file.name, reader.header, reader.chunks, "line", usual_decimal, notes=reader.notes)


class _Reader:
    def __init__(self, file: File, input: Input, options: ReadOptions) -> None:
        self.file, self.input = file, input
        self.encoding = encoding_of(file, options.encoding)
        self.is_guessed = self.encoding == WINDOWS_1252 and not options.encoding
        with self._open() as text:
            head = list(map(_cleaned, islice(io.StringIO(text.read(LONGEST_LINE)), HEAD_ROWS)))
        if not "".join(head).strip():
            raise InputError(f"{file.name} is empty: it does not even have a header.")

        rows = {delimiter: list(_head_rows(head, delimiter)) for delimiter in DELIMITERS}
        headers = {key: find_header([cells for _, cells in rows[key]], input, options) for key in DELIMITERS}
        self.delimiter = max(DELIMITERS, key=lambda key: (headers[key].fit, len(headers[key].names)))
        self.header = headers[self.delimiter]
        advice = " If the file is not Windows-1252, name its encoding with --encoding." if self.is_guessed else ""
        check_header(self.header, file.name, input, options, advice)
        # Other code pages cannot be told from Windows-1252, so the user is shown how such a file was read.
        self.notes = self._encoding_notes() if self.is_guessed else []
        self.header_end = rows[self.delimiter][self.header.row][0]
        self.needed = {column: at for column, at in self.header.positions.items() if column not in OPTIONAL}
        self.last_needed = max([*self.needed.values(), *(self.header.wide.labels if self.header.wide else ())])

        # Some programs end every line but the header with a delimiter.
        body = [cells for _, cells in rows[self.delimiter][self.header.row + 1 :] if sum(map(bool, cells)) > 1]
        self.padded = len(body) > 1 and all(cells[len(self.header.names) :] == [""] for cells in body[:-1])

    def chunks(self) -> Iterator[Chunk]:
        with self._open() as text:
            for _ in range(self.header_end):
                text.readline(LONGEST_LINE)
            line, unfinished = self.header_end + 1, ""
            while block := text.read(BLOCK_CHARACTERS):
                rest = text.readline(LONGEST_LINE)
                block = unfinished + _cleaned(block + rest).removesuffix("\n") + "\n"
                if len(rest) == LONGEST_LINE:
                    raise self._error(line + block.count("\n") - 1, f"it is longer than {LONGEST_LINE:,} characters.")
                chunk, unfinished = self._parse(block, line, cast(BinaryIO, text.buffer).tell() / self.file.size)
                line += block.count("\n") - unfinished.count("\n")
                if not block.isascii():
                    self._check_decoded(chunk)
                yield chunk
        if unfinished:
            raise self._error(line, 'a quote (") opens here and is never closed.')

    def _open(self) -> io.TextIOWrapper:
        """A byte that cannot be decoded becomes U+FFFD, which does harm only in a column that is loaded."""
        return io.TextIOWrapper(self.file.open(), self.encoding, errors="replace")

    def _parse(self, block: str, first_line: int, done: float) -> tuple[Chunk, str]:
        """The block's rows, and the text of a last row that goes on in the next block."""
        texts = io.StringIO(block).readlines()
        # Some programs put a space before each opening quote. A padded quote with nothing after it is a ditto mark.
        has_spaced_quotes = bool(re.search(rf' "(?<![^\n{self.delimiter} ] ")[^\n{self.delimiter}]', block))
        # A quote that is still open swallows the extra line, which shows that its row is unfinished.
        reader = csv.reader([*texts, "\n"], delimiter=self.delimiter, skipinitialspace=has_spaced_quotes)
        positions = wanted_positions(self.header)
        width, kept, start = len(self.header.names), max(positions.values()) + 1, 0
        cells: list[str] = []  # Row after row, each up to the last column that is wanted.
        lines, broken = [], []
        try:
            for row in reader:
                line, end = first_line + start, reader.line_num
                if end > len(texts):
                    break
                if end > start + 1:
                    self._check_quotes(texts[start:end], line)
                if len(row) != width and (problem := self._length_problem(row)):
                    broken.append((line, problem, row[: max(width, *compress(count(1), row))]))
                else:
                    cells += row if len(row) == kept else (row[:kept] + [""] * (kept - len(row)))
                    lines.append(line)
                start = end
        except csv.Error:
            raise self._error(first_line + start, 'a cell is far too long; is a quote (") never closed?') from None
        columns = {name: pa.array(cells[at::kept], pa.string()) for name, at in positions.items()}
        return Chunk(columns, np.array(lines, np.int64), done, tuple(broken)), "".join(texts[start:])

    def _length_problem(self, cells: list[str]) -> str | None:
        """What is wrong with a row of too few or too many cells, if its values may be in the wrong columns."""
        width = len(self.header.names)
        if len(cells) > width:
            harmless = not "".join(cells[width:]).strip() and (self.padded or self.last_needed == width - 1)
        else:
            # In a sheet that people fill in, the cells at the end of a line may be left out.
            harmless = len(cells) > self.last_needed or self.input in ("counts", "products")
        if harmless:
            return None
        filled = [cell.lstrip(" ") for cell in filter(None, cells) if cell.strip()]
        if len(filled) <= 1 or is_total_label(filled[0]):
            return None
        cause = f"Is a {self.delimiter!r} in a value not quoted?" if len(cells) > width else "Is the file cut short?"
        return f"it has {len(cells)} cells, but the header has {width}. {cause}"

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

    def _check_decoded(self, chunk: Chunk) -> None:
        for column in self.needed:
            cells = chunk.cells[column]
            if (row := pc.index(pc.match_substring(cells, "\ufffd"), True).as_py()) >= 0:
                advice = f"It is not {self.encoding}: correct it, or name the file's encoding with --encoding."
                raise self._error(chunk.lines[row], f"cannot decode {cells[row].as_py()[:60]!r}. {advice}")

    def _encoding_notes(self) -> list[str]:
        with self._open() as text:
            lines = islice((line for line in text if not line.isascii()), HEAD_ROWS)
            cells = [
                cell.strip()
                for line in lines
                for cell in filter(None, line.split(self.delimiter))
                if not cell.isascii()
            ]
        example = max(cells, key=len, default="")[:60]
        return [f"read as Windows-1252, as in {example!r}; if that is wrong, use --encoding."] if example else []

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
