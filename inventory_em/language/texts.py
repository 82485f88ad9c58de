"""Translates a text into the current language, and fills its placeholders. The extraction knows these three names."""

from collections.abc import Mapping

from inventory_em.language.catalogues import current_language
from inventory_em.language.direction import isolated
from inventory_em.language.formats import with_own_marks


def _(text: str, /, **values: object) -> str:
    """A percent sign is written %%.

    >>> _("Counted %(units)s", units=12)
    'Counted 12'
    """
    return current_language().translations.gettext(text) % fillings(values)


def ngettext(singular: str, plural: str, number: int, /, **values: object) -> str:
    """`%(num)s` stands for the number.

    >>> ngettext("%(num)s day", "%(num)s days", 1200)
    '1,200 days'
    """
    return current_language().translations.ngettext(singular, plural, number) % fillings(values, number)


def N_(text: str) -> str:
    """Marks a constant for extraction. `_(constant)` translates it when it is shown."""
    return text


def fillings(values: Mapping[str, object], number: int | None = None) -> dict[str, object]:
    filled = {name: isolated(value) if type(value) is str else value for name, value in values.items()}
    return filled if number is None else {"num": with_own_marks(f"{number:,}"), **filled}
