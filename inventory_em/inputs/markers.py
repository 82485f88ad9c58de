"""Columns that mark a line as void, or give its status, type or direction: each is obeyed, or named in a doubt.

Files, DataFrames and tables each count their lines by such a column's values, and `rule_on` says what to do with them.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from enum import Enum, IntEnum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs import vocabulary as known
from inventory_em.inputs.doubts import TALLY, Doubt
from inventory_em.inputs.issues import combine, issues
from inventory_em.inputs.records import MOVEMENTS, OPEN_ORDERS
from inventory_em.inputs.vocabulary import plain
from inventory_em.phrases import counted

MOST_VALUES = 50
"""A column with more holds ids or remarks, whatever it is called."""
SAMPLE_ROWS = 100
FILLED_IN = "filled in"
"""Stands for every date, and for every value of a column such as "Void reason"."""
DATE = r"^(20\d\d-\d\d-\d\d|\d\d?[./-]\d\d?[./-](20\d\d|[1-3]\d)( |$))"
_BOOLEANS = {"True": "true", "False": "false"}
_NO_DATE = re.compile(r"0001|1753|1899|1900|1970|9999")
_DIRECTIONS = known.DIRECTION_HEADERS | known.POSSIBLE_DIRECTION_HEADERS


class Action(IntEnum):
    """What to do with a line. If two columns call for different actions, the higher one holds."""

    KEEP = 0
    MAKE_NEGATIVE = 1
    CANCEL = 2
    """It stays with a quantity of 0, and so corrects an earlier load in which it was not yet void."""
    LEAVE_OUT = 3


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


class Marker(NamedTuple):
    header: str
    tally: pd.DataFrame
    """By value: how many lines have a quantity, a positive one and a negative one."""
    is_chosen: bool = False
    """The user has selected lines by this column, and so has the last word on which belong."""


class Ruling(NamedTuple):
    header: str
    value: str
    action: Action
    lines: int
    sign: int = 0
    """1 or -1 if it is only about the lines that have this sign after all other rulings."""

    def mark(self, actions: np.ndarray, values: Sequence[str], codes: np.ndarray, units: np.ndarray) -> np.ndarray:
        """Enter the action for the lines that it is about, and say which they are."""
        marked = np.array([value == self.value for value in values], np.bool_)[codes] & ~np.isnan(units)
        if self.sign:
            marked &= np.sign(obey(actions, units)) == self.sign
        actions[marked] = np.maximum(actions[marked], self.action)
        return marked

    def sentence(self) -> str:
        """`{}` stands for the lines."""
        where = f"where {self.header!r} is {self.value if self.value == FILLED_IN else repr(self.value)}"
        if self.action == Action.MAKE_NEGATIVE:
            return f"made {{}} negative, {where}."
        if self.action == Action.KEEP:
            return f"kept {{}} {where}, since with their opposite sign they take back other lines."
        if self.sign:
            return f"left out the goods in transit on {{}} {where}, since a later receipt brings them in."
        return f"left out {{}} {where}."


Advice = Callable[[str, Sequence[str], bool], str]
"""Tells the user which flag, code or setting keeps only some values of a column, and perhaps reverses the sign."""


def is_marker(input: str, header: str, sample: Sequence[str] = ()) -> bool:
    """`sample` has the column's first cells, where those are at hand: they may show a direction under any header."""
    key = plain(header)
    if input not in (*MOVEMENTS, "counts", OPEN_ORDERS):
        return False
    everywhere = (known.VOID_FLAGS, known.VOID_DETAILS, known.STATUS_HEADERS, known.POSSIBLE_STATUS_HEADERS)
    types = (known.TYPE_HEADERS, known.POSSIBLE_TYPE_HEADERS) if input != OPEN_ORDERS else ()
    own = {
        "sales": (known.RETURNED_FLAGS,),
        "replenishments": (known.ARRIVAL_FLAGS, known.RETURNED_FLAGS, known.DEBIT_CREDIT_HEADERS),
        "adjustments": (known.SIGN_HEADERS,),
        OPEN_ORDERS: (known.ARRIVAL_FLAGS,),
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


def says_what_arrived(header: str) -> bool:
    return any(word in plain(header) for word in ("received", "delivered"))


def tally_of(values: Sequence[str], codes: np.ndarray, units: NDArray[np.float64]) -> pd.DataFrame:
    """`codes` gives each line's position among the `values`."""
    counts = [np.bincount(codes[chosen], minlength=len(values)) for chosen in (~np.isnan(units), units > 0, units < 0)]
    return pd.DataFrame(dict(zip(TALLY, counts, strict=True)), list(values)).groupby(level=0).sum()


def rule_on(
    input: str, markers: Sequence[Marker], advice: Advice, *, actual: bool = False
) -> tuple[list[Ruling], list[Doubt]]:
    """What to do with the lines of each value that calls for something, in order, and where that would be a guess.

    `actual` says that the quantity is by its name what arrived, so that an order's status adds nothing.
    """
    rulings, doubts = [], []
    # With a column of signs, a tally of the bare quantities does not show which lines are negative.
    is_unsigned = any(plain(marker.header) in known.DEBIT_CREDIT_HEADERS | _DIRECTIONS for marker in markers)
    for header, tally, is_chosen in markers:
        tally = tally[tally["lines"] > 0]
        if not 0 < len(tally) <= MOST_VALUES or not (key := _key(input, header, tally)):
            continue
        meanings = pd.Series([_meaning(input, key, value, actual) for value in tally.index], tally.index)
        meanings = meanings.mask(_may_mean_something_else(input, key, meanings, tally), Meaning.UNKNOWN)
        if _holds_quantities(key, meanings):
            continue
        is_known = _is_known_fault(meanings, tally)
        if not is_chosen and (is_known or _has_telling_codes(input, key, meanings)):
            kept = _values_to_keep(key, meanings, tally, is_unsigned)
            doubts.append(Doubt(_doubt(input, header, meanings, tally, kept, advice), is_known))
        own = tally[meanings == Meaning.OWN].sum()
        if input == "sales" and own["negative"] and not own["positive"] and _holds_types(key):
            kept = tally.index[meanings.isin([Meaning.OWN, Meaning.GOES_BACK])].tolist()
            doubts.append(Doubt(f"every sale in column {header!r} is negative. {advice(header, kept, True)}", True))
        rulings += _rulings(input, header, meanings, tally, is_chosen, is_unsigned)
    return sorted(rulings, key=lambda ruling: bool(ruling.sign)), doubts


def obey(actions: NDArray[np.integer], units: NDArray[np.float64]) -> NDArray[np.float64]:
    """The quantities after these actions, with 0 for a line that does not count."""
    return np.where(actions >= Action.CANCEL, 0.0, np.where(actions == Action.MAKE_NEGATIVE, -np.abs(units), units))


def as_issues(input: str, rulings: Sequence[Ruling], warnings: Sequence[str]) -> pd.DataFrame:
    sentences = [ruling.sentence().replace("{}", counted(ruling.lines, "line"), 1) for ruling in rulings]
    found = {"marked_lines": sentences, "doubtful_column": warnings}
    return combine(issues(kind, [f"In {input}, {text}" for text in texts]) for kind, texts in found.items())


def _are_directions(values: Iterable[str]) -> bool:
    """Whether they all say up or down, and some say each."""
    words = {plain(value) or value for value in values} - {""}
    up, down = words & {"plus", *known.IN, *known.INCREASE}, words & {"minus", *known.OUT, *known.DECREASE}
    return words == {"+", "-"} or (bool(up and down) and words == up | down)


def _key(input: str, header: str, tally: pd.DataFrame) -> str | None:
    """The header to judge the column by. None if only its values suggest a direction, and quantities have signs."""
    if input == "adjustments" and _are_directions(tally.index) and not tally["negative"].any():
        return "direction"
    return plain(header) if is_marker(input, header) else None


def _holds_types(key: str) -> bool:
    return key in known.TYPE_HEADERS or key in known.POSSIBLE_TYPE_HEADERS


def _meaning(input: str, key: str, value: str, actual: bool) -> Meaning:
    word = "yes" if value in known.TICKS else _code(value)
    if key in _DIRECTIONS:
        word = known.SIGNS.get(value.removesuffix(".0")) or known.INITIALS.get(word, word)
        if word in ("plus", "minus"):
            return Meaning.GOES_BACK if word == "minus" and input != "counts" else Meaning.OWN
    if not word:
        return Meaning.NOTHING
    if key in known.VOID_DETAILS or (word.startswith(known.VOID_STEMS) and key not in known.SIGN_HEADERS):
        return Meaning.VOID
    if _holds_types(key):
        return _first(word, {Meaning.VOID: known.VOID, **_TYPES[input]})
    if key in known.SIGN_HEADERS:
        leaves = word in (known.OUTGOING if "reason" in key else known.CREDIT)
        return Meaning.GOES_BACK if leaves else Meaning.NOTHING
    if key in known.STATUS_HEADERS or key in known.POSSIBLE_STATUS_HEADERS:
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


def _holds_quantities(key: str, meanings: pd.Series) -> bool:
    """A column such as Returned may say how many, and not whether."""
    is_flag = not (_holds_types(key) or key in known.STATUS_HEADERS or key in known.POSSIBLE_STATUS_HEADERS)
    numbers = meanings.index[(meanings == Meaning.UNKNOWN) | (key in ("returned", "refunded"))]
    return is_flag and any(plain(value).isdigit() for value in numbers)


def _may_mean_something_else(input: str, key: str, meanings: pd.Series, tally: pd.DataFrame) -> np.ndarray:
    """The values that we know, but that the rest of this column shows in another light."""
    words = pd.Series([_code(value) for value in meanings.index], meanings.index)
    is_foreign, is_number = meanings == Meaning.OTHER_INPUT, words.str.isdigit()
    unsure = pd.Series(False, meanings.index)
    if key not in known.MOVEMENT_HEADERS:  # 101 and 102 may be tills.
        unsure |= is_number & (meanings == Meaning.IN_TRANSIT)
        unsure |= is_number & is_foreign & (not (is_number & (meanings == Meaning.OWN)).any())
    if input == "sales" and key not in known.MOVEMENT_HEADERS | _DIRECTIONS and not words.isin(known.SALE).any():
        is_about_sales = bool(words.isin(known.PAYMENT | known.HANDOVER | known.RETURN).any())
        unsure |= words.isin(known.ALSO_OF_A_SALE) & is_about_sales
    if input == "replenishments":  # A depot's transfer is a delivery.
        unsure |= (words == "transfer") & (tally["negative"] == 0)
    if input != "adjustments" and key in known.DEBIT_CREDIT_HEADERS | _DIRECTIONS:
        # A sign on most lines is not that of returns: it is the sign of the account, or of the stock.
        is_back = (meanings == Meaning.GOES_BACK) & ~words.isin(known.RETURN | known.DELIVERY_SENT_BACK)
        unsure |= is_back & (tally["positive"][is_back].sum() > tally["positive"][~is_back].sum())
    return unsure.to_numpy()


def _is_known_fault(meanings: pd.Series, tally: pd.DataFrame) -> bool:
    if tally["positive"][meanings == Meaning.REFUNDED].any():
        return True
    if not _tells_lines_apart(meanings):  # The user has said what the lines are.
        return Meaning.OTHER_INPUT in set(meanings) and plain(meanings.index[0]) in known.UNMISTAKABLE
    return bool(meanings.isin([Meaning.OTHER_INPUT, Meaning.DOUBTFUL]).any())


def _tells_lines_apart(meanings: pd.Series) -> bool:
    return len({plain(value) or value for value in meanings.index}) > 1


def _has_telling_codes(input: str, key: str, meanings: pd.Series) -> bool:
    """Whether it has codes that we do not know, in a column that usually says which lines count, or which way."""
    if Meaning.UNKNOWN not in set(meanings) or not _tells_lines_apart(meanings):
        return False
    if input not in ("sales", "replenishments"):
        return key in known.VOID_FLAGS or (input == "adjustments" and key in known.DIRECTION_HEADERS)
    if key in known.POSSIBLE_TYPE_HEADERS:
        return any(plain(value) in known.SALE | known.DELIVERY or value in ("+", "-") for value in meanings.index)
    return key not in known.POSSIBLE_STATUS_HEADERS


def _values_to_keep(key: str, meanings: pd.Series, tally: pd.DataFrame, is_unsigned: bool) -> list[str]:
    """With SAP's movement types come their reversals, which tomorrow's export may have."""
    kept = tally.index[meanings.isin([Meaning.OWN, Meaning.GOES_BACK, Meaning.NOTHING])].tolist()
    for value in tally.index[meanings == Meaning.IN_TRANSIT]:
        if is_unsigned or tally.loc[value, "negative" if known.INTO_TRANSIT[_code(value)] > 0 else "positive"]:
            kept.append(value)  # Some of its lines are the sender's.
    if key in known.MOVEMENT_HEADERS:
        kept += [known.REVERSALS[_code(value)] for value in kept if _code(value) in known.REVERSALS]
    return sorted(set(kept))


def _code(value: str) -> str:
    return plain(value.removesuffix(".0"))


def _doubt(input: str, header: str, meanings: pd.Series, tally: pd.DataFrame, kept: list[str], advice: Advice) -> str:
    by_size = tally.sort_values("lines", ascending=False, kind="stable")
    shown = ", ".join(
        f"{str(value)[:40]!r} ({counted(lines, 'line')})" for value, lines in by_size["lines"][:12].items()
    )
    unknown = ", ".join(repr(value[:40]) for value in meanings.index[meanings == Meaning.UNKNOWN][:12])
    own = tally[meanings == Meaning.OWN].sum()
    is_negative = input in ("sales", "replenishments") and own["negative"] > own["positive"]
    return (
        f"not every line may belong in {input}, since column {header!r} holds {shown}. "
        + f"We do not know {unknown}. " * bool(unknown and kept)
        + advice(header, kept or ["VALUE"], bool(is_negative))
    )


def _rulings(
    input: str, header: str, meanings: pd.Series, tally: pd.DataFrame, is_chosen: bool, is_unsigned: bool
) -> list[Ruling]:
    # A till's journal keeps the sale, and takes it back with a second line that is marked void.
    void, others = tally[meanings == Meaning.VOID].sum(), tally[meanings != Meaning.VOID].sum()
    reverses = input in ("sales", "replenishments") and void["negative"] and not void["positive"]
    reverses = reverses and others["positive"] > others["negative"]
    rulings = []
    for value, meaning, lines, positive, negative in zip(
        tally.index, meanings, *tally[TALLY].T.to_numpy(), strict=True
    ):
        if meaning == Meaning.GOES_BACK and positive and not negative:
            rulings.append(Ruling(header, value, Action.MAKE_NEGATIVE, int(lines)))
        elif meaning == Meaning.VOID and not is_chosen:
            action = Action.KEEP if reverses else Action.LEAVE_OUT if input == "counts" else Action.CANCEL
            rulings.append(Ruling(header, value, action, int(lines)))
        elif meaning == Meaning.NOT_YET and not is_chosen:
            rulings.append(Ruling(header, value, Action.LEAVE_OUT, int(lines)))
        elif meaning == Meaning.IN_TRANSIT:
            sign = known.INTO_TRANSIT[_code(value)]
            if in_transit := lines if is_unsigned else positive if sign > 0 else negative:
                rulings.append(Ruling(header, value, Action.CANCEL, int(in_transit), sign))
    return rulings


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
}
