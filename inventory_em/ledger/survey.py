"""What must be known across all items, gathered part by part, as sums that can be merged."""

from collections import Counter
from collections.abc import Collection, Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.errors import InputError
from inventory_em.inputs.days import day_number, day_of
from inventory_em.inputs.issues import combine, from_json, issues, to_json
from inventory_em.inputs.limits import EARLIEST_DAY, LAST_DAY, LATEST_DAY
from inventory_em.inputs.products import describe
from inventory_em.inputs.records import NO_DAY, Part
from inventory_em.ledger.building import case_sizes_of
from inventory_em.ledger.calendar import Calendar, StoreDays
from inventory_em.ledger.gap_sources import GapSources
from inventory_em.ledger.health.catalogue import Catalogue
from inventory_em.ledger.health.diagnosis import diagnose
from inventory_em.ledger.health.faults import Fault
from inventory_em.ledger.health.findings import LEAST_DAYS, feed_issues
from inventory_em.ledger.health.incidents.days import inputs_of
from inventory_em.ledger.health.incidents.search import IncidentSearch
from inventory_em.ledger.health.sums import VOLUME, FeedSums
from inventory_em.ledger.health.twins import TwinSearch
from inventory_em.ledger.hours import learn_hours, no_sums, posting_issues
from inventory_em.ledger.rows import Rows
from inventory_em.phrases import counted
from inventory_em.settings.ledger import LedgerSettings

LISTED_ITEMS = 1000
"""Lines that were set aside are reported for this many items of each kind of issue; the others are counted."""

COMPARED_ITEMS = 2500
"""So many are compared at once, which bounds the memory."""

LATE_START_DAYS = 31
"""A store is warned of if its sales begin more than this long after its deliveries."""


class NoSalesError(InputError):
    """There is no sale to fix the as-of day by, or none by that day."""


class Findings(NamedTuple):
    calendar: Calendar
    issues: pd.DataFrame

    def require_sales(self) -> None:
        if self.calendar.last_sale is None:
            raise NoSalesError(f"There are no sales on or before {self.calendar.as_of}.")


