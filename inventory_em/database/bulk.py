"""Postgres's binary COPY format, to and from Arrow columns, without a Python object for each value.

The format is in the Postgres manual, under COPY. After a header, each row has its number of fields, and each field
its length and then its bytes. A NULL is the length -1 and no bytes. All numbers are big-endian.

No library fits. ADBC needs a connection of its own, but a batch's rows must be written in one transaction with its
other statements. pgpq 0.12 has no wheel for Arm Linux. It also holds the GIL while it encodes, which would stop the
threads that estimate other batches for about 3 seconds in a run of 44,000 items.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from psycopg2.extensions import quote_ident
from sqlalchemy import Connection

from inventory_em.database.queries import query, query_text

POSTGRES_EPOCH = date(2000, 1, 1)
"""Dates and timestamps are counted from here."""
BYTES_AT_ONCE = 4 << 20
"""About this much of the columns is encoded at a time, while the server stores what came before."""

_HEADER, _TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"
_NULL = (-1).to_bytes(4, signed=True)
_NUMBERS = {
    "bigint": pa.int64(),
    "integer": pa.int32(),
    "boolean": pa.int8(),
    "double precision": pa.float64(),
    "real": pa.float32(),
    "date": pa.int32(),  # Days since POSTGRES_EPOCH.
    "time without time zone": pa.int64(),  # Microseconds since midnight.
}
_ELEMENT_OIDS = {"bigint": 20, "integer": 23, "text": 25, "real": 700}


def copy_in(connection: Connection, table: str, columns: Mapping[str, Any]) -> None:
    """Append rows to a table of our schema. A column is an Arrow array or converts to one; NaN becomes NULL."""
    rows = pa.table({name: _arrow(values) for name, values in columns.items()}).combine_chunks()
    if not len(rows):
        return
    types = {column.name: column.type for column in connection.execute(query("results.column_types"), {"table": table})}
    field_count = pa.scalar(len(columns).to_bytes(2), pa.large_binary())

    def messages() -> Iterator[bytes]:
        yield _HEADER
        for part in rows.to_batches(max(1, len(rows) * BYTES_AT_ONCE // max(rows.nbytes, 1))):
            encoded = _joined(field_count, *(_fields(part[name], types[name]) for name in columns))
            yield contents(encoded)[1].tobytes()
        yield _TRAILER

    stream = messages()
    file = SimpleNamespace(read=lambda _size: next(stream, b""), readline=None)
    with connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
        names = ", ".join(quote_ident(name, cursor) for name in columns)
        cursor.copy_expert(query_text("results.copy").format(table=table, columns=names), file)


def _arrow(values: Any) -> pa.Array:
    return values if isinstance(values, pa.Array) else pa.array(values, from_pandas=True)


def _fields(values: pa.Array, column_type: str) -> pa.LargeBinaryArray:
    """Each value as a field of that Postgres type: its length, then its bytes."""
    if values.null_count == len(values):  # Such a column may have any Arrow type.
        return pa.repeat(pa.scalar(_NULL, pa.large_binary()), len(values))
    if column_type.endswith("[]"):
        return _array_fields(values, column_type.removesuffix("[]"))
    if column_type == "date":
        values = pc.days_between(POSTGRES_EPOCH, values.cast(pa.date32()))
    if column_type in _NUMBERS:
        return _number_fields(values.cast(_NUMBERS[column_type]))
    data = (values if column_type == "bytea" else values.cast(pa.large_string())).cast(pa.large_binary())
    lengths = pc.binary_length(data).fill_null(0).to_numpy()
    return _joined(each_row(lengths.astype(">i4")), data).fill_null(_NULL)


def _number_fields(values: pa.Array) -> pa.LargeBinaryArray:
    if pa.types.is_floating(values.type):
        numbers = values.to_numpy(zero_copy_only=False)
        is_null = np.isnan(numbers)
    else:
        numbers, is_null = values.fill_null(0).to_numpy(), values.is_null().to_numpy(zero_copy_only=False)
    width = numbers.itemsize
    fields = np.empty(len(numbers), [("length", ">i4"), ("value", numbers.dtype.newbyteorder(">"))])
    fields["length"], fields["value"] = width, numbers
    if not is_null.any():
        return each_row(fields)
    # A NULL keeps only its length. The fields are cut into the largest words that divide both of their parts.
    fields["length"] -= is_null * np.int32(width + 1)
    word = math.gcd(4, width)
    keep = np.ones((len(fields), fields.itemsize // word), np.bool_)
    keep[:, 4 // word :] = ~is_null[:, None]
    offsets = np.zeros(len(fields) + 1, np.int64)
    np.cumsum(np.uint8(4 + width) - np.uint8(width) * is_null, out=offsets[1:])
    return from_contents(offsets, fields.view(f"u{word}").compress(keep.ravel()))


def _array_fields(lists: pa.Array, element_type: str) -> pa.LargeBinaryArray:
    """After its length, an array has a header of five numbers, and then its elements as fields."""
    sizes = lists.value_lengths().fill_null(0).to_numpy()
    element_offsets, data = contents(_fields(lists.flatten(), element_type))
    offsets = element_offsets[np.r_[0, sizes.cumsum()]]
    dimensions = may_hold_nulls = first_index = 1
    header = 20 + np.diff(offsets), dimensions, may_hold_nulls, _ELEMENT_OIDS[element_type], sizes, first_index
    fields = _joined(
        each_row(np.column_stack(np.broadcast_arrays(*header)).astype(">i4")), from_contents(offsets, data)
    )
    return pc.if_else(lists.is_valid(), fields, _NULL) if lists.null_count else fields


def _joined(*parts: pa.Array | pa.Scalar) -> pa.LargeBinaryArray:
    return pc.binary_join_element_wise(*parts, pa.scalar(b"", pa.large_binary()))


def without_framing(messages: list[bytes]) -> list[bytes]:
    """The rows among some messages of a binary COPY TO, which sends each row in a message of its own."""
    rows = [messages[0].removeprefix(_HEADER), *messages[1:]]
    return rows[:-1] if rows[-1] == _TRAILER else rows


def binary_columns(rows: Sequence[bytes], count: int) -> list[pa.LargeBinaryArray]:
    """The bytes of each of the `count` fields of such rows. None may be NULL."""
    offsets, data = contents(pa.array(rows, pa.large_binary()))
    columns, end = [], offsets[:-1] + 2  # After the number of fields.
    for _ in range(count):
        lengths = data[end[:, None] + np.arange(4)].view(">i4").ravel()
        start, end = end + 4, end + 4 + lengths
        # Cut at the field's two ends in every row. Every second piece is then the field.
        pieces = from_contents(np.r_[0, np.column_stack([start, end]).ravel()], data)
        columns.append(pieces.take(np.arange(1, len(pieces), 2)))
    return columns


def contents(column: pa.LargeBinaryArray) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """(offsets, data), where value i is data[offsets[i]:offsets[i + 1]]."""
    _, offset_bytes, data = column.buffers()
    offsets = np.frombuffer(offset_bytes, np.int64)[column.offset : column.offset + len(column) + 1]
    first, end = offsets[0], offsets[-1]
    return offsets - first if first else offsets, np.frombuffer(data or b"", np.uint8)[first:end]


def from_contents(offsets: np.ndarray, data: np.ndarray) -> pa.LargeBinaryArray:
    buffers = [None, pa.py_buffer(offsets.astype(np.int64, copy=False)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


def each_row(table: np.ndarray) -> pa.LargeBinaryArray:
    """The bytes of each row of an array that has at least one, in C order."""
    return from_contents(np.arange(0, table.nbytes + 1, table.nbytes // len(table)), table)
