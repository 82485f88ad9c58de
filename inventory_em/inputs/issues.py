"""Data issues: what was assumed or set aside."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

COLUMNS = ["store_id", "product_id", "day", "kind", "detail"]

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
        if isinstance(values, pd.Series):
            return values.astype("str").array.copy()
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


def to_json(found: pd.DataFrame) -> dict[str, list[str | None]]:
    return {column: [None if pd.isna(value) else str(value) for value in found[column].tolist()] for column in COLUMNS}


def from_json(columns: dict[str, Any]) -> pd.DataFrame:
    days = [day and date.fromisoformat(day) for day in columns["day"]]
    found = issues("", columns["detail"], columns["store_id"], columns["product_id"], days)
    return found.assign(kind=pd.array(columns["kind"], dtype="str"))