class Survey:
    """Give it each item's records once for each input, in any grouping and its sales last.

    Let it `compare` each item's inputs too, and then ask for `findings`.
    """

    def __init__(self, as_of: date | None, settings: LedgerSettings) -> None:
        if as_of is not None and not EARLIEST_DAY <= as_of <= LATEST_DAY:
            raise InputError(f"The as-of day must lie between {EARLIEST_DAY} and {LATEST_DAY}, not on {as_of}.")
        self._as_of = as_of
        self.last_day = day_number(as_of) if as_of else LAST_DAY
        """Later lines are of no interest."""
        self._settings = settings
        self._first_days: dict[str, dict[str, int]] = {}
        self._sums, self._catalogue = FeedSums(), Catalogue()
        self._twins = TwinSearch(self._catalogue, day_number(as_of or date.today()) + 1)
        self.hours, self.gap_sources = no_sums(), GapSources()
        """These sums are made of lines, and cannot be made again of their records."""
        self._incidents = IncidentSearch(self._catalogue)
        self._set_aside = combine([])
        self._unlisted: Counter[str] = Counter()

    def describe(self, products: pd.DataFrame) -> None:
        """Take note of some rows of the products. All of them must come before any lines."""
        self._catalogue.add(products)

    def add(self, name: str, part: Part) -> None:
        first_days = pd.Series(part.records.first_days()).groupby(part.items["store_id"]).min()
        for store_id, day in zip(first_days.index, first_days, strict=True):
            known = self._first_days.setdefault(store_id, {})
            known[name] = min(known.get(name, NO_DAY), int(day))
        self._sums.add(name, part, self._catalogue)
        self._twins.add(name, part)

    def compare(self, rows: Rows) -> None:
        """Take note of what some items' inputs do beside each other."""
        settings = self._settings
        attributes = (
            describe(rows.items, rows.tables["products"])[0] if settings.case_size == "pack_size" else rows.items
        )
        case_sizes = case_sizes_of(attributes, settings)
        for first in range(0, len(rows.items), COMPARED_ITEMS):
            some = np.arange(first, min(first + COMPARED_ITEMS, len(rows.items)))
            inputs = inputs_of(rows, some, case_sizes, settings.returns == "restock")
            self._incidents.add(rows.items.iloc[some], inputs)

    def to_json(self) -> dict[str, Any]:
        """All that it has noted of lines and records."""
        return {
            "first_days": self._first_days,
            "sums": self._sums.to_json(),
            "twins": self._twins.to_json(),
            "line_sums": self.line_sums(),
            "incidents": self._incidents.to_json(),
            "set_aside": to_json(self._set_aside),
            "unlisted": self._unlisted,
        }

    def add_json(self, stored: dict[str, Any]) -> None:
        """Take over what a survey of other products has noted. Both must have been shown all the products' rows."""
        for store_id, first_days in stored["first_days"].items():
            known = self._first_days.setdefault(store_id, {})
            known |= {name: min(known.get(name, NO_DAY), day) for name, day in first_days.items()}
        self._sums.add_json(stored["sums"])
        self._twins.add_json(stored["twins"])
        self.add_line_sums(stored["line_sums"])
        self._incidents.add_json(stored["incidents"])
        self.report(from_json(stored["set_aside"]))
        self._unlisted.update(stored["unlisted"])

    def line_sums(self) -> dict[str, Any]:
        return {"hours": self.hours.to_json(), "gaps": self.gap_sources.sums.to_json()}

    def add_line_sums(self, stored: dict[str, Any], before: int = NO_DAY) -> None:
        """Take over another survey's `line_sums` of the days before this one."""
        self.hours.add_json(stored["hours"], before)
        self.gap_sources.sums.add_json(stored["gaps"], before)

    def report(self, found: pd.DataFrame) -> None:
        """Take note of lines that were set aside."""
        if len(found):
            everything = combine([self._set_aside, found])
            listed = everything.groupby("kind").cumcount() < LISTED_ITEMS
            self._unlisted.update(everything.loc[~listed, "kind"])
            self._set_aside = everything[listed]

    def report_again(self, found: pd.DataFrame) -> None:
        """Take note of what an earlier run set aside, unless it has been found once more."""
        known = set(self._set_aside.fillna("").itertuples(index=False))
        self.report(found[np.array([row not in known for row in found.fillna("").itertuples(index=False)], np.bool_)])

    def reported(self, kind: str) -> int:
        return int((self._set_aside["kind"] == kind).sum()) + self._unlisted[kind]

    def findings(self) -> Findings:
        """Raises InputError if there is nothing to fix the as-of day by."""
        days, sellers = self._sums.sellers_by_day()
        strays = 0 if self._as_of else _stray_days(days, sellers, day_number(date.today()))
        as_of = day_number(self._as_of) if self._as_of else self._day_of_last_sale(days[: len(days) - strays])
        calendar = self.calendar_on(day_of(as_of), self._first_days)
        found = [self._set_aside, *_closures(calendar), *_mismatched_inputs(calendar, self._first_days)]
        found += feed_issues(calendar)
        hours = {store_id: store.hours for store_id, store in calendar.stores.items() if store.hours}
        found += posting_issues(hours, day_number(calendar.start))
        found += [
            issues(kind, [f"The same in {counted(more, 'more case')}, not listed."])
            for kind, more in self._unlisted.items()
        ]
        if strays:
            detail = (
                f"Sales on {counted(strays, 'day')} from {day_of(days[-strays])} on stand apart from all others "
                f"({counted(sellers[-strays:].sum(), 'item-day')}) and were set aside. An as-of day includes them."
            )
            found.append(issues("implausible_day", [detail], days=[day_of(days[-strays])]))
        return Findings(calendar, combine(found))

    def calendar_on(self, as_of: date, store_ids: Collection[str]) -> Calendar:
        """These stores' calendar for a run as of that day, which may be any up to the survey's own."""
        end = day_number(as_of)
        first_days = {store_id: min(first.values()) for store_id, first in self._first_days.items()}
        start = max(min([end, *first_days.values()]), end - self._settings.history_days + 1)
        existing = sorted(store_id for store_id in store_ids if first_days.get(store_id, NO_DAY) <= end)
        first_sales = {store_id: self._first_days[store_id].get("sales", NO_DAY) for store_id in existing}
        twins = self._twins.by_store(first_sales, end)
        incidents = self._incidents.by_store(end, [day_number(day) for day in self._settings.trusted_days])
        stores = {store_id: self._store_days(store_id, incidents[store_id], start, end) for store_id in existing}
        for store_id, store in stores.items():
            stores[store_id] = store._replace(health=store.health._replace(twins=tuple(twins[store_id])))
        hours, sources = learn_hours(self.hours, stores, start, end), self.gap_sources.names(start, end)
        is_open = {store_id: store.traffic > 0 for store_id, store in stores.items()}
        at_work = self.gap_sources.at_work(sources, is_open, start, end)
        for store_id, store in stores.items():
            stores[store_id] = store._replace(hours=hours.get(store_id), at_work=at_work.get(store_id))
        return Calendar(day_of(start), as_of, stores, sources)

    def _day_of_last_sale(self, days_with_sales: NDArray[np.int32]) -> int:
        if len(days_with_sales):
            return int(days_with_sales[-1])
        details = self._set_aside["detail"]
        of_sales = details[details.str.contains(r"\bsales\b")]
        raise NoSalesError(" ".join(["There are no sales to work from.", *of_sales.head(1)]))

    def _store_days(self, store_id: str, incidents: list[Fault], start: int, as_of: int) -> StoreDays:
        sale_days = self._sums.days_with_sales(store_id, as_of)
        if not len(sale_days):
            return StoreDays(np.ones(as_of - start + 1, np.float32), None, stale=False)
        first_sale, last_sale = int(sale_days[0]), int(sale_days[-1])
        if last_sale < start:
            return StoreDays(np.zeros(as_of - start + 1, np.float32), day_of(last_sale), stale=True)
        sums, categories = self._sums.of_store(store_id, self._catalogue.sizes, start, as_of)
        traffic, health = diagnose(sums, categories, incidents, start)
        volumes = sums[VOLUME][sums[VOLUME] > 0][-14:]
        health = health._replace(ends_early=bool(volumes[-1] < np.median(volumes) / 2))
        if as_of - first_sale + 1 < LEAST_DAYS:
            health = health._replace(faults=(*health.faults, Fault("short_history", first_sale, as_of)))
        trading, silence = np.split(np.arange(len(traffic)), [last_sale - start + 1])
        open_weekdays = trading[-28:][traffic[trading[-28:]] > 0] % 7
        missed = (traffic[silence] == 0) & np.isin(silence % 7, open_weekdays)
        # A holiday next to a weekend is one missed day, however long the silence.
        stale = len(silence) >= self._settings.stale_after_days + health.period and missed.sum() >= 2
        return StoreDays(traffic, day_of(last_sale), bool(stale), health)


