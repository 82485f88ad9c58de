"""Collects the comparisons of a chain batch by batch, in bounded memory, and says what they prove."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from inventory_em.inputs.days import day_number
from inventory_em.ledger.building import case_sizes_of
from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.reconciliation.comparisons import agree, between_figures, first_figures, telling
from inventory_em.ledger.reconciliation.misfiled import ENOUGH, Cases, Doubt, judge_cases
from inventory_em.ledger.reconciliation.movements import Movements
from inventory_em.ledger.reconciliation.patterns import INPUTS, PARTS, Fault, Pattern, find_patterns, with_shifts
from inventory_em.ledger.source import draw_lots
from inventory_em.settings.ledger import LedgerSettings

ITEM = ["store_id", "product_id"]

SAMPLE_ITEMS = 500
"""Patterns are sought in so many of the items that disagree."""
EXAMPLES = 2
LEAST_COMPARISONS, LEAST_DAYS, LEAST_COVERAGE = 10, 7, 0.5
"""A proof takes so many comparisons, over so many days for the average item, and this share of the items that move."""
GRAVE_SHARE_OF_ITEMS, GRAVE_SHARE_OF_DAYS, GRAVE_SHARE_OF_STORE = 0.02, 0.1, 0.5
"""A pattern spoils the proof if it concerns this much of all items, of its input's days, or of one store's items.
Only the days count for a fault of timing, since every item has a late posting sooner or later."""

Outcome = Literal["proven", "wrong", "incomplete", "unproven"]
Lack = Literal["figures", "opening", "coverage", "days", "sales", "replenishments", "adjustments", "meaning"]


class Share(NamedTuple):
    some: int
    of: int


class Finding(NamedTuple):
    fault: Fault | Doubt
    part: str
    size: float
    cases: Share
    """Of the comparisons that disagree, or of the cases that a doubt could judge."""
    is_grave: bool
    examples: pd.DataFrame
    only_store: str | None = None
    """The one store, of several, that it concerns."""


class Proof(NamedTuple):
    outcome: Outcome
    lacks: Lack | None
    """Why it is unproven."""
    has_one_figure: bool
    """Each item's first figure was compared, since too few have a second."""
    coverage: Share
    """The items that were compared, of those that have a movement."""
    items: Share
    days: Share
    """Those that agree, of those that were compared. A day is one comparison, and may end a longer span."""
    days_by_input: dict[str, Share]
    findings: list[Finding]
    """The grave ones first."""


