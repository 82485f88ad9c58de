"""Text in templates: translations as markup, and users' names set apart from the direction of the page."""

import re
from collections.abc import Iterator

from jinja2.ext import Extension
from jinja2.lexer import Token, TokenStream
from markupsafe import Markup

from inventory_em.language import current_language, isolated
from inventory_em.language.direction import needs_isolating, without_controls
from inventory_em.language.texts import fillings

_PLAIN_ELEMENT = re.compile(r"<(title|option|text|textarea)\b")
"""Those that cannot hold a <bdi>."""


def gettext(text: str, /, **values: object) -> Markup:
    """`_` in a template. The text and its translation may hold tags, and the values are escaped."""
    return Markup(current_language().translations.gettext(text)) % fillings(values)


def ngettext(singular: str, plural: str, number: int, /, **values: object) -> Markup:
    return Markup(current_language().translations.ngettext(singular, plural, number)) % fillings(values, number)


class IsolatedValues(Extension):
    """Isolates each `{{ value }}` that is shown, if it runs from right to left. Those inside a tag stay exact."""

    def filter_stream(self, stream: TokenStream) -> Iterator[Token]:
        last_tag = ">"
        for token in stream:
            if token.type == "data":
                last_tag = token.value[token.value.rfind("<") :] if "<" in token.value else last_tag + token.value
            is_shown = ">" in last_tag
            if is_shown and token.type == "variable_end":
                name = "isolated" if _PLAIN_ELEMENT.match(last_tag) else "bdi"
                for kind, value in (("rparen", ")"), ("pipe", "|"), ("name", name)):
                    yield Token(token.lineno, kind, value)
            yield token
            if is_shown and token.type == "variable_begin":
                yield Token(token.lineno, "lparen", "(")


def _bdi(value: object) -> object:
    is_name = type(value) is str and needs_isolating(value)
    return Markup("<bdi>%s</bdi>") % without_controls(str(value)) if is_name else value


def _isolated(value: object) -> object:
    """Needed by name for the parts of a value that is joined: `stores|map("isolated")|join(", ")`."""
    return isolated(value) if type(value) is str else value


FILTERS = {"bdi": _bdi, "isolated": _isolated}
