"""What a run would find in the inputs. It reads them exactly as a full run does, and keeps nothing."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date

import pandas as pd
from sqlalchemy import Connection, Engine

from inventory_em.database.queries import query
from inventory_em.inputs.postgres.reading import read_inputs
from inventory_em.inputs.records import INPUTS, Part
from inventory_em.ledger.advice import KINDS, Gravity
from inventory_em.ledger.calendar import Calendar
from inventory_em.ledger.intake import take_in
from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.reconciliation.proof import Proof, Reconciliation
from inventory_em.ledger.reconciliation.wording import conclusion
from inventory_em.ledger.survey import NoSalesError, Survey
from inventory_em.ledger.totals import Totals
from inventory_em.ledger.verdict import Problem, Verdict, merged, problems_among
from inventory_em.phrases import counted
from inventory_em.progress import Progress, silent
from inventory_em.run.freshness import why_too_old
from inventory_em.run.working_copy.staging import READING, StagedSource, compare_staged, finish_staging, stage_piece
from inventory_em.settings import Settings


@dataclass
class Report:
    inputs: dict[str, Totals] = field(default_factory=lambda: {name: Totals() for name in INPUTS})
    calendar: Calendar | None = None
    """None if there are no sales."""
    products: int = 0
    statuses: Counter[str] = field(default_factory=Counter)
    estimable: int = 0
    known: Counter[str] = field(default_factory=Counter)
    """For a name, a category and a price: the items that have one."""
    issues: Counter[str] = field(default_factory=Counter)
    examples: dict[str, pd.Series] = field(default_factory=dict)
    """The first issue of each kind."""
    problems: list[Problem] = field(default_factory=list)
    proof: Proof | None = None
    """None if there are no sales."""
    obstacle: str | None = None
    """Why a run would fail."""

    def add_part(self, name: str, part: Part, rows: int) -> None:
        self.inputs.setdefault(name, Totals()).add(part, rows)

    def add_items(self, ledger: Ledger) -> None:
        self.products += ledger.items["product_id"].nunique()
        self.statuses.update(ledger.items["status"])
        self.estimable += int(ledger.items["estimable"].sum())
        self.known.update({column: int(ledger.items[column].count()) for column in ("name", "category", "price")})

    def add_issues(self, issues: pd.DataFrame) -> None:
        self.issues.update(issues["kind"])
        self.problems = merged([*self.problems, *problems_among(issues)])
        for _, issue in issues.drop_duplicates("kind").iterrows():
            self.examples.setdefault(issue["kind"], issue)

    def gravest_first(self) -> list[str]:
        """The kinds of issue that were found."""
        return [kind for kind in KINDS if kind in self.issues]

    def verdict(self) -> str:
        """Whether these records can give a trustworthy list."""
        if self.obstacle:
            return "No. These records cannot give a list, and a run would fail."
        verdict = Verdict(self.statuses, self.problems)
        kinds = [problem.kind for problem in verdict.problems]
        kinds += [kind for kind in self.gravest_first() if KINDS[kind].gravity == Gravity.WARNING]
        start = f" Start with {kinds[0]}: {KINDS[kinds[0]].advice}" if kinds else ""
        share = f"{verdict.judged:,} of the {counted(verdict.selling, 'item')} with sales"
        assert self.proof
        outcome, mapping = self.proof.outcome, conclusion(self.proof)
        if outcome == "wrong":
            return f"No. The mapping is wrong. {mapping}" + f" {verdict}" * (verdict.answer != "yes")
        if verdict.answer == "no":
            cause = f" {mapping}" if outcome == "incomplete" else start
            return f"No. These records cannot give a trustworthy list yet. {verdict}{cause}"
        if verdict.answer == "yes":
            if outcome == "proven":
                return f"Yes. These records can give a trustworthy list, which covers {share}. {mapping}"
            return f"{outcome.title()}. A run can judge {share}, but the mapping is {outcome}. {mapping}"

        mapping = mapping if outcome == "proven" else f"The mapping is {outcome}. {mapping}"
        if "sales_start_late" in kinds:
            doubt = "Where early sales are missing, the book is too high to trust the list."
            return f"Not for every store. {doubt} {verdict} {mapping}{start}"
        claim = "These records can give a trustworthy list for" if outcome == "proven" else "A run can judge"
        return f"In part. {claim} {share}. {verdict} {mapping}{start}"


def check(
    engine: Engine,
    settings: Settings,
    as_of: date | None = None,
    progress: Progress = silent,
    take_issues: Callable[[pd.DataFrame], None] = lambda issues: None,
) -> Report:
    report = Report()
    with engine.connect() as connection:  # Closing it rolls back what was staged.
        run_id = connection.execute(query("staging.spare_id")).scalar_one()
        try:
            _stage(connection, run_id, settings, as_of, progress, report)
        except NoSalesError as error:
            report.obstacle = f"{error} Load them with `inventory-em load sales FILE`, or map them in [sources.sales]."
            return report

        source = StagedSource(connection, run_id, settings.ledger)
        report.calendar = source.calendar
        report.obstacle = why_too_old(source.calendar, None if as_of else settings.run.max_data_age_days)
        report.add_issues(source.issues)
        take_issues(source.issues)
        reconciliation = Reconciliation(settings.ledger)
        for number in range(source.batch_count):
            progress("Checking the items", number, source.batch_count)
            ledger = source.batch(number)
            report.add_items(ledger)
            report.add_issues(ledger.issues)
            take_issues(ledger.issues.merge(ledger.items[["store_id", "product_id", "name"]], how="left"))
            reconciliation.add(ledger)
        report.proof = reconciliation.proof()
    return report


def _stage(
    connection: Connection, run_id: int, settings: Settings, as_of: date | None, progress: Progress, report: Report
) -> None:
    """All in the one transaction, which no other reader could share."""
    survey, rows_read = Survey(as_of, settings.ledger), 0
    connection.execute(query("staging.wait_for_source"))
    progress(READING, 0, None)
    with closing(read_inputs(connection.engine, settings.sources, settings.ledger, progress)) as inputs:
        for name, piece, rows in take_in(inputs, survey, settings.ledger):
            stage_piece(connection, run_id, name, piece)
            if isinstance(piece, Part) and rows:
                report.add_part(name, piece, rows)
                rows_read += rows
                progress(READING, rows_read, None)
    compare_staged(connection, run_id, survey)
    findings = survey.findings()
    findings.require_sales()
    finish_staging(connection, run_id, findings, settings.run.batch_size)
