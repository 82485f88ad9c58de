"""Applies the rules of `lines` to an input, adds its lines up to item-days, and reports what was set aside."""

from collections.abc import Callable, Iterator
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.compiled import kernel
from inventory_em.inputs.days import day_of
from inventory_em.inputs.issues import combine, issues
from inventory_em.inputs.limits import FIRST_DAY, LARGEST_UNITS, LAST_DAY, LONGEST_ID
from inventory_em.inputs.lines import (
    IGNORED,
    IMPLAUSIBLE_DAY,
    IMPLAUSIBLE_QUANTITY,
    INCOMPLETE,
    KEPT,
    MISSING_QUANTITY,
    NEGATIVE_COUNT,
    OVERRULED,
    Lines,
    adds_up,
    day_keys,
    figure_seconds,
    holding,
    screen,
)
from inventory_em.inputs.records import MILLIONTHS, Part, Records
from inventory_em.phrases import amount, counted


def clean(name: str, lines: Lines, last_day: int = LAST_DAY) -> tuple[Part, pd.DataFrame]:
    """The records of the input `name` up to `last_day`, and an issue for each item and reason to set a line aside."""
    verdicts = screen(name, lines.days, lines.units)
    named = np.logical_and.reduce([ids.str.len().between(1, LONGEST_ID) for _, ids in lines.items.items()])
    if not named.all():
        verdicts[~named[lines.owners] & (verdicts != IGNORED)] = INCOMPLETE
    if last_day < LAST_DAY:
        verdicts[(lines.days > last_day) & (lines.days <= LAST_DAY)] = IGNORED
    if not adds_up(name):
        _drop_replaced(name, lines, verdicts)
    grouped = _group(lines.owners, verdicts, len(named))
    records = Records(*_merge_days(*grouped, lines.days, lines.units, adds_up(name)))

    # A table may hold daily sums, which cannot be told from lines, so the limit holds for both.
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

    return Part.of_those_with(lines.items, records), combine(found)


def _drop_replaced(name: str, lines: Lines, verdicts: NDArray[np.int8]) -> None:
    """Leave one figure for each item, day and place."""
    rivals = np.flatnonzero(_share_a_day(*_group(lines.owners, verdicts, len(lines.items)), lines.days))
    lines = lines.take(rivals)
    keys = day_keys(lines.owners, lines.days)
    if lines.places is not None:
        keys = pd.factorize(keys)[0] * len(rivals) + pd.factorize(lines.places)[0]
    seconds = figure_seconds(name, lines)
    holds, units = holding(keys, seconds), lines.units
    conflicts = (seconds == seconds[holds]) & (units != units[holds]) & (not lines.are_entries)
    verdicts[rivals] = np.select([holds == np.arange(len(rivals)), conflicts], [KEPT, OVERRULED], IGNORED)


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
def _share_a_day(offsets: np.ndarray, order: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Whether each line's item has another line on that day."""
    shares, previous = np.zeros(len(days), np.bool_), np.full(LAST_DAY + 1, -1)
    for item in range(len(offsets) - 1):
        for position in range(offsets[item], offsets[item + 1]):
            day = days[order[position]]
            if previous[day] >= offsets[item]:
                shares[order[position]] = shares[order[previous[day]]] = True
            previous[day] = position
    return shares


@kernel
def _merge_days(
    offsets: np.ndarray, order: np.ndarray, days: np.ndarray, units: np.ndarray, is_movement: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add up each item's lines of a day: movements by their sign, and figures all together."""
    merged_offsets = np.zeros(len(offsets), np.int64)
    merged_days, merged = np.empty(len(order), np.int32), np.empty(len(order), np.int64)
    size = 0
    # By day, negative quantities in the first column and the others in the second. Figures all use the first.
    totals = np.zeros((LAST_DAY + 1, 2), np.int64)
    seen = np.zeros((LAST_DAY + 1, 2), np.bool_)
    for item in range(len(offsets) - 1):
        first, last = LAST_DAY, 0
        for line in order[offsets[item] : offsets[item + 1]]:
            day, quantity = days[line], np.int64(np.rint(units[line] * MILLIONTHS))
            column = int(is_movement and quantity >= 0)
            totals[day, column] += quantity
            seen[day, column] = True
            first, last = min(first, day), max(last, day)
        for day in range(first, last + 1):
            for column in range(2):
                # A movement of 0 only says that the item exists, which its first entry says already.
                if seen[day, column] and (totals[day, column] != 0 or not is_movement or day == first):
                    merged_days[size], merged[size] = day, totals[day, column]
                    size += 1
                totals[day, column], seen[day, column] = 0, False
        merged_offsets[item + 1] = size
    return merged_offsets, merged_days[:size], merged[:size]


_REASONS: dict[int, tuple[str, Callable[[int, float], str]]] = {
    INCOMPLETE: ("incomplete_line", lambda day, units: "A line without a usable store, product or day"),
    IMPLAUSIBLE_DAY: ("implausible_day", lambda day, units: f"A line dated {np.datetime64(day, 'D')}"),
    MISSING_QUANTITY: ("missing_quantity", lambda day, units: "A line without a readable quantity"),
    IMPLAUSIBLE_QUANTITY: ("implausible_quantity", lambda day, units: f"A quantity of {amount(units)}"),
    NEGATIVE_COUNT: ("negative_count", lambda day, units: f"A count of {amount(units)}"),
    OVERRULED: (
        "conflicting_figures",
        lambda day, units: f"A figure of {amount(units)}, before another of that day,",
    ),
}


def set_aside_before(found: pd.DataFrame, day: date) -> pd.DataFrame:
    """Those of a run's issues that `clean` found in lines of earlier days."""
    dated = found[found["kind"].isin([kind for verdict, (kind, _) in _REASONS.items() if verdict != IMPLAUSIBLE_DAY])]
    return dated[np.array([own is not None and own < day for own in dated["day"]], np.bool_)]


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
