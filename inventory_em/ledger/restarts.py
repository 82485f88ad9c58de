"""Codes that have come to stand for something else: another product, or the same one in another unit.

Their earlier sales would make the present ones look like an empty shelf, so the model is told only of the days since.
"""

import numpy as np
import pandas as pd

from inventory_em.compiled import kernel, step
from inventory_em.inputs.days import day_of
from inventory_em.inputs.issues import issues
from inventory_em.ledger.daily import BookDays
from inventory_em.ledger.histories import UNKNOWN, Histories, Ints

RECENT_DAYS = 120
"""The model has forgotten by itself what was before an older change."""
ABSENT_DAYS = 28
COMPARED_DAYS = 56
LEAST_FACTOR = 3.0
"""Between the sales before and since, and for a change of unit also between the book and the count."""
LEAST_SALE_DAYS = 3
LEAST_UNITS = 20
"""The faster of the two rates must give so many in the days since, or the difference may be chance."""
_SINCE_A_COUNT = "since a count changed its book about as much, as if its unit had changed"
_SINCE_ITS_RETURN = "since it came back into stock, as if its code now stood for another product"


def restart_changed_items(
    items: pd.DataFrame, histories: Histories, book_days: BookDays, start: int
) -> list[pd.DataFrame]:
    """Empties these items' earlier days in the histories and in `book_days`. The window begins on the day `start`."""
    columns, factors = _find_changes(histories, book_days.unexplained)
    rows = np.flatnonzero(columns)
    if not len(rows):
        return []
    details = []
    for row in rows:
        column = columns[row]
        book, was_counted = histories.book[row, column - 1], book_days.unexplained[row, column - 1] != 0
        since = _SINCE_A_COUNT if was_counted and book > 0 else _SINCE_ITS_RETURN
        details.append(
            f"It has sold at {factors[row]:.2g} times its former rate {since}. Earlier days are no evidence."
        )
        histories.first_day[row], histories.opening[row], histories.counts[row, :column] = column, max(book, 0), UNKNOWN
        for table in (histories.sales, histories.deliveries, histories.adjustments, histories.book, *book_days):
            table[row, :column] = 0
    ids = items.iloc[rows]
    return [issues("item_changed", details, ids["store_id"], ids["product_id"], map(day_of, start + columns[rows]))]


@kernel
def _find_changes(histories: Histories, unexplained: Ints) -> tuple[np.ndarray, np.ndarray]:
    """Each item's first day after its latest change, or 0; and by what factor its sales changed then."""
    items, days = histories.sales.shape
    columns, factors = np.zeros(items, np.int64), np.ones(items)
    for item in range(items):
        sales, book, last_sale = histories.sales[item], histories.book[item], -1
        for day in range(1, days):
            last_sale = day - 1 if sales[day - 1] > 0 else last_sale
            if last_sale < 0 or day < days - RECENT_DAYS:
                continue
            before, after = book[day - 1] - unexplained[item, day - 1], book[day - 1]
            is_rescaled = min(before, after) > 0 and max(before, after) >= LEAST_FACTOR * min(before, after)
            is_back = after <= 0 < histories.deliveries[item, day] and day - last_sale > ABSENT_DAYS
            if is_rescaled or is_back:
                factor = _change_of_rate(sales, histories.traffic[item], last_sale, day)
                is_alike = is_rescaled and 1 / 2 <= factor * before / after <= 2
                if (is_back and factor <= 1 / LEAST_FACTOR) or (is_alike and max(factor, 1 / factor) >= LEAST_FACTOR):
                    columns[item], factors[item] = day, factor
    return columns, factors


@step
def _change_of_rate(sales: Ints, traffic: np.ndarray, last_sale: int, day: int) -> float:
    """The sales from `day` on against those up to the `last_sale` before it, or 1 if there are too few to tell."""
    old, _ = _rate(sales, traffic, max(last_sale + 1 - COMPARED_DAYS, 0), last_sale + 1)
    new, open_days = _rate(sales, traffic, day, min(day + COMPARED_DAYS, len(sales)))
    return new / old if min(old, new) > 0 and max(old, new) * open_days >= LEAST_UNITS else 1.0


@step
def _rate(sales: Ints, traffic: np.ndarray, first: int, end: int) -> tuple[float, float]:
    """Units a day from the first sale of these days to the last, and the days between them.

    Silence at either end may be an empty shelf, and says nothing about the rate.
    """
    units = trade = open_days = 0.0
    sale_days = 0
    for day in range(first, end):
        trade += traffic[day] * (sale_days > 0)
        if sales[day] > 0:
            units, open_days, sale_days = units + sales[day] * (sale_days > 0), trade, sale_days + 1
    return (units / open_days if sale_days >= LEAST_SALE_DAYS and open_days > 0 else 0.0), open_days