def _stray_days(days: np.ndarray, sellers: np.ndarray, today: int) -> int:
    """How many of the last days with sales are mistyped dates: a few sales, after a gap that trade does not explain."""
    from_here_on = np.cumsum(sellers[::-1])[::-1]
    for position in np.flatnonzero(np.diff(days) > 1) + 1:
        later, earlier = from_here_on[position], from_here_on[0] - from_here_on[position]
        if later >= earlier or later > max(3, earlier / 100):
            continue
        gap = days[position] - days[position - 1]
        usual = np.median(sellers[max(position - 28, 0) : position])
        in_the_future = days[position - 1] <= today + 1 < days[position]
        is_trickle = (gap > 7 and later <= usual / 20) or (gap > 60 and later <= 3 <= usual)
        if in_the_future or gap > 366 or is_trickle:
            return int(len(days) - position)
    return 0


def _closures(calendar: Calendar) -> Iterator[pd.DataFrame]:
    start = day_number(calendar.start)
    stale, shut = [], []
    for store_id, store in calendar.stores.items():
        traffic = store.traffic
        if store.health.period:
            traffic = np.ones_like(traffic)  # The days between postings are no closures.
        if store.stale and store.last_sale:
            silence = (calendar.as_of - store.last_sale).days
            detail = f"No sales for {counted(silence, 'day')} since {store.last_sale}; these days are no evidence."
            stale.append((detail, store_id, store.last_sale))
            traffic = traffic[:-silence]
        closed = np.flatnonzero((traffic == 0) & np.logical_or.accumulate(traffic > 0))
        if len(closed):
            latest = day_of(start + closed[-1])
            detail = f"Nothing sold on {counted(len(closed), 'day')}, last on {latest}: the store was taken to be shut."
            shut.append((detail, store_id, latest))
    for kind, found in (("stale_store", stale), ("shut_days", shut)):
        if found:
            details, store_ids, days = zip(*found, strict=True)
            yield issues(kind, details, store_ids, days=days)


def _mismatched_inputs(calendar: Calendar, first_days: dict[str, dict[str, int]]) -> Iterator[pd.DataFrame]:
    selling = {store_id for store_id, store in calendar.stores.items() if store.last_sale}
    unsold = sorted(calendar.stores.keys() - selling)
    yield issues("store_without_sales", ["The store has records but not one sale."] * len(unsold), unsold)

    late = {
        store_id: (day_of(first["sales"]), day_of(first["replenishments"]))
        for store_id, first in first_days.items()
        if store_id in selling and first["sales"] - first.get("replenishments", NO_DAY) > LATE_START_DAYS
    }
    details = [
        f"Deliveries begin on {delivery} but sales only on {sale}. If earlier sales are missing, the book is too high."
        for sale, delivery in late.values()
    ]
    yield issues("sales_start_late", details, list(late), days=[sale for sale, _ in late.values()])
