"""The unlikely things that many items' records may do at once, and the tallies of items by which they are found."""

from collections.abc import Callable
from enum import IntEnum, auto
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inventory_em.ledger.health.chance import Floats
from inventory_em.ledger.health.incidents.days import HINDSIGHT_DAYS


class Tally(IntEnum):
    """Each is a number of a group's items on a day. The same tally for the book follows that for counts, in order."""

    SELLERS = 0
    RECEIVERS = auto()
    STOCKED = auto()
    """Their book was above 0 the evening before. It is kept as its change from day to day, and so is the next."""
    WELL_STOCKED = auto()
    """Their book was so large that it equals another quantity only by rare chance."""
    CONTRADICTED = auto()
    """A record shows for the first time that an unlikely change of their book was wrong."""

    SALES_NEGATIVE = auto()
    SALES_IN_THOUSANDS = auto()
    SALES_IN_HUNDREDS = auto()
    SALES_IN_TENS = auto()
    SALES_EVEN = auto()
    SALES_COPIED = auto()
    DELIVERY_DOUBLED = auto()
    DELIVERY_COPIED = auto()
    MOVEMENT_CLEARS_BOOK = auto()
    DELIVERY_RESTORES_BOOK = auto()
    MOVEMENT_EQUALS_BOOK = auto()
    MOVEMENT_REPEATS_INPUT = auto()

    COUNT_DUE_TO_CHANGE = auto()
    COUNT_UNCHANGED = auto()
    COUNT_COLLAPSES = auto()
    COUNT_LEAPS = auto()
    COUNT_HIGHER = auto()
    COUNT_LOWER = auto()

    BOOK_DUE_TO_CHANGE = auto()
    BOOK_UNCHANGED = auto()
    BOOK_COLLAPSES = auto()
    BOOK_LEAPS = auto()
    BOOK_HIGHER = auto()
    BOOK_LOWER = auto()


TO_BOOK = Tally.BOOK_UNCHANGED - Tally.COUNT_UNCHANGED
"""Added to a tally for counts, it gives that for the book."""
SALES_FACTORS = (
    (Tally.SALES_IN_THOUSANDS.value, 1000),
    (Tally.SALES_IN_HUNDREDS.value, 100),
    (Tally.SALES_IN_TENS.value, 10),
    (Tally.SALES_EVEN.value, 2),
)
"""The patterns by which sales are too large, and how many times."""


class Pattern(NamedTuple):
    tally: Tally
    input: str
    """Of the patterns of one input that a group shows on one day, the first in PATTERNS holds."""
    kind: str
    """The kind of data issue that reports it."""
    trials: Callable[[Floats], Floats]
    """From a group's tallies: for each day, how many of its items could have shown the pattern."""
    least_share: float
    sentence: str
    may_be_real: bool = False
    """A true event can look the same, such as a recall or a failed freezer, so the later records decide."""
    in_categories: bool = True
    """False if a promotion or a recall could make a category look so."""
    opposite: Tally | None = None
    """As many items must show this too."""


MOST, NEARLY_ALL = 0.6, 0.98
_sellers, _receivers = itemgetter(Tally.SELLERS), itemgetter(Tally.RECEIVERS)
_stocked, _well_stocked = itemgetter(Tally.STOCKED), itemgetter(Tally.WELL_STOCKED)


def _on_either_day(items: Floats) -> Floats:
    return np.maximum(items, np.r_[0, items[:-1]])


def _lately_stocked(tallies: Floats) -> Floats:
    return sliding_window_view(np.pad(_stocked(tallies), (HINDSIGHT_DAYS, 0)), HINDSIGHT_DAYS + 1).max(axis=1)


