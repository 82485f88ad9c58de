"""Gaps of items that no other input knows, which usually means that the ids differ."""

import numpy as np
import pandas as pd

from inventory_em.inputs.days import day_of
from inventory_em.inputs.issues import combine, issues
from inventory_em.inputs.records import Part


class UnmatchedGaps:
    """Give it all gaps first, and then the records that make an item exist."""

    def __init__(self) -> None:
        self._seen: list[pd.DataFrame] = []
        self._last_days: pd.Series | None = None
        self._is_known = np.zeros(0, np.bool_)

    def add_gaps(self, part: Part) -> None:
        if len(part.items):
            self._seen.append(part.items.assign(day=part.records.days[part.records.offsets[1:] - 1]))

    def add_history(self, part: Part) -> None:
        if self._seen:
            positions = self._items().index.get_indexer(pd.MultiIndex.from_frame(part.items))
            self._is_known[positions[positions >= 0]] = True

    def issues(self) -> pd.DataFrame:
        if not self._seen:
            return combine([])
        unknown = self._items()[~self._is_known].reset_index()
        details = ["The item has gaps but no other record, so they were set aside."] * len(unknown)
        return issues(
            "unknown_gap_item", details, unknown["store_id"], unknown["product_id"], map(day_of, unknown["day"])
        )

    def _items(self) -> pd.Series:
        if self._last_days is None:
            self._last_days = pd.concat(self._seen).groupby(["store_id", "product_id"])["day"].max()
            self._is_known = np.zeros(len(self._last_days), np.bool_)
        return self._last_days
