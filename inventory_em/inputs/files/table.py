"""What the reader of each format hands over: a header, and the cells under it in chunks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from inventory_em.errors import InputError
from inventory_em.inputs.files.headers import Header, Selection
from inventory_em.inputs.files.options import DecimalMark

CHUNK_ROWS = 200_000


class Chunk(NamedTuple):
    cells: dict[str, pa.Array]
    """By our name for the column: text, or whatever type the format gives."""
    lines: NDArray[np.int64]
    """Each row's number as the user sees it in an editor or a spreadsheet."""
    done: float
    """The share of the table that has been read."""
    broken: tuple[tuple[int, str, list[str]], ...] = ()
    """The line, the problem and the cells of each row that does not fit the header."""
    unwanted: tuple[tuple[Selection, NDArray[np.int64], list[str]], ...] = ()
    """The lines that each --where left out, and their values."""


@dataclass(frozen=True)
class Table:
    name: str
    header: Header
    chunks: Callable[[], Iterator[Chunk]]
    """Each call reads the table again from its first row."""
    line_word: str = "row"
    usual_decimal: DecimalMark | None = None
    """What the format suggests where no number settles it."""
    typed_by_people: bool = True
    """False where a program wrote the cells, so that text is taken as it is and every row is data."""
    notes: list[str] = field(default_factory=list)
    locate: Callable[[int], str] | None = None
    """For a table of several files: the file that has a row, and its number there."""

    def place(self, line: int) -> str:
        return self.locate(line) if self.locate else f"{self.name}, {self.line_word} {line}"

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.place(line)}: {message}")


def wanted_positions(header: Header) -> dict[str, int]:
    """The columns to read and, as "label", the first one, where a total row has its label."""
    return header.wanted | ({} if 0 in header.positions.values() else {"label": 0})
