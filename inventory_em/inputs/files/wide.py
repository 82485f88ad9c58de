"""Recognises a table with a column of quantities for each day, or for each store."""

import re
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from inventory_em.inputs.days import DAY_AND_TIME, day_readings
from inventory_em.inputs.files.names import NAMES, STORE_WORDS, quantity_names
from inventory_em.inputs.numbers import number_readings
from inventory_em.inputs.vocabulary import plain, words

NOTHING_THERE = frozenset({"", "-", "\u2013", "\u2014", "null", "n/a", "not stocked"})
"""A cell that says nothing, in lower case."""

_DESCRIBING = words(
    "total totals sum summe gesamt all price cost preis precio prix id no nr number code sku ean upc gtin barcode plu "
    "option option1 option2 option3 pack size weight year month week category department supplier vendor"
)
"""Words in the headers of columns that hold numbers beside the stores' quantities."""
_MEASURING = words(
    "amount value qty quantity unit case piece pcs count counted sale sold revenue net gross tax vat discount margin "
    "profit return returned refund order ordered shipped received delivered stock hand available committed incoming "
    "reserved opening closing balance min max expected actual difference variance waste loose box pallet shelf "
    "customer invoice receipt transaction menge umsatz wert betrag verkauft retouren bestand cantidad importe ventas "
    "montant ventes unnamed",
    after="s",
).union(*map(quantity_names, NAMES))
"""A header with one of these is no store's name."""
_GENERAL = words(
    "start end begin in out old new before after back room backroom floor display line row col column field d day w wk "
    "q s m l xs xl xxl small medium large mon tue wed thu fri sat sun monday tuesday wednesday thursday friday "
    "saturday sunday jan feb mar apr may jun jul aug sep oct nov dec january february march april june july august "
    "september october november december"
)
"""A header made only of these words is no store's name. New York and West End have another word, and are stores."""


class WideColumns(NamedTuple):
    column: Literal["day", "store_id"]
    labels: dict[int, str]
    """The day or the store of each position."""


def across_days(input: str, free: Mapping[int, str]) -> WideColumns | None:
    """`free` are the headers that stand for none of our columns, by position."""
    labels = {at: label for at, name in free.items() if _is_day(label := _without_quantity(input, name) or name)}
    return WideColumns("day", labels) if labels else None


def across_stores(input: str, free: Mapping[int, str], sample: Callable[[int], list[str]]) -> WideColumns | None:
    """Headers such as "Store 12" or "Current Quantity North"; or else names of nothing known, above whole numbers."""
    rests = {at: label for at, name in free.items() if (label := _without_quantity(input, name))}
    if square := {at: label for at, label in rests.items() if re.match("(current|new)quantity", plain(free[at]))}:
        return WideColumns("store_id", square)
    named = {at: label for at, label in rests.items() if _is_name(label)}
    named |= {at: name for at, name in free.items() if _is_numbered_store(name)}
    if len(named) > 1:
        return WideColumns("store_id", named)
    labels = {}
    for at, name in free.items():
        texts = [text.lower() for text in sample(at)]
        readings = [number_readings(text) for text in texts if text not in NOTHING_THERE]
        if not (readings or "not stocked" in texts) or not all(readings) or _words(name) & _DESCRIBING:
            continue
        if not _is_name(name) or not all(any(number % 1 == 0 for number in read.values()) for read in readings):
            return None
        labels[at] = name
    if len(labels) < 2:
        return None
    # A store may have nothing in the first rows.
    empty = {at: name for at, name in free.items() if at > min(labels) and _is_name(name) and not sample(at)}
    return WideColumns("store_id", dict(sorted((labels | empty).items())))


def _is_day(text: str) -> bool:
    match = re.match(DAY_AND_TIME, text)
    return bool(match and day_readings(match["day"]))


def _without_quantity(input: str, name: str) -> str | None:
    """The rest of a header that begins or ends with a name of the quantity."""
    gaps, names = list(re.finditer(r"[\s_:]+", name)), quantity_names(input)
    rests = [name[gap.end() :] for gap in reversed(gaps) if plain(name[: gap.start()]) in names]
    rests += [name[: gap.start()] for gap in gaps if plain(name[gap.end() :]) in names]
    return rests[0].strip("-()[] ") if rests else None


def _words(name: str) -> set[str]:
    return {plain(word) for word in re.findall(r"[^\W\d_]+", name)}


def _is_name(name: str) -> bool:
    is_code = bool(re.fullmatch(r"[A-Z]{1,2}\d{1,5}", name)) and name[0] not in "DWQ"
    found = _words(name)
    return is_code or not (found & (_MEASURING | _DESCRIBING) or (found and found <= _GENERAL) or _is_day(name))


def _is_numbered_store(name: str) -> bool:
    return bool(re.fullmatch(rf"({'|'.join(STORE_WORDS.split())})\d+", plain(name)))
