"""What a person, a phone or a job may be called."""

import re
import unicodedata

from inventory_em.errors import InputError
from inventory_em.language.direction import without_controls

LONGEST_NAME = 100


def checked_name(given: str) -> str:
    """The name to store. It keeps its joiners and its kinds of space, since a sign-in proxy will send those too."""
    name = without_controls(given).strip()  # Address books put controls of direction around a name that is copied.
    if not (as_seen(name) and len(name) <= LONGEST_NAME and is_one_line(name)):
        raise InputError(f"Give a name of at most {LONGEST_NAME} characters, on one line.")
    return name


def is_one_line(name: str) -> bool:
    """Whether it has no control character, no line break, and no byte that could not be decoded."""
    return not any(unicodedata.category(character) in ("Cc", "Zl", "Zp", "Cs") for character in name)


def as_seen(name: str) -> str:
    r"""What is left for somebody who reads the name and types it again.

    >>> as_seen("Ana\N{NO-BREAK SPACE}Mar\N{ZERO WIDTH JOINER}ia")
    'ana maria'
    """
    visible = "".join(character for character in name if unicodedata.category(character) != "Cf")
    return re.sub(r"\s", " ", visible).strip().lower()
