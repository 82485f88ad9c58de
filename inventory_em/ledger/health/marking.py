"""Applies the stores' health to the items of a batch: days that are no evidence, and items that cannot be judged."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs.days import day_of
from inventory_em.inputs.issues import issues
from inventory_em.ledger.health.catalogue import one_for_each_product
from inventory_em.ledger.health.deliveries import deliveries_ended, too_high, too_low
from inventory_em.ledger.health.faults import FaultOfRows, Health, Twins
from inventory_em.ledger.health.findings import ITEM_SENTENCES, suggestion
from inventory_em.ledger.health.incidents.mending import without_incidents
from inventory_em.ledger.health.items import NOT_ENDED, mark_ended_records, never_stocked, on_consignment
from inventory_em.ledger.health.periodic import periodic_items
from inventory_em.ledger.health.silence import is_stalled
from inventory_em.ledger.histories import Histories
from inventory_em.ledger.rows import Rows

Mask = NDArray[np.bool_]


class Marks(NamedTuple):
    statuses: dict[str, Mask]
    """The items that each of these statuses applies to."""
    issues: list[pd.DataFrame]


class BatchHealth:
    """`health[store_codes[i]]` is that of item i's store, and the window begins on the day `start`."""

    def __init__(self, rows: Rows, health: Sequence[Health], store_codes: NDArray[np.intp], start: int) -> None:
        self._rows, self._health, self._store_codes, self._start = rows, health, store_codes, start
        self._by_kind: defaultdict[str, list[FaultOfRows]] = defaultdict(list)
        if not any(own.faults for own in health):
            return
        by_product = one_for_each_product(rows.tables["products"], "category").to_dict()
        categories = map(by_product.get, rows.items["product_id"].tolist())
        groups: defaultdict[tuple[int, str | None], list[int]] = defaultdict(list)
        for row, (store, category) in enumerate(zip(store_codes.tolist(), categories, strict=True)):
            for group in {None, category}:
                groups[store, group].append(row)
        for store, own in enumerate(health):
            for fault in own.faults:
                if concerned := groups.get((store, fault.category)):
                    columns = fault.first_day - start, fault.last_day - start
                    own_rows = FaultOfRows(np.array(concerned), *columns, fault.period, fault.pattern)
                    self._by_kind[fault.kind].append(own_rows)

    def without_incidents(self, case_sizes: np.ndarray, restock: bool) -> Rows:
        incidents = [fault for faults in self._by_kind.values() for fault in faults if fault.pattern]
        return without_incidents(self._rows, incidents, self._start, case_sizes, restock)

    def mark(self, histories: Histories, notes: np.ndarray, stocked: pd.Series, stale_after_days: int) -> Marks:
        """Sets the traffic to 0 on the days that are no evidence."""
        whole_days = self._faults("quiet_category", "partial_day", "copied_sales")
        is_stale = _mark_quiet_days(histories, whole_days, False, stale_after_days)
        is_stale |= _mark_quiet_days(histories, self._faults("quiet_items"), True, stale_after_days)
        reports = [self._health[store].report_days for store in self._store_codes.tolist()]
        ends, twins = mark_ended_records(histories, self._rows.records["book"], reports, self._start), self._twins()
        is_twin = np.isin(np.arange(len(notes)), list(twins))
        is_service = never_stocked(self._rows, notes) & stocked.isna().to_numpy() & ~is_twin
        has_book = notes["has_book"]
        is_low = too_low(histories, has_book, self._faults("missing_deliveries"))
        last_deliveries = np.where(is_low, -1, deliveries_ended(histories))
        is_low |= last_deliveries >= 0
        is_periodic = periodic_items(histories.sales, self._faults("periodic_items"))
        statuses = {
            "not_stocked": is_service | ~stocked.fillna(True).to_numpy(bool),
            "periodic_sales": self._concerned("periodic_sales") | is_periodic,
            "likely_twin": is_twin,
            "records_end": ends != NOT_ENDED,
            "stale": is_stale,
            "short_history": self._concerned("short_history"),
            "consignment": on_consignment(histories),
            "unreliable_book": is_low | too_high(histories, has_book, self._faults("doubled_deliveries")),
        }
        is_consigned = statuses["consignment"] & ~statuses["not_stocked"]
        found = [
            self._issues("not_stocked", is_service),
            self._issues("consignment", is_consigned),
            self._issues("records_end", ends != NOT_ENDED, ends),
            self._issues("missing_deliveries", last_deliveries >= 0, self._start + last_deliveries),
            self._twin_issues(twins),
        ]
        return Marks(statuses, [each for each in found if each is not None])

    def _faults(self, *kinds: str) -> list[FaultOfRows]:
        """As far as they lie in the window."""
        faults = (fault for kind in kinds for fault in self._by_kind[kind])
        return [fault._replace(first=max(fault.first, 0)) for fault in faults if fault.last >= 0]

    def _concerned(self, kind: str) -> Mask:
        found = np.zeros(len(self._store_codes), np.bool_)
        for fault in self._faults(kind):
            found[fault.rows] = True
        return found

    def _twins(self) -> dict[int, Twins]:
        """By row."""
        pairs = {
            (store, code): pair for store, own in enumerate(self._health) for pair in own.twins for code in pair[:2]
        }
        items = zip(self._store_codes.tolist(), self._rows.items["product_id"].tolist(), strict=True) if pairs else ()
        return {row: pairs[item] for row, item in enumerate(items) if item in pairs}

    def _issues(self, kind: str, concerns: Mask, days: np.ndarray | None = None) -> pd.DataFrame | None:
        if not concerns.any():
            return None
        ids = self._rows.items[concerns]
        dates = [None] * len(ids) if days is None else [*map(day_of, days[concerns])]
        details = [ITEM_SENTENCES[kind].format(day=day) for day in dates]
        return issues(kind, details, ids["store_id"], ids["product_id"], dates)

    def _twin_issues(self, twins: dict[int, Twins]) -> pd.DataFrame | None:
        if not twins:
            return None
        ids = self._rows.items.iloc[list(twins)]
        days = [None if pair.since is None else day_of(pair.since) for pair in twins.values()]
        return issues("likely_twin", [*map(suggestion, twins.values())], ids["store_id"], ids["product_id"], days)


def _mark_quiet_days(
    histories: Histories, faults: Sequence[FaultOfRows], only_if_silent: bool, stale_after_days: int
) -> Mask:
    """Sets the traffic to 0 on the faults' days without a sale. Returns the items whose sales have not come back."""
    sales, traffic, stale = histories.sales, histories.traffic, np.zeros(len(histories.sales), np.bool_)
    for rows, first, last, *_ in faults:
        days = slice(first, last + 1)
        silent = rows[~sales[rows, days].any(axis=1)]
        marked = silent if only_if_silent else rows
        traffic[marked, days] *= sales[marked, days] > 0
        if last == sales.shape[1] - 1 and last - first + 1 >= stale_after_days:
            for row in silent:  # An item that had stalled before its group did can be judged by those days.
                stale[row] |= not is_stalled(sales[row], traffic[row])
    return stale
