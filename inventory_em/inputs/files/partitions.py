"""A folder of Parquet files, as Spark and DuckDB write it: store_id=007/day=2025-03-05/part-0.parquet."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from inventory_em.errors import InputError
from inventory_em.inputs.files.columnar import PARQUET_ERRORS, typed_table
from inventory_em.inputs.files.file import File
from inventory_em.inputs.files.options import Input, ReadOptions
from inventory_em.inputs.files.table import CHUNK_ROWS, Table

_DATE_PARTS = ("year", "month", "day")


def read_folder(folder: File, input: Input, options: ReadOptions) -> Table:
    """One table, so that the lines of its files add up. What the folders' names hold is text, and 007 stays 007."""
    assert isinstance(folder.content, Path)
    root = base = folder.content.absolute()
    while "=" in base.name:  # One partition alone still has its value.
        base = base.parent
    paths = _data_files(folder.name, root)
    names = [part for path in paths for part in path.parent.relative_to(base).parts]
    keys = pa.schema((key, pa.string()) for key in dict.fromkeys(name.split("=")[0] for name in names if "=" in name))
    files = [str(Path(folder.name, path.relative_to(root))) for path in paths]
    schemas, sizes = zip(*map(_footer, paths, files), strict=True)
    try:
        # A later file may have a further column, or fractions where an earlier one has whole numbers.
        own = [pa.schema(_decoded(field) for field in schema if field.name not in keys.names) for schema in schemas]
        schema = pa.unify_schemas([*own, keys], promote_options="permissive")
        partitioning = ds.partitioning(keys, flavor="hive")
        dataset = ds.dataset(list(map(str, paths)), schema, partitioning=partitioning, partition_base_dir=str(base))
    except pa.ArrowException as error:
        raise InputError(f"{folder.name}: its files do not make one table. {error}. Load them one by one.") from None

    columns = {name: ds.field(name) for name in schema.names}
    if set(_DATE_PARTS) <= set(keys.names):
        columns["day"] = pc.binary_join_element_wise(*(columns.pop(part) for part in _DATE_PARTS), "-")

    def batches(wanted: list[str]) -> Iterator[pa.Table]:
        """Small files are joined, since each chunk has a cost of its own."""
        pending, rows = [], 0
        chosen = {name: columns[name] for name in wanted}
        for batch in dataset.to_batches(chosen, batch_size=CHUNK_ROWS, batch_readahead=1, fragment_readahead=1):
            pending.append(batch)
            if (rows := rows + len(batch)) >= CHUNK_ROWS:
                yield pa.Table.from_batches(pending)
                pending, rows = [], 0
        if rows:
            yield pa.Table.from_batches(pending)

    starts = [0, *accumulate(sizes)]

    def locate(row: int) -> str:
        number = bisect_left(starts, row) - 1
        return f"{files[number]}, row {row - starts[number]}"

    table = typed_table(folder, starts[-1], lambda rows: dataset.head(rows, columns), batches, input, options)
    if unnamed := next((name for name in names if "=" not in name), None):
        table.notes.append(f"did not use folder names such as {unnamed!r}, which are not written as column=value.")
    return replace(table, locate=locate)


def _data_files(name: str, root: Path) -> list[Path]:
    """Writers keep their own marks and unfinished work under names that begin with _ or a dot."""
    if (root / "_delta_log").exists():
        raise InputError(f"{name} is a Delta table, whose files hold deleted rows too. Export it as plain Parquet.")
    paths = sorted(path for path in root.rglob("*") if path.is_file())
    paths = [path for path in paths if not any(part.startswith(("_", ".")) for part in path.relative_to(root).parts)]
    if not paths:
        raise InputError(f"{name} is a folder without Parquet files.")
    return paths


def _footer(path: Path, name: str) -> tuple[pa.Schema, int]:
    """The file's columns and its number of rows."""
    try:
        file = ds.dataset(path)
        return file.schema, file.count_rows()
    except PARQUET_ERRORS:
        advice = "A folder may hold only Parquet files; name any others one by one."
        raise InputError(f"{name} is not Parquet, or is damaged. {advice}") from None


def _decoded(field: pa.Field) -> pa.Field:
    return pa.field(field.name, field.type.value_type if pa.types.is_dictionary(field.type) else field.type)
