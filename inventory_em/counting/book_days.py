"""The book of the store's own system: the ledger's, kept once more without the counts that were made here."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs.days import day_number
from inventory_em.inputs.lines import day_keys
from inventory_em.inputs.records import COUNTS, MILLIONTHS, NO_DAY, Records, find_rows
from inventory_em.ledger.bookkeeping import SYSTEM_BOOK_DAYS
from inventory_em.ledger.building import case_sizes_of, first_days_of
from inventory_em.ledger.daily import spread
from inventory_em.ledger.histories import UNKNOWN
from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.postings import KNOWN_POSTINGS
from inventory_em.ledger.rows import Rows
from inventory_em.settings.ledger import LedgerSettings

Numbers = NDArray[Any]
NEVER = -NO_DAY


def book_days(
    ledger: Ledger, counted: pd.DataFrame, complete_until: dict[str, date], settings: LedgerSettings
) -> pd.DataFrame:
    """Rows of the table `staged_book_days`, which `facts.BookDay` describes.

    `counted` has the rows of the query `follow_up.counted_days`. From its first live count on, an item gets a row for
    each count, each day with an adjustment or a correction, and the last day whose records are complete.
    """
    chosen, owners = np.unique(find_rows(ledger.items, counted), return_inverse=True)
    ours, rows = ledger.take(chosen), ledger.rows.take(chosen)
    start, days = day_number(ledger.start), np.arange(ours.histories.sales.shape[1])
    counted_days = np.array([day_number(day) for day in counted["day"]])
    counted_keys = day_keys(owners, counted_days)

    theirs = _without_counts(rows, counted_keys[~counted["is_gone"].to_numpy(bool, na_value=False)])
    first_days, case_sizes = first_days_of(rows), case_sizes_of(ours.items, settings)
    restock = settings.returns == "restock"
    system, moves, notes = spread(theirs, first_days, start, ours.histories.traffic, case_sizes, restock)

    since = np.full(len(chosen), len(days) - 1)
    is_live = counted["is_live"].to_numpy(bool, na_value=False)
    np.minimum.at(since, owners[is_live], (counted_days[is_live] - start).clip(0))
    last = _last_complete_days(ours, complete_until)
    is_counted = _marked(owners, counted_days - start, system.book.shape)
    adjustments = rows.records["adjustments"]
    is_changed = _marked(adjustments.owners(), adjustments.days - start, system.book.shape) | (moves.unexplained != 0)
    is_changed &= days <= last[:, None]
    at = np.nonzero((days >= since[:, None]) & (is_counted | is_changed) | (days == last[:, None]))
    item, day = at[0], start + at[1]
    keys, scale = day_keys(item, day), np.maximum(notes["scale"], 1)[item]

    def on_the_day(name: str) -> Numbers:
        return _sums(rows.records[name], keys) / MILLIONTHS

    stated_on = _last_days(rows.records["book"], keys)
    counted_on = np.maximum(*(_last_days(_counts_setting_book(theirs, name), keys) for name in COUNTS))
    # Our ledger has our counts, and so knows their postings among the adjustments.
    their_postings, our_postings = moves.postings[at] / scale, ours.postings[at] / ours.items["scale"].to_numpy()[item]
    postings = np.where(their_postings != 0, their_postings, our_postings)
    guessed_postings, adjusted_after = postings - on_the_day("count_differences"), on_the_day("adjusted_after")
    has_dipped = np.minimum.accumulate(system.book, axis=1)[at] < 0

    # The run knows what moved after a count only if that count has not been changed since the run read it.
    known = counted.set_index(counted_keys).reindex(keys)
    seen = np.where(on_the_day(COUNTS[1]) != 0, on_the_day(COUNTS[1]), on_the_day(COUNTS[0]))
    seconds = known["seconds"].astype(float).where(np.isclose(known["counted"].astype(float), seen))
    quantities = {
        "book": np.where(at[1] <= last[item], (system.book[at] - moves.lag[at]) / scale, np.nan),
        "corrected": moves.unexplained[at] / scale * (counted_on != day) + postings - their_postings,
        "adjusted": on_the_day("adjustments") - on_the_day("real_adjustments") - postings,
        "sold": system.sales[at] / scale,
        "delivered": on_the_day("replenishments") * case_sizes[item],
        "sold_after": on_the_day("sold_after"),
        "delivered_after": on_the_day("delivered_after") * case_sizes[item],
        "delivered_unclear": on_the_day("delivered_unclear") * case_sizes[item],
        "adjusted_after": np.where(
            abs(adjusted_after - guessed_postings) < abs(adjusted_after),
            adjusted_after - guessed_postings,
            adjusted_after,
        ),
    }
    return rows.items.iloc[item].assign(
        day=_dates(day),
        since=_dates(start + since[item]),
        has_level=(np.maximum(stated_on, counted_on) != NEVER) | (system.opening[item] != UNKNOWN) | ~has_dipped,
        stated_on=_dates(stated_on),
        counted_on=_dates(counted_on),
        time_of_day=(seconds * 10**6).round().astype("Int64").array,
        is_guessed=on_the_day("guessed_lines") != 0,
        is_idle=~(is_counted | is_changed)[at],
        **{name: units.round(6) + 0.0 for name, units in quantities.items()},
    )


def _without_counts(rows: Rows, keys: Numbers) -> Rows:
    """The records as they would be if the counts of these item-days had never been made."""
    counts = {name: rows.records[name].where(~np.isin(_keys(rows.records[name]), keys)) for name in COUNTS}
    return replace(rows, records=rows.records | counts | dict.fromkeys(KNOWN_POSTINGS, Records.none(len(rows.items))))


def _last_complete_days(ledger: Ledger, complete_until: dict[str, date]) -> Numbers:
    """Each item's column: its store's, or an earlier one if the sales of its group have stopped arriving."""
    stores = ledger.items["store_id"]
    of_stores = np.array([(complete_until.get(store_id, ledger.as_of) - ledger.start).days for store_id in stores])
    days = np.arange(ledger.histories.sales.shape[1])
    return np.where((ledger.histories.traffic > 0) & (days <= of_stores[:, None]), days, -1).max(axis=1)


def _counts_setting_book(rows: Rows, name: str) -> Records:
    """Those counts that set the book, because the system had not stated it lately."""
    counts = rows.records[name]
    return counts.where(counts.days - _last_days(rows.records["book"], _keys(counts)) > SYSTEM_BOOK_DAYS)


def _marked(owners: Numbers, columns: Numbers, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    table, is_inside = np.zeros(shape, bool), (columns >= 0) & (columns < shape[1])
    table[owners[is_inside], columns[is_inside]] = True
    return table


def _keys(records: Records) -> Numbers:
    return day_keys(records.owners(), records.days)


def _sums(records: Records, keys: Numbers) -> Numbers:
    """The records of each of these item-days, added up."""
    own, running = _keys(records), np.r_[0, np.cumsum(records.quantities)]
    return running[np.searchsorted(own, keys, "right")] - running[np.searchsorted(own, keys)]


def _last_days(records: Records, keys: Numbers) -> Numbers:
    """For each item-day, the last day up to it on which the item has a record, or NEVER."""
    before = np.searchsorted(_keys(records), keys, "right")
    return np.where(before > records.offsets[keys >> 32], np.r_[NEVER, records.days.astype(np.int64)][before], NEVER)


def _dates(days: Numbers) -> Numbers:
    return np.where(days != NEVER, days.astype("datetime64[D]"), np.datetime64("NaT", "D"))
