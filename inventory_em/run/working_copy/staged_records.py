"""Writes and reads the table `staged_records`, in which a row holds a product's records in many stores.

A row's records are one record batch in Arrow's IPC format, compressed with zstd. The batch has a list for each store.
"""

from collections.abc import Collection, Sequence
from itertools import pairwise, repeat
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from sqlalchemy import Connection, Row

from inventory_em.database.bulk import copy_in
from inventory_em.database.queries import query
from inventory_em.inputs.records import NO_DAY, Part, Records
from inventory_em.ledger.rows import HISTORY
from inventory_em.ledger.source import SAMPLED_INPUTS, draw_lots, first_positive_days

ROW_STORES = 32
"""The most stores in a row. More would compress better, but a sample needs only some, and has to read them all."""

_RECORD = pa.struct([("day", pa.int32()), ("quantity", pa.int64())])
_SCHEMA = pa.schema([("records", pa.large_list(_RECORD))])


def write_records(connection: Connection, run_id: int, name: str, part: Part) -> None:
    """Neighbouring items of one product share a row."""
    size, products = len(part.items), pd.factorize(part.items["product_id"])[0]
    begins = np.diff(products, prepend=-1) != 0
    places = np.arange(size) - np.flatnonzero(begins)[begins.cumsum() - 1]
    starts = np.flatnonzero(places % ROW_STORES == 0)
    bounds = np.r_[starts, size]
    by_item = {
        "store_ids": pa.chunked_array(part.items["store_id"]).combine_chunks(),
        "first_days": part.records.first_days() if name in HISTORY else np.full(size, NO_DAY, np.int32),
    }
    if name in SAMPLED_INPUTS:
        by_item["lots"], by_item["first_sales"] = draw_lots(part.items), first_positive_days(part.records)
    columns = {
        "run_id": np.full(len(starts), run_id),
        "product_id": part.items["product_id"].iloc[starts],
        "input": pa.repeat(name, len(starts)),
        "first_store": part.items["store_id"].iloc[starts],
        "records": _compressed(part.records, bounds.tolist()),
    }
    arrays = {column: pa.LargeListArray.from_arrays(bounds, each) for column, each in by_item.items()}
    copy_in(connection, "staged_records", columns | arrays)


def read_records(
    connection: Connection, statement: str, parameters: dict[str, Any], only: Collection[tuple[str, str]] | None = None
) -> dict[str, Part]:
    """What the named query's rows hold, by input. The sales are always among them.

    With `only`, a set of (store_id, product_id), the rows' other items are left out.
    """
    rows = connection.execute(query(statement), parameters).all()
    names = {"sales", *(row.input for row in rows)}
    return {name: _part([row for row in rows if row.input == name], only) for name in names}


def _part(rows: Sequence[Row[Any]], only: Collection[tuple[str, str]] | None) -> Part:
    items = [item for row in rows for item in zip(row.store_ids, repeat(row.product_id))]
    lists = _decompressed([row.records for row in rows])["records"].combine_chunks()
    if only is not None:
        lists = lists.filter(pa.array([item in only for item in items], pa.bool_()))
        items = [item for item in items if item in only]
    arrays = lists.offsets, *lists.values.flatten()
    records = Records(*(array.to_numpy(zero_copy_only=False, writable=True) for array in arrays))
    return Part(pd.DataFrame(items, columns=["store_id", "product_id"], dtype="str"), records)


def _compressed(records: Records, bounds: Sequence[int]) -> list[bytes]:
    """A message for the items between each two bounds. The schema is left out, since it is always the same."""
    entries = pa.StructArray.from_arrays([records.days, records.quantities], type=_RECORD)
    items = pa.record_batch([pa.LargeListArray.from_arrays(records.offsets, entries)], _SCHEMA)
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with pa.ipc.new_stream(sink, _SCHEMA, options=options) as writer:
        for first, end in pairwise(bounds):
            writer.write_batch(items[first:end])
    _schema, *messages = pa.ipc.MessageReader.open_stream(sink.getvalue())
    return [message.serialize().to_pybytes() for message in messages]


def _decompressed(messages: Sequence[bytes]) -> pa.Table:
    stream = b"".join([_SCHEMA.serialize(), *messages])
    return pa.ipc.open_stream(stream, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()
