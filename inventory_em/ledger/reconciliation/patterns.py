"""Finds the pattern in the comparisons that disagree.

There is one method. Each candidate changes one part of the movements: it multiplies it by a factor, or moves it by a
day. The candidate that makes the most comparisons agree exactly is a pattern, and is applied before the next is sought.
A factor of -1 is a wrong sign, 0 means lines that the book does not have, and 1/2 lines that are there twice. What no
candidate explains was posted late if it cancels out, and is otherwise a movement that the inputs lack.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.ledger.bookkeeping import LAG_DAYS
from inventory_em.ledger.reconciliation.comparisons import TOLERANCE
from inventory_em.ledger.reconciliation.movements import KINDS, Floats, Ints, Movements

Mask = NDArray[np.bool_]
Fault = Literal["factor", "factor_by_product", "shift", "late", "missing"]

INPUTS = {
    "sales": ["sales", "returns"],
    "replenishments": ["replenishments"],
    "adjustments": ["additions", "removals", "differences"],
}
PARTS = {"differences": ["differences"], **INPUTS}
PARTS |= {kind: [kind] for kind in ("returns", "additions", "removals")} | {"book": KINDS}
"""What a candidate may change, with its KINDS. Of two that explain as much, the earlier is named. To change all the
movements is to change the book the other way."""

SHIFTS = (-1, 1)
"""The days by which the records may be dated later than the book has them."""
LEAST_CASES = 3
"""Fewer comparisons than this fit a candidate by chance."""
NEARLY = 0.9
"""Of the candidates that mend nearly as many as the best, the one that breaks the fewest is taken."""
TRIED_FACTORS = 3
MOST_PATTERNS = 6


class Pattern(NamedTuple):
    fault: Fault
    part: str
    """One of PARTS."""
    size: float
    """The factor that the part needs, the days by which it is late, or the direction of what is missing."""
    explained: pd.DataFrame
    """The comparisons that it explains."""


class _Candidate(NamedTuple):
    fault: Fault
    part: str
    size: float
    factors: Floats | float = 1.0
    """For all comparisons, or a column with one for each."""
    fitted: int = 0
    """How many factors were read off the comparisons, one for each product. Each makes one agree in any case."""

    def applied_to(self, moved: Floats) -> Floats:
        """`moved` is (1 + SHIFTS, comparisons, KINDS): the movements as they are, and then with each shift."""
        is_part = np.isin(KINDS, PARTS[self.part])
        if self.fault == "shift":
            return np.where(is_part, moved[1 + SHIFTS.index(int(self.size))], moved)
        return moved * np.where(is_part, self.factors, 1)


class _Trial(NamedTuple):
    candidate: _Candidate
    applies: Mask
    fits: Mask
    mended: int
    broken: int


def with_shifts(comparisons: pd.DataFrame, movements: Movements) -> pd.DataFrame:
    """Add the columns that `find_patterns` needs: the movements as they would be if they had other days."""
    items, since, until = (comparisons[column].to_numpy() for column in ("item", "since", "day"))
    for shift in SHIFTS:
        moved = movements.between(items, since + shift, until + shift)
        comparisons = comparisons.assign(**dict(zip(_columns(shift), moved.T, strict=True)))
    return comparisons


def find_patterns(comparisons: pd.DataFrame, as_of: int) -> list[Pattern]:
    """Each comparison that disagrees is in one pattern. They need `store_id` and `product_id`, and whole items."""
    comparisons = comparisons.sort_values(["store_id", "product_id", "day"], ignore_index=True)
    items = comparisons.groupby(["store_id", "product_id"]).ngroup().to_numpy()
    products = pd.factorize(comparisons["product_id"])[0]
    change = (comparisons["figure"] - comparisons["opening"]).to_numpy()
    moved = np.stack([comparisons[_columns(shift)].to_numpy() for shift in (0, *SHIFTS)])

    patterns: list[Pattern] = []
    is_open = comparisons["excess"].abs().to_numpy() > TOLERANCE
    while is_open.any() and len(patterns) < MOST_PATTERNS:
        excess = change - moved[0].sum(axis=1)
        is_late = _cancels_out(comparisons, excess * is_open, items, as_of)
        trials = []
        for candidate in _candidates(moved[0], excess, products):
            fits = np.abs(change - candidate.applied_to(moved)[0].sum(axis=1)) <= TOLERANCE
            # One half of a late posting looks like a line that the book does not have.
            to_mend = is_open if candidate.fault == "shift" else is_open & ~is_late
            trials.append(_tried(candidate, fits, to_mend, excess, items))
        if (most := max(trial.mended for trial in trials)) < LEAST_CASES:
            break
        best = min((trial for trial in trials if trial.mended >= NEARLY * most), key=lambda trial: trial.broken)
        mended = best.applies & best.fits & is_open
        patterns.append(Pattern(best.candidate.fault, best.candidate.part, best.candidate.size, comparisons[mended]))
        moved, is_open = np.where(best.applies[:, None], best.candidate.applied_to(moved), moved), is_open & ~mended

    excess = np.where(is_open, change - moved[0].sum(axis=1), 0)
    is_late = is_open & _cancels_out(comparisons, excess, items, as_of)
    rest = [
        Pattern("late", "book", 0, comparisons[is_late]),
        Pattern("missing", "book", 1, comparisons[is_open & ~is_late & (excess >= 0)]),
        Pattern("missing", "book", -1, comparisons[is_open & ~is_late & (excess < 0)]),
    ]
    rest.sort(key=lambda pattern: -len(pattern.explained))
    return patterns + [pattern for pattern in rest if len(pattern.explained)]


def _columns(shift: int) -> list[str]:
    return [f"{kind}{shift:+}" for kind in KINDS] if shift else KINDS


def _candidates(moved: Floats, excess: Floats, products: Ints) -> Iterator[_Candidate]:
    for part, kinds in PARTS.items():
        amount = moved @ np.isin(KINDS, kinds)
        asks = (np.abs(excess) > TOLERANCE) & (np.abs(amount) > TOLERANCE)
        asked = pd.DataFrame({"product": products[asks], "factor": (1 + excess[asks] / amount[asks]).round(6)})
        for factor in asked["factor"].value_counts().index[:TRIED_FACTORS]:
            yield _Candidate("factor", part, factor, factor)
        if part in (*INPUTS, "book"):
            yield from (_Candidate("shift", part, shift) for shift in SHIFTS)

            # Cases differ in size, so each product may take the factor that it asks for most often.
            votes = asked[asked["factor"] > 0].value_counts()
            own = votes[votes >= 2].reset_index().drop_duplicates("product").set_index("product")["factor"]
            if own.nunique() > 1:
                factors = own.reindex(products, fill_value=1).to_numpy()[:, None]
                yield _Candidate("factor_by_product", part, own.mode()[0], factors, len(own))


def _tried(candidate: _Candidate, fits: Mask, to_mend: Mask, excess: Floats, items: Ints) -> _Trial:
    """`fits` are the comparisons that would agree after the candidate.

    It applies to an item if it mends clearly more of its comparisons than it breaks. If it mends most of all that are
    off in its direction, chance is ruled out, and it also applies to single ones.
    """
    mended, broken = to_mend & fits, (np.abs(excess) <= TOLERANCE) & ~fits
    gain = (np.bincount(items, mended) - np.bincount(items, broken))[items]
    rivals = to_mend & np.isin(excess > 0, np.unique(excess[mended] > 0))
    is_beyond_chance = 2 * (mended.sum() - candidate.fitted) > rivals.sum() - candidate.fitted
    singly = mended & (candidate.fault != "shift")  # A single line on the wrong day is just a late posting.
    applies = singly | (gain > 0) if is_beyond_chance else gain >= LEAST_CASES
    return _Trial(candidate, applies, fits, int((applies & mended).sum()) - candidate.fitted, int(broken.sum()))


def _cancels_out(comparisons: pd.DataFrame, excess: Floats, items: Ints, as_of: int) -> Mask:
    """Where the excess is taken back by the item's next figure, or within LAG_DAYS; or is too new to tell."""
    days = comparisons["day"].to_numpy()
    is_off, is_late = np.abs(excess) > TOLERANCE, (days == as_of) & (days - comparisons["since"].to_numpy() == 1)
    running = np.r_[0, np.cumsum(excess)]
    for steps in range(1, LAG_DAYS + 1):
        first = np.flatnonzero(is_off[:-steps] & (items[:-steps] == items[steps:]))
        last = first + steps
        is_soon = (days[last] - days[first] <= LAG_DAYS) | (comparisons["since"].to_numpy()[last] == days[first])
        cancelled = first[is_soon & (np.abs(running[last + 1] - running[first]) <= TOLERANCE)]
        is_late[cancelled[:, None] + np.arange(steps + 1)] = True
    return is_late
