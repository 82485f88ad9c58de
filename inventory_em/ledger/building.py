"""From a batch's rows to its ledger: histories, a status for each item, and what had to be assumed."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs.days import day_number, day_of
from inventory_em.inputs.issues import combine, issues
from inventory_em.inputs.products import describe
from inventory_em.inputs.promotions import on_offer
from inventory_em.inputs.records import MILLIONTHS, MOVEMENTS, NO_DAY
from inventory_em.ledger.calendar import Calendar
from inventory_em.ledger.daily import BookDays, spread
from inventory_em.ledger.health.marking import BatchHealth
from inventory_em.ledger.histories import UNKNOWN, Histories
from inventory_em.ledger.hours import LAST_TIMES, day_left
from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.looks import gather_looks
from inventory_em.ledger.open_orders import on_order
from inventory_em.ledger.partial_counts import complete_counts
from inventory_em.ledger.restarts import restart_changed_items
from inventory_em.ledger.rows import HISTORY, Rows
from inventory_em.ledger.voids import without_voided_sales
from inventory_em.phrases import amount, counted
from inventory_em.settings.ledger import LedgerSettings

NOT_ESTIMABLE = ("too_large", "not_stocked", "no_stock_record", "periodic_sales")
NOT_JUDGED = ("likely_twin", "records_end", "stale", "no_sales", "short_history", "consignment", "unreliable_book")
"""These have an estimate, but it is no ground for a flag, a line on a list or an order."""
MISLEADING = ("consignment", "unreliable_book", "likely_twin")
"""The records of these do not say what happens on a shelf, so nothing is learned from them."""
STATUSES = (*NOT_ESTIMABLE, *NOT_JUDGED, "ok")
"""An item gets the first that applies."""

SHORTEST_HISTORY_DAYS = 3


def build_ledger(rows: Rows, calendar: Calendar, settings: LedgerSettings) -> Ledger:
    """The items that have a record by the as-of day. Only the calendar tells one of them about the others."""
    start, as_of = day_number(calendar.start), day_number(calendar.as_of)
    rows = rows.up_to(as_of)
    attributes, product_issues = describe(rows.items, rows.tables["products"])
    store_codes, store_ids = pd.factorize(rows.items["store_id"])
    stores = [calendar.stores[store_id] for store_id in store_ids]
    traffic = np.array([store.traffic for store in stores], np.float32).reshape(len(stores), calendar.days)

    health = BatchHealth(rows, [store.health for store in stores], store_codes, start)
    case_sizes, restock = case_sizes_of(attributes, settings), settings.returns == "restock"
    rows = health.without_incidents(case_sizes, restock)
    sales, void_issues = without_voided_sales(rows.items, rows.records, restock)
    counts, count_issues = complete_counts(rows.items, rows.records, case_sizes)
    rows = replace(rows, records=rows.records | counts | {"sales": sales})

    first_days = np.minimum(first_days_of(rows), as_of)
    histories, book_days, notes = spread(rows, first_days, start, traffic[store_codes], case_sizes, restock)
    promotions, promotion_issues = on_offer(rows.items, rows.tables["promotions"], start, calendar.days)
    orders, order_issues = on_order(rows, as_of, case_sizes)

    marks = health.mark(histories, notes, attributes["stocked"], settings.stale_after_days)
    _take_falls_for_adjustments(histories, book_days, (histories.traffic == 0) & (traffic[store_codes] > 0))
    change_issues = restart_changed_items(rows.items, histories, book_days, start)
    applies = marks.statuses | {
        "too_large": notes["scale"] == 0,
        "no_stock_record": ~notes["has_stock_record"],
        "stale": np.array([store.stale for store in stores], np.bool_)[store_codes] | marks.statuses["stale"],
        "no_sales": notes["sold"]["days"] == 0,
        "short_history": (as_of - first_days + 1 < SHORTEST_HISTORY_DAYS) | marks.statuses["short_history"],
        "unreliable_book": marks.statuses["unreliable_book"] | _is_in_cases(notes),
        "ok": np.ones(len(notes), np.bool_),
    }
    status = np.argmax([applies[name] for name in STATUSES], axis=0)
    items = rows.items.assign(
        status=pd.array(STATUSES, dtype="str").take(status),
        estimable=status >= len(NOT_ESTIMABLE),
        judged=status == STATUSES.index("ok"),
        scale=np.maximum(notes["scale"], 1),
        has_book=notes["has_book"],
    )
    has_stock = ~applies["not_stocked"]
    own_issues = _item_issues(rows.items[has_stock], notes[has_stock], settings)
    mended = [*void_issues, *count_issues, *change_issues]
    found = combine([product_issues, *promotion_issues, order_issues, *marks.issues, *mended, *own_issues])
    items = pd.concat([items, attributes, orders], axis=1)
    left = day_left(rows.records[LAST_TIMES["sales"]], [store.hours for store in stores], store_codes, start)
    looks = gather_looks(rows, calendar, stores, store_codes, start, left)
    return Ledger(
        items, histories, calendar.start, calendar.as_of, found, rows, promotions, looks, left, **book_days._asdict()
    )


def _take_falls_for_adjustments(histories: Histories, book_days: BookDays, is_lost: NDArray[np.bool_]) -> None:
    """Where a day's sales never reached us, a fall of the system's book stands for those sales, not for a count."""
    fell = is_lost & book_days.corrections & (book_days.unexplained < 0)
    histories.adjustments[fell] += book_days.unexplained[fell]
    histories.counts[fell], book_days.corrections[fell], book_days.unexplained[fell] = UNKNOWN, False, 0


def first_days_of(rows: Rows) -> NDArray[np.int32]:
    """The day of each item's first record. A movement of 0 is as good as no row."""
    first = np.full(len(rows.items), NO_DAY, np.int32)
    for name in HISTORY:
        records = rows.records[name]
        telling = records.where(records.quantities != 0) if name in MOVEMENTS else records
        first = np.minimum(first, telling.first_days())
    return first


