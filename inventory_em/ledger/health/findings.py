"""The faults in words. A store has one data issue for each kind of fault and group."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import pandas as pd

from inventory_em.inputs.days import day_number, day_of
from inventory_em.inputs.issues import issues
from inventory_em.ledger.calendar import Calendar
from inventory_em.ledger.health.faults import Fault, Twins
from inventory_em.ledger.health.incidents.patterns import PATTERNS
from inventory_em.ledger.health.periodic import NAMES
from inventory_em.phrases import counted

LEAST_DAYS = 8
"""A store needs sales over this many days before its items are judged."""
GOOD_DAYS = 28

SENTENCES = {
    "quiet_category": "{Group} sold next to nothing {when} while the store traded. These days are no evidence.",
    "quiet_items": "{items} or more that usually sell went quiet together {when}. These days are no evidence for them.",
    "partial_day": "The sales {when} are far below those of a usual {weekday}, as if only part of the day were loaded. "
    "It is no evidence.",
    "periodic_sales": "{Group} has its sales posted as {period} totals, which say nothing about single days.",
    "periodic_items": "{items} or more have their sales posted as {period} totals, as on {first}, "
    "which say nothing about single days.",
    "missing_deliveries": "{Group} has no deliveries {when}, though its sales went on.",
    "zeros_left_out": "The book never says 0, and items leave it and come back: it seems to leave out zeros. "
    "An item that is missing from it is not listed.",
}
ITEM_SENTENCES = {
    "not_stocked": "It sells, but nothing ever came in and its book has never been above 0.",
    "consignment": "Its deliveries are booked from its sales, as on consignment, and say nothing about its stock.",
    "records_end": "Its records end on {day}, while the book of other items goes on. The export may leave out zeros.",
    "missing_deliveries": "Its deliveries stopped after {day}, while its sales went on and took its book below 0.",
}
_ONGOING = {"quiet_category": "stale_items", "quiet_items": "stale_items", "missing_deliveries": "stale_deliveries"}
"""A fault that lasts up to the as-of day is reported as a graver kind."""
_LASTING = ("periodic_sales", "zeros_left_out", "short_history")
"""These are dated by their last day, and the others by the first day of their latest spell."""


def feed_issues(calendar: Calendar) -> Iterator[pd.DataFrame]:
    as_of = day_number(calendar.as_of)
    found = defaultdict(list)
    for store_id, store in calendar.stores.items():
        groups = defaultdict(list)
        for fault in sorted(store.health.faults, key=lambda fault: fault.first_day):
            if not fault.pattern:
                groups[fault.kind, fault.category].append(fault)
        for (kind, _), faults in groups.items():
            day = faults[-1].last_day if kind in _LASTING else faults[-1].first_day
            reported = _ONGOING.get(kind, kind) if faults[-1].last_day == as_of else kind
            found[reported].append((_detail(faults, as_of), store_id, day_of(day)))
    for kind, rows in found.items():
        details, store_ids, days = zip(*rows, strict=True)
        yield issues(kind, details, store_ids, days=days)
    yield from _incident_issues(calendar)


def _incident_issues(calendar: Calendar) -> Iterator[pd.DataFrame]:
    """One for each kind and store, and one for all the stores that had the same incidents."""
    stores = defaultdict(list)
    for store_id, store in calendar.stores.items():
        incidents = sorted((fault for fault in store.health.faults if fault.pattern), key=lambda fault: fault.first_day)
        for kind in {fault.kind for fault in incidents}:
            stores[tuple(fault for fault in incidents if fault.kind == kind)].append(store_id)
    for faults, store_ids in stores.items():
        sentences = [
            _incident_detail(pattern.sentence, own, store_ids, day_number(calendar.as_of))
            for pattern in PATTERNS
            if (own := [fault for fault in faults if fault.pattern == pattern.tally])
        ]
        if faults[0].kind in ("implausible_counts", "implausible_book"):
            sentences.append("They were set aside.")
        days = _days(faults)
        began = max(day for day in days if day - 1 not in days)
        only_store = store_ids if len(store_ids) == 1 else None
        yield issues(faults[0].kind, [" ".join(sentences)], only_store, days=[day_of(began)])


def _incident_detail(sentence: str, faults: list[Fault], store_ids: list[str], as_of: int) -> str:
    latest = [fault for fault in faults if fault.last_day >= faults[-1].first_day]
    whose = "of the store" if len(store_ids) == 1 else f"of the stores {_some(store_ids)}"
    if all(fault.category for fault in latest):
        names = sorted({str(fault.category) for fault in latest})
        whose = f"of the {'category' if len(names) == 1 else 'categories'} {_some(names)}"
        whose += f" in the stores {_some(store_ids)}" * (len(store_ids) > 1)
    span = latest[0]._replace(last_day=max(fault.last_day for fault in latest))
    earlier = [fault for fault in faults if fault not in latest]
    return sentence.format(of=whose, when=_when(span, as_of)) + _earlier_days(earlier)


def _some(names: list[str]) -> str:
    """
    >>> _some(["A", "B"]), _some(list("ABCDEFG"))
    ("'A', 'B'", "'A', 'B', 'C', 'D', 'E' and 2 more")
    """
    return ", ".join(map(repr, names[:5])) + f" and {len(names) - 5} more" * (len(names) > 5)


def _when(fault: Fault, as_of: int) -> str:
    first, last = day_of(fault.first_day), day_of(fault.last_day)
    if first == last:
        return f"on {first}"
    return f"since {first}" if fault.last_day == as_of else f"from {first} to {last}"


def _days(faults: Iterable[Fault]) -> set[int]:
    return {day for fault in faults for day in range(fault.first_day, fault.last_day + 1)}


def _earlier_days(faults: list[Fault]) -> str:
    days = _days(faults)
    return f" The same holds for {counted(len(days), 'earlier day')}, the first on {day_of(min(days))}." if days else ""


def _detail(faults: list[Fault], as_of: int) -> str:
    *earlier, fault = faults
    first = day_of(fault.first_day)
    if fault.kind == "short_history":
        days = as_of - fault.first_day + 1
        return (
            f"The store has only {counted(days, 'day')} of sales, too few to tell an empty shelf from a slow item. "
            f"Wait {counted(LEAST_DAYS - days, 'more day')} for a first list, with the sales of "
            f"{day_of(fault.first_day + LEAST_DAYS - 1)}, and {GOOD_DAYS - days} for one that covers slower items."
        )
    sentence = SENTENCES[fault.kind].format(
        Group="The store" if fault.category is None else f"The category {fault.category!r}",
        items=counted(fault.items, "item"),
        when=_when(fault, as_of),
        first=first,
        weekday=f"{first:%A}",
        period=NAMES.get(fault.period),
    )
    return sentence + _earlier_days(earlier)


def suggestion(pair: Twins) -> str:
    code, stock_id, since = pair
    if since is None:
        sign = f"{code!r} and {stock_id!r} have one barcode."
    else:
        sign = f"The sales of {code!r} stopped as {stock_id!r}, which has no stock, began to sell on {day_of(since)}."
    return f"{sign} If they are the same goods, link product_id {code!r} to stock_id {stock_id!r}."
