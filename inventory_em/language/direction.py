"""Keeps a name in a right-to-left script from moving the words and figures around it."""

import re
import unicodedata

_START, _END = "\N{FIRST STRONG ISOLATE}", "\N{POP DIRECTIONAL ISOLATE}"
_OWN_ISOLATES = re.compile(f"{_START}[^{_START}{_END}]*{_END}")
_CONTROLS = re.compile("[\u202a-\u202e\u2066-\u2069]")
"""Unicode's embeddings, overrides and isolates. One that a name leaves open would act beyond that name."""


def needs_isolating(text: str) -> bool:
    """Whether it has right-to-left characters or controls of direction, other than in parts that are isolated."""
    if text.isascii():
        return False
    rest = _OWN_ISOLATES.sub("", text)
    return bool(_CONTROLS.search(rest)) or any(unicodedata.bidirectional(one) in ("R", "AL", "AN") for one in rest)


def without_controls(text: str) -> str:
    return _CONTROLS.sub("", text)


def isolated(text: str) -> str:
    r"""For plain text, what <bdi> is in HTML. Text that runs from left to right stays as it is.

    >>> isolated("Milk 3%"), isolated("חלב 3%") == "\u2068חלב 3%\u2069"
    ('Milk 3%', True)
    """
    return f"{_START}{without_controls(text)}{_END}" if needs_isolating(text) else text
