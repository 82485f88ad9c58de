"""Why an item is worth a count, in words for the person who walks the list."""

from typing import NamedTuple

from inventory_em.decisions.kinds import ABOUT_TO_FREEZE, NEGATIVE_BOOK, NOT_SELLING
from inventory_em.phrases import amount, counted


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
    says = "With its unrecorded opening stock, the book says at least" if facts.book_is_least else "Book says"
    book = f"{says} {amount(facts.book)}"
    if facts.kind == NEGATIVE_BOOK:
        return f"{book}, which cannot be. A delivery may not have been booked."
    pace = _pace(facts.demand)
    silence = f"Nothing sold for {counted(facts.silence, 'open day')}; usually {pace}."
    if facts.kind == NOT_SELLING:
        return f"{book}. {silence} The stock is probably there: look in the back room."
    if facts.kind == ABOUT_TO_FREEZE:
        return f"{book}, but {_left(facts)} may be left. {silence if _is_telling(facts) else _order(facts, pace)}"

    sales = silence if facts.silence else f"The last one may just have sold; usually {pace}."
    if facts.silent_since_delivery:
        return f"{book}. {sales} The last delivery of {amount(facts.silent_since_delivery)} may not have come."
    return f"{book}. {sales}"


def _is_telling(facts: Facts) -> bool:
    return facts.silence >= 2 and facts.silence * facts.demand >= 2


def _left(facts: Facts) -> str:
    if _is_telling(facts):
        return "few or none"
    return f"only about {amount(facts.stock)}" if 0 < facts.stock < 0.75 * facts.book else "far fewer"


def _order(facts: Facts, pace: str) -> str:
    if facts.refill_due:
        return f"Sells {pace}; orders will keep coming too late."
    return f"Sells {pace}; no order until the book is down to {amount(facts.reorder_point)}."


def _pace(daily: float) -> str:
    """
    >>> [_pace(daily) for daily in (1234.4, 2.6, 1.2, 0.45, 0.05, 0.001)]
    ['1,234 a day', '3 a day', '1 a day', '3 a week', '2 a month', 'less than 1 a month']
    """
    for period, days in (("day", 1), ("week", 7), ("month", 30)):
        if daily * days >= 0.9:
            return f"{daily * days:,.0f} a {period}"
    return "less than 1 a month"
