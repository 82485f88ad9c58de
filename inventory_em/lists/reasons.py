"""Why an item is worth a count, in words for the person who walks the list, in the current language."""

import re
from typing import Any

from inventory_em.language import _, current_language, isolated, ngettext
from inventory_em.language.formats import spelled_day
from inventory_em.ledger.gap_sources import GAP_WALK
from inventory_em.lists import assumptions
from inventory_em.lists.evidence import Evidence
from inventory_em.lists.kinds import ABOUT_TO_FREEZE, NEGATIVE_BOOK, NOT_SELLING
from inventory_em.phrases import amount

_NUMBERS = ("two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve")
_PICKERS = re.compile(r"(online |failed )?pick(s|ers?|ing)?")
_DAYS_BY_WEEKDAY = 5
"""Before the as-of day. On the next morning, a weekday that is further back would be mistaken for that day's own."""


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
        sales = silence(evidence) if evidence.silent_days else early_last_sale(evidence)
        return [f"{book}.", sales, gaps(evidence), _("The stock is probably there: look in the back room.")]
    if kind == ABOUT_TO_FREEZE:
        sales = silence(evidence) if is_telling(evidence) else early_last_sale(evidence) or _order(evidence)
        return [_but_fewer(book, evidence), sales, gaps(evidence)]

    just_sold = _("The last one may just have sold; usually %(pace)s.", pace=pace(evidence.demand_rate))
    sales = silence(evidence) if evidence.silent_days else early_last_sale(evidence) or just_sold
    sentences = [f"{book}.", sales, gaps(evidence)]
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


def early_last_sale(evidence: Evidence) -> str:
    """Blank unless it sold on the last open day, and the rest of that day should have sold a telling amount."""
    missed = (evidence.day_left or 0) * evidence.demand_rate
    if (
        evidence.silent_days
        or missed < assumptions.TELLING_UNITS
        or not (evidence.last_sale and evidence.last_sale_time)
    ):
        return ""
    # A list is read on the next day, so "today" would be wrong.
    when = {"time": f"{evidence.last_sale_time:%H:%M}", "day": spelled_day(evidence.last_sale, "EEEE")}
    return _("Last sold at %(time)s on %(day)s; usually %(pace)s.", pace=pace(evidence.demand_rate), **when)


def gaps(evidence: Evidence) -> str:
    """A source is free text, so only pickers get a sentence of their own."""
    if not evidence.first_gap:
        return ""
    number, sources = evidence.gaps, evidence.gap_sources
    day = spelled_day(evidence.first_gap, "EEEE" if evidence.gap_days <= _DAYS_BY_WEEKDAY else "MMMd")
    times = _("twice") if number == 2 else _("%(number)s times", number=amount(number))
    if sources and _PICKERS.fullmatch(sources):
        if number == 1:
            return _("A picker did not find it on %(day)s.", day=day)
        return _("Pickers did not find it %(times)s since %(day)s.", times=times, day=day)
    by = f" ({isolated(sources.replace(GAP_WALK, _('gap walk')))})" if sources else ""
    if number == 1:
        return _("The shelf was reported empty on %(day)s%(by)s.", day=day, by=by)
    return _("The shelf was reported empty %(times)s since %(day)s%(by)s.", times=times, day=day, by=by)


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
