"""A batch of items after cleaning: what the model and the decisions work from."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.model.histories import Histories


@dataclass(frozen=True)
class Ledger:
    items: pd.DataFrame
    """One row per item, sorted by product and then store, in the order of `histories`.

    `store_id`, `product_id`; `status` ("ok", or why the item has no full estimate); `estimable` (its history
    may be given to the model); `scale` (model units in one of the user's: 1, or more for weighed goods);
    `has_book` (the book is the figure of the store's system, which a count would not move);
    and, in the user's units and missing where not given, `name`, `category`, `price`, `reorder_point`,
    `pack_size`, `lead_days`; `active` (true unless the user says otherwise).
    """
    histories: Histories
    start: date
    """The day of the histories' first column."""
    as_of: date
    """The day of their last."""
    issues: pd.DataFrame
    """What was assumed or set aside: `store_id`, `product_id`, `day` (each may be missing), `kind`, `detail`."""
    corrections: NDArray[np.bool_]
    """(items, days) true where a count in `histories` is a correction of the store's book that nobody saw counted."""

    def take(self, rows: NDArray[np.integer] | NDArray[np.bool_]) -> Self:
        """Some of the items, in their order, with all the issues."""
        items = self.items.iloc[rows].reset_index(drop=True)
        if len(items) == len(self.items):
            return self
        return replace(self, items=items, histories=self.histories.take(rows), corrections=self.corrections[rows])

    def estimable(self) -> Self:
        return self.take(self.items["estimable"].to_numpy())
