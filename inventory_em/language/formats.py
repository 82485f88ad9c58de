"""Numbers and dates as the current language writes them. Babel knows how, from Unicode's CLDR."""

from datetime import date
from functools import lru_cache

from inventory_em.language.catalogues import current_language

_ENGLISH_DAYS = {
    "yMMMEd": "{0:%a} {0.day} {0:%b} {0.year}",
    "MMMEd": "{0:%a} {0.day} {0:%b}",
    "MMMd": "{0.day} {0:%b}",
    "EEEE": "{0:%A}",
    "MMM": "{0:%b}",
    "yMd": "{0}",
}
"""By CLDR's skeleton, which names the parts of a date. Its own English puts the month first."""


def with_own_marks(number: str) -> str:
    """A number that Python has formatted, such as 1,234.5, with the language's marks for thousands and decimals."""
    language = current_language()
    if language.is_english:
        return number
    return number.translate({ord(","): language.group_mark, ord("."): language.decimal_mark})


def with_percent_sign(number: str) -> str:
    prefix, suffix = _affixes(current_language().code, "percent")
    return f"{prefix}{number}{suffix}"


def with_currency(number: str, currency: str) -> str:
    """The symbol or code stands where the language puts it. Letters do not touch the figure."""
    if not currency:
        return number
    prefix, suffix = _affixes(current_language().code, "currency")
    if prefix == "¤" and currency[-1].isalpha():
        prefix += "\N{NO-BREAK SPACE}"
    return f"{prefix}{number}{suffix}".replace("¤", currency)


def spelled_day(day: date, skeleton: str) -> str:
    """
    >>> spelled_day(date(2025, 3, 2), "MMMEd")
    'Sun 2 Mar'
    """
    language = current_language()
    return _ENGLISH_DAYS[skeleton].format(day) if language.is_english else _spelled_day(day, skeleton, language.code)


@lru_cache(maxsize=10_000)  # An item's charts name each of their days twice, and Babel takes its time.
def _spelled_day(day: date, skeleton: str, code: str) -> str:
    from babel.dates import format_date, format_skeleton

    if skeleton == "EEEE":  # CLDR has no skeleton for the whole name of a weekday.
        return format_date(day, skeleton, code)
    # A month may be abbreviated with a full stop, which a sentence that ends with it would double.
    return format_skeleton(skeleton, day, locale=code).removesuffix(".")


@lru_cache
def _affixes(code: str, kind: str) -> tuple[str, str]:
    """What stands before and after a positive number. ¤ is the currency."""
    from babel import Locale

    locale = Locale.parse(code)
    pattern = locale.percent_formats[None] if kind == "percent" else locale.currency_formats["standard"]
    return pattern.prefix[0], pattern.suffix[0]
