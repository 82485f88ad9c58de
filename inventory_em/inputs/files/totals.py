"""Recognises the label of a total row."""

import re

_WORD = r"(grand |sub-? ?)?(totals?|totale?s?|totaal|sum|summe|gesamt(summe)?|zwischensumme|suma|somme|итого|合计|合計)"
_ALONE = re.compile(rf"\W*{_WORD}\W*", re.IGNORECASE)
_IN_A_PHRASE = re.compile(rf"\W*{_WORD}(:|\s).*|(.*\s)?{_WORD}\W*", re.IGNORECASE)


def is_total_label(text: str) -> bool:
    """True for "Total", "Subtotal:", "North total", "Total for March" and SAP's asterisks."""
    return len(text) < 200 and bool(set(text) == {"*"} or _IN_A_PHRASE.fullmatch(text) or _ALONE.fullmatch(text))


def is_total_word(text: str) -> bool:
    return len(text) < 20 and bool(_ALONE.fullmatch(text))
