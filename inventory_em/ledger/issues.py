"""Data issues: what was assumed or set aside, and what the user can do about it."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

COLUMNS = ["store_id", "product_id", "day", "kind", "detail"]

ADVICE = {
    "incomplete_line": "Give every line a store, a product and a day.",
    "implausible_day": "Correct the date at the source.",
    "implausible_quantity": "Correct the quantity at the source; it may be a barcode.",
    "missing_quantity": "Fill in the quantity at the source.",
    "negative_count": "Count the item again. If these are differences from the book, map them as adjustments.",
    "conflicting_figures": "Keep one figure for each item and day, or give them timestamps.",
    "stale_store": "Restart the store's sales feed, unless the store is closed.",
    "shut_days": "Nothing, if the store was closed. Otherwise load the missing sales.",
    "store_without_sales": "Check that the store has the same id in every input.",
    "sales_start_late": "Load the earlier sales, or leave out the earlier deliveries.",
    "no_stock_record": "Supply replenishments, counts or the book, with the same ids as the sales.",
    "no_opening_stock": "Nothing, for a new item. Otherwise a count or a book figure sharpens the estimate.",
    "sales_beyond_book": "Look for deliveries that were not booked, or count the item.",
    "units_disagree": "If deliveries are booked in cases, set case_size under [ledger].",
    "book_corrected": "Nothing, if the store corrected its book. Otherwise map the missing movements.",
    "returns": "Nothing, unless `returns` under [ledger] does not say what the stores do.",
    "reversed_delivery": "Nothing, if a delivery was cancelled or sent back.",
    "fractional_units": "Nothing, for goods sold by weight or length.",
    "too_large": "Record the item in a larger unit.",
    "invalid_product": "Correct the product's row.",
}
"""Every kind of issue that the ledger reports, and what to do about it."""

Texts = Sequence[str | None] | NDArray[np.object_] | pd.Series | None


def issues(
    kind: str,
    details: Sequence[str],
    store_ids: Texts = None,
    product_ids: Texts = None,
    days: Iterable[date | None] | None = None,
) -> pd.DataFrame:
    """One issue for each detail."""
    nothing = [None] * len(details)

    def text(values: Texts) -> pd.api.extensions.ExtensionArray:
        return pd.array(nothing if values is None else list(values), dtype="str")

    return pd.DataFrame(
        {
            "store_id": text(store_ids),
            "product_id": text(product_ids),
            "day": pd.Series(nothing if days is None else list(days), dtype=object),
            "kind": text([kind] * len(details)),
            "detail": text(details),
        }
    )


_NONE = issues("", [])


def combine(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """All the issues, in an order that does not depend on how they were found."""
    found = [frame for frame in frames if len(frame)]
    if not found:
        return _NONE.copy(deep=False)
    everything = pd.concat(found, ignore_index=True)
    keys = pa.table({column: everything[column] for column in ("kind", "store_id", "product_id", "detail")})
    order = pc.sort_indices(keys, [(column, "ascending") for column in keys.column_names])
    return everything.take(order.to_numpy()).reset_index(drop=True)


def amount(units: float) -> str:
    """A quantity as people write it.

    >>> amount(1200.0), amount(0.25)
    ('1,200', '0.25')
    """
    return f"{units:,.6f}".rstrip("0").rstrip(".") if abs(units) < 1e18 else f"{units:g}"


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "day"), counted(1200, "day")
    ('1 day', '1,200 days')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
