"""Lines as the user has them, screened one by one and then added up to item-days."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.compiled import kernel
from inventory_em.inputs.issues import combine, issues
from inventory_em.inputs.limits import EARLIEST_DAY, LARGEST_UNITS, LATEST_DAY, LONGEST_ID
from inventory_em.inputs.records import ENTERED_COUNTS, MILLIONTHS, MOVEMENTS, NO_DAY, Part, Records, day_number, day_of
from inventory_em.phrases import amount, counted

FIRST_DAY, LAST_DAY = day_number(EARLIEST_DAY), day_number(LATEST_DAY)

# What becomes of a line. From INCOMPLETE on, it is reported.
KEPT, IGNORED, INCOMPLETE, IMPLAUSIBLE_DAY, MISSING_QUANTITY, IMPLAUSIBLE_QUANTITY, NEGATIVE_COUNT, OVERRULED = range(8)


class Lines(NamedTuple):
    """All the lines that one input has for some items, in any order."""

    items: pd.DataFrame
    """`store_id` and `product_id`, each pair once; either may be missing."""
    owners: NDArray[np.int32]
    """Each line's row of `items`."""
    days: NDArray[np.int32]
    """Days since 1970, or NO_DAY."""
    units: NDArray[np.float64]
    """NaN where blank."""
    precedence: NDArray[np.int64] | None
    """For figures: of one day's, those with the highest hold."""


def clean(name: str, lines: Lines, last_day: int = LAST_DAY) -> tuple[Part, pd.DataFrame]:
    """The records of the input `name` up to `last_day`, and an issue for each item and reason to set a line aside."""
    named = np.ones(len(lines.items), np.bool_)
    for column in ("store_id", "product_id"):
        named &= lines.items[column].str.len().between(1, LONGEST_ID).to_numpy()
    kind = (name in MOVEMENTS, name == "sales", name in ("counts", ENTERED_COUNTS))
    verdicts = _screen(lines.owners, lines.days, lines.units, named, last_day, *kind)
    offsets, order = _group(lines.owners, verdicts, len(named))
    if lines.precedence is not None:
        _keep_latest(offsets, order, lines.days, lines.precedence, verdicts)
        offsets, order = _group(lines.owners, verdicts, len(named))
    records = Records(*_merge_days(offsets, order, lines.days, lines.units, verdicts, name in MOVEMENTS))

    # A database hands over sums, which cannot be told from lines, so the limit holds for both.
    too_large = np.abs(records.quantities) > LARGEST_UNITS * MILLIONTHS
    reported = np.flatnonzero(verdicts >= INCOMPLETE)
    found = []
    if len(reported) or too_large.any():
        set_aside = pd.DataFrame(
            {
                "item": np.r_[lines.owners[reported], records.owners()[too_large]],
                "day": np.r_[lines.days[reported], records.days[too_large]],
                "units": np.r_[lines.units[reported], records.quantities[too_large] / MILLIONTHS],
                "verdict": np.r_[verdicts[reported], np.full(too_large.sum(), IMPLAUSIBLE_QUANTITY)],
            }
        )
        found = list(_reports(name.replace("_", " "), lines.items, set_aside))
        records = records.where(~too_large)

    has_records = np.diff(records.offsets) > 0
    records = records._replace(offsets=records.offsets[np.r_[True, has_records]])
    return Part(lines.items[has_records].reset_index(drop=True), records), combine(found)


@kernel
def _screen(
    owners: np.ndarray,
    days: np.ndarray,
    units: np.ndarray,
    named: np.ndarray,
    last_day: int,
    is_movement: bool,
    is_sales: bool,
    is_counts: bool,
) -> np.ndarray:
    verdicts = np.empty(len(days), np.int8)
    for line in range(len(days)):
        day = days[line]
        says_nothing = np.isnan(units[line]) or (units[line] == 0 and is_movement)
        if last_day < day <= LAST_DAY or (says_nothing and not is_sales):
            verdicts[line] = IGNORED
        elif day == NO_DAY or not named[owners[line]]:
            verdicts[line] = INCOMPLETE
        elif not FIRST_DAY <= day <= LAST_DAY:
            verdicts[line] = IMPLAUSIBLE_DAY
        elif np.isnan(units[line]):
            verdicts[line] = MISSING_QUANTITY
        elif abs(units[line]) > LARGEST_UNITS:
            verdicts[line] = IMPLAUSIBLE_QUANTITY
        elif is_counts and units[line] < 0:
            verdicts[line] = NEGATIVE_COUNT
        else:
            verdicts[line] = KEPT
    return verdicts


