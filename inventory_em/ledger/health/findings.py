"""The faults in words. A store has one data issue for each kind of fault and group."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from inventory_em.inputs.days import day_number, day_of
from inventory_em.inputs.issues import issues
from inventory_em.ledger.calendar import Calendar
from inventory_em.ledger.health.faults import Fault, Twins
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
    "doubled_sales": "{Group} has only even quantities in its sales {when}, as if they were loaded twice. "
    "They were halved.",
    "doubled_deliveries": "The deliveries {when} are twice their usual size, as if they were loaded twice. "
    "They were taken as they are.",
    "copied_sales": "The sales {when} are those of the day before, as if one day were loaded twice. It is no evidence.",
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
            groups[fault.kind, fault.category].append(fault)
        for (kind, _), faults in groups.items():
            day = faults[-1].last_day if kind in _LASTING else faults[-1].first_day
            reported = _ONGOING.get(kind, kind) if faults[-1].last_day == as_of else kind
            found[reported].append((_detail(faults, as_of), store_id, day_of(day)))
    for kind, rows in found.items():
        details, store_ids, days = zip(*rows, strict=True)
        yield issues(kind, details, store_ids, days=days)


def _detail(faults: list[Fault], as_of: int) -> str:
    *earlier, fault = faults
    first, last = day_of(fault.first_day), day_of(fault.last_day)
    if fault.kind == "short_history":
        days = as_of - fault.first_day + 1
        return (
            f"The store has only {counted(days, 'day')} of sales, too few to tell an empty shelf from a slow item. "
            f"Wait {counted(LEAST_DAYS - days, 'more day')} for a first list, with the sales of "
            f"{day_of(fault.first_day + LEAST_DAYS - 1)}, and {GOOD_DAYS - days} for one that covers slower items."
        )
    span = f"since {first}" if fault.last_day == as_of else f"from {first} to {last}"
    sentence = SENTENCES[fault.kind].format(
        Group="The store" if fault.category is None else f"The category {fault.category!r}",
        items=counted(fault.items, "item"),
        when=f"on {first}" if first == last else span,
        first=first,
        weekday=f"{first:%A}",
        period=NAMES.get(fault.period),
    )
    if not earlier:
        return sentence
    more = counted(sum(each.last_day - each.first_day + 1 for each in earlier), "earlier day")
    return f"{sentence} The same holds for {more}, the first on {day_of(earlier[0].first_day)}."


def suggestion(pair: Twins) -> str:
    code, stock_id, since = pair
    if since is None:
        sign = f"{code!r} and {stock_id!r} have one barcode."
    else:
        sign = f"The sales of {code!r} stopped as {stock_id!r}, which has no stock, began to sell on {day_of(since)}."
    return f"{sign} If they are the same goods, link product_id {code!r} to stock_id {stock_id!r}."
