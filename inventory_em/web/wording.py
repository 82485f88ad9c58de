"""Figures, days and codes as people say them, in the current language. Some are only on English pages."""

import math
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from functools import reduce
from typing import Any

from markupsafe import Markup, escape

from inventory_em.counting.entries import place_name
from inventory_em.language import N_, _, isolated, ngettext
from inventory_em.language.direction import with_runs_isolated
from inventory_em.language.formats import spelled_day, with_currency, with_own_marks, with_percent_sign
from inventory_em.ledger.advice import KINDS, Gravity
from inventory_em.phrases import counted

NOTHING = "–"
MONTH_DAYS = 365.25 / 12

STATUSES = {
    "ok": (N_("OK"), N_("Estimated in full.")),
    "short_history": (
        N_("Too new"),
        N_("It or its store has only a few days of records, which cannot show an empty shelf. It is not listed."),
    ),
    "no_sales": (N_("Never sold"), N_("It has never sold, so its sales say nothing about its stock.")),
    "stale": (
        N_("Sales not arriving"),
        N_("The sales of its store, or of a group that it belongs to, have stopped arriving, so it is not listed."),
    ),
    "no_stock_record": (
        N_("No stock record"),
        N_("It has sales but no delivery, count or book figure, so its stock cannot be estimated."),
    ),
    "too_large": (
        N_("Quantities too large"),
        N_("Its quantities are too large to estimate. Record it in a larger unit."),
    ),
    "sales_beyond_book": (
        N_("Sold more than the book"),
        N_("It sold more than the book allows, so an unrecorded delivery was assumed."),
    ),
    "not_stocked": (
        N_("Not stocked"),
        N_("It is sold but never stocked, like a gift card or a service, so it has no stock to estimate."),
    ),
    "periodic_sales": (
        N_("No daily sales"),
        N_("Its sales arrive as weekly or monthly totals, which say nothing about single days."),
    ),
    "records_end": (
        N_("Records end early"),
        N_("Its records end before those of its store, so its silence is no evidence and it is not listed."),
    ),
    "unreliable_book": (
        N_("Unreliable book"),
        N_("Its deliveries are missing, were loaded twice or are in another unit, so it is not listed."),
    ),
    "consignment": (
        N_("On consignment"),
        N_("Its deliveries are booked from its sales and say nothing about its stock, so it is not listed."),
    ),
    "likely_twin": (
        N_("May share its stock"),
        N_("It seems to share its stock with another code, so it is not listed until the two are linked."),
    ),
    "failed": (N_("Failed"), N_("Estimating it raised an error. Its data issues say which.")),
}
"""Each status of an item: its name on the pages, and what it means."""


def number(value: float | None) -> str:
    """An estimate, with no more digits than it deserves.

    >>> [number(value) for value in (1234.5, 12.34, 1.26, 3.0, 0.0421, -2, 0.0001, None)]
    ['1,234', '12', '1.3', '3', '0.04', '−2', '0', '–']
    """
    if value is None or not math.isfinite(value):
        return NOTHING
    return _fixed(value, 0 if abs(value) >= 10 else 1 if abs(value) >= 1 else 2)


def units(value: float | None) -> str:
    """A recorded quantity, whole.

    >>> units(1200.0), units(12.375)
    ('1,200', '12.375')
    """
    return NOTHING if value is None or not math.isfinite(value) else _fixed(value, 3)


def _fixed(value: float, decimals: int) -> str:
    text = f"{value:z,.{decimals}f}".replace("-", "−")
    return with_own_marks(text.rstrip("0").rstrip(".") if decimals else text)


def money(value: float | None, currency: str = "", decimals: int = 2) -> str:
    """
    >>> money(1234.5, "€", 0), money(3.5, "CHF").split(), money(0)
    ('€1,234', ['CHF', '3.50'], '0.00')
    """
    return NOTHING if value is None else with_currency(with_own_marks(f"{value:,.{decimals}f}"), currency)


def percent(share: float | None) -> str:
    """
    >>> [percent(share) for share in (0, 0.001, 0.874, 0.999, 1)]
    ['0%', '<1%', '87%', '>99%', '100%']
    """
    if share is None or not math.isfinite(share):
        return NOTHING
    return with_percent_sign("<1" if 0 < share < 0.005 else ">99" if 0.995 <= share < 1 else f"{100 * share:.0f}")


