"""Applies the stores' health to the items of a batch: days that are no evidence, and items that cannot be judged."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.compiled import kernel
from inventory_em.inputs.days import day_of
from inventory_em.inputs.issues import issues
from inventory_em.ledger.health.catalogue import one_for_each_product
from inventory_em.ledger.health.faults import Fault, Health, Twins
from inventory_em.ledger.health.items import NOT_ENDED, mark_ended_records, never_stocked, on_consignment
from inventory_em.ledger.health.periodic import keeps_to
from inventory_em.ledger.health.repeats import halved
from inventory_em.ledger.health.silence import is_stalled
from inventory_em.ledger.rows import Rows
from inventory_em.model.histories import UNKNOWN, Histories

Mask = NDArray[np.bool_]


class Marks(NamedTuple):
    statuses: dict[str, Mask]
    """The items that each of these statuses applies to."""
    issues: list[pd.DataFrame]


class BatchHealth:
    """`health[store_codes[i]]` is that of item i's store, and the window begins on the day `start`."""

    def __init__(self, rows: Rows, health: Sequence[Health], store_codes: NDArray[np.intp], start: int) -> None:
        self._rows, self._health, self._store_codes, self._start = rows, health, store_codes, start
        by_group: defaultdict[tuple[int, str | None], list[Fault]] = defaultdict(list)
        for store, own in enumerate(health):
            for fault in own.faults:
                by_group[store, fault.category].append(fault)
        self._by_kind: defaultdict[str, list[tuple[int, ...]]] = defaultdict(list)
        if not by_group:
            return
        categories = one_for_each_product(rows.tables["products"], "category").to_dict()
        for row, (store, product_id) in enumerate(zip(store_codes.tolist(), rows.items["product_id"], strict=True)):
            own_faults = by_group[store, categories[product_id]] if product_id in categories else []
            for fault in by_group[store, None] + own_faults:
                self._by_kind[fault.kind].append((row, fault.first_day - start, fault.last_day - start, fault.period))

    def mended_rows(self) -> Rows:
        """Without the second copy of sales that were loaded twice."""
        items, columns = self._faults("doubled_sales").T[:2]
        sales = halved(self._rows.records["sales"], items, self._start + columns)
        return replace(self._rows, records=self._rows.records | {"sales": sales})

    def mark(self, histories: Histories, notes: np.ndarray, stocked: pd.Series, stale_after_days: int) -> Marks:
        """Sets the traffic to 0 on the days that are no evidence."""
        whole_days = self._faults("quiet_category", "partial_day", "copied_sales")
        is_stale = _mark_quiet_days(histories, whole_days, False, stale_after_days)
        is_stale |= _mark_quiet_days(histories, self._faults("quiet_items"), True, stale_after_days)
        ends, twins = self._mark_ended_records(histories), self._twins()
        is_twin = np.isin(np.arange(len(notes)), list(twins))
        is_service = never_stocked(self._rows, notes) & stocked.isna().to_numpy() & ~is_twin
        has_book = notes["has_book"].copy()
        is_low = _too_low(histories, has_book, self._faults("missing_deliveries"))
        statuses = {
            "not_stocked": is_service | ~stocked.fillna(True).to_numpy(bool),
            "periodic_sales": self._periodic(histories),
            "likely_twin": is_twin,
            "records_end": ends != NOT_ENDED,
            "stale": is_stale,
            "short_history": self._concerned("short_history"),
            "consignment": on_consignment(histories),
            "unreliable_book": is_low | _too_high(histories, has_book, self._faults("doubled_deliveries")),
        }
        is_consigned = statuses["consignment"] & ~statuses["not_stocked"]
        return Marks(statuses, list(self._issues(is_service, is_consigned, ends, twins)))

    def _faults(self, *kinds: str) -> NDArray[np.int64]:
        """Rows of an item, the first and the last column of a fault, and its period."""
        return np.array([each for kind in kinds for each in self._by_kind[kind]], np.int64).reshape(-1, 4)

    def _concerned(self, kind: str) -> Mask:
        return np.isin(np.arange(len(self._store_codes)), self._faults(kind)[:, 0])

    def _periodic(self, histories: Histories) -> Mask:
        found = self._concerned("periodic_sales")
        for row, _, _, period in self._faults("periodic_items").tolist():
            found[row] |= keeps_to(histories.sales[row], period)
        return found

    def _mark_ended_records(self, histories: Histories) -> NDArray[np.int64]:
        ends = np.full(len(self._store_codes), NOT_ENDED)
        for store, health in enumerate(self._health):
            if health.report_days:
                own, reports = np.flatnonzero(self._store_codes == store), np.array(health.report_days)
                mark_ended_records(histories, self._rows.records["book"], own, reports, self._start, ends)
        return ends

    def _twins(self) -> dict[int, Twins]:
        """By row."""
        pairs = {
            (store, code): pair for store, own in enumerate(self._health) for pair in own.twins for code in pair[:2]
        }
        items = zip(self._store_codes.tolist(), self._rows.items["product_id"], strict=True) if pairs else ()
        return {row: pairs[item] for row, item in enumerate(items) if item in pairs}

    def _issues(
        self, is_service: Mask, is_consigned: Mask, ends: NDArray[np.int64], twins: dict[int, Twins]
    ) -> Iterator[pd.DataFrame]:
        service = "It sells, but nothing ever came in and its book has never been above 0."
        consigned = "Its deliveries are booked from its sales, as on consignment, and say nothing about its stock."
        ended = "Its records end on {}, while the book of other items goes on. The export may leave out zeros."
        found: dict[str, list[tuple[int, str, int | None]]] = {
            "not_stocked": [(row, service, None) for row in np.flatnonzero(is_service).tolist()],
            "consignment": [(row, consigned, None) for row in np.flatnonzero(is_consigned).tolist()],
            "records_end": [
                (row, ended.format(day_of(ends[row])), ends[row]) for row in np.flatnonzero(ends != NOT_ENDED).tolist()
            ],
            "likely_twin": [(row, _suggestion(pair), pair.since) for row, pair in twins.items()],
        }
        for kind, each in found.items():
            if each:
                rows, details, days = zip(*each, strict=True)
                ids, dates = self._rows.items.iloc[list(rows)], [day and day_of(day) for day in days]
                yield issues(kind, details, ids["store_id"], ids["product_id"], dates)


