"""What a batch's ledger says of the days that lists and answers wait on, so that publishing works nothing out again."""

import numpy as np
import pandas as pd

from inventory_em.inputs.records import find_rows
from inventory_em.ledger.histories import UNKNOWN
from inventory_em.ledger.ledger import Ledger
from inventory_em.model.retail.demand.days import next_day


def sightings(ledger: Ledger, awaited: pd.DataFrame) -> pd.DataFrame:
    """Rows of the table `staged_sightings`, in the user's units.

    `awaited` has items and a `day`. Each gets a row, as does each later day on which somebody saw the item's stock.
    """
    rows, positions = np.unique(find_rows(ledger.items, awaited), return_inverse=True)
    part = ledger.take(rows)
    histories, has_book = part.histories, part.items["has_book"].to_numpy(bool)[:, None]
    book, sold, days = histories.book, histories.sales, np.arange(histories.sales.shape[1])

    columns = np.array([(day - ledger.start).days for day in awaited["day"]], int)
    is_asked = np.zeros(book.shape, bool)
    is_inside = (columns >= 0) & (columns < len(days))
    is_asked[positions[is_inside], columns[is_inside]] = True
    since = np.full(len(rows), len(days))
    np.minimum.at(since, positions, columns)

    is_counted = histories.counts != UNKNOWN
    by_trade = book - part.unexplained - histories.adjustments
    is_written_off = (book <= 0) & (by_trade > 0) & (sold == 0)
    # Without a book input, what lifts the book from below zero may be a customer's return.
    is_lifted = (book >= 0) & (by_trade < 0) & has_book
    seen = np.where(is_counted, histories.counts, np.where(is_written_off | is_lifted, book.clip(0), np.nan))

    next_delivery = next_day(histories.deliveries > 0)
    at = np.nonzero((days >= np.maximum(since, histories.first_day)[:, None]) & (is_asked | ~np.isnan(seen)))
    scale, start = part.items["scale"].to_numpy(float)[at[0]], np.datetime64(ledger.start, "D")
    return (
        part.items[["store_id", "product_id", "has_book"]]
        .iloc[at[0]]
        .assign(
            day=start + at[1],
            is_count=(is_counted & ~part.corrections)[at],
            seen=(seen[at] / scale).round(6),
            sold_since=((sold.sum(axis=1, keepdims=True) - sold.cumsum(axis=1))[at] / scale).round(6),
            next_delivery=np.where(next_delivery[at] < len(days), start + next_delivery[at], np.datetime64("NaT", "D")),
        )
    )
