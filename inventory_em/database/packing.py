"""The rows of a binary COPY, to and from Arrow columns."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

POSTGRES_EPOCH = date(2000, 1, 1)
HEADER, TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"


def without_framing(messages: list[bytes]) -> list[bytes]:
    """The rows among some messages of a binary COPY, which sends each row in a message of its own."""
    rows = [messages[0].removeprefix(HEADER), *messages[1:]]
    return rows[:-1] if rows[-1] == TRAILER else rows


def binary_columns(rows: Sequence[bytes], count: int) -> list[pa.LargeBinaryArray]:
    """The fields of rows from a binary COPY. None may be NULL."""
    offsets, data = contents(pa.array(rows, pa.large_binary()))
    columns, position = [], offsets[:-1] + 2
    for _ in range(count):
        start = position + 4
        position = start + data[position[:, None] + np.arange(4)].view(">i4").ravel()
        bounds = np.r_[0, np.column_stack([start, position]).ravel()]
        columns.append(from_contents(bounds, data).take(np.arange(1, len(bounds) - 1, 2)))
    return columns


def binary_rows(columns: Sequence[pa.Array]) -> bytes:
    """A whole binary COPY of these columns of integers, text or bytes."""
    return b"".join([HEADER, contents(encoded_rows(columns))[1].data, TRAILER])


def encoded_rows(columns: Sequence[pa.Array], more_fields: int = 0) -> pa.LargeBinaryArray:
    """Each row by itself, or its beginning if the caller will add `more_fields`."""
    count = pa.scalar((len(columns) + more_fields).to_bytes(2), pa.large_binary())
    return _joined(count, *(part for column in columns for part in _lengths_and_values(column)))


def encoded_arrays(offsets: np.ndarray, elements: pa.Array, element_oid: int) -> pa.LargeBinaryArray:
    """Array i has elements[offsets[i]:offsets[i + 1]], which are integers, text or bytes."""
    # Dimensions, whether it may hold NULLs, the elements' type, their number, and the first index.
    headers = np.tile(np.array([1, 1, element_oid, 0, 1], ">u4"), (len(offsets) - 1, 1))
    headers[:, 3] = np.diff(offsets)
    ends, data = contents(_joined(*_lengths_and_values(elements)))
    return _joined(from_contents(20 * np.arange(len(offsets)), headers), from_contents(ends[offsets], data))


def contents(column: pa.LargeBinaryArray) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """Value i is data[offsets[i]:offsets[i + 1]]."""
    _, offset_bytes, data = column.buffers()
    offsets = np.frombuffer(offset_bytes, np.int64)[column.offset : column.offset + len(column) + 1]
    return offsets - offsets[0], np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]


def texts(column: pa.LargeBinaryArray) -> pd.Series:
    return pd.Series(column.cast(pa.large_string()), dtype="str")


def from_contents(offsets: np.ndarray, data: np.ndarray) -> pa.LargeBinaryArray:
    buffers = [None, pa.py_buffer(offsets.astype(np.int64, copy=False)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


def _lengths_and_values(column: pa.Array) -> tuple[pa.Array, pa.Array]:
    """A NULL is the length -1, and nothing after it."""
    if pa.types.is_integer(column.type):
        values = _big_endian((column.fill_null(0) if column.null_count else column).to_numpy())
        values = pc.if_else(column.is_valid(), values, None) if column.null_count else values
    else:
        values = column.cast(pa.large_binary())
    lengths = pc.binary_length(values)
    if values.null_count:
        lengths, values = lengths.fill_null(-1), values.fill_null(b"")
    return _big_endian(lengths.to_numpy().astype(np.int32)), values


def _joined(*parts: pa.Array | pa.Scalar) -> pa.LargeBinaryArray:
    return pc.binary_join_element_wise(*parts, pa.scalar(b"", pa.large_binary()))


def _big_endian(values: np.ndarray) -> pa.LargeBinaryArray:
    return from_contents(np.arange(len(values) + 1) * values.itemsize, values.astype(values.dtype.newbyteorder(">")))
