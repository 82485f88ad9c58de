"""What the exports of well-known systems need beyond the names of their columns."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from inventory_em.inputs.files.names import quantity_names
from inventory_em.inputs.vocabulary import plain, words

Keys = Mapping[int, str]
"""The headers as they are compared, by position."""


class FillDown(NamedTuple):
    """Rows that follow each other under one key, and of which only the first has some of the cells."""

    key: int
    shared: frozenset[int]
    guarded: frozenset[str] = frozenset()
    """Our columns in which the system puts an apostrophe before a number."""


_ORDER = words("financialstatus cancelledat location createdat")
_PRODUCT = words("title vendor productcategory type status")
_NO_LOCATIONS = words("location date day available committed incoming").union(
    *map(quantity_names, ("book", "counts", "sales"))
)


def shopify_fill_down(keys: Keys) -> FillDown | None:
    """Shopify writes what belongs to an order or a product on its first line only."""

    def positions(names: frozenset[str]) -> frozenset[int]:
        return frozenset(at for at, key in keys.items() if key in names)

    if "lineitemquantity" in keys.values() and (order := _position(keys, "name")) is not None:
        return FillDown(order, positions(_ORDER))
    if (handle := _shopify_handle(keys)) is not None:
        return FillDown(handle, positions(_PRODUCT), frozenset({"product_id", "barcode"}))
    return None


def shopify_locations(keys: Keys) -> list[int]:
    """Its export of available quantities ends in a column for each location, which may have any name."""
    if not {"handle", "sku", "option1value"} <= set(keys.values()):
        return []
    last = max(at for at, key in keys.items() if key in ("sku", "hscode", "coo") or key.startswith("option"))
    rest = [at for at in keys if at > last]
    return [] if any(keys[at] in _NO_LOCATIONS for at in rest) else rest


def own_names(keys: Keys) -> dict[str, int]:
    """Where a list of products has one of our columns under a header that is too vague to be believed elsewhere."""
    found = {"active": _position(keys, "archived")}
    if _shopify_handle(keys) is not None:
        found = {"active": _position(keys, "status"), "category": _position(keys, "type")}
    return {column: at for column, at in found.items() if at is not None}


def is_status(header: str) -> bool:
    """Whether `active` is read from a system's own column, whose unknown words stop no load."""
    return plain(header) in ("status", "archived")


def supplements(keys: Keys, matches: Mapping[str, list[int]], chosen: Collection[str]) -> dict[str, int]:
    """Square names a product's size apart from it. Shopify's type stands in where a product has no category."""
    found = {"name": _position(keys, "variationname"), "category": own_names(keys).get("category")}
    return {
        column: at
        for column, at in found.items()
        if at is not None and column not in chosen and column in matches and at not in matches[column]
    }


def supplemented(column: str, text: str, supplement: str) -> str:
    """A cell together with that of its supplement.

    >>> supplemented("name", "Latte", "Large"), supplemented("name", "Tea", "Regular")
    ('Latte (Large)', 'Tea')
    >>> supplemented("category", "", "Jam")
    'Jam'
    """
    if column != "name":
        return text or supplement
    return (
        f"{text} ({supplement})" if text and supplement not in ("", text) and plain(supplement) != "regular" else text
    )


def first_barcode(text: str) -> str:
    """Shopify lists a variant's barcodes, each perhaps after its type.

    >>> first_barcode("upc:036000291452; ean:4006381333931"), first_barcode("0017")
    ('036000291452', '0017')
    """
    return re.sub(r"^[a-z][a-z_-]*:\s*", "", text.partition(";")[0]).strip()


def _shopify_handle(keys: Keys) -> int | None:
    """The column that ties a product's rows together, in the earlier layout of products or in today's."""
    return _position(keys, "handle" if {"variantsku", "handle"} <= set(keys.values()) else "urlhandle")


def _position(keys: Keys, key: str) -> int | None:
    return next((at for at in keys if keys[at] == key), None)


def misleading(positions: Keys) -> frozenset[str]:
    """Headers that in this file do not mean what they usually do."""
    keys = set(positions.values())
    found: set[str] = set()
    if "title" in keys and _shopify_handle(positions) is not None:
        found |= {"description"}  # It is a page of HTML.
    if {"material", "article"} & keys and {"plant", "site"} & keys:
        found |= {"item"}  # In SAP it numbers the lines of a document.
    if "postingdate" in keys:
        found |= {"documentdate"}
    if {"productid", "count"} <= keys:
        found |= {"aisle"}  # On our own count sheet it says where to look, and the count is of the whole item.
    return frozenset(found)
