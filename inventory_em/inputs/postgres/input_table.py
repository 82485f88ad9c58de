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
from inventory_em.inputs.files.replacing import ROW, are_replaced
from inventory_em.inputs.records import FIGURES, MOVEMENTS, OPEN_ORDERS

_STORED_COLUMNS = {"store": pa.string(), "product": pa.string(), "day": pa.int32(), "units": pa.float64()}
_STORED_COLUMNS |= {"seconds": pa.float32(), "place": pa.string(), "overnight": pa.bool_(), "address": pa.string()}
_ROWS_AT_ONCE = 200_000


class InputTable:
    def __init__(self, connection: Connection, lines: ItemDays) -> None:
        self.connection, self.input, self.lines = connection, lines.input, lines
        self.stores, self.products = (pa.array(list(ids), pa.string()) for ids in (lines.stores, lines.products))
        first, last = lines.lines_by_day().index[[0, -1]].tolist()
        # Asked once, so that a first load does not search through what it has just inserted.
        self.stored_days = np.array(self._execute("stored_days", first=first, last=last).scalars().all())
        self.shared = 0
        """Item-days on which rows of an earlier load stayed beside those of this one."""

    def replace(self, group: Group) -> tuple[int, int, int]:
        """Returns how many of the group's item-days are new, replaced and unchanged."""
        positions, item_days = pd.factorize(group.keys)
        stored, addresses = self._stored_rows(group.keys)
        if not len(stored):
            self._insert(group.rows)
            return len(item_days), 0, 0

        # A line that is set aside is no correction: by itself, it replaces only others that were set aside.
        stored_positions = pd.Index(item_days).get_indexer(pd.Index(stored["key"]))
        covered = are_replaced(self.input, stored, group.covering)
        covered |= (stored_positions >= 0) & ~are_plausible(self.input, stored["key"], stored["units"])
        self.shared += len(np.intersect1d(stored["key"][~covered & (stored_positions >= 0)], group.covering["key"]))
        stored_positions, stored = stored_positions[covered], stored[covered]
        is_new = np.bincount(stored_positions, minlength=len(item_days)) == 0
        differs = is_new | (
            _digests(positions, group.rows, len(item_days)) != _digests(stored_positions, stored, len(item_days))
        )

        outdated = addresses.filter(covered).filter(differs[stored_positions])
        for start in range(0, len(outdated), _ROWS_AT_ONCE):
            self._execute("delete_rows", rows='{"' + '","'.join(outdated[start:][:_ROWS_AT_ONCE].to_pylist()) + '"}')
        self._insert(group.rows[differs[positions]])
        return int(is_new.sum()), int((differs & ~is_new).sum()), int((~differs).sum())

    def keep_only(self, keys: np.ndarray) -> int:
        """Delete every other item-day of these item-days' stores. Returns how many rows went."""
        ids = {name: texts.to_pylist() for name, texts in self._ids(keys).items()}
        return self._execute("keep_only", **ids, day=days_of(keys).tolist()).rowcount

    def unknown_items(self, group: Group) -> list[tuple[str, str]]:
        """The group's items that the current run does not have."""
        ids = self._ids(group.keys[~pd.Index(items_of(group.keys)).duplicated()])
        parameters = {"stores": ids["store_id"].to_pylist(), "products": ids["product_id"].to_pylist()}
        return [
            (store, product) for store, product in self.connection.execute(query("loading.unknown_items"), parameters)
        ]

    def analyze(self) -> None:
        self._execute("analyze")

    def _stored_rows(self, keys: np.ndarray) -> tuple[np.ndarray, pa.ChunkedArray]:
        """The rows that may belong to these item-days, and their physical addresses."""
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
            return np.empty(0, ROW), pa.chunked_array([], pa.string())
        rows = pyarrow.csv.read_csv(
            pa.py_buffer(found.getvalue()),
            pyarrow.csv.ReadOptions(column_names=list(_STORED_COLUMNS)),
            pyarrow.csv.ParseOptions(newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=_STORED_COLUMNS),
        )
        stores, products = pc.index_in(rows["store"], self.stores), pc.index_in(rows["product"], self.products)
        stored = np.zeros(len(rows), ROW)
        stored["key"] = make_keys(stores.to_numpy(), products.to_numpy(), rows["day"].to_numpy())
        for field in ("units", "seconds", "overnight"):
            stored[field] = rows[field].to_numpy()
        if self.input in FIGURES:
            stored["place"] = self.lines.number_places(pd.Categorical(rows["place"].to_pandas()))
        return stored, rows["address"]

    def _insert(self, rows: np.ndarray) -> None:
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = rows[start : start + _ROWS_AT_ONCE]
            days = pa.array(days_of(part["key"]).astype(np.int32), pa.date32())
            columns = self._ids(part["key"]) | {"day": days, "units": np.ascontiguousarray(part["units"])}
            if part["seconds"].any():
                columns["time_of_day"] = pa.array(part["seconds"].astype(np.int64) * 10**6, mask=part["seconds"] == 0)
            if part["place"].any():
                columns["place"] = pa.array(self.lines.places, pa.string()).take(part["place"].copy())
            if part["overnight"].any():
                columns["overnight"] = pa.array(part["overnight"].copy(), mask=~part["overnight"])
            copy_in(self.connection, self.input, columns)

    def _ids(self, keys: np.ndarray) -> dict[str, pa.Array]:
        return {"store_id": self.stores.take(stores_of(keys)), "product_id": self.products.take(products_of(keys))}

    def _execute(self, name: str, **parameters: object) -> Any:
        return self.connection.exec_driver_sql(self._statement(name), parameters)

    def _statement(self, name: str) -> str:
        return query_text(f"loading.{name}").format(
            table=self.input,
            time_of_day="NULL::time" if self.input == OPEN_ORDERS else "time_of_day",
            place="place" if self.input in FIGURES else "NULL",
            overnight="overnight" if self.input in MOVEMENTS else "NULL",
        )


def _digests(positions: np.ndarray, rows: np.ndarray, size: int) -> np.ndarray:
    """For each item-day, 64 bits that stand for its rows, in any order."""
    units = pd.util.hash_array(np.where(np.isnan(rows["units"]), np.nan, rows["units"]))
    others = rows["place"].astype(np.uint64) << 32 | rows["seconds"].astype(np.uint64) << 1 | rows["overnight"]
    digests = np.zeros(size, np.uint64)
    np.add.at(digests, positions, pd.util.hash_array(units + others) + np.uint64(1))
    return digests