@dataclass
class _Evidence:
    """What the batches so far have shown, by one way of comparing."""

    items_by_store: Counter[str] = field(default_factory=Counter)
    disagreeing_items: int = 0
    moving_items: int = 0
    spanned_days: int = 0
    days: Counter[str] = field(default_factory=Counter)
    """For each of PARTS, the comparisons in which it moved. For the book, all."""
    agreeing_days: Counter[str] = field(default_factory=Counter)
    sample: pd.DataFrame = field(default_factory=pd.DataFrame)
    """All the comparisons of the disagreeing items that have the lowest lots."""
    judged_cases: Counter[Doubt] = field(default_factory=Counter)
    doubtful_cases: Counter[Doubt] = field(default_factory=Counter)
    chance_cases: defaultdict[Doubt, float] = field(default_factory=lambda: defaultdict(float))
    doubtful_examples: dict[Doubt, pd.DataFrame] = field(default_factory=dict)

    def add(self, comparisons: pd.DataFrame, movements: Movements, ledger: Ledger, moves: np.ndarray) -> None:
        items = ledger.items[ITEM].assign(lot=draw_lots(ledger.items))
        self._add_doubts(judge_cases(comparisons, movements), items)
        spans = comparisons.groupby("item").agg({"since": "min", "day": "max"})
        comparisons = telling(comparisons)
        agrees = agree(comparisons)
        compared, disagreeing = comparisons["item"].unique(), comparisons["item"][~agrees].unique()
        self.items_by_store.update(items["store_id"].iloc[compared])
        self.disagreeing_items += len(disagreeing)
        self.moving_items += int(moves[compared].sum())
        self.spanned_days += int((spans["day"] - spans["since"]).loc[compared].clip(upper=2 * LEAST_DAYS).sum())
        for part, kinds in PARTS.items():
            has_moved = (comparisons[kinds] != 0).any(axis=1) | (part == "book")
            self.days[part] += int(has_moved.sum())
            self.agreeing_days[part] += int((has_moved & agrees).sum())

        drawn = items["lot"].iloc[disagreeing].nsmallest(SAMPLE_ITEMS).index
        news = with_shifts(comparisons[comparisons["item"].isin(drawn)], movements).join(items, on="item")
        sample = pd.concat([self.sample, news], ignore_index=True)
        self.sample = sample[sample["lot"].isin(np.unique(sample["lot"])[:SAMPLE_ITEMS])]

    def _add_doubts(self, judged: dict[Doubt, Cases], items: pd.DataFrame) -> None:
        for doubt, (cases, by_chance) in judged.items():
            self.chance_cases[doubt] += by_chance
            doubtful = cases[cases["looks_wrong"]].join(items, on="item")
            self.judged_cases[doubt] += len(cases)
            self.doubtful_cases[doubt] += len(doubtful)
            self.doubtful_examples[doubt] = _examples(pd.concat([self.doubtful_examples.get(doubt), doubtful]))

    def bears_out(self, part: str) -> bool:
        return 2 * self.agreeing_days[part] > self.days[part]

    def findings(self, as_of: int) -> Iterator[Finding]:
        if self.disagreeing_items:
            yield from map(self._weighed, find_patterns(self.sample, as_of))
        for doubt, (least, share) in ENOUGH.items():
            cases = Share(self.doubtful_cases[doubt], self.judged_cases[doubt])
            if cases.some - 2 * self.chance_cases[doubt] >= max(least, share * cases.of):
                yield Finding(doubt, "book", 0, cases, True, self.doubtful_examples[doubt])

    def _weighed(self, pattern: Pattern) -> Finding:
        """Scales what the sample shows up to all the items that disagree."""
        all_off = self.days["book"] - self.agreeing_days["book"]
        days = len(pattern.explained) * all_off / (~agree(self.sample)).sum()
        sampled = pattern.explained.drop_duplicates(ITEM)["store_id"].value_counts()
        items = sampled * self.disagreeing_items / self.sample["lot"].nunique()
        of_store = (items / pd.Series(self.items_by_store))[sampled.index[sampled >= LEAST_COMPARISONS]]

        is_grave = days >= GRAVE_SHARE_OF_DAYS * self.days[pattern.part]
        if pattern.fault not in ("shift", "late"):
            is_grave |= items.sum() >= GRAVE_SHARE_OF_ITEMS * self.items_by_store.total()
            is_grave |= bool((of_store >= GRAVE_SHARE_OF_STORE).any())
        only_store = str(sampled.index[0]) if len(sampled) == len(of_store) == 1 < len(self.items_by_store) else None
        cases, examples = Share(round(days), all_off), _examples(pattern.explained)
        return Finding(pattern.fault, pattern.part, pattern.size, cases, bool(is_grave), examples, only_store)


