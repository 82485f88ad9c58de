"""Who reports gaps, and on which days each of them was looking in a store."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs.gaps import source_number, sources_and_seconds, sources_in
from inventory_em.inputs.lines import Lines
from inventory_em.inputs.records import Part
from inventory_em.ledger.health.sums import DailySums, nearby_sums

MOST_SOURCES = 5
OTHERS = "others"
"""The last source, if there are more than MOST_SOURCES. It stands for all the rarer ones."""
GAP_WALK = "gap walk"
"""The source of the gaps that staff scan with this program."""
ANSWERS = "staff's answers"
FOUND = "found"
"""Records of the days on which the staff answered that they had found the item in the back room."""

TELLING_REPORTS = 4
"""Silence shows that a source was not looking if this many reports were due: chance explains it 1 time in 50."""
TRICKLE = 0.15
"""A day or a weekday with under this share of the usual reports is silent."""
NEARBY_DAYS, REGULAR_SHARE, REGULAR_DAYS = 28, 0.2, 4
"""A source looks regularly if, within 28 days either way, it reports on a fifth of its days, and on at least 4."""


class GapSources:
    """Sums of the items that were reported, by store, source and day."""

    def __init__(self) -> None:
        self.sums = DailySums(1, np.int32)

    def add(self, lines: Lines, part: Part) -> None:
        """`part` has the reports that these lines became."""
        names = {source_number(name): name for name in sources_in(lines)[1]}
        gaps, (stores, store_ids) = part.records, pd.factorize(part.items["store_id"])
        reports = pd.DataFrame({"item": gaps.owners(), "source": sources_and_seconds(gaps)[0], "day": gaps.days})
        reports = reports.drop_duplicates()
        items, sources, days = reports.to_numpy().T
        for rows in reports.groupby([stores[items], sources]).indices.values():
            first, key = int(days[rows].min()), (str(store_ids[stores[items[rows[0]]]]), names[sources[rows[0]]])
            self.sums.add(key, first, np.bincount(days[rows] - first)[:, None])

    def names(self, start: int, as_of: int) -> tuple[str, ...]:
        """The sources that reported in the window, the most frequent first."""
        totals: Counter[str] = Counter()
        for key in self.sums.tables:
            totals[_store_and_source(key)[1]] += int(self.sums.between(key, start, as_of).sum())
        names = sorted(+totals, key=lambda name: (-totals[name], name))
        if len(names) <= MOST_SOURCES:
            return tuple(names)
        return (*[name for name in names if name != OTHERS][: MOST_SOURCES - 1], OTHERS)

    def at_work(
        self, names: Sequence[str], is_open: dict[str, NDArray[np.bool_]], start: int, as_of: int
    ) -> dict[str, NDArray[np.bool_]]:
        """(days, sources) for each store of `is_open` that has reports."""
        reports: dict[str, NDArray[np.float64]] = {}
        for key in self.sums.tables if names else ():
            store_id, source = _store_and_source(key)
            if store_id in is_open:
                own = reports.setdefault(store_id, np.zeros((len(names), as_of - start + 1)))
                own[names.index(source) if source in names else -1] += self.sums.between(key, start, as_of)[0]
        return {
            store_id: np.column_stack([days_at_work(daily, is_open[store_id]) for daily in own])
            for store_id, own in reports.items()
        }


def _store_and_source(key: object) -> tuple[str, str]:
    assert isinstance(key, tuple)
    return key


def days_at_work(reports: NDArray[np.float64], is_open: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The days on which a source was looking, by the number of items that it reported on each.

    A silent day counts where so few reports are usual that chance explains it. A source that is never regular has
    only the days of its reports, on which the items that it did not report show what a report is worth.

    >>> weekly = np.array([0, 9, 0, 0, 0, 0, 0] * 5 + [0] * 7)
    >>> np.flatnonzero(days_at_work(weekly, np.ones(42, bool))).tolist()
    [1, 8, 15, 22, 29]
    """
    due = is_open & np.logical_or.accumulate(reports > 0)
    if not (reports * due).any():
        return np.zeros(len(reports), np.bool_)
    weekdays = np.arange(len(reports)) % 7
    weeks, totals = np.bincount(weekdays, due), np.bincount(weekdays, reports * due)
    expected = weeks * (totals / weeks.clip(1)).max()  # on each weekday, if it were like the busiest
    due &= ~((totals < TRICKLE * expected) & (expected >= TELLING_REPORTS))[weekdays]

    with_reports = nearby_sums(due & (reports > 0), NEARBY_DAYS)
    due &= (with_reports >= REGULAR_DAYS) & (with_reports >= REGULAR_SHARE * nearby_sums(due, NEARBY_DAYS))
    days = np.flatnonzero(due)
    if len(days):
        usual = reports[days].mean()
        is_silent = reports[days] < TRICKLE * usual
        spells = np.cumsum(~is_silent)
        due[days] = ~is_silent | (np.bincount(spells, is_silent)[spells] * usual < TELLING_REPORTS)
    return due if due.any() else reports > 0
