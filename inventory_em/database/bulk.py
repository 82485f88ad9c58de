"""Writes and reads columns by binary COPY, without a Python object for each value."""

import io
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import Connection

from inventory_em.database.packing import POSTGRES_EPOCH, binary_columns, binary_rows, encoded_arrays, without_framing
from inventory_em.database.queries import query, query_text

REAL_OID = 700
_ELEMENT_OIDS = {"bytea": 17, "bigint": 20, "integer": 23, "text": 25, "real": REAL_OID}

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


def copy_out(
    connection: Connection, name: str, parameters: Mapping[str, object], count: int
) -> list[pa.LargeBinaryArray]:
    """The bytes of the `count` columns that the named COPY sends. None of its values may be NULL."""
    rows: list[bytes] = []
    with connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
        cursor.copy_expert(cursor.mogrify(query_text(name), parameters), SimpleNamespace(write=rows.append))
    return binary_columns(without_framing(rows), count)


def typed_fields(connection: Connection, table: str, columns: Mapping[str, Any]) -> list[pa.Array]:
    """The columns as `binary_rows` takes them, for the types that they have in the table."""
    types = {column.name: column.type for column in connection.execute(query("results.column_types"), {"table": table})}
    return [_field(_arrow(values), types[name]) for name, values in columns.items()]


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
    if (element_type := column_type.removesuffix("[]")) != column_type:
        offsets, elements = np.r_[0, np.cumsum(values.value_lengths().fill_null(0).to_numpy())], values.flatten()
        if pa.types.is_floating(elements.type):
            elements = _arrow(elements.to_numpy(zero_copy_only=False))
        encoded = encoded_arrays(offsets, _field(elements, element_type), _ELEMENT_OIDS[element_type])
        return pc.if_else(values.is_valid(), encoded, None)
    exact, bits = _FIXED_WIDTH[column_type]
    return values.cast(exact).view(bits)
