"""Which columns are voids, statuses, types or directions, and what each of their values means in an input."""

import re
from collections.abc import Iterable, Sequence
from enum import Enum, auto

import numpy as np
import pandas as pd

from inventory_em.inputs import vocabulary as known
from inventory_em.inputs.records import GAPS, MOVEMENTS, OPEN_ORDERS
from inventory_em.inputs.vocabulary import plain

FILLED_IN = "filled in"
"""Stands for every date, and for every value of a column such as "Void reason"."""
DATE = r"^(20\d\d-\d\d-\d\d|\d\d?[./-]\d\d?[./-](20\d\d|[1-3]\d)( |$))"
_BOOLEANS = {"True": "true", "False": "false"}
_NO_DATE = re.compile(r"0001|1753|1899|1900|1970|9999")
DIRECTIONS = known.DIRECTION_HEADERS | known.POSSIBLE_DIRECTION_HEADERS


class Meaning(Enum):
    NOTHING = auto()
    OWN = auto()
    ALSO_ELSEWHERE = auto()
    """It is right here, but is proposed for another input, so that nobody loads it twice."""
    UNKNOWN = auto()
    VOID = auto()
    NOT_YET = auto()
    GOES_BACK = auto()
    REFUNDED = auto()
    IN_TRANSIT = auto()
    OTHER_INPUT = auto()
    DOUBTFUL = auto()


_AWAITING_PAYMENT = {("financialstatus", "pending"), ("paymentstatus", "pending")}
_NEGATING_FLAGS = {
    "sales": known.RETURN_FLAGS,
    "replenishments": known.RETURN_FLAGS | known.SENT_BACK_FLAGS,
    "adjustments": known.OUTGOING_FLAGS | known.SENT_BACK_FLAGS,
}
_STOCK_CHANGES = known.OUTGOING | known.ADJUSTMENT | known.TRANSFER_IN | known.OUT | set(known.INTO_TRANSIT)
_RECEIPTS = known.DELIVERY | known.BLOCKED_RECEIPT
_TYPES: dict[str, dict[Meaning, frozenset[str]]] = {
    "sales": {
        Meaning.OWN: known.SALE | known.PAYMENT | known.OUT,
        Meaning.GOES_BACK: known.RETURN,
        Meaning.NOT_YET: known.NEVER_SOLD - known.OUTGOING,
        Meaning.OTHER_INPUT: _RECEIPTS | known.DELIVERY_SENT_BACK | _STOCK_CHANGES | known.COUNT,
    },
    "replenishments": {
        Meaning.OWN: known.DELIVERY | known.TRANSFER_IN | known.IN | known.INCREASE,
        Meaning.GOES_BACK: known.DELIVERY_SENT_BACK,
        Meaning.OTHER_INPUT: known.SALE | known.RETURN | _STOCK_CHANGES | known.COUNT | known.DECREASE | _RECEIPTS,
    },
    "adjustments": {
        Meaning.IN_TRANSIT: frozenset(known.INTO_TRANSIT),
        Meaning.ALSO_ELSEWHERE: known.SAP_RETURNS,
        Meaning.GOES_BACK: known.OUTGOING | known.OUT | known.DECREASE | known.DELIVERY_SENT_BACK,
        Meaning.OWN: _STOCK_CHANGES | known.COUNT | known.IN | known.INCREASE,
        Meaning.OTHER_INPUT: known.SALE | _RECEIPTS,
    },
    "counts": {Meaning.OWN: known.COUNT, Meaning.OTHER_INPUT: known.SALE | known.DELIVERY | _STOCK_CHANGES},
}
_STATUSES: dict[str, dict[Meaning, frozenset[str]]] = {
    "sales": {
        Meaning.VOID: known.VOID,
        Meaning.NOT_YET: known.NEVER_SOLD,
        Meaning.REFUNDED: known.REFUNDED,
        Meaning.GOES_BACK: known.RETURN,
        Meaning.OWN: known.DONE | known.ON_ITS_WAY_TO_A_CUSTOMER,
    },
    "replenishments": {
        Meaning.VOID: known.VOID,
        Meaning.NOT_YET: known.AWAITED,
        Meaning.DOUBTFUL: known.MAYBE_ARRIVED,
        Meaning.OWN: known.DONE - {"approved", "confirmed", "accepted"},
    },
    "adjustments": {
        Meaning.VOID: known.VOID,
        Meaning.DOUBTFUL: frozenset({"draft", "pending"}),
        Meaning.OWN: known.DONE,
    },
    "counts": {Meaning.VOID: known.VOID, Meaning.NOT_YET: known.NOT_COUNTED},
    OPEN_ORDERS: {Meaning.VOID: known.VOID | known.ARRIVED, Meaning.NOT_YET: frozenset({"draft"})},
    GAPS: {Meaning.OWN: known.GAP, Meaning.VOID: known.VOID | known.NO_GAP},  # A pick that failed is a gap.
}


