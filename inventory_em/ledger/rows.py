"""The records of a batch of items, from every input."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs import products, promotions
from inventory_em.inputs.records import ENTERED_COUNTS, GAP_INPUTS, INPUTS, OPEN_ORDERS, Part, Records
from inventory_em.ledger.gap_sources import FOUND
from inventory_em.ledger.hours import LAST_TIMES
from inventory_em.ledger.partial_counts import BY_PLACE
from inventory_em.ledger.postings import KNOWN_POSTINGS, LABELLED
from inventory_em.ledger.timed_counts import AFTER_COUNTS

HISTORY = (*INPUTS, ENTERED_COUNTS)
"""The records that make an item exist."""
SIGNS = (*GAP_INPUTS, FOUND, *LAST_TIMES.values())
"""The records that hint at an empty or a stocked shelf, and move no stock."""
TABLES = {"products": products.DTYPES, "promotions": promotions.DTYPES}
"""The inputs that are about products, with their columns."""


@cache
def no_rows(name: str) -> pd.DataFrame:
    return pd.DataFrame({column: pd.Series(dtype=dtype) for column, dtype in TABLES[name].items()})


def align(parts: Sequence[Part]) -> tuple[pd.DataFrame, list[Records]]:
    """The items that any part has, sorted by product and then store, and each part's records for all of them."""
    keys = pd.concat([part.items for part in parts], ignore_index=True)
    store_codes, store_ids = pd.factorize(keys["store_id"], sort=True)
    product_codes, _ = pd.factorize(keys["product_id"], sort=True)
    _, first, item_of_key = np.unique(
        product_codes * len(store_ids) + store_codes, return_index=True, return_inverse=True
    )
    records = []
    for part in parts:
        own, item_of_key = np.split(item_of_key, [len(part.items)])
        position = np.full(len(first), -1)
        position[own] = np.arange(len(own))
        records.append(part.records.take(position))
    return keys.iloc[first].reset_index(drop=True), records


@dataclass(frozen=True)
class Rows:
    items: pd.DataFrame
    """`store_id` and `product_id`, sorted by product and then store."""
    records: dict[str, Records]
    """For at least the names that `gather` lists, in the order of `items`."""
    tables: dict[str, pd.DataFrame]
    """For each of TABLES, at least the rows of these items' products."""

    @classmethod
    def gather(cls, pieces: Mapping[str, Part | pd.DataFrame]) -> Self:
        """Every item that any input knows. `pieces` may leave out inputs, but must have some records."""
        parts = {name: piece for name, piece in pieces.items() if isinstance(piece, Part)}
        tables = {name: piece for name, piece in pieces.items() if isinstance(piece, pd.DataFrame)}
        items, aligned = align(list(parts.values()))
        names = (*HISTORY, OPEN_ORDERS, *AFTER_COUNTS, *LABELLED, *KNOWN_POSTINGS, *SIGNS, *BY_PLACE.values())
        records = dict.fromkeys(names, Records.none(len(items))) | dict(zip(parts, aligned, strict=True))
        return cls(items, records, {name: no_rows(name) for name in TABLES} | tables)

    def take(self, items: NDArray[np.integer]) -> Self:
        """These items, which must ascend."""
        taken = self.items.iloc[items].reset_index(drop=True)
        records = {name: records.take(items) for name, records in self.records.items()}
        tables = {name: rows[rows["product_id"].isin(taken["product_id"])] for name, rows in self.tables.items()}
        return type(self)(taken, records, tables)

    def up_to(self, last_day: int) -> Self:
        """Without later records other than open orders, and without the items that have no history by then."""
        records = {
            name: records if name == OPEN_ORDERS else records.where(records.days <= last_day)
            for name, records in self.records.items()
        }
        exists = np.any([np.diff(records[name].offsets) for name in HISTORY], axis=0)
        rows = type(self)(self.items, records, self.tables)
        return rows if exists.all() else rows.take(np.flatnonzero(exists))
