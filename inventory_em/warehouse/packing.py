"""Bytes on their way through staging: the rows of a binary COPY as columns, and records packed small."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numba import njit
from numpy.typing import NDArray

from inventory_em.ledger.records import MILLIONTHS, Records

_HEADER, _TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"


def binary_columns(rows: Sequence[bytes], count: int) -> list[pa.LargeBinaryArray]:
    """The fields of rows from a binary COPY, which sends one row in each message. No field may be NULL."""
    if rows and rows[0].startswith(_HEADER):
        rows = [rows[0].removeprefix(_HEADER), *rows[1:]]
    if rows and rows[-1] == _TRAILER:
        rows = rows[:-1]
    offsets, data = contents(pa.array(rows, pa.large_binary()))
    columns, position = [], offsets[:-1] + 2
    for _ in range(count):
        start = position + 4
        position = start + data[position[:, None] + np.arange(4)].view(">i4").ravel()
        bounds = np.r_[0, np.column_stack([start, position]).ravel()]
        columns.append(_binary(bounds, data).take(np.arange(1, len(bounds) - 1, 2)))
    return columns


def binary_rows(columns: Sequence[pa.Array]) -> bytes:
    """A whole binary COPY of these columns of integers, text or bytes."""
    fields = [pa.scalar(len(columns).to_bytes(2), pa.large_binary())]
    for column in columns:
        if pa.types.is_integer(column.type):
            values = _big_endian(column.fill_null(0).to_numpy())
            values = pc.if_else(column.is_valid(), values, None)
        else:
            values = column.cast(pa.large_binary())
        lengths = pc.binary_length(values).fill_null(-1).to_numpy().astype(np.int32)
        fields += [_big_endian(lengths), values.fill_null(b"")]
    rows = pc.binary_join_element_wise(*fields, pa.scalar(b"", pa.large_binary()))
    return b"".join([_HEADER, contents(rows)[1].data, _TRAILER])


def contents(column: pa.LargeBinaryArray) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """Value i is data[offsets[i]:offsets[i + 1]]."""
    _, offset_bytes, data = column.buffers()
    offsets = np.frombuffer(offset_bytes, np.int64)[column.offset : column.offset + len(column) + 1]
    return offsets - offsets[0], np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]


def texts(column: pa.LargeBinaryArray) -> pd.Series:
    return pd.Series(column.cast(pa.large_string()), dtype="str")


def pack(records: Records) -> pa.LargeBinaryArray:
    """Each item's records in about two bytes each: the step from the day before and the quantity, as varints."""
    return _binary(*_pack(*records))


def unpack(column: pa.LargeBinaryArray) -> Records:
    offsets, data = contents(column)
    data.flags.writeable = False  # One compiled version serves buffers of both kinds.
    return Records(*_unpack(offsets, data))


def _binary(offsets: np.ndarray, data: np.ndarray) -> pa.LargeBinaryArray:
    buffers = [None, pa.py_buffer(offsets.astype(np.int64, copy=False)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


def _big_endian(values: np.ndarray) -> pa.LargeBinaryArray:
    return _binary(np.arange(len(values) + 1) * values.itemsize, values.astype(values.dtype.newbyteorder(">")))


# The two lowest bits of a packed quantity.
_NEGATIVE, _IN_MILLIONTHS = 1, 2


@njit(cache=True, nogil=True)
def _pack(offsets: np.ndarray, days: np.ndarray, quantities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ends, data = np.zeros(len(offsets), np.int64), np.empty(13 * len(days), np.uint8)
    size = 0
    for item in range(len(offsets) - 1):
        previous = 0
        for entry in range(offsets[item], offsets[item + 1]):
            amount = abs(quantities[entry])
            code = amount // MILLIONTHS << 2 if amount % MILLIONTHS == 0 else amount << 2 | _IN_MILLIONTHS
            for number in (np.int64(days[entry] - previous), code | _NEGATIVE * (quantities[entry] < 0)):
                while number >= 128:
                    data[size] = number & 127 | 128
                    number >>= 7
                    size += 1
                data[size] = number
                size += 1
            previous = days[entry]
        ends[item + 1] = size
    return ends, data[:size]


@njit(cache=True, nogil=True)
def _unpack(ends: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    offsets = np.zeros(len(ends), np.int64)
    days, quantities = np.empty(len(data) // 2, np.int32), np.empty(len(data) // 2, np.int64)
    numbers = 0
    for item in range(len(ends) - 1):
        day = number = shift = 0
        for position in range(ends[item], ends[item + 1]):
            number |= (data[position] & 127) << shift
            shift += 7
            if data[position] < 128:
                if numbers % 2 == 0:
                    day += number
                    days[numbers // 2] = day
                else:
                    amount = (number >> 2) * (1 if number & _IN_MILLIONTHS else MILLIONTHS)
                    quantities[numbers // 2] = -amount if number & _NEGATIVE else amount
                numbers += 1
                number = shift = 0
        offsets[item + 1] = numbers // 2
    return offsets, days[: numbers // 2], quantities[: numbers // 2]
