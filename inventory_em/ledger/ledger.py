"""A batch of items after cleaning: what the model and the decisions work from."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.ledger.histories import Histories, Ints, Looks
from inventory_em.ledger.rows import Rows


@dataclass(frozen=True)
class Ledger:
    items: pd.DataFrame
    """One row per item, sorted by product and then store, in the order of `histories`.

    `store_id`, `product_id`; `status` ("ok", or why the item has no full estimate); `estimable` (its history
    may be given to the model); `judged` (its estimate may lead to a flag, a line on a list or an order);
    `scale` (model units in one of the user's: 1, or more for weighed goods);
    `has_book` (the book is the figure of the store's system, which a count would not move);
    and, in the user's units and missing where not given, `name`, `category`, `price`, `reorder_point`,
    `pack_size`, `lead_days`, `barcode`, `aisle`, `cost`, `stocked`, `supplier`;
    `active` (true unless the user says otherwise);
    `on_order` (the user's units that are on their way) and `order_due_in` (days until the first of them are due:
    0 or less if overdue, NaN if there are none).
    """
    histories: Histories
    start: date
    """The day of the histories' first column."""
    as_of: date
    """The day of their last."""
    issues: pd.DataFrame
    """What was assumed or set aside: `store_id`, `product_id`, `day` (each may be missing), `kind`, `detail`."""
    rows: Rows
    """The records that it was built from. `take` leaves them as they are."""
    promotions: NDArray[np.bool_]
    """(items, days) true where the product was on offer."""
    looks: Looks
    """Gaps, and stock that somebody found without counting it."""
    day_left: NDArray[np.float32]
    """(items, days) the share of the store's usual day's trade that was still to come after the item's last sale; NaN
    where it did not sell or the time is unknown. It has no days if none of these items' sales has a usable time."""
    # The fields of `daily.BookDays`, which describes them.
    corrections: NDArray[np.bool_]
    unexplained: Ints
    postings: Ints
    guessed: NDArray[np.bool_]
    lag: Ints
    really_moved: NDArray[np.bool_]

    def take(self, rows: NDArray[np.integer] | NDArray[np.bool_]) -> Self:
        """Some of the items, in their order, with all the issues."""
        items = self.items.iloc[rows].reset_index(drop=True)
        if len(items) == len(self.items):
            return self
        tables: dict[str, Any] = {
            name: table[rows] for name, table in vars(self).items() if isinstance(table, np.ndarray)
        }
        return replace(self, items=items, histories=self.histories.take(rows), looks=self.looks.take(rows), **tables)

    def estimable(self) -> Self:
        return self.take(self.items["estimable"].to_numpy())