@kernel
def _group(owners: np.ndarray, verdicts: np.ndarray, items: int) -> tuple[np.ndarray, np.ndarray]:
    """A counting sort: item i's kept lines are order[offsets[i]:offsets[i + 1]]."""
    offsets = np.zeros(items + 2, np.int64)
    for line in range(len(owners)):
        offsets[owners[line] + 2] += verdicts[line] == KEPT
    for item in range(items):
        offsets[item + 2] += offsets[item + 1]
    order = np.empty(offsets[-1], np.int64)
    for line in range(len(owners)):
        if verdicts[line] == KEPT:
            order[offsets[owners[line] + 1]] = line
            offsets[owners[line] + 1] += 1
    return offsets[:-1], order


@kernel
def _keep_latest(
    offsets: np.ndarray, order: np.ndarray, days: np.ndarray, precedence: np.ndarray, verdicts: np.ndarray
) -> None:
    highest = np.empty(LAST_DAY + 1, np.int64)
    for item in range(len(offsets) - 1):
        lines = order[offsets[item] : offsets[item + 1]]
        for line in lines:
            highest[days[line]] = precedence[line]
        for line in lines:
            highest[days[line]] = max(highest[days[line]], precedence[line])
        for line in lines:
            if precedence[line] < highest[days[line]]:
                verdicts[line] = IGNORED


@kernel
def _merge_days(
    offsets: np.ndarray, order: np.ndarray, days: np.ndarray, units: np.ndarray, verdicts: np.ndarray, is_movement: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sum a day's movements of each sign. Of a day's figures keep the lowest, and mark the others OVERRULED."""
    merged_offsets = np.zeros(len(offsets), np.int64)
    merged_days, merged = np.empty(len(order), np.int32), np.empty(len(order), np.int64)
    size = 0
    # By day, negative quantities in the first column and the others in the second. Figures all use the first.
    totals = np.zeros((LAST_DAY + 1, 2), np.int64)
    seen = np.zeros((LAST_DAY + 1, 2), np.bool_)
    for item in range(len(offsets) - 1):
        lines = order[offsets[item] : offsets[item + 1]]
        first, last = LAST_DAY, 0
        for line in lines:
            day, quantity = days[line], np.int64(np.rint(units[line] * MILLIONTHS))
            column = int(is_movement and quantity >= 0)
            if not seen[day, column]:
                totals[day, column] = quantity
            elif is_movement:
                totals[day, column] += quantity
            else:
                totals[day, column] = min(totals[day, column], quantity)
            seen[day, column] = True
            first, last = min(first, day), max(last, day)
        if not is_movement:
            for line in lines:
                if np.rint(units[line] * MILLIONTHS) != totals[days[line], 0]:
                    verdicts[line] = OVERRULED
        for day in range(first, last + 1):
            for column in range(2):
                # A movement of 0 only says that the item exists, which its first entry says already.
                if seen[day, column] and (totals[day, column] != 0 or not is_movement or day == first):
                    merged_days[size], merged[size] = day, totals[day, column]
                    size += 1
                seen[day, column] = False
        merged_offsets[item + 1] = size
    return merged_offsets, merged_days[:size], merged[:size]


_REASONS: dict[int, tuple[str, Callable[[int, float], str]]] = {
    INCOMPLETE: ("incomplete_line", lambda day, units: "A line without a usable store, product or day"),
    IMPLAUSIBLE_DAY: ("implausible_day", lambda day, units: f"A line dated {np.datetime64(day, 'D')}"),
    MISSING_QUANTITY: ("missing_quantity", lambda day, units: "A line without a readable quantity"),
    IMPLAUSIBLE_QUANTITY: ("implausible_quantity", lambda day, units: f"A quantity of {amount(units)}"),
    NEGATIVE_COUNT: ("negative_count", lambda day, units: f"A count of {amount(units)}"),
    OVERRULED: ("conflicting_figures", lambda day, units: f"A figure of {amount(units)}, above another of that day,"),
}


def _reports(name: str, items: pd.DataFrame, set_aside: pd.DataFrame) -> Iterator[pd.DataFrame]:
    by_day = set_aside.sort_values(["item", "day", "units"]).drop_duplicates(["verdict", "item", "day"], keep="last")
    for verdict, (kind, describe) in _REASONS.items():
        lines = by_day[by_day["verdict"] == verdict]
        latest = lines.drop_duplicates("item", keep="last")
        earlier_days = np.unique(lines["item"], return_counts=True)[1] - 1
        details = [
            f"{describe(day, units)} was set aside from {name}"
            + (f", as were others on {counted(earlier, 'earlier day')}." if earlier else ".")
            for day, units, earlier in zip(latest["day"], latest["units"], earlier_days, strict=True)
        ]
        days = [day_of(day) if FIRST_DAY <= day <= LAST_DAY else None for day in latest["day"]]
        ids = items.iloc[latest["item"]].replace("", None)
        yield issues(kind, details, ids["store_id"].str[:LONGEST_ID], ids["product_id"].str[:LONGEST_ID], days)
