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


class OlderRecords(Protocol):
    """What is known from before the lines that are read."""

    def complete(self, name: str, part: Part) -> Iterator[Part]:
        """These items with all their records, and perhaps other items of the same products."""

    def remaining(self, name: str) -> Iterator[Part]:
        """The items that `complete` has not given."""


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
    timed, before_sales = TimedCounts(settings), [name for name in HISTORY if name != "sales"]

    unmatched, before_history, has_timed_gaps = UnmatchedGaps(), list(GAP_INPUTS), False

    def survey_older(names: Sequence[str]) -> Iterator[tuple[str, Part, int]]:
        """The items that had no lines to be read."""
        for name in names:
            yield from surveyed(name, older.remaining(name) if older else ())

    def completed(name: str, part: Part, rows: int = 0) -> Iterator[tuple[str, Part, int]]:
        """These items, with their older records."""
        return surveyed(name, older.complete(name, part) if older else [part], rows)

    def surveyed(name: str, parts: Iterable[Part], rows: int = 0) -> Iterator[tuple[str, Part, int]]:
        """The first part is said to have come from all the `rows`."""
        for part in parts:
            if name in HISTORY:
                survey.add(name, part)
                unmatched.add_history(part)
            elif name in GAP_INPUTS:
                unmatched.add_gaps(part)
            yield name, part, rows
            rows = 0

    for name, read in inputs:
        if not isinstance(read, Lines):
            if name == ISSUES:
                survey.report(read)
                continue
            if name == "products":
                survey.describe(read)
            yield name, read, len(read)
            continue
        if name not in GAP_INPUTS:
            yield from survey_older(before_history)
            before_history = []
        if name == "sales":
            yield from survey_older(before_sales)
            before_sales = []
        if read.places is not None and settings.unsellable_places is None:
            survey.report(suspect_places(name, read, survey.last_day))
        read = sellable(name, read, settings.unsellable_places)
        if name in COUNTS:
            timed.add_counts(name, read)
        elif name in MOVEMENTS:
            timed.add_movements(name, read)
        is_future = name == OPEN_ORDERS  # They lie after the as-of day, and are always read whole.
        part, set_aside = clean(name, read, LAST_DAY if is_future else survey.last_day)
        survey.report(set_aside)
        if name in GAP_INPUTS:
            survey.gap_sources.add(read, part)
            has_timed_gaps |= read.seconds is not None
        elif read.seconds is not None and (name == "sales" or (name == "replenishments" and has_timed_gaps)):
            yield from completed(LAST_TIMES[name], last_times(read, part, survey.hours if name == "sales" else None))
        if name in COUNTS and read.places is not None:
            yield from completed(BY_PLACE[name], by_place(name, read, part, survey.last_day))
        yield from surveyed(name, [part], len(read.days)) if is_future else completed(name, part, len(read.days))
        for label, lines in _labelled(read):
            part, _ = clean(name, lines, survey.last_day)  # What it sets aside has just been reported.
            yield from completed(label, part)
    for name, part in timed.parts():
        yield from completed(name, part)
    yield from survey_older([*before_history, *before_sales, "sales", *AFTER_COUNTS, *LABELLED])
    yield from survey_older([*LAST_TIMES.values(), *BY_PLACE.values()])
    survey.report(unmatched.issues())


def _labelled(lines: Lines) -> Iterator[tuple[str, Lines]]:
    """The adjustments that say whether they are a count's difference, under the names of LABELLED."""
    for label, value in zip(LABELLED, (1, 0), strict=True):
        if lines.from_count is not None and len(chosen := np.flatnonzero(lines.from_count == value)):
            yield label, lines.take(chosen)
