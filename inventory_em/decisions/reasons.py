"""Why an item is worth a count, in words for the person who walks the list."""

from typing import NamedTuple

from inventory_em.decisions.kinds import ABOUT_TO_FREEZE, NEGATIVE_BOOK, NOT_SELLING
from inventory_em.ledger.issues import amount, counted


class Facts(NamedTuple):
    """In the user's units."""

    kind: str
    book: float
    book_is_least: bool
    """No figure anchors the book, so the store's system says this much or more."""
    stock: float
    reorder_point: float
    refill_due: bool
    demand: float
    silence: int
    silent_since_delivery: float
    """The units of the last delivery if nothing has sold since, and otherwise 0."""


def reason(facts: Facts) -> str:
    """
    >>> reason(Facts("likely_empty", 14, False, 0, 6, False, 3.04, 9, 0))
    'Book says 14. Nothing sold for 9 open days; usually 3 a day.'
    """
    book = f"Book says {'at least ' * facts.book_is_least}{amount(facts.book)}"
    if facts.kind == NEGATIVE_BOOK:
        return f"{book}, which cannot be. A delivery may not have been booked."
    if facts.kind == ABOUT_TO_FREEZE:
        left = f"only about {amount(facts.stock)} left" if 0 < facts.stock < 0.75 * facts.book else "far fewer left"
        selling = f"Sells {_pace(facts.demand)}"
        if facts.refill_due:
            return f"{book}, but there may be {left}. {selling}; orders will keep coming too late."
        return f"{book}, but there may be {left}. {selling}; no order until the book is {amount(facts.reorder_point)}."

    if facts.silence:
        sales = f"Nothing sold for {counted(facts.silence, 'open day')}; usually {_pace(facts.demand)}."
    else:
        sales = f"The last one may just have sold; usually {_pace(facts.demand)}."
    if facts.kind == NOT_SELLING:
        return f"{book}. {sales} The stock is probably there: look in the back room."
    if facts.silent_since_delivery:
        return f"{book}. {sales} The last delivery of {amount(facts.silent_since_delivery)} may not have come."
    return f"{book}. {sales}"


def _pace(daily: float) -> str:
    """
    >>> [_pace(daily) for daily in (1234.4, 2.6, 1.2, 0.45, 0.05, 0.001)]
    ['1,234 a day', '3 a day', '1 a day', '3 a week', '2 a month', 'less than 1 a month']
    """
    for period, days in (("day", 1), ("week", 7), ("month", 30)):
        if daily * days >= 0.9:
            return f"{daily * days:,.0f} a {period}"
    return "less than 1 a month"