def is_marker(input: str, header: str, sample: Sequence[str] = ()) -> bool:
    """`sample` has the column's first cells, where those are at hand: they may show a direction under any header."""
    key = plain(header)
    if input not in (*MOVEMENTS, "counts", OPEN_ORDERS, GAPS):
        return False
    everywhere = (known.VOID_FLAGS, known.VOID_DETAILS, known.STATUS_HEADERS, known.POSSIBLE_STATUS_HEADERS)
    types = (known.TYPE_HEADERS, known.POSSIBLE_TYPE_HEADERS) if input not in (OPEN_ORDERS, GAPS) else ()
    own = {
        "sales": (known.RETURNED_FLAGS,),
        "replenishments": (known.ARRIVAL_FLAGS, known.RETURNED_FLAGS, known.DEBIT_CREDIT_HEADERS),
        "adjustments": (known.SIGN_HEADERS,),
        OPEN_ORDERS: (known.ARRIVAL_FLAGS,),
        GAPS: (known.GAP_STATUS_HEADERS,),
    }
    if any(key in headers for headers in (*everywhere, *types, *own.get(input, ()), _NEGATING_FLAGS.get(input, ()))):
        return True
    return input == "adjustments" and _are_directions(sample)


def only_says_whether(header: str) -> bool:
    return plain(header) in known.VOID_DETAILS


def values_of(header: str, texts: Iterable[str]) -> list[str]:
    """A column's texts as they are counted: any date, and any text under a header like Void reason, is FILLED_IN."""
    if only_says_whether(header):  # Some systems write 0000-00-00 or 1900-01-01 for no date.
        blanks = {"", "nat", *known.NO}
        return ["" if plain(text).strip("0") in blanks or _NO_DATE.match(text) else FILLED_IN for text in texts]
    return [FILLED_IN if re.match(DATE, text) else _BOOLEANS.get(text, text.strip()) for text in texts]


def meanings_of(input: str, key: str, tally: pd.DataFrame, actual: bool) -> pd.Series:
    """The Meaning of each value in the tally of the column with this `judged_header`."""
    meanings = pd.Series([_meaning(input, key, value, actual) for value in tally.index], tally.index)
    return meanings.mask(_may_mean_something_else(input, key, meanings, tally), Meaning.UNKNOWN)


def _are_directions(values: Iterable[str]) -> bool:
    """Whether they all say up or down, and some say each."""
    words = {plain(value) or value for value in values} - {""}
    up, down = words & {"plus", *known.IN, *known.INCREASE}, words & {"minus", *known.OUT, *known.DECREASE}
    return words == {"+", "-"} or (bool(up and down) and words == up | down)


def judged_header(input: str, header: str, tally: pd.DataFrame) -> str | None:
    """The header to judge the column by. None if only its values suggest a direction, and quantities have signs."""
    if input == "adjustments" and _are_directions(tally.index) and not tally["negative"].any():
        return "direction"
    return plain(header) if is_marker(input, header) else None


def holds_types(key: str) -> bool:
    return key in known.TYPE_HEADERS or key in known.POSSIBLE_TYPE_HEADERS


def _holds_statuses(key: str) -> bool:
    return key in known.STATUS_HEADERS or key in known.POSSIBLE_STATUS_HEADERS or key in known.GAP_STATUS_HEADERS


