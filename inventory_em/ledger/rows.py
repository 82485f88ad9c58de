"""The records of a batch of items, from every input."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs.records import ENTERED_COUNTS, INPUTS, Part, Records


@dataclass(frozen=True)
class Rows:
    items: pd.DataFrame
    """`store_id` and `product_id`, sorted by product and then store."""
    records: dict[str, Records]
    """For each of INPUTS and for ENTERED_COUNTS, in the order of `items`."""
    products: pd.DataFrame
    """At least the rows of these items' products, with the columns of `products.DTYPES`."""

    @classmethod
    def gather(cls, parts: Mapping[str, Part], products: pd.DataFrame) -> Self:
        """Every item that any input knows. `parts` may leave out inputs, but not all."""
        keys = pd.concat([part.items for part in parts.values()], ignore_index=True)
        store_codes, store_ids = pd.factorize(keys["store_id"], sort=True)
        product_codes, _ = pd.factorize(keys["product_id"], sort=True)
        _, first, item_of_key = np.unique(
            product_codes * len(store_ids) + store_codes, return_index=True, return_inverse=True
        )
        records = dict.fromkeys((*INPUTS, ENTERED_COUNTS), Records.none(len(first)))
        for name, part in parts.items():
            own, item_of_key = np.split(item_of_key, [len(part.items)])
            position = np.full(len(first), -1)
            position[own] = np.arange(len(own))
            records[name] = part.records.take(position)
        return cls(keys.iloc[first].reset_index(drop=True), records, products)

    def take(self, items: NDArray[np.integer]) -> Self:
        """These items, which must ascend."""
        taken = self.items.iloc[items].reset_index(drop=True)
        records = {name: records.take(items) for name, records in self.records.items()}
        return type(self)(taken, records, self.products[self.products["product_id"].isin(taken["product_id"])])

    def up_to(self, last_day: int) -> Self:
        """Without later records, and without the items that have no others."""
        records = {name: records.where(records.days <= last_day) for name, records in self.records.items()}
        exists = np.any([np.diff(each.offsets) for each in records.values()], axis=0)
        rows = type(self)(self.items, records, self.products)
        return rows if exists.all() else rows.take(np.flatnonzero(exists))
