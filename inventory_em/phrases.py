"""Numbers as they are written in a sentence, and names as a file can have them."""

import unicodedata
from collections.abc import Sequence
from itertools import groupby

from inventory_em.language.formats import with_own_marks


def amount(units: float) -> str:
    """A quantity as people write it in the current language.

    >>> amount(1200.0), amount(0.25)
    ('1,200', '0.25')
    """
    return with_own_marks(f"{units:,.6f}".rstrip("0").rstrip(".") if abs(units) < 1e18 else f"{units:g}")


def counted(number: int, noun: str) -> str:
    """For texts that are only ever in English. Those that staff see use `ngettext`.

    >>> counted(1, "day"), counted(1200, "day")
    ('1 day', '1,200 days')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(repr(name[:40]) for name in names[:most]) or "nothing"
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def file_name(text: str, allowed: str, filler: str) -> str:
    """Keeps letters, digits, _ and the `allowed` characters, and also marks, which are the vowels of Thai or Hindi."""

    def is_kept(character: str) -> bool:
        return character in f"_{allowed}" or unicodedata.category(character)[0] in "LMN"

    return "".join("".join(run) if kept else filler for kept, run in groupby(text, is_kept))