def _meaning(input: str, key: str, value: str, actual: bool) -> Meaning:
    word = "yes" if value in known.TICKS else code_of(value)
    if key in DIRECTIONS:
        word = known.SIGNS.get(value.removesuffix(".0")) or known.INITIALS.get(word, word)
        if word in ("plus", "minus"):
            return Meaning.GOES_BACK if word == "minus" and input != "counts" else Meaning.OWN
    if not word:
        return Meaning.NOTHING
    if key in known.VOID_DETAILS or (word.startswith(known.VOID_STEMS) and key not in known.SIGN_HEADERS):
        return Meaning.VOID
    if holds_types(key):
        return _first(word, {Meaning.VOID: known.VOID, **_TYPES[input]})
    if key in known.SIGN_HEADERS:
        leaves = word in (known.OUTGOING if "reason" in key else known.CREDIT)
        return Meaning.GOES_BACK if leaves else Meaning.NOTHING
    if _holds_statuses(key):
        if (actual and input == "replenishments" and word not in known.VOID) or (key, word) in _AWAITING_PAYMENT:
            return Meaning.OWN
        return _first(word, _STATUSES[input])
    if key in known.ARRIVAL_FLAGS:
        yes, no = (Meaning.VOID, Meaning.OWN) if input == OPEN_ORDERS else (Meaning.OWN, Meaning.NOT_YET)
    elif key in known.VOID_FLAGS:
        yes, no = Meaning.VOID, Meaning.OWN
    else:
        yes, no = Meaning.REFUNDED if key in known.RETURNED_FLAGS else Meaning.GOES_BACK, Meaning.OWN
    is_yes = word in known.YES or value == FILLED_IN or word == key or (yes == Meaning.VOID and word in known.VOID)
    return yes if is_yes else no if word in known.NO else Meaning.UNKNOWN


def _first(word: str, meanings: dict[Meaning, frozenset[str]]) -> Meaning:
    return next((meaning for meaning, words in meanings.items() if word in words), Meaning.UNKNOWN)


def holds_quantities(key: str, meanings: pd.Series) -> bool:
    """A column such as Returned may say how many, and not whether."""
    is_flag = not (holds_types(key) or _holds_statuses(key))
    numbers = meanings.index[(meanings == Meaning.UNKNOWN) | (key in ("returned", "refunded"))]
    return is_flag and any(plain(value).isdigit() for value in numbers)


def _may_mean_something_else(input: str, key: str, meanings: pd.Series, tally: pd.DataFrame) -> np.ndarray:
    """The values that we know, but that the rest of this column shows in another light."""
    words = pd.Series([code_of(value) for value in meanings.index], meanings.index)
    is_foreign, is_number = meanings == Meaning.OTHER_INPUT, words.str.isdigit()
    unsure = pd.Series(False, meanings.index)
    if key not in known.MOVEMENT_HEADERS:  # 101 and 102 may be tills.
        unsure |= is_number & (meanings == Meaning.IN_TRANSIT)
        unsure |= is_number & is_foreign & (not (is_number & (meanings == Meaning.OWN)).any())
    if input == "sales" and key not in known.MOVEMENT_HEADERS | DIRECTIONS and not words.isin(known.SALE).any():
        is_about_sales = bool(words.isin(known.PAYMENT | known.HANDOVER | known.RETURN).any())
        unsure |= words.isin(known.ALSO_OF_A_SALE) & is_about_sales
    if input == "replenishments":  # A depot's transfer is a delivery.
        unsure |= (words == "transfer") & (tally["negative"] == 0)
    if input != "adjustments" and key in known.DEBIT_CREDIT_HEADERS | DIRECTIONS:
        # A sign on most lines is not that of returns: it is the sign of the account, or of the stock.
        is_back = (meanings == Meaning.GOES_BACK) & ~words.isin(known.RETURN | known.DELIVERY_SENT_BACK)
        unsure |= is_back & (tally["positive"][is_back].sum() > tally["positive"][~is_back].sum())
    return unsure.to_numpy()


def code_of(value: str) -> str:
    return plain(value.removesuffix(".0"))
