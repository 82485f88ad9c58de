"""What a person, a phone or a job may be called."""

import re
import unicodedata

from inventory_em.errors import InputError

LONGEST_NAME = 100
_DIRECTION_CONTROLS = re.compile(r"[\u202a-\u202e\u2066-\u2069]")
"""Address books put them around a name that is copied, and they can turn round the text that follows it."""


def checked_name(given: str) -> str:
    """The name to store. It keeps its joiners and its kinds of space, since a sign-in proxy will send those too."""
    name = _DIRECTION_CONTROLS.sub("", given).strip()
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