class Reconciliation:
    """Give it each batch's ledger once, and then ask for the `proof`."""

    def __init__(self, settings: LedgerSettings) -> None:
        self._settings = settings
        self._between, self._first = _Evidence(), _Evidence()
        self._as_of = self._moving_items = 0
        self._used_inputs: set[str] = set()
        self._has_differences = False

    def add(self, ledger: Ledger) -> None:
        start, self._as_of = day_number(ledger.start), day_number(ledger.as_of)
        has_stock = ~ledger.items["status"].isin(["not_stocked", "too_large"]).to_numpy()
        moves = np.zeros(len(has_stock), np.bool_)
        for name in INPUTS:
            records = ledger.rows.records[name]
            movers = records.owners()[(records.days >= start) & (records.quantities != 0)]
            moves[movers] = has_stock[movers]
            self._used_inputs |= {name} if has_stock[movers].any() else set()
        self._moving_items += int(moves.sum())
        if not len(ledger.rows.records["book"].days):
            return

        case_sizes = case_sizes_of(ledger.items, self._settings)
        movements = Movements(ledger.rows, case_sizes, self._settings.returns == "restock")
        self._has_differences |= bool(movements.totals["differences"].before.any())
        for evidence, compare in ((self._between, between_figures), (self._first, first_figures)):
            comparisons = compare(movements)
            counting = comparisons[(comparisons["day"] >= start) & has_stock[comparisons["item"]]]
            evidence.add(counting, movements, ledger, moves)

    def proof(self) -> Proof:
        """Two figures prove more than one, so the first figures count only if there are too few others."""
        between = self._judged(self._between)
        if between.outcome != "unproven" or between.lacks == "meaning":
            return between
        first = self._judged(self._first)
        return first if first.outcome != "unproven" or between.items.of < first.items.of / 2 else between

    def _judged(self, evidence: _Evidence) -> Proof:
        has_one_figure = evidence is self._first
        findings = sorted(evidence.findings(self._as_of), key=lambda finding: not finding.is_grave)
        grave = {finding.fault for finding in findings if finding.is_grave}
        lacks, compared = self._lack(evidence), evidence.items_by_store.total()
        outcome: Outcome = "unproven"
        if has_one_figure and grave >= {"missing"} and not _is_mostly_explained(findings):
            lacks, findings = "opening", []  # The figures may be right, and only the opening stock unknown.
        elif grave - {"missing", "counts_equal_book", "moves_within_store"}:
            outcome = "wrong"
        elif "missing" in grave:
            outcome = "incomplete"
        elif grave:
            lacks = "meaning"
        elif not lacks:
            outcome = "proven"
        return Proof(
            outcome,
            lacks if outcome == "unproven" else None,
            has_one_figure,
            Share(evidence.moving_items, self._moving_items),
            Share(compared - evidence.disagreeing_items, compared),
            Share(evidence.agreeing_days["book"], evidence.days["book"]),
            {name: Share(evidence.agreeing_days[name], evidence.days[name]) for name in INPUTS if evidence.days[name]},
            findings,
        )

    def _lack(self, evidence: _Evidence) -> Lack | None:
        """What keeps even a full agreement from being a proof."""
        if not evidence.days["book"]:
            return "figures"
        if evidence.moving_items < LEAST_COVERAGE * self._moving_items:
            return "coverage"
        too_short = evidence.spanned_days < LEAST_DAYS * evidence.items_by_store.total()
        if too_short or evidence.days["book"] < LEAST_COMPARISONS:
            return "days"
        # Counts can make first figures agree, whatever the differences before them are.
        if evidence is self._first and self._has_differences and not evidence.agreeing_days["differences"]:
            return "opening"
        inputs: tuple[Lack, ...] = ("sales", "replenishments", "adjustments")
        proven = {name for name in inputs if self._between.bears_out(name) or self._first.bears_out(name)}
        return next((name for name in inputs if name in self._used_inputs - proven), None)


def _is_mostly_explained(findings: list[Finding]) -> bool:
    """Whether a change to an input would mend most of the comparisons that disagree."""
    missing = [finding.cases for finding in findings if finding.fault == "missing"]
    return 2 * sum(cases.some for cases in missing) < missing[0].of


def _examples(cases: pd.DataFrame) -> pd.DataFrame:
    """The latest case of some items, which are the same however the items were cut into batches."""
    return cases.sort_values(["lot", "day"], ascending=[True, False]).drop_duplicates("product_id").head(EXAMPLES)
