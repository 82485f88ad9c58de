"""Keeps a name in a right-to-left script from moving the words and figures around it."""

import re

_START, _END = "\N{FIRST STRONG ISOLATE}", "\N{POP DIRECTIONAL ISOLATE}"
_OWN_ISOLATES = re.compile(f"{_START}[^{_START}{_END}]*{_END}")
_CONTROLS = re.compile("[\u202a-\u202e\u2066-\u2069]")
"""Unicode's embeddings, overrides and isolates. One that a name leaves open would act beyond that name."""
_RIGHT_TO_LEFT = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff]"
"""Unicode's blocks for such scripts. texts.js has the same."""
_DISTURBING = re.compile(f"{_RIGHT_TO_LEFT}|{_CONTROLS.pattern}")
_RUNS = re.compile(f"{_OWN_ISOLATES.pattern}|{_RIGHT_TO_LEFT}(?:[^A-Za-z,;:'“”{_START}]*{_RIGHT_TO_LEFT})?")


def needs_isolating(text: str) -> bool:
    """Whether it has right-to-left characters or controls of direction, other than in parts that are isolated."""
    return not text.isascii() and bool(_DISTURBING.search(_OWN_ISOLATES.sub("", text)))


def without_controls(text: str) -> str:
    return _CONTROLS.sub("", text)


def isolated(text: str) -> str:
    r"""For plain text, what <bdi> is in HTML. Text that runs from left to right stays as it is.

    >>> isolated("Milk 3%"), isolated("חלב 3%") == "\u2068חלב 3%\u2069"
    ('Milk 3%', True)
    """
    return f"{_START}{without_controls(text)}{_END}" if needs_isolating(text) else text


def with_runs_isolated(sentence: str) -> str:
    r"""For a stored sentence of ours, in which the names are no longer marked off.

    >>> with_runs_isolated("In תל אביב, 3 items") == "In \u2068תל אביב\u2069, 3 items"
    True
    """
    return _RUNS.sub(lambda run: isolated(run[0]), sentence)