def _of_figures(name: str, kind: str, shift: int, figures: str) -> list[Pattern]:
    return [
        Pattern(
            Tally(Tally.COUNT_UNCHANGED + shift),
            name,
            kind,
            itemgetter(Tally.COUNT_DUE_TO_CHANGE + shift),
            0.9,
            f"The {figures} {{of}} {{when}} repeat earlier ones although stock moved, as if an old export were loaded.",
        ),
        Pattern(
            Tally(Tally.COUNT_COLLAPSES + shift),
            name,
            kind,
            _stocked,
            MOST,
            f"Most {figures} {{of}} fall to 0, or next to it, {{when}}, as if they were wiped or 0 stood for a blank.",
            may_be_real=True,
        ),
        Pattern(
            Tally(Tally.COUNT_LEAPS + shift),
            name,
            kind,
            _well_stocked,
            MOST,
            f"Most {figures} {{of}} leap to a multiple of the stock, or to a round number, {{when}}, as if they were "
            "added twice, in another unit, or placeholders.",
        ),
        Pattern(
            Tally(Tally.COUNT_LOWER + shift),
            name,
            kind,
            _well_stocked,
            0.2,
            f"Most {figures} {{of}} are far above or below the stock {{when}}, as if they were those of other items.",
            may_be_real=True,
            opposite=Tally(Tally.COUNT_HIGHER + shift),
        ),
    ]


PATTERNS = (
    Pattern(
        Tally.SALES_NEGATIVE,
        "sales",
        "implausible_movements",
        lambda tallies: np.maximum(tallies[Tally.SALES_NEGATIVE] + _sellers(tallies), _sellers(tallies).mean() / 2),
        0.9,
        "The sales {of} are negative {when}, as if their signs were reversed. They were turned round.",
        in_categories=False,
    ),
    *(
        Pattern(
            Tally(tally),
            "sales",
            "implausible_movements",
            _sellers,
            NEARLY_ALL,
            f"The sales {{of}} are all multiples of {factor:,} {{when}}, as if a decimal point were lost. "
            "They were divided by that.",
        )
        for tally, factor in SALES_FACTORS[:-1]
    ),
    Pattern(
        Tally.SALES_EVEN,
        "sales",
        "doubled_sales",
        _sellers,
        NEARLY_ALL,
        "The sales {of} have only even quantities {when}, as if they were loaded twice. They were halved.",
    ),
    Pattern(
        Tally.SALES_COPIED,
        "sales",
        "copied_sales",
        lambda tallies: _on_either_day(_sellers(tallies)),
        NEARLY_ALL,
        "The sales {of} {when} are those of the day before, as if one day were loaded twice. It is no evidence.",
    ),
    Pattern(
        Tally.MOVEMENT_CLEARS_BOOK,
        "movements",
        "implausible_movements",
        _stocked,
        MOST,
        "Movements take most books {of} to exactly 0 {when}, as at the close of a financial year. They were set "
        "aside, with any adjustments that put the stock back.",
        may_be_real=True,
    ),
    Pattern(
        Tally.DELIVERY_RESTORES_BOOK,
        "replenishments",
        "implausible_movements",
        _lately_stocked,
        0.5,
        "Deliveries {of} put back exactly what the books had lost {when}. They were set aside.",
    ),
    Pattern(
        Tally.MOVEMENT_EQUALS_BOOK,
        "movements",
        "implausible_movements",
        _well_stocked,
        MOST,
        "Most items {of} receive exactly their book {when}, as if an opening balance were posted as a delivery or an "
        "adjustment. It was set aside.",
    ),
    Pattern(
        Tally.MOVEMENT_REPEATS_INPUT,
        "movements",
        "implausible_movements",
        lambda tallies: np.where(
            tallies[Tally.MOVEMENT_REPEATS_INPUT] > _receivers(tallies), _sellers(tallies), _receivers(tallies)
        ),
        NEARLY_ALL,
        "The adjustments {of} {when} equal that day's sales or deliveries, as if one file were loaded as two inputs. "
        "They were set aside.",
        in_categories=False,
    ),
    Pattern(
        Tally.DELIVERY_COPIED,
        "movements",
        "implausible_movements",
        lambda tallies: np.r_[0, _receivers(tallies)[:-1]],
        0.7,
        "The deliveries {of} {when} are those of the day before, as if they were booked again. They were set aside.",
    ),
    Pattern(
        Tally.DELIVERY_DOUBLED,
        "movements",
        "doubled_deliveries",
        _receivers,
        0.7,
        "The deliveries {of} {when} are twice their usual size, as if they were loaded twice. "
        "They were taken as they are.",
        in_categories=False,
    ),
    *_of_figures("counts", "implausible_counts", 0, "counts"),
    *_of_figures("book", "implausible_book", TO_BOOK, "book figures"),
)
