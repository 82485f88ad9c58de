"""The headers of a count sheet. In English they are the columns' names, and in another language its own words."""

from collections.abc import Sequence
from functools import cache

from inventory_em.language import N_, _, current_language, language_codes, speaking

_TITLES = {
    "store_id": N_("Store"),
    "day": N_("Day"),
    "category": N_("Category"),
    "product_id": N_("Product number"),
    "name": N_("Name"),
    "reason": N_("Reason"),
    "book": N_("Book"),
    "aisle": N_("Aisle"),
    "barcode": N_("Barcode"),
    "count": N_("Counted"),
}
_ON_EVERY_SHEET = {"store_id", "day", "category", "product_id", "name", "count"}
_ESSENTIAL = {"product_id", "count"}


def sheet_headers() -> dict[str, str]:
    """By the column's name, in the current language."""
    return {column: column if current_language().is_english else _(title) for column, title in _TITLES.items()}


def in_english(headers: Sequence[str]) -> Sequence[str]:
    """The columns' names, if these are the headers of a translated sheet. Any other row stays as it is."""
    for code in language_codes():
        columns = _columns_by_header(code)
        found = {columns[header] for header in headers if header in columns}
        if found >= _ESSENTIAL:
            # With fewer columns it may be a user's own file, whose other headers must mean what they do in any file.
            sure = found if found >= _ON_EVERY_SHEET else _ESSENTIAL
            return [columns[header] if columns.get(header) in sure else header for header in headers]
    return headers


@cache
def _columns_by_header(code: str) -> dict[str, str]:
    with speaking(code):
        return {header: column for column, header in sheet_headers().items()}