def case_sizes_of(attributes: pd.DataFrame, settings: LedgerSettings) -> NDArray[np.float64]:
    if settings.case_size == "pack_size":
        return attributes["pack_size"].fillna(1).to_numpy(np.float64, copy=True)
    return np.full(len(attributes), settings.case_size, np.float64)


def _is_in_cases(notes: np.ndarray) -> NDArray[np.bool_]:
    """Whether deliveries seem to be booked in cases: then about as much leaves unrecorded as came in, or more."""
    received, unrecorded = notes["received"], notes["unrecorded"]
    in_cases = (received["days"] >= 2) & (unrecorded["units"] >= np.maximum(0.7 * received["units"], 10 * MILLIONTHS))
    return in_cases & (unrecorded["days"] >= 3) & (notes["has_level"] | (received["days"] >= 3))


def _item_issues(items: pd.DataFrame, notes: np.ndarray, settings: LedgerSettings) -> Iterator[pd.DataFrame]:
    def report(
        kind: str, concerns: np.ndarray, detail: Callable[[np.void], str], days: np.ndarray | None = None
    ) -> Iterator[pd.DataFrame]:
        if concerns.any():
            ids, dates = items[concerns], None if days is None else map(day_of, days[concerns])
            yield issues(kind, [detail(note) for note in notes[concerns]], ids["store_id"], ids["product_id"], dates)

    unrecorded = notes["unrecorded"]
    fate = "put back into stock" if settings.returns == "restock" else "not put back into stock"

    yield from report("too_large", notes["scale"] == 0, lambda _: "The book or a day's movements pass a billion units.")
    yield from report(
        "no_stock_record",
        ~notes["has_stock_record"],
        lambda _: "No delivery, count or book figure says that the item was ever in stock.",
    )
    yield from report(
        "no_opening_stock",
        notes["has_stock_record"] & ~notes["has_level"],
        lambda _: "No count or book figure: the book starts from 0, and the opening stock is estimated.",
    )
    yield from report(
        "sales_beyond_book",
        notes["has_stock_record"] & (unrecorded["days"] > 0),
        lambda note: f"More left than the records had in stock, by {_total(note['unrecorded'])}.",
        unrecorded["last_day"],
    )
    yield from report("units_disagree", _is_in_cases(notes), _disagreement)
    yield from report(
        "book_corrected",
        notes["lowered"]["days"] + notes["raised"]["days"] > 0,
        _corrections,
        np.maximum(notes["lowered"]["last_day"], notes["raised"]["last_day"]),
    )
    yield from report(
        "count_posted",
        notes["posted"]["days"] > 0,
        lambda note: f"Adjustments of {_total(note['posted'])} repeat what a count had found, and moved no stock.",
        notes["posted"]["last_day"],
    )
    yield from report(
        "returns",
        notes["returned"]["days"] > 0,
        lambda note: f"Returns of {_total(note['returned'])} were {fate}.",
        notes["returned"]["last_day"],
    )
    yield from report(
        "reversed_delivery",
        notes["reversed"]["days"] > 0,
        lambda note: f"Negative deliveries of {_total(note['reversed'])} were taken out of stock.",
        notes["reversed"]["last_day"],
    )
    yield from report(
        "fractional_units",
        notes["scale"] > 1,
        lambda note: f"Estimated in steps of {amount(1 / note['scale'])} of a unit.",
    )


def _total(tally: np.void) -> str:
    units = tally["units"] / MILLIONTHS
    return f"{amount(units)} {'unit' if units == 1 else 'units'} on {counted(tally['days'], 'day')}"


def _disagreement(note: np.void) -> str:
    received, sold, unrecorded = (note[tally]["units"] / MILLIONTHS for tally in ("received", "sold", "unrecorded"))
    return (
        f"Deliveries of {amount(received)} cannot supply sales of {amount(sold)}: "
        f"they would have to be at least {1 + unrecorded / received:.1f} times as large. "
        "The units may disagree; if deliveries are in cases, set case_size."
    )


def _corrections(note: np.void) -> str:
    changes = [
        f"{verb} by {_total(note[tally])}"
        for verb, tally in (("fell", "lowered"), ("rose", "raised"))
        if note[tally]["days"]
    ]
    return (
        f"With no movement to explain it, the book {' and '.join(changes)}: taken as corrected in the store's system."
    )
