"""Why an item is worth a count, in words for the person who walks the list, in the current language."""

from typing import Any

from inventory_em.language import _, current_language, ngettext
from inventory_em.lists import assumptions
from inventory_em.lists.evidence import Evidence
from inventory_em.lists.kinds import ABOUT_TO_FREEZE, NEGATIVE_BOOK, NOT_SELLING
from inventory_em.phrases import amount

_NUMBERS = ("two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve")


def reason_of(line: Any) -> str:
    """Of a row of `listed_inspections`. One that an earlier release stored has only its English reason."""
    evidence = Evidence.of(line.evidence)
    return reason(line.kind, evidence) if evidence else line.reason


def reason(kind: str, evidence: Evidence) -> str:
    """
    >>> figures = {"book_inventory": 14, "inventory_median": 0, "demand_rate": 3.04, "reorder_point": 6}
    >>> reason("likely_empty", Evidence(**figures, silent_days=9, other_stores=9, sold_elsewhere=1.1))
    'Book says 14. Nothing sold for 9 open days; usually 3 a day. The nine other stores sold it as usual.'
    """
    return " ".join(filter(None, _sentences(kind, evidence)))


def _sentences(kind: str, evidence: Evidence) -> list[str]:
    book = _book_says(evidence)
    if kind == NEGATIVE_BOOK:
        return [_("%(book_says)s, which cannot be. A delivery may not have been booked.", book_says=book)]
    if kind == NOT_SELLING:
        return [f"{book}.", silence(evidence), _("The stock is probably there: look in the back room.")]
    if kind == ABOUT_TO_FREEZE:
        return [_but_fewer(book, evidence), silence(evidence) if is_telling(evidence) else _order(evidence)]

    just_sold = _("The last one may just have sold; usually %(pace)s.", pace=pace(evidence.demand_rate))
    sentences = [f"{book}.", silence(evidence) if evidence.silent_days else just_sold]
    if evidence.is_silent_since_delivery:
        units = amount(evidence.last_delivery_units or 0)
        sentences.append(_("The last delivery of %(units)s may not have come.", units=units))
    return sentences


def _book_says(evidence: Evidence) -> str:
    """The start of a sentence."""
    if evidence.least_book is None:
        return _("Book says %(units)s", units=amount(evidence.book))
    return _("With its unrecorded opening stock, the book says at least %(units)s", units=amount(evidence.book))


def silence(evidence: Evidence) -> str:
    here = ngettext(
        "Nothing sold for %(num)s open day; usually %(pace)s.",
        "Nothing sold for %(num)s open days; usually %(pace)s.",
        evidence.silent_days,
        pace=pace(evidence.demand_rate),
    )
    return f"{here} {_elsewhere(evidence)}".rstrip()


def _elsewhere(evidence: Evidence) -> str:
    number, share = evidence.other_stores, evidence.sold_elsewhere
    if not number or share is None:
        return ""
    spelled = {"num": _NUMBERS[number - 2]} if current_language().is_english and 2 <= number <= 12 else {}
    if share >= assumptions.SOLD_AS_USUAL:
        return ngettext(
            "The other store sold it as usual.", "The %(num)s other stores sold it as usual.", number, **spelled
        )
    if share <= assumptions.SLOWED:
        return ngettext(
            "It has slowed in the other store too.", "It has slowed in the %(num)s other stores too.", number, **spelled
        )
    return ""


def is_telling(evidence: Evidence) -> bool:
    """Whether the silence is long enough to mean something."""
    days = evidence.silent_days
    return days >= assumptions.TELLING_DAYS and days * evidence.demand_rate >= assumptions.TELLING_UNITS


def _but_fewer(book: str, evidence: Evidence) -> str:
    """A silence does not mean that few are left if a delivery has just ended it.

    >>> figures = {"book_inventory": 69, "demand_rate": 7, "reorder_point": 50, "silent_days": 2}
    >>> [_but_fewer("69", Evidence(**figures, inventory_median=stock)) for stock in (0, 20, 60)]
    ['69, but few or none may be left.', '69, but only about 20 may be left.', '69, but there may be fewer.']
    """
    stock = evidence.inventory_median
    if is_telling(evidence) and stock <= max(evidence.demand_rate, assumptions.FEW_UNITS):
        return _("%(book_says)s, but few or none may be left.", book_says=book)
    if 0 < stock < assumptions.CLEARLY_FEWER * evidence.book:
        return _("%(book_says)s, but only about %(units)s may be left.", book_says=book, units=amount(stock))
    return _("%(book_says)s, but there may be fewer.", book_says=book)


def _order(evidence: Evidence) -> str:
    usual, point = pace(evidence.demand_rate), evidence.reorder_point
    if evidence.book <= point:
        return _("Sells %(pace)s; orders will keep coming too late.", pace=usual)
    return _("Sells %(pace)s; no order until the book is down to %(units)s.", pace=usual, units=amount(point))


def pace(daily: float) -> str:
    """
    >>> [pace(daily) for daily in (1234.4, 2.6, 1.2, 0.45, 0.05, 0.001)]
    ['1,234 a day', '3 a day', '1 a day', '3 a week', '2 a month', 'less than 1 a month']
    """
    if daily >= 0.9:
        return _("%(units)s a day", units=amount(round(daily)))
    if daily * 7 >= 0.9:
        return _("%(units)s a week", units=amount(round(daily * 7)))
    if daily * 30 >= 0.9:
        return _("%(units)s a month", units=amount(round(daily * 30)))
    return _("less than 1 a month")
