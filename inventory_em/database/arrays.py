"""Writes rows that end in long arrays of reals. They are most of what a run writes, so a kernel encodes them."""

from collections.abc import Collection, Iterator, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from inventory_em.compiled import kernel, step
from inventory_em.database.bulk import REAL_OID, typed_fields
from inventory_em.database.packing import HEADER, TRAILER, contents, encoded_rows
from inventory_em.database.queries import query_text

PLACES_AT_ONCE = 40_000
"""Of each table in one message to the server, which makes it about 2 MB for eight tables."""


class Slices(NamedTuple):
    """Slice i of a table is `table[rows[i], starts[i] : stops[i]]`."""

    rows: NDArray[np.int64]
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]


def copy_slices_in(
    connection: Connection,
    table: str,
    columns: Mapping[str, Any],
    arrays: Mapping[str, NDArray[np.float32]],
    slices: Slices,
    mostly_zero: Collection[str] = (),
) -> None:
    """A row for each slice: `columns` as for `copy_in`, then the slice of each of `arrays`, none of which is empty.

    NaN is stored as NULL, and so is 0 in the arrays that are `mostly_zero`.
    """
    if not len(slices.rows):
        return
    offsets, beginnings = contents(encoded_rows(typed_fields(connection, table, columns), more_fields=len(arrays)))
    beginnings = beginnings.copy()  # The kernel is compiled for arrays that can be written.
    tables = tuple(np.ascontiguousarray(values, np.float32) for values in arrays.values())
    zero_is_null = np.array([name in mostly_zero for name in arrays])
    bounds = np.column_stack([*slices, offsets[:-1], offsets[1:]])

    def messages() -> Iterator[bytes]:
        yield HEADER
        for part in np.array_split(bounds, (slices.stops - slices.starts).sum() // PLACES_AT_ONCE + 1):
            if len(part):  # An empty message would end the COPY.
                yield _rows(part, beginnings, tables, zero_is_null).tobytes()
        yield TRAILER

    stream = messages()
    cursor: Any = connection.connection.cursor()
    cursor.copy_expert(
        query_text("results.copy").format(table=table, columns=", ".join([*columns, *arrays])),
        SimpleNamespace(read=lambda _size: next(stream, b""), readline=None),
    )


@kernel
def _rows(bounds: np.ndarray, beginnings: np.ndarray, tables: tuple, zero_is_null: np.ndarray) -> np.ndarray:
    """A row of `bounds` has a slice, and where the bytes before its arrays are. Each field follows its length."""
    room = 0
    for row in range(len(bounds)):
        room += bounds[row, 4] - bounds[row, 3] + len(tables) * (24 + 8 * (bounds[row, 2] - bounds[row, 1]))
    out, end = np.empty(room, np.uint8), 0
    for row in range(len(bounds)):
        for position in range(bounds[row, 3], bounds[row, 4]):
            out[end] = beginnings[position]
            end += 1
        for number, table in enumerate(tables):
            values = table[bounds[row, 0], bounds[row, 1] : bounds[row, 2]]
            field = end + 4
            end = _put_array(out, field, values, values.view(np.uint32), zero_is_null[number])
            _put_word(out, field - 4, end - field)
    return out[:end]


@step
def _put_array(out: np.ndarray, end: int, values: np.ndarray, bits: np.ndarray, zero_is_null: bool) -> int:
    # Dimensions, whether it may hold NULLs, the elements' type, their number, and the first index.
    for word in (1, 1, REAL_OID, len(values), 1):
        end = _put_word(out, end, word)
    for place in range(len(values)):
        is_null = np.isnan(values[place]) | (zero_is_null & (values[place] == 0))
        # Without a branch, since nobody can predict which days have sales. What follows overwrites a NULL's value.
        _put_word(out, end, -1 if is_null else 4)
        _put_word(out, end + 4, np.int64(bits[place]))
        end += 4 if is_null else 8
    return end


@step
def _put_word(out: np.ndarray, end: int, word: Any) -> int:
    for byte in range(4):
        out[end + byte] = word >> 24 - 8 * byte & 255
    return end + 4