def pace(rate: float) -> str:
    """Units a day, turned round where they are less than one.

    >>> pace(3.21), pace(0.25), pace(0.0001)
    ('about 3.2 a day', 'about one every 4 days', 'less than one a year')
    """
    if rate >= 2 / 3:
        return _("about %(units)s a day", units=number(round(rate, 1)))
    if rate < 1 / 365:
        return _("less than one a year")
    days = max(2, round(1 / rate))
    if days < 2 * MONTH_DAYS:
        return ngettext("about one every %(num)s day", "about one every %(num)s days", days)
    return ngettext("about one every %(num)s month", "about one every %(num)s months", round(days / MONTH_DAYS))


def span(length: timedelta) -> str:
    """
    >>> [span(timedelta(seconds=seconds)) for seconds in (0.2, 45, 600, 3 * 3600, 3 * 86_400, 99 * 86_400)]
    ['1 second', '45 seconds', '10 minutes', '3 hours', '3 days', '3 months']
    """
    seconds = max(length.total_seconds(), 1)
    sizes = {"year": 31_557_600, "month": 2_629_800, "day": 86_400, "hour": 3600, "minute": 60}
    unit, size = next(((unit, size) for unit, size in sizes.items() if seconds >= 2 * size), ("second", 1))
    return counted(round(seconds / size), unit)


def day(value: date | None, now: date | None = None) -> str:
    """With its year, unless that is the year of `now`.

    >>> day(date(2025, 3, 2)), day(date(2025, 3, 2), date(2025, 4, 1))
    ('Sun 2 Mar 2025', 'Sun 2 Mar')
    """
    if value is None:
        return NOTHING
    return spelled_day(value, "MMMEd" if now and now.year == value.year else "yMMMEd")


def recent_day(value: date, now: date) -> str:
    """
    >>> [recent_day(date(2025, 3, number), date(2025, 3, 4)) for number in (4, 3, 2)]
    ['today', 'yesterday', 'on Sun 2 Mar']
    """
    days = now.toordinal() - value.toordinal()
    return _("today") if days == 0 else _("yesterday") if days == 1 else _("on %(day)s", day=day(value, now))


def day_and_time(value: date, hour: time | None, now: date) -> str:
    """
    >>> day_and_time(date(2025, 3, 4), time(10, 5), date(2025, 3, 4))
    'today at 10:05'
    """
    when = recent_day(value, now)
    return _("%(when)s at %(time)s", when=when, time=f"{hour:%H:%M}") if hour else when


def moment(value: datetime, now: datetime) -> str:
    local = value.astimezone(now.tzinfo)
    return day_and_time(local.date(), local.time(), now)


def together(names: Iterable[str]) -> str:
    """
    >>> together(["Ana", "Ben"])
    'Ana and Ben'
    """
    return reduce(lambda first, second: _("%(first)s and %(second)s", first=first, second=second), map(isolated, names))


def words(code: str) -> str:
    """
    >>> words("negative_count"), words("stale_store")
    ('Negative count', 'Sales have stopped')
    """
    return KINDS[code].name if code in KINDS else code.replace("_", " ").capitalize()


def issue_meaning(kind: str) -> str:
    return f"{KINDS[kind].found} {KINDS[kind].done}" if kind in KINDS else ""


def gravity(kind: str) -> str:
    """The kinds that only a run can find are warnings."""
    return (KINDS[kind].gravity if kind in KINDS else Gravity.WARNING).name.capitalize()


def gravest_first(found: Iterable[Any]) -> list[Any]:
    """Rows that have a `kind` of issue."""
    places = {kind: place for place, kind in enumerate(KINDS)}
    return sorted(found, key=lambda row: (Gravity[gravity(row.kind).upper()], places.get(row.kind, -1)))


def status_name(status: str) -> str:
    return _(STATUSES[status][0]) if status in STATUSES else words(status)


def status_meaning(status: str) -> str:
    return _(STATUSES[status][1]) if status in STATUSES else ""


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def with_code(text: str) -> Markup:
    """A message of ours, with what stands in backticks as code."""
    text = with_runs_isolated(text)
    parts = text.split("`")
    if len(parts) % 2 == 0:
        return escape(text)
    return Markup("").join(Markup("<code>%s</code>") % part if n % 2 else part for n, part in enumerate(parts))


FILTERS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (
        *(number, units, money, percent, pace, span, day, recent_day, day_and_time, moment, together, place_name),
        *(words, issue_meaning, gravity, gravest_first, status_name, status_meaning, sentence, with_code),
    )
}
