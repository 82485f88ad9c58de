"""Columns that mark a line as void, or give its status, type or direction: each is obeyed, or named in a doubt.

Files, DataFrames and tables each count their lines by such a column's values, and `rule_on` says what to do with them.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs import vocabulary as known
from inventory_em.inputs.doubts import TALLY, Doubt
from inventory_em.inputs.issues import combine, issues
from inventory_em.inputs.meanings import (
    DIRECTIONS,
    FILLED_IN,
    Meaning,
    code_of,
    holds_quantities,
    holds_types,
    judged_header,
    meanings_of,
)
from inventory_em.inputs.records import GAPS
from inventory_em.inputs.vocabulary import plain
from inventory_em.phrases import counted

MOST_VALUES = 50
"""A column with more holds ids or remarks, whatever it is called."""


class Action(IntEnum):
    """What to do with a line. If two columns call for different actions, the higher one holds."""

    KEEP = 0
    MAKE_NEGATIVE = 1
    CANCEL = 2
    """It stays with a quantity of 0, and so corrects an earlier load in which it was not yet void."""
    LEAVE_OUT = 3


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
    is_unsigned = any(plain(marker.header) in known.DEBIT_CREDIT_HEADERS | DIRECTIONS for marker in markers)
    for header, tally, is_chosen in markers:
        tally = tally[tally["lines"] > 0]
        if not 0 < len(tally) <= MOST_VALUES or not (key := judged_header(input, header, tally)):
            continue
        meanings = meanings_of(input, key, tally, actual)
        if holds_quantities(key, meanings):
            continue
        is_known = _is_known_fault(meanings, tally)
        if not is_chosen and (is_known or _has_telling_codes(input, key, meanings)):
            kept = _values_to_keep(key, meanings, tally, is_unsigned)
            doubts.append(Doubt(_doubt(input, header, meanings, tally, kept, advice), is_known))
        own = tally[meanings == Meaning.OWN].sum()
        if input == "sales" and own["negative"] and not own["positive"] and holds_types(key):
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
    if input not in ("sales", "replenishments", GAPS):
        return key in known.VOID_FLAGS or (input == "adjustments" and key in known.DIRECTION_HEADERS)
    if key in known.POSSIBLE_TYPE_HEADERS:
        return any(plain(value) in known.SALE | known.DELIVERY or value in ("+", "-") for value in meanings.index)
    return key not in known.POSSIBLE_STATUS_HEADERS


def _values_to_keep(key: str, meanings: pd.Series, tally: pd.DataFrame, is_unsigned: bool) -> list[str]:
    """With SAP's movement types come their reversals, which tomorrow's export may have."""
    kept = tally.index[meanings.isin([Meaning.OWN, Meaning.GOES_BACK, Meaning.NOTHING])].tolist()
    for value in tally.index[meanings == Meaning.IN_TRANSIT]:
        if is_unsigned or tally.loc[value, "negative" if known.INTO_TRANSIT[code_of(value)] > 0 else "positive"]:
            kept.append(value)  # Some of its lines are the sender's.
    if key in known.MOVEMENT_HEADERS:
        kept += [known.REVERSALS[code_of(value)] for value in kept if code_of(value) in known.REVERSALS]
    return sorted(set(kept))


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
            sign = known.INTO_TRANSIT[code_of(value)]
            if in_transit := lines if is_unsigned else positive if sign > 0 else negative:
                rulings.append(Ruling(header, value, Action.CANCEL, int(in_transit), sign))
    return rulings
