"""Replaces item-days in one of the input tables, and leaves alone those that are stored as they are already."""

import io
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from sqlalchemy import Connection

from inventory_em.database.bulk import copy_in
from inventory_em.database.queries import query, query_text
from inventory_em.inputs.days import day_of
from inventory_em.inputs.files.item_days import (
    Group,
    ItemDays,
    are_plausible,
    days_of,
    items_of,
    make_keys,
    products_of,
    stores_of,
)

_STORED_COLUMNS = {"store": pa.string(), "product": pa.string(), "day": pa.int32(), "units": pa.float64()}
_ROWS_AT_ONCE = 200_000


class InputTable:
    def __init__(self, connection: Connection, lines: ItemDays) -> None:
        self.connection, self.input = connection, lines.input
        self.stores, self.products = (pa.array(list(ids), pa.string()) for ids in (lines.stores, lines.products))
        first, last = lines.lines_by_day().index[[0, -1]].tolist()
        # Asked once, so that a first load does not search through what it has just inserted.
        self.stored_days = np.array(self._execute("stored_days", first=first, last=last).scalars().all())

    def replace(self, group: Group) -> tuple[int, int, int]:
        """Returns how many of the group's item-days are new, replaced and unchanged."""
        positions, item_days = pd.factorize(group.keys)
        stored_keys, stored_units, addresses = self._stored_rows(group.keys)
        if not len(stored_keys):
            self._insert(group.keys, group.units)
            return len(item_days), 0, 0

        # A line that is set aside is no correction: by itself, it replaces only others that were set aside.
        stored_positions = pd.Index(item_days).get_indexer(pd.Index(stored_keys))
        has_plausible = np.bincount(positions, group.plausible) > 0
        covered = (stored_positions >= 0) & (
            has_plausible[stored_positions] | ~are_plausible(self.input, stored_keys, stored_units)
        )
        stored_positions, stored_units = stored_positions[covered], stored_units[covered]
        is_new = np.bincount(stored_positions, minlength=len(item_days)) == 0
        differs = is_new | (
            _digests(positions, group.units, len(item_days)) != _digests(stored_positions, stored_units, len(item_days))
        )

        outdated = addresses.filter(covered).filter(differs[stored_positions])
        for start in range(0, len(outdated), _ROWS_AT_ONCE):
            self._execute("delete_rows", rows='{"' + '","'.join(outdated[start:][:_ROWS_AT_ONCE].to_pylist()) + '"}')
        self._insert(group.keys[differs[positions]], group.units[differs[positions]])
        return int(is_new.sum()), int((differs & ~is_new).sum()), int((~differs).sum())

    def unknown_items(self, group: Group) -> list[tuple[str, str]]:
        """The group's items that the current run does not have."""
        ids = self._ids(group.keys[~pd.Index(items_of(group.keys)).duplicated()])
        parameters = {"stores": ids["store_id"].to_pylist(), "products": ids["product_id"].to_pylist()}
        return [
            (store, product) for store, product in self.connection.execute(query("loading.unknown_items"), parameters)
        ]

    def analyze(self) -> None:
        self._execute("analyze")

    def _stored_rows(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, pa.ChunkedArray]:
        """The key, units and physical address of the rows that may belong to these item-days."""
        days = [day_of(day) for day in np.intersect1d(pd.unique(days_of(keys)), self.stored_days)]
        found = io.BytesIO()
        if days:
            parameters = {
                "stores": self.stores.take(pd.unique(stores_of(keys))).to_pylist(),
                "products": self.products.take(pd.unique(products_of(keys))).to_pylist(),
            }
            parameters |= {"first": days[0], "last": days[-1], "days": days}
            with self.connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
                cursor.copy_expert(cursor.mogrify(self._statement("stored_rows"), parameters), found)
        if not found.tell():
            return np.empty(0, np.int64), np.empty(0), pa.chunked_array([], pa.string())
        rows = pyarrow.csv.read_csv(
            pa.py_buffer(found.getvalue()),
            pyarrow.csv.ReadOptions(column_names=[*_STORED_COLUMNS, "address"]),
            pyarrow.csv.ParseOptions(newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=_STORED_COLUMNS),
        )
        stores, products = pc.index_in(rows["store"], self.stores), pc.index_in(rows["product"], self.products)
        stored_keys = make_keys(stores.to_numpy(), products.to_numpy(), rows["day"].to_numpy())
        return stored_keys, rows["units"].to_numpy(), rows["address"]

    def _insert(self, keys: np.ndarray, units: np.ndarray) -> None:
        for start in range(0, len(keys), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            days = pa.array(days_of(keys[part]).astype(np.int32), pa.date32())
            copy_in(self.connection, self.input, self._ids(keys[part]) | {"day": days, "units": units[part]})

    def _ids(self, keys: np.ndarray) -> dict[str, pa.Array]:
        return {"store_id": self.stores.take(stores_of(keys)), "product_id": self.products.take(products_of(keys))}

    def _execute(self, name: str, **parameters: object) -> Any:
        return self.connection.exec_driver_sql(self._statement(name), parameters)

    def _statement(self, name: str) -> str:
        return query_text(f"loading.{name}").format(table=self.input)


def _digests(positions: np.ndarray, units: np.ndarray, size: int) -> np.ndarray:
    """For each item-day, 64 bits that stand for the quantities on its rows, in any order."""
    digests = np.zeros(size, np.uint64)
    np.add.at(digests, positions, pd.util.hash_array(np.where(np.isnan(units), np.nan, units)) + np.uint64(1))
    return digests
