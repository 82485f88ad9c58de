"""Applies the rules of `lines` to an input, adds its lines up to item-days, and reports what was set aside."""

from collections.abc import Callable, Iterator
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs import gaps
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
from inventory_em.inputs.places import SUSPECT_PLACE
from inventory_em.inputs.records import GAP_INPUTS, MILLIONTHS, Part, Records
from inventory_em.phrases import amount, counted


def clean(name: str, lines: Lines, last_day: int = LAST_DAY) -> tuple[Part, pd.DataFrame]:
    """The records of the input `name` up to `last_day`, and an issue for each item and reason to set a line aside."""
    verdicts = screen(name, lines.days, lines.units)
    named = np.logical_and.reduce([ids.str.len().between(1, LONGEST_ID) for _, ids in lines.items.items()])
    if not named.all():
        verdicts[~named[lines.owners] & (verdicts != IGNORED)] = INCOMPLETE
    if last_day < LAST_DAY:
        verdicts[(lines.days > last_day) & (lines.days <= LAST_DAY)] = IGNORED
    if name in GAP_INPUTS:
        records = gaps.reports(lines.take(np.flatnonzero(verdicts == KEPT)))
    else:
        if not adds_up(name):
            _drop_replaced(name, lines, verdicts)
        records = _add_up(lines, np.flatnonzero(verdicts == KEPT), adds_up(name))

    # A table may hold daily sums, which cannot be told from lines, so the limit holds for both.
    too_large = np.abs(records.quantities) > (np.inf if name in GAP_INPUTS else LARGEST_UNITS * MILLIONTHS)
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
    """Leave one figure for each item, day, place and linked code."""
    kept = np.flatnonzero(verdicts == KEPT)
    keys = day_keys(lines.owners[kept], lines.days[kept])
    ordered = np.sort(keys)
    rivals = kept[np.isin(keys, ordered[1:][ordered[1:] == ordered[:-1]])]  # the lines that share their item and day
    lines = lines.take(rivals)
    keys = day_keys(lines.owners, lines.days)
    for numbers in (lines.places, lines.links):
        if numbers is not None:
            keys = pd.factorize(keys)[0] * len(rivals) + pd.factorize(numbers)[0]
    seconds = figure_seconds(name, lines)
    holds, units = holding(keys, seconds), lines.units
    conflicts = (seconds == seconds[holds]) & (units != units[holds]) & (not lines.are_entries)
    verdicts[rivals] = np.select([holds == np.arange(len(rivals)), conflicts], [KEPT, OVERRULED], IGNORED)


def _add_up(lines: Lines, kept: NDArray[np.intp], is_movement: bool) -> Records:
    """Add up each item's kept lines of a day: movements by sign, negative ones first, and figures all together."""
    quantities = np.rint(lines.units[kept] * MILLIONTHS).astype(np.int64)
    keys = 2 * day_keys(lines.owners[kept], lines.days[kept]) + (is_movement & (quantities >= 0))
    order = np.argsort(keys, kind="stable")  # This kind is quick on lines that are partly in order, as most are.
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    first_lines = kept[order[starts]]
    owners, days = lines.owners[first_lines], lines.days[first_lines]
    offsets = np.searchsorted(owners, np.arange(len(lines.items) + 1, dtype=owners.dtype))
    records = Records(offsets, days.astype(np.int32, copy=False), np.add.reduceat(quantities[order], starts))
    # A movement of 0 only says that the item exists, which its first day says already.
    return records.where((records.quantities != 0) | (days == records.first_days()[owners])) if is_movement else records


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
    """Those of a run's issues that were found in lines of earlier days."""
    kinds = [kind for verdict, (kind, _) in _REASONS.items() if verdict != IMPLAUSIBLE_DAY]
    dated = found[found["kind"].isin([*kinds, SUSPECT_PLACE])]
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
