"""Parquet files and DataFrames, whose columns have types already."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa

from inventory_em.errors import InputError
from inventory_em.inputs.files.file import File, too_large
from inventory_em.inputs.files.headers import HEAD_ROWS, Header, check_header, find_header
from inventory_em.inputs.files.names import OPTIONAL
from inventory_em.inputs.files.options import Input, ReadOptions
from inventory_em.inputs.files.table import CHUNK_ROWS, Chunk, Table
from inventory_em.inputs.moments import distinct

PARQUET_ERRORS = (pa.ArrowException, OSError, UnicodeDecodeError)
_KEPT_AS_THEY_ARE = (pa.types.is_integer, pa.types.is_float64, pa.types.is_date, pa.types.is_timestamp)
_BYTES_PER_ROW = 20
"""Parquet packs a repeated row into nothing, so its size is also judged as if it were CSV."""


def read_parquet(file: File, input: Input, options: ReadOptions) -> Table:
    import pyarrow.parquet as pq

    def head(rows: int) -> pa.Table | pa.RecordBatch:
        with file.open() as stream:
            parquet = pq.ParquetFile(stream)
            return next(parquet.iter_batches(rows), parquet.schema_arrow.empty_table())

    def batches(columns: list[str]) -> Iterator[pa.RecordBatch]:
        with file.open() as stream:
            yield from pq.ParquetFile(stream).iter_batches(CHUNK_ROWS, columns=columns)

    with _naming_damage(file), file.open() as stream:
        rows = pq.read_metadata(stream).num_rows
    return typed_table(file, rows, head, batches, input, options)


def typed_table(
    file: File,
    rows: int,
    head: Callable[[int], pa.Table | pa.RecordBatch],
    batches: Callable[[list[str]], Iterator[pa.Table | pa.RecordBatch]],
    input: Input,
    options: ReadOptions,
) -> Table:
    """`head` gives some first rows with all their columns, and `batches` all rows with the named ones."""
    if rows * _BYTES_PER_ROW > options.largest_bytes:
        raise too_large(file, options.largest_bytes)
    with _naming_damage(file):
        first = head(HEAD_ROWS)
    header = _header(first.schema.names, first.columns, file.name, input, options)
    used = {column: first.schema.names[position] for column, position in header.wanted.items()}

    def chunks() -> Iterator[Chunk]:
        done = 0
        with _naming_damage(file):
            for batch in batches(list(dict.fromkeys(used.values()))):
                cells = {column: _cells(batch[name], column, f"{file.name}: {name}") for column, name in used.items()}
                yield Chunk(cells, np.arange(done, done + len(batch)) + 1, (done := done + len(batch)) / rows)

    return Table(file.name, header, chunks, usual_decimal="point", typed_by_people=False)


@contextmanager
def _naming_damage(file: File) -> Iterator[None]:
    try:
        yield
    except PARQUET_ERRORS as error:
        raise InputError(f"{file.name} is damaged or cut short: {error}") from None


def read_frame(frame: pd.DataFrame, input: Input, options: ReadOptions) -> Table:
    first = [_array(column) for _, column in frame.head(HEAD_ROWS).items()]
    header = _header([str(name) for name in frame.columns], first, input, input, options)

    def chunks() -> Iterator[Chunk]:
        for start in range(0, len(frame), CHUNK_ROWS):
            part = frame.iloc[start : start + CHUNK_ROWS]
            cells = {name: _cells(_array(part.iloc[:, at]), name, name) for name, at in header.wanted.items()}
            yield Chunk(cells, np.arange(start, start + len(part)) + 1, (start + len(part)) / len(frame))

    return Table(input, header, chunks, usual_decimal="point", typed_by_people=False)


def _header(names: list[str], first: list[pa.Array], place: str, input: Input, options: ReadOptions) -> Header:
    columns = [_cells(cells, "#", place) for cells in first]
    texts = [[values[code] for code in codes] for codes, values in map(distinct, columns)]
    header = find_header([names, *zip(*texts, strict=True)], input, options, is_first_row=True)
    check_header(header, place, input, options)
    return header


def _array(column: pd.Series) -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # It mixes types.
        return pa.array(column.astype("str"), from_pandas=True)


def _cells(cells: pa.Array | pa.ChunkedArray, column: str, place: str) -> pa.Array:
    """A column that we can do without is blank if it holds lists or the like."""
    try:
        return _flat(cells, place)
    except InputError:
        if column.startswith("#") or column in OPTIONAL:
            return pa.nulls(len(cells), pa.string())
        raise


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
