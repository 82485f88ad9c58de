"""Writes each item's days as one row of arrays. They are most of what a run writes, so a kernel encodes them."""

from collections.abc import Iterator, Mapping
from datetime import date
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from sqlalchemy import Connection

from inventory_em.compiled import kernel, step
from inventory_em.database.bulk import REAL_OID
from inventory_em.database.packing import HEADER, POSTGRES_EPOCH, TRAILER, contents
from inventory_em.database.queries import query_text

DAYS_AT_ONCE = 40_000
"""Item-days in one message to the server, which makes it about 2 MB."""

_MOSTLY_ZERO = ("sales", "replenishments")
_KEYS = ("run_id", "first_day", "store_id", "product_id")


def write_history(
    connection: Connection,
    run_id: int,
    items: pd.DataFrame,
    daily: Mapping[str, NDArray[np.float32]],
    start: date,
    first_days: NDArray[np.integer],
) -> None:
    """`daily` has (items, days) tables that begin on `start`. An item whose first day is past their end is left out."""
    tables = tuple(np.ascontiguousarray(table, np.float32) for table in daily.values())
    days = tables[0].shape[1]
    rows = np.flatnonzero(first_days < days)
    stores, products = (_encoded(items[column]) for column in ("store_id", "product_id"))
    mostly_zero = np.array([name in _MOSTLY_ZERO for name in daily])
    days_from_epoch, first_days = (start - POSTGRES_EPOCH).days, first_days.astype(np.int64)

    def messages() -> Iterator[bytes]:
        yield HEADER
        for part in np.array_split(rows, len(rows) * days // DAYS_AT_ONCE + 1):
            if len(part):  # An empty message would end the COPY.
                yield _rows(part, run_id, days_from_epoch, first_days, stores, products, tables, mostly_zero).tobytes()
        yield TRAILER

    stream = messages()
    columns = ", ".join([*_KEYS, *daily])
    cursor: Any = connection.connection.cursor()
    cursor.copy_expert(
        query_text("results.copy").format(table=f"inventory_history_{run_id:d}", columns=columns),
        SimpleNamespace(read=lambda _size: next(stream, b""), readline=None),
    )


def _encoded(ids: pd.Series) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    offsets, data = contents(pa.chunked_array([pa.array(ids)]).combine_chunks().cast(pa.large_binary()))
    return offsets, data.copy()


@kernel
def _rows(
    rows: np.ndarray,
    run_id: int,
    start: int,
    first_days: np.ndarray,
    stores: tuple,
    products: tuple,
    tables: tuple,
    mostly_zero: np.ndarray,
) -> np.ndarray:
    """In a binary COPY a row is its number of fields, then each field's length in bytes and the field."""
    room = len(rows) * (30 + len(tables) * (24 + 8 * tables[0].shape[1])) + len(stores[1]) + len(products[1])
    out, end = np.empty(room, np.uint8), 0
    for row in rows:
        out[end], out[end + 1] = 0, len(_KEYS) + len(tables)
        end += 2
        for word in (8, run_id >> 32, run_id, 4, start + first_days[row]):
            end = _put_word(out, end, word)
        for offsets, data in (stores, products):
            end = _put_word(out, end, offsets[row + 1] - offsets[row])
            for position in range(offsets[row], offsets[row + 1]):
                out[end] = data[position]
                end += 1
        for number, table in enumerate(tables):
            values = table[row, first_days[row] :]
            field = end + 4
            end = _put_array(out, field, values, values.view(np.uint32), mostly_zero[number])
            _put_word(out, field - 4, end - field)
    return out[:end]


@step
def _put_array(out: np.ndarray, end: int, values: np.ndarray, bits: np.ndarray, zero_is_null: bool) -> int:
    # Dimensions, whether it may hold NULLs, the elements' type, their number, and the first index.
    for word in (1, 1, REAL_OID, len(values), 1):
        end = _put_word(out, end, word)
    for day in range(len(values)):
        is_null = np.isnan(values[day]) | (zero_is_null & (values[day] == 0))
        # Without a branch, since nobody can predict which days have sales. What follows overwrites a NULL's value.
        _put_word(out, end, -1 if is_null else 4)
        _put_word(out, end + 4, np.int64(bits[day]))
        end += 4 if is_null else 8
    return end


@step
def _put_word(out: np.ndarray, end: int, word: Any) -> int:
    for byte in range(4):
        out[np.uint64(end + byte)] = word >> 24 - 8 * byte & 255
    return end + 4
