"""The items of a store that a scan, an id or some words of a name stand for."""

import re
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row

from inventory_em.database.queries import query
from inventory_em.web import barcodes
from inventory_em.web.database import rows

MOST_CHOICES = 20


def find_items(connection: Connection, run_id: int, store_id: str, text: str) -> Sequence[Row[Any]]:
    """Those that fit best, with `product_id` and `name`. If there are more than MOST_CHOICES, one more than that."""
    if coded := coded_items(connection, run_id, store_id, text):
        return coded
    if not barcodes.without_identifier(text) or barcodes.gtins_in(text):
        return []
    wanted = {"run_id": run_id, "store_id": store_id, "patterns": like_patterns(connection, text)}
    return rows(connection, "lists.named", limit=MOST_CHOICES + 1, **wanted)


def coded_items(connection: Connection, run_id: int, store_id: str, text: str) -> Sequence[Row[Any]]:
    """As `find_items`, by barcodes and ids alone."""
    code, forms = barcodes.without_identifier(text), barcodes.stored_forms(text)

    def distance(item: Row[Any]) -> int:
        return -2 if item.product_id == code else -1 if item.code == code else forms.index(item.code.lstrip("0"))

    coded = rows(connection, "lists.coded", code=code, forms=forms, run_id=run_id, store_id=store_id)
    least = min(map(distance, coded), default=0)
    return list({item.product_id: item for item in coded if distance(item) == least}.values())[: MOST_CHOICES + 1]


def like_patterns(connection: Connection, words: str) -> list[str]:
    """A LIKE pattern for each word, in which the user's own % and _ are plain text."""
    folded = connection.execute(query("pages.searchable"), {"words": words}).scalar_one()
    return [f"%{word}%" for word in re.sub(r"([\\%_])", r"\\\1", folded).split()] or ["%"]
