"""The named queries in `sql/queries/<topic>.sql`. Each begins at a line `-- name: <name>`."""

import re
from functools import cache
from importlib.resources import files

from sqlalchemy import TextClause, text


@cache
def query(name: str) -> TextClause:
    """The query `<topic>.<name>`, to execute with its `:parameters` bound."""
    return text(query_text(name))


def query_text(name: str) -> str:
    """Its text without comment lines or the last semicolon, for COPY and for templates with `{identifiers}`."""
    topic, _, name = name.partition(".")
    return _topic(topic)[name]


@cache
def _topic(topic: str) -> dict[str, str]:
    source = (files("inventory_em.sql") / "queries" / f"{topic}.sql").read_text(encoding="utf-8")
    _, *parts = re.split(r"^-- name: (\w+)[ \t]*$", source, flags=re.MULTILINE)
    return {
        name: re.sub(r"^[ \t]*--.*\n?", "", body, flags=re.MULTILINE).strip().removesuffix(";")
        for name, body in zip(parts[::2], parts[1::2], strict=True)
    }
