"""The `backtest` command."""

import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from inventory_em.export import Format, write

if TYPE_CHECKING:
    from inventory_em.evidence.scoring import Backtest


def backtest(*, as_of: date | None = None, format: Format | None = None, output: Path | None = None) -> None:
    """Check the estimates against your own past counts, beside simpler rules, and store the result for the UI.

    Each count of the last year is compared with what would have been said the evening before, from the records
    up to then alone.

    Parameters
    ----------
    as_of
        Judge the year up to this day, such as 2025-03-31. By default the last day with sales.
    format
        By default the output file's suffix decides, and otherwise it is a report with tables.
    output
        A file to write instead of stdout, with one row for each method.
    """
    from inventory_em.cli.progress import explain_compilation, show_progress
    from inventory_em.database.engine import open_warehouse
    from inventory_em.evidence.backtest import backtest as run_backtest
    from inventory_em.settings import load_settings

    settings = load_settings()
    with open_warehouse(settings) as engine, explain_compilation(), show_progress() as progress:
        result = run_backtest(engine, settings, as_of, progress)
    is_report = format in ("table", None) and output is None
    if not is_report:
        sizes = {name: getattr(result, name) for name in ("counts", "booked_counts", "empty_counts", "budget_counts")}
        write(result.scores.assign(**sizes), format, output)
    elif result.counts:
        _report(result)
    for warning in result.warnings:
        print(f"Warning: {warning}", file=sys.stdout if is_report else sys.stderr)


def _report(result: "Backtest") -> None:
    from inventory_em.evidence.scoring import METHODS
    from inventory_em.phrases import counted

    print(
        f"{counted(result.counts, 'count')} in {counted(result.stores, 'store')}, {result.first_day} to "
        f"{result.last_day}. {result.booked_counts:,} had a positive book, and {result.empty_counts:,} of those found "
        f"an empty shelf.\nThe hit rate is among the {result.budget_counts:,} that each method ranks highest, as the "
        "daily budget allows. The stock error is in units.\n"
    )
    for title, table in (("", result.scores), ("Calibration, by band of p_empty:\n", result.calibration)):
        if len(table):
            print(title, end="")
            write(table.assign(method=table["method"].map(METHODS)).rename(columns=lambda name: name.replace("_", " ")))
            print()
