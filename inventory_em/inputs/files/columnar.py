"""Parquet files and DataFrames, whose columns have types already."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from inventory_em.errors import InputError
from inventory_em.inputs.files.file import File, too_large
from inventory_em.inputs.files.headers import Header, check_header, find_header
from inventory_em.inputs.files.options import Input, ReadOptions
from inventory_em.inputs.files.table import CHUNK_ROWS, Chunk, Table

_KEPT_AS_THEY_ARE = (pa.types.is_integer, pa.types.is_float64, pa.types.is_date, pa.types.is_timestamp)
_BYTES_PER_ROW = 20
"""Parquet packs a repeated row into nothing, so its size is also judged as if it were CSV."""


def read_parquet(file: File, input: Input, options: ReadOptions) -> Table:
    import pyarrow.parquet as pq

    def damaged(error: Exception) -> InputError:
        return InputError(f"{file.name} is damaged or cut short: {error}")

    try:
        with file.open() as stream:
            parquet = pq.ParquetFile(stream)
            names, rows = parquet.schema_arrow.names, parquet.metadata.num_rows
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise damaged(error) from None
    if rows * _BYTES_PER_ROW > options.largest_bytes:
        raise too_large(file, options.largest_bytes)
    header = _header(names, file.name, input, options)
    used = {column: names[position] for column, position in header.positions.items()}

    def chunks() -> Iterator[Chunk]:
        done = 0
        try:
            with file.open() as stream:
                for batch in pq.ParquetFile(stream).iter_batches(CHUNK_ROWS, columns=list(used.values())):
                    cells = {column: _flat(batch[name], f"{file.name}: {name}") for column, name in used.items()}
                    yield Chunk(cells, np.arange(done, done + len(batch)) + 1, (done := done + len(batch)) / rows)
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            raise damaged(error) from None

    return Table(file.name, header, chunks, usual_decimal="point", typed_by_people=False)


def read_frame(frame: pd.DataFrame, input: Input, options: ReadOptions) -> Table:
    header = _header([str(name) for name in frame.columns], input, input, options)

    def chunks() -> Iterator[Chunk]:
        for start in range(0, len(frame), CHUNK_ROWS):
            part = frame.iloc[start : start + CHUNK_ROWS]
            cells = {column: _flat(_array(part.iloc[:, at]), column) for column, at in header.positions.items()}
            yield Chunk(cells, np.arange(start, start + len(part)) + 1, (start + len(part)) / len(frame))

    return Table(input, header, chunks, usual_decimal="point", typed_by_people=False)


def _header(names: list[str], place: str, input: Input, options: ReadOptions) -> Header:
    header = find_header([names], input, options)
    check_header(header, place, input, options)
    return header


def _array(column: pd.Series) -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # It mixes types.
        return pa.array(column.astype("str"), from_pandas=True)


def _flat(cells: pa.Array | pa.ChunkedArray, place: str) -> pa.Array:
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if isinstance(cells.type, pa.UuidType):
        return pa.array([uuid and str(uuid) for uuid in cells.to_pylist()], pa.string())
    if pa.types.is_float32(cells.type) or pa.types.is_decimal(cells.type):
        as_text = cells.cast(pa.string())  # Through text, so that 0.3 stays 0.3 and a long id keeps its digits.
        return as_text if getattr(cells.type, "scale", None) == 0 else as_text.cast(pa.float64())
    if any(is_kind(cells.type) for is_kind in _KEPT_AS_THEY_ARE):
        return cells
    try:
        return cells.cast(pa.string())
    except pa.ArrowException:
        raise InputError(f"{place} holds {cells.type}, not text, numbers or dates.") from None
