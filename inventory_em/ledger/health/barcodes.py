"""The ways in which one barcode is written."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress

LEAST_DIGITS = 7
"""Without leading zeros. Shorter numbers are a retailer's own, where 0017 and 17 may be two products."""
MOST_FORMS = 4
"""A barcode that more codes share is a placeholder, or belongs to a whole range."""

_BARCODE = re.compile(r"[0-9]{8,14}")


def plain_form(code: str) -> str | None:
    """What UPC-A, UPC-E, EAN and GTIN-14 forms of one barcode have in common.

    >>> plain_form("036000291452"), plain_form("0036000291452"), plain_form("04252614"), plain_form("0017")
    ('36000291452', '36000291452', '42100005264', None)
    """
    if not _BARCODE.fullmatch(code):
        return None
    if len(code) == 8 and code[0] == "0":
        from biip import ParseError  # Few runs need it, and it is slow to import.
        from biip.upc import Upc

        with suppress(ParseError):
            code = Upc.parse(code).as_upc_a()
    digits = code.lstrip("0")
    return digits if len(digits) >= LEAST_DIGITS else None


def has_check_digit(digits: str) -> bool:
    from biip.checksums import gs1_standard_check_digit

    return gs1_standard_check_digit(digits[:-1]) == int(digits[-1])


def same_barcodes(product_ids: Iterable[str], barcodes: Mapping[str, str]) -> list[list[str]]:
    """Groups of products whose ids, or whose `barcodes`, are forms of one barcode."""
    groups: defaultdict[str, list[str]] = defaultdict(list)
    for product_id in product_ids:
        if digits := plain_form(barcodes.get(product_id, "")) or plain_form(product_id):
            groups[digits].append(product_id)
    for digits in sorted(groups):
        # Many tills leave out the check digit.
        is_cut = len(digits) >= 11 and digits[:-1] in groups and digits in groups
        if is_cut and has_check_digit(digits) and not has_check_digit(digits[:-1]):
            groups[digits] += groups.pop(digits[:-1])
    return sorted(sorted(codes) for codes in groups.values() if 1 < len(codes) <= MOST_FORMS)
