"""Brings a table's rows into one shape: the wanted lines only, each with its own store, day, place and quantity."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from inventory_em.inputs.files.cells import Cells, tidy
from inventory_em.inputs.files.headers import Header, Selection, cell_name
from inventory_em.inputs.files.options import ReadOptions
from inventory_em.inputs.files.systems import supplemented
from inventory_em.inputs.files.table import CHUNK_ROWS, Chunk, Table
from inventory_em.inputs.files.wide import NOTHING_THERE, WideColumns
from inventory_em.inputs.limits import DEFAULT_STORE
from inventory_em.inputs.moments import distinct

_SIDES = ("from_store", "to_store")
SIGN = "sign#"
"""The key in a chunk of what the quantities are to be multiplied by, once a transfer's line has become two."""


def reshaped(table: Table, options: ReadOptions) -> Table:
    header, ids = table.header, Cells(table, options)

    def chunks() -> Iterator[Chunk]:
        above: dict[str, str] = {}
        for chunk in table.chunks():
            if header.fill_down and len(chunk.lines):
                chunk = _filled_down(chunk, header, above)
            for selection in header.selections:
                chunk = _selected(chunk, selection)
            for column, at in header.supplements.items():
                texts = map(
                    partial(supplemented, column), _texts(chunk.cells[column]), _texts(chunk.cells[cell_name(at)])
                )
                chunk = chunk._replace(cells=chunk.cells | {column: pa.array(texts, pa.string())})
            if len(header.matches.get("place", ())) > 1:
                chunk = _with_one_place(chunk, header.matches["place"])
            for part in _unpivoted(chunk, header.wide) if header.wide else [chunk]:
                is_transfer = any(side in part.cells for side in _SIDES)
                yield _with_both_stores(part, ids, options.store or DEFAULT_STORE) if is_transfer else part

    return replace(table, chunks=chunks)


def _texts(cells: pa.Array) -> np.ndarray:
    codes, texts = distinct(cells)
    return np.array(list(map(tidy, texts)), object)[codes]


def _filled_down(chunk: Chunk, header: Header, above: dict[str, str]) -> Chunk:
    """Copies what only an order's first line has to its other lines. `above` keeps the last row for the next chunk."""
    assert header.fill_down
    key, cells = cell_name(header.fill_down.key), dict(chunk.cells)
    shared = [name for name, at in header.wanted.items() if at in header.fill_down.shared]
    rows = pd.DataFrame({name: np.append([above.get(name, "")], _texts(cells[name])) for name in (key, *shared)})
    keyed = rows[rows[key] != ""]  # An empty row ends no group, and stays empty.
    groups = (keyed[key] != keyed[key].shift()).cumsum()
    keyed = keyed.mask(keyed == "").groupby(groups).ffill().fillna("")
    rows.loc[keyed.index] = keyed
    if len(keyed):
        above |= {str(name): text for name, text in keyed.iloc[-1].items()}
    cells |= {name: pa.array(rows[name].tolist()[1:], pa.string()) for name in shared}
    for name in header.fill_down.guarded & cells.keys():
        cells[name] = pc.replace_substring_regex(cells[name].cast(pa.string()), r"^\s*'(\d)", r"\1")
    return chunk._replace(cells=cells)


def _selected(chunk: Chunk, selection: Selection) -> Chunk:
    codes, texts = distinct(chunk.cells[cell_name(selection.position)])
    wanted = np.array([selection.allows(tidy(text)) for text in texts], np.bool_)
    keep = wanted[codes]
    return chunk._replace(
        cells={name: cells.filter(keep) for name, cells in chunk.cells.items()},
        lines=chunk.lines[keep],
        unwanted=(*chunk.unwanted, (selection, chunk.lines[~keep], np.array(texts, object)[~wanted].tolist())),
    )


def _with_one_place(chunk: Chunk, positions: list[int]) -> Chunk:
    """Joins several columns of places, such as a bin and a lot, into one: "4 / x"."""
    parts = zip(*(_texts(chunk.cells[cell_name(at)]) for at in positions), strict=True)
    places = pa.array([" / ".join(names) if any(names) else "" for names in parts], pa.string())
    return chunk._replace(cells=chunk.cells | {"place": places})


def _with_both_stores(chunk: Chunk, ids: Cells, default_store: str) -> Chunk:
    """A line for the store that sends and one for the store that receives. A line that names neither stays as it is.

    If the table has a column for only one of the two, the other is the line's own store.
    """
    size = len(chunk.lines)
    own = np.array(ids.texts(chunk, "store_id"), object)
    named = {side: np.array(ids.texts(chunk, side), object) for side in _SIDES if side in chunk.cells}
    for stores in named.values():
        stores[pd.Index(stores).str.lower().isin(NOTHING_THERE)] = ""
    is_transfer = np.logical_or.reduce([stores != "" for stores in named.values()])
    otherwise = own if "store_id" in chunk.cells else np.full(size, default_store, object)
    sides = np.column_stack([named.get(side, otherwise) for side in _SIDES])
    sides[~is_transfer, 1] = own[~is_transfer]
    has_line = np.where(is_transfer[:, None], (sides != "") | [side not in named for side in _SIDES], [False, True])
    rows, side = np.nonzero(has_line)
    cells = {name: cells.take(rows) for name, cells in chunk.cells.items()}
    cells |= {"store_id": pa.array(sides[rows, side], pa.string()), SIGN: pa.array(2.0 * side - 1)}
    return chunk._replace(cells=cells, lines=chunk.lines[rows])


def _unpivoted(chunk: Chunk, wide: WideColumns) -> Iterator[Chunk]:
    """One line for each filled cell of a table that has a column for each day or store."""
    columns = [chunk.cells[cell_name(at, "units")] for at in wide.labels]
    if len({column.type for column in columns}) > 1:
        columns = [column.cast(pa.string()) for column in columns]
    others = {name: cells for name, cells in chunk.cells.items() if not name.startswith("units#")}
    labels, step = pa.array(list(wide.labels.values()), pa.string()), max(CHUNK_ROWS // len(columns), 1)
    for start in range(0, max(len(chunk.lines), 1), step):
        units = pa.concat_arrays([column[start : start + step] for column in columns])
        codes, texts = distinct(units)
        filled = np.array([tidy(text).lower() not in NOTHING_THERE - {"n/a"} for text in texts], np.bool_)[codes]
        size = len(units) // len(columns)
        rows, across = np.nonzero(filled.reshape(len(columns), size).T)
        cells = {name: cells.take(start + rows) for name, cells in others.items()}
        cells |= {"units": units.take(across * size + rows), wide.column: labels.take(across)}
        lines = chunk.lines[start + rows]
        yield chunk._replace(cells=cells, lines=lines) if start == 0 else Chunk(cells, lines, chunk.done)
