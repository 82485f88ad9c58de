"""The languages that have a translation, and the one that is spoken now."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from gettext import GNUTranslations, NullTranslations
from pathlib import Path

FOLDER = Path(__file__).with_name("translations")
ENGLISH = "en"
FOR_SCRIPTS = "Shown by a script."
"""The comment that marks an entry of a .po file as one that the pages must hand to their scripts."""


@dataclass(frozen=True)
class Language:
    code: str
    """Such as de or pt_BR."""
    translations: NullTranslations
    script_texts: dict[str, str]
    decimal_mark: str
    group_mark: str

    @property
    def is_english(self) -> bool:
        return self.code == ENGLISH

    @property
    def tag(self) -> str:
        """The code as HTML and HTTP write it."""
        return self.code.replace("_", "-")


_ENGLISH = Language(ENGLISH, NullTranslations(), {}, ".", ",")
_spoken = ContextVar("language", default=_ENGLISH)


def current_language() -> Language:
    """English, unless the request or the thread has chosen another."""
    return _spoken.get()


def speak(code: str) -> None:
    """For the rest of this request, or whatever other task is running."""
    _spoken.set(load_language(code))


@contextmanager
def speaking(code: str) -> Iterator[None]:
    token = _spoken.set(load_language(code))
    try:
        yield
    finally:
        _spoken.reset(token)


@cache
def language_codes() -> tuple[str, ...]:
    return ENGLISH, *sorted(path.stem for path in FOLDER.glob("*.po"))


@cache
def load_language(code: str) -> Language:
    """Compiles the .po file in memory, so that there is no .mo file to build, merge or go stale."""
    if code == ENGLISH:
        return _ENGLISH
    from babel import numbers  # A run in English does without Babel, which is slow to import.
    from babel.messages.mofile import write_mo
    from babel.messages.pofile import read_po

    with (FOLDER / f"{code}.po").open("rb") as file:
        catalogue = read_po(file, code, abort_invalid=True)
    write_mo(compiled := io.BytesIO(), catalogue)
    translations = GNUTranslations(io.BytesIO(compiled.getvalue()))
    for_scripts = [str(entry.id) for entry in catalogue if FOR_SCRIPTS in entry.auto_comments]
    script_texts = {text: translations.gettext(text) for text in for_scripts}
    return Language(code, translations, script_texts, numbers.get_decimal_symbol(code), numbers.get_group_symbol(code))
