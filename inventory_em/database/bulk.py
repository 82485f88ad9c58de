"""Writes columns to a table by binary COPY, without a Python object for each value."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from sqlalchemy import Connection

from inventory_em.database.packing import POSTGRES_EPOCH, binary_rows, from_contents
from inventory_em.database.queries import query, query_text

REAL_OID = 700

_NULL = np.uint32(0xFFFFFFFF)

# Each type's Arrow equivalent, and the integer of the same width as which `binary_rows` sends its bits.
_FIXED_WIDTH = {
    "bigint": (pa.int64(), pa.int64()),
    "time without time zone": (pa.int64(), pa.int64()),  # Microseconds since midnight.
    "integer": (pa.int32(), pa.int32()),
    "boolean": (pa.int8(), pa.int8()),
    "double precision": (pa.float64(), pa.int64()),
    "real": (pa.float32(), pa.int32()),
}


def copy_in(connection: Connection, table: str, columns: Mapping[str, Any]) -> None:
    """Append rows to a table of our schema. A column is an Arrow array or converts to one; NaN becomes NULL."""
    fields = typed_fields(connection, table, columns)
    if len(fields[0]):
        statement = query_text("results.copy").format(table=table, columns=", ".join(columns))
        with connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
            cursor.copy_expert(statement, io.BytesIO(binary_rows(fields)), size=1 << 20)


def typed_fields(connection: Connection, table: str, columns: Mapping[str, Any]) -> list[pa.Array]:
    """The columns as `binary_rows` takes them, for the types that they have in the table."""
    types = {column.name: column.type for column in connection.execute(query("results.column_types"), {"table": table})}
    return [_field(_arrow(values), types[name]) for name, values in columns.items()]


def _real_arrays(offsets: NDArray[np.integer], values: NDArray[np.floating]) -> pa.LargeBinaryArray:
    """Array i is values[offsets[i]:offsets[i + 1]], with NULL for NaN."""
    # On the wire an array is five words of header, then for each element its length and, unless it is NULL, itself.
    lengths, missing = np.diff(offsets), np.isnan(values)
    words = np.empty((len(values), 2), ">u4")
    words[:, 0] = 4
    words[:, 1].view(">f4")[:] = values
    ends = 2 * offsets
    if missing.any():
        words[missing, 0] = _NULL
        sent = np.ones(words.shape, bool)
        sent[:, 1] = ~missing
        words = words[sent]
        ends = offsets + np.searchsorted(np.flatnonzero(~missing), offsets)
    headers = np.tile(np.array([1, 1, REAL_OID, 0, 1], ">u4"), (len(lengths), 1))
    headers[:, 3] = lengths
    parts = [from_contents(20 * np.arange(len(lengths) + 1), headers), from_contents(4 * ends, words)]
    return pc.binary_join_element_wise(*parts, pa.scalar(b"", pa.large_binary()))


def _arrow(values: Any) -> pa.Array:
    array = values if isinstance(values, pa.Array) else pa.array(values, from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _field(values: pa.Array, column_type: str) -> pa.Array:
    if values.null_count == len(values):
        return pa.nulls(len(values), pa.large_binary())
    if column_type == "bytea":
        return values
    if column_type == "text":
        return values.cast(pa.large_string())
    if column_type == "date":
        return pc.subtract(values.cast(pa.date32()).view(pa.int32()), pa.scalar(POSTGRES_EPOCH).cast(pa.int32()))
    if column_type == "real[]":
        lists = values.cast(pa.large_list(pa.float64()))
        offsets = np.r_[0, np.cumsum(lists.value_lengths().fill_null(0).to_numpy())]
        encoded = _real_arrays(offsets, lists.flatten().to_numpy(zero_copy_only=False))
        return pc.if_else(lists.is_valid(), encoded, None)
    exact, bits = _FIXED_WIDTH[column_type]
    return values.cast(exact).view(bits)
