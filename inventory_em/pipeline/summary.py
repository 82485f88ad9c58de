"""The totals of a published run, for people and for automations."""

from dataclasses import dataclass, fields
from datetime import date
from typing import Self

from inventory_em.phrases import counted
from inventory_em.results.runs import Run

STORES_NAMED = 5


@dataclass(frozen=True)
class Summary:
    """Each field is the column of that name in `runs`."""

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

    @classmethod
    def of(cls, run: Run) -> Self:
        return cls(*(getattr(run, field.name) for field in fields(cls)))

    def __str__(self) -> str:
        lines = [
            f"Run {self.run_id}, as of {self.as_of}: {counted(self.items, 'item')} in {counted(self.stores, 'store')}, "
            f"{self.flagged_items:,} likely frozen"
            + (f", {self.inspections:,} to count." if self.is_current else ". Newer results stay current.")
        ]
        if self.items_by_status.keys() != {"ok"}:
            statuses = sorted(self.items_by_status.items(), key=lambda status: -status[1])
            lines.append(f"Items by status: {', '.join(f'{items:,} {status}' for status, items in statuses)}.")
        if self.stale_stores:
            unnamed = len(self.stale_stores[STORES_NAMED:])
            more = f" and {unnamed:,} more" if unnamed else ""
            lines.append(f"Sales have stopped arriving from {', '.join(self.stale_stores[:STORES_NAMED])}{more}.")
        if self.data_issues:
            lines.append(
                f"{counted(self.data_issues, 'data issue')}: see `inventory-em check`, or the table data_issues."
            )
        return "\n".join(lines)
