"""The one way from inputs as they are read to checked records, for DataFrames and tables alike."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from inventory_em.inputs.cleaning import clean
from inventory_em.inputs.limits import LAST_DAY
from inventory_em.inputs.lines import Lines
from inventory_em.inputs.places import sellable, suspect_places
from inventory_em.inputs.records import COUNTS, GAP_INPUTS, ISSUES, MOVEMENTS, OPEN_ORDERS, Part
from inventory_em.ledger.hours import LAST_TIMES, last_times
from inventory_em.ledger.partial_counts import BY_PLACE, by_place
from inventory_em.ledger.postings import LABELLED
from inventory_em.ledger.rows import HISTORY
from inventory_em.ledger.survey import Survey
from inventory_em.ledger.timed_counts import AFTER_COUNTS, TimedCounts
from inventory_em.ledger.unmatched_gaps import UnmatchedGaps
from inventory_em.settings.ledger import LedgerSettings

Piece = tuple[str, Part, int]


class OlderRecords(Protocol):
    """What is known from before the lines that are read."""

    def complete(self, name: str, part: Part) -> Iterator[Part]:
        """These items with all their records, and perhaps other items of the same products."""

    def remaining(self, name: str) -> Iterator[Part]:
        """The items that have not been given yet."""


def take_in(
    inputs: Iterable[tuple[str, Lines | pd.DataFrame]],
    survey: Survey,
    settings: LedgerSettings,
    older: OlderRecords | None = None,
) -> Iterator[tuple[str, Part | pd.DataFrame, int]]:
    """Show the survey everything, and give each piece with its name and the number of rows that it came from.

    Lines become records, and the rows of products and promotions pass as they are. The products must come first, then
    the gaps, the counts before the movements, and the sales last. A product's lines of one input must come together.
    """
    intake = _Intake(survey, settings, older)
    for name, read in inputs:
        if isinstance(read, Lines):
            yield from intake.take(name, read)
        elif name == ISSUES:
            survey.report(read)
        else:
            if name == "products":
                survey.describe(read)
            yield name, read, len(read)
    yield from intake.finish()


class _Intake:
    """Turns lines into records, and derives from them the inputs that only the ledger reads."""

    def __init__(self, survey: Survey, settings: LedgerSettings, older: OlderRecords | None) -> None:
        self._survey, self._settings, self._older = survey, settings, older
        self._timed, self._unmatched = TimedCounts(settings), UnmatchedGaps()
        self._has_timed_gaps = False

    def take(self, name: str, lines: Lines) -> Iterator[Piece]:
        yield from self._without_lines(_surveyed_before(name))
        if lines.places is not None and self._settings.unsellable_places is None:
            self._survey.report(suspect_places(name, lines, self._survey.last_day))
        lines = sellable(name, lines, self._settings.unsellable_places)
        is_future = name == OPEN_ORDERS  # They lie after the as-of day, and are always read whole.
        part, set_aside = clean(name, lines, LAST_DAY if is_future else self._survey.last_day)
        self._survey.report(set_aside)

        if name in COUNTS:
            self._timed.add_counts(name, lines)
        elif name in MOVEMENTS:
            self._timed.add_movements(name, lines)
        elif name in GAP_INPUTS:
            self._survey.gap_sources.add(lines, part)
            self._has_timed_gaps |= lines.seconds is not None
        for derived_name, derived in self._derived(name, lines, part):
            yield from self._with_older(derived_name, derived)
        rows = len(lines.days)
        yield from self._surveyed(name, [part], rows) if is_future else self._with_older(name, part, rows)

    def finish(self) -> Iterator[Piece]:
        for name, after_counts in self._timed.parts():
            yield from self._with_older(name, after_counts)
        derived = [*AFTER_COUNTS, *LABELLED, *LAST_TIMES.values(), *BY_PLACE.values()]
        yield from self._without_lines([*_surveyed_before("sales"), "sales", *derived])
        self._survey.report(self._unmatched.issues())

    def _derived(self, name: str, lines: Lines, part: Part) -> Iterator[tuple[str, Part]]:
        """What the lines say beyond their daily sums: each day's last time, the counts by place, and the labels."""
        last_day = self._survey.last_day
        if lines.seconds is not None and (name == "sales" or (name == "replenishments" and self._has_timed_gaps)):
            yield LAST_TIMES[name], last_times(lines, part, self._survey.hours if name == "sales" else None)
        if name in COUNTS and lines.places is not None:
            yield BY_PLACE[name], by_place(name, lines, part, last_day)
        for label, labelled in _labelled(lines):
            yield label, clean(name, labelled, last_day)[0]  # What it sets aside has been reported.

    def _without_lines(self, names: Sequence[str]) -> Iterator[Piece]:
        """The items that have only older records of these inputs."""
        for name in names:
            yield from self._surveyed(name, self._older.remaining(name) if self._older else ())

    def _with_older(self, name: str, part: Part, rows: int = 0) -> Iterator[Piece]:
        return self._surveyed(name, self._older.complete(name, part) if self._older else [part], rows)

    def _surveyed(self, name: str, parts: Iterable[Part], rows: int = 0) -> Iterator[Piece]:
        """The first part is said to have come from all the `rows`."""
        for part in parts:
            if name in HISTORY:
                self._survey.add(name, part)
                self._unmatched.add_history(part)
            elif name in GAP_INPUTS:
                self._unmatched.add_gaps(part)
            yield name, part, rows
            rows = 0


def _surveyed_before(name: str) -> Sequence[str]:
    """The inputs that the survey must have seen whole when it meets this one."""
    if name == "sales":
        return [*GAP_INPUTS, *(other for other in HISTORY if other != "sales")]
    return () if name in GAP_INPUTS else GAP_INPUTS


def _labelled(lines: Lines) -> Iterator[tuple[str, Lines]]:
    """The adjustments that say whether they are a count's difference, under the names of LABELLED."""
    for label, value in zip(LABELLED, (1, 0), strict=True):
        if lines.from_count is not None and len(chosen := np.flatnonzero(lines.from_count == value)):
            yield label, lines.take(chosen)