def _suggestion(pair: Twins) -> str:
    code, stock_id, since = pair
    if since is None:
        sign = f"{code!r} and {stock_id!r} have one barcode."
    else:
        sign = f"The sales of {code!r} stopped as {stock_id!r}, which has no stock, began to sell on {day_of(since)}."
    return f"{sign} If they are the same goods, link product_id {code!r} to stock_id {stock_id!r}."


@kernel
def _mark_quiet_days(histories: Histories, faults: np.ndarray, only_if_silent: bool, stale_after_days: int) -> Mask:
    """Returns the items whose sales have not come back."""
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
def _too_low(histories: Histories, has_book: Mask, gaps: np.ndarray) -> Mask:
    """The books that lack deliveries. They would only add to the book of an item that stalled, so it is spared."""
    found = np.zeros(len(histories.sales), np.bool_)
    for gap in gaps:
        row, first, last = gap[0], gap[1], gap[2]
        sales, book = histories.sales[row], histories.book[row]
        if last < len(book) - 1:
            is_mended = histories.counts[row, last:].max() != UNKNOWN or (has_book[row] and book[-1] >= 0)
            is_low = book[first:].min() < 0 and not is_mended
        elif has_book[row]:
            is_low = book[-1] < 0
        else:
            is_low = sales[first:].any()
        found[row] |= is_low and not (book[-1] > 0 and is_stalled(sales, histories.traffic[row]))
    return found


@kernel
def _too_high(histories: Histories, has_book: Mask, doubled: np.ndarray) -> Mask:
    """The books that are above 0 only by a delivery that seems to have been loaded twice."""
    found = np.zeros(len(histories.sales), np.bool_)
    for fault in doubled:
        row, day = fault[0], fault[1]
        is_mended = has_book[row] or histories.counts[row, day:].max() != UNKNOWN
        found[row] |= 0 < histories.book[row, -1] <= histories.deliveries[row, day] / 2 and not is_mended
    return found
