"""Applies the stores' faults to the items of a batch: days that are no evidence, and items that cannot be judged."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.compiled import kernel
from inventory_em.ledger.health.catalogue import one_for_each_product
from inventory_em.ledger.health.faults import Fault, Health
from inventory_em.ledger.health.periodic import keeps_to
from inventory_em.ledger.health.repeats import halved
from inventory_em.ledger.health.silence import is_stalled
from inventory_em.ledger.rows import Rows
from inventory_em.model.histories import UNKNOWN, Histories

Mask = NDArray[np.bool_]


class ItemFaults:
    """The faults that may concern each item of a batch, whose window begins on the day `start`."""

    def __init__(self, rows: Rows, health: Sequence[Health], store_codes: NDArray[np.intp], start: int) -> None:
        categories = one_for_each_product(rows.tables["products"], "category")
        self.categories = categories.reindex(rows.items["product_id"]).to_numpy(object)
        self._start, self._size = start, len(rows.items)
        by_group: defaultdict[tuple[int, str | None], list[Fault]] = defaultdict(list)
        for store, own in enumerate(health):
            for fault in own.faults:
                by_group[store, fault.category].append(fault)
        self._by_kind: defaultdict[str, list[tuple[int, ...]]] = defaultdict(list)
        for row, (store, category) in enumerate(zip(store_codes.tolist(), self.categories, strict=True)):
            for fault in by_group[store, None] + ([] if pd.isna(category) else by_group[store, category]):
                self._by_kind[fault.kind].append((row, fault.first_day - start, fault.last_day - start, fault.period))

    def _of(self, *kinds: str) -> NDArray[np.int64]:
        """Rows of an item, the first and the last column of a fault, and its period."""
        return np.array([each for kind in kinds for each in self._by_kind[kind]], np.int64).reshape(-1, 4)

    def concerned(self, kind: str) -> Mask:
        return np.isin(np.arange(self._size), self._of(kind)[:, 0])

    def without_doubled_sales(self, rows: Rows) -> Rows:
        items, columns = self._of("doubled_sales").T[:2]
        sales = halved(rows.records["sales"], items, self._start + columns)
        return replace(rows, records=rows.records | {"sales": sales})

    def mark_quiet_days(self, histories: Histories, stale_after_days: int) -> Mask:
        """Sets the traffic of those days to 0. Returns the items whose sales have not come back."""
        by_day = self._of("quiet_category", "partial_day", "copied_sales")
        return _mark(histories, by_day, False, stale_after_days) | _mark(
            histories, self._of("quiet_items"), True, stale_after_days
        )

    def periodic(self, histories: Histories) -> Mask:
        found = self.concerned("periodic_sales")
        for row, _, _, period in self._of("periodic_items").tolist():
            found[row] |= keeps_to(histories.sales[row], period)
        return found

    def unreliable_books(self, histories: Histories, has_book: Mask) -> Mask:
        return _unreliable_books(histories, has_book, self._of("missing_deliveries"))


@kernel
def _mark(histories: Histories, faults: np.ndarray, only_if_silent: bool, stale_after_days: int) -> Mask:
    stale = np.zeros(len(histories.sales), np.bool_)
    for fault in faults:
        row, first, last = fault[0], fault[1], fault[2]
        sales, traffic = histories.sales[row], histories.traffic[row]
        is_silent = not sales[first : last + 1].any()
        if only_if_silent and not is_silent:
            continue
        for day in range(first, last + 1):
            if sales[day] == 0:
                traffic[day] = 0
        # An item that had stalled before its group did can be judged by those days.
        if is_silent and last == len(sales) - 1 and last - first + 1 >= stale_after_days:
            stale[row] |= not is_stalled(sales, traffic)
    return stale


@kernel
def _unreliable_books(histories: Histories, has_book: Mask, gaps: np.ndarray) -> Mask:
    """An item that has stalled with stock on its book is spared: deliveries that we lack only add to that stock."""
    found = np.zeros(len(histories.sales), np.bool_)
    for gap in gaps:
        row, first, last = gap[0], gap[1], gap[2]
        sales, book = histories.sales[row], histories.book[row]
        if has_book[row]:
            is_low = book[-1] < 0 and last == len(book) - 1
        elif last == len(book) - 1:
            is_low = sales[first:].any()
        else:
            is_low = book[first:].min() < 0 and histories.counts[row, last:].max() == UNKNOWN
        found[row] |= is_low and not (book[-1] > 0 and is_stalled(sales, histories.traffic[row]))
    return found
