"""The totals of a published run, for people and for automations."""

from dataclasses import dataclass, field, fields
from datetime import date
from typing import Self

from inventory_em.ledger.verdict import Verdict
from inventory_em.phrases import counted
from inventory_em.run.register import Run, about_promises, learned_about_records

STORES_NAMED = 5
RECORDS_SHOWN = 3


@dataclass(frozen=True)
class Summary:
    """A field without a docstring is the column of that name in `runs`. `promises_off` also tells of recalibration."""

    run_id: int
    as_of: date
    method: str
    is_current: bool
    stores: int
    stale_stores: list[str]
    items: int
    items_by_status: dict[str, int]
    failed_items: int
    flagged_items: int
    inspections: int
    data_issues: int
    held_stores: list[str] = field(default_factory=list)
    forced_stores: list[str] = field(default_factory=list)
    held_because: dict[str, str] = field(default_factory=dict)
    sent_messages: int = 0
    unsent_messages: int = 0
    read_from: date | None = None
    records: list[str] = field(default_factory=list)
    """What was learned about the records, in sentences."""
    promises_off: list[str] = field(default_factory=list)
    verdict: str = ""
    """The grave issues, and how many items are not judged. Empty if all is well, or if the run is not current."""

    @classmethod
    def of(cls, run: Run, verdict: Verdict | None = None) -> Self:
        names = {column.name for column in fields(cls)} - {"records", "verdict"}
        columns = {name: getattr(run, name) for name in names}
        columns["verdict"] = str(verdict) if verdict and verdict.answer != "yes" else ""
        columns["promises_off"] = about_promises(run)
        return cls(**columns, records=learned_about_records(run.learned))

    def __str__(self) -> str:
        lines = [
            f"Run {self.run_id}, as of {self.as_of}: {counted(self.items, 'item')} in {counted(self.stores, 'store')}, "
            f"{self.flagged_items:,} likely frozen"
            + (f", {self.inspections:,} to count." if self.is_current else ". Newer results stay current.")
        ]
        if self.verdict:
            lines.append(self.verdict)
        if self.held_stores:
            lines.append(f"An absurd result was held back in {counted(len(self.held_stores), 'store')}:")
            lines += [f"  {reason}" for reason in reasons_by_store(self.held_because)]
            lines.append("  Earlier lists stay there. See `inventory-em check`; `run --force` publishes anyway.")
        if self.forced_stores:
            lines.append(f"An absurd result was published by force in {counted(len(self.forced_stores), 'store')}:")
            lines += [f"  {reason}" for reason in reasons_by_store(self.held_because)]
        if self.items_by_status.keys() != {"ok"}:
            statuses = sorted(self.items_by_status.items(), key=lambda status: -status[1])
            lines.append(f"Items by status: {', '.join(f'{items:,} {status}' for status, items in statuses)}.")
        if self.read_from:
            lines.append(f"The days from {self.read_from} on were read; older ones were kept from the run before.")
        if self.stale_stores:
            unnamed = len(self.stale_stores[STORES_NAMED:])
            more = f" and {unnamed:,} more" if unnamed else ""
            lines.append(f"Sales have stopped arriving from {', '.join(self.stale_stores[:STORES_NAMED])}{more}.")
        if self.data_issues:
            lines.append(
                f"{counted(self.data_issues, 'data issue')}: see `inventory-em check`, or the table data_issues."
            )
        if self.sent_messages or self.unsent_messages:
            unsent = f"; {self.unsent_messages:,} could not be, as the run's page explains" * bool(self.unsent_messages)
            lines.append(f"Messages with the stores' lists: {self.sent_messages:,} sent{unsent}.")
        lines += [*self.promises_off, *self.records[:RECORDS_SHOWN]]
        if unshown := len(self.records[RECORDS_SHOWN:]):
            lines.append(f"The run's page has {counted(unshown, 'more finding')} about the records.")
        return "\n".join(lines)


def reasons_by_store(reasons: dict[str, str]) -> list[str]:
    """The first few, as sentences."""
    named = [f"{store_id}: {reasons[store_id]}" for store_id in sorted(reasons)[:STORES_NAMED]]
    unnamed = len(reasons) - len(named)
    return [*named, f"The run's page names {counted(unnamed, 'more store')}."] if unnamed else named
