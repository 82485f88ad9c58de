"""`inventory-em check`."""

import sys
from collections.abc import Iterator
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sqlalchemy import Engine

    from inventory_em.run.check import Report
    from inventory_em.settings import Settings

NAMED_STORES = 10


def check(*, as_of: date | None = None, output: Path | None = None) -> None:
    """Describe the data, what to fix first, and whether it can give a trustworthy list.

    With your system's on-hand figure as `book`, it also proves the mapping, or says what is wrong with it. It fails if
    a run would, and stores no results.

    Parameters
    ----------
    as_of
        Ignore records after this day (YYYY-MM-DD). By default, the last day with sales.
    output
        Also write every data issue to this file: .csv, .xlsx or .json.
    """
    from inventory_em import export
    from inventory_em.cli.progress import explain_compilation, show_progress
    from inventory_em.database.engine import open_warehouse
    from inventory_em.errors import InputError
    from inventory_em.inputs.issues import COLUMNS, combine
    from inventory_em.run.check import check as check_inputs
    from inventory_em.run.retries import outlasting_a_standby
    from inventory_em.settings import load_settings

    settings = load_settings()
    issues = [combine([])]
    with open_warehouse(settings, migrated=False) as engine:
        _migrate_after_warning(engine)
        with explain_compilation(), show_progress() as progress:
            step = partial(check_inputs, engine, settings, as_of, progress, issues.append if output else lambda _: None)
            report = outlasting_a_standby(step, settings.run.retries)

    sections = [_inputs(report, settings), _coverage(report), _issues(report), _proof(report), _verdict(report)]
    texts = ("\n".join(map(_printable, lines)) for lines in sections)
    print("\n\n".join(text for text in texts if text))
    if output:
        export.write(combine(issues).reindex(columns=[*COLUMNS, "name"]), None, output)
    if report.obstacle:
        raise InputError(report.obstacle)


def _migrate_after_warning(engine: "Engine") -> None:
    """Somebody at a terminal can stop before our first table halts a subscriber. A script is only warned."""
    from inventory_em.database.migrations import has_our_tables, migrate
    from inventory_em.database.publications import warn_of_publications
    from inventory_em.errors import InventoryError

    with engine.connect() as connection:
        may_halt = warn_of_publications(connection) and not has_our_tables(connection)
    if may_halt and sys.stdin.isatty() and sys.stderr.isatty():
        print("Create the tables all the same? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InventoryError("Stopped before anything was created.")
    migrate(engine, warn=False)


def _inputs(report: "Report", settings: "Settings") -> Iterator[str]:
    from inventory_em.inputs.postgres.mapping import own_table
    from inventory_em.inputs.records import MOVEMENTS
    from inventory_em.phrases import amount

    rows = [["Input", "From", "Rows", "Items", "Days", "First", "Last", "Units +", "Units -"]]
    for name, totals in report.inputs.items():
        source = getattr(settings.sources, name, None)
        origin = own_table(name) if source is None else source.table or "a query"
        sizes = [f"{size:,}" for size in (totals.rows, totals.items, len(totals.days))]
        span = [str(min(totals.days, default="")), str(max(totals.days, default=""))]
        has_sums = name in MOVEMENTS and totals.items
        units = [amount(units) if has_sums else "" for units in (totals.positive_units, totals.negative_units)]
        rows.append([name.replace("_", " "), origin, *sizes, *span, *units])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, "<<>>><<>>", widths, strict=True)
        yield "  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip()
    if any(report.inputs[name].rows and not getattr(settings.sources, name) for name in MOVEMENTS):
        yield "`load` adds up an item's lines that share a day and a time, so there may be fewer rows than lines."


def _coverage(report: "Report") -> Iterator[str]:
    from inventory_em.phrases import counted

    if not (calendar := report.calendar) or not calendar.last_sale:
        return
    age, stale = (date.today() - calendar.last_sale).days, calendar.stale_stores
    when = "today" if age == 0 else f"{counted(abs(age), 'day')} {'ago' if age > 0 else 'from now'}"
    named = ", ".join(stale[:NAMED_STORES]) + (", ..." if len(stale) > NAMED_STORES else "")
    statuses = ", ".join(f"{number:,} {status}" for status, number in report.statuses.most_common())
    known = ", ".join(f"{column} for {counted(number, 'item')}" for column, number in report.known.items())
    yield f"As of      {calendar.as_of}, with {counted(calendar.days, 'day')} of history from {calendar.start}"
    yield f"Freshness  the last sale was on {calendar.last_sale}, {when}"
    yield f"Stores     {len(calendar.stores):,}, " + (f"{len(stale):,} stale: {named}" if stale else "none stale")
    yield f"Products   {report.products:,}"
    yield f"Items      {report.statuses.total():,}: {statuses}"
    yield f"Known      {known}"


def _issues(report: "Report") -> Iterator[str]:
    from inventory_em.ledger.advice import KINDS

    if report.calendar:
        yield f"Data issues: {report.issues.total():,}" if report.issues else "No data issues."
    for kind in report.gravest_first():
        issue, words = report.examples[kind].dropna(), KINDS[kind]
        about = [f"{key.removesuffix('_id')} {issue[key]}" for key in ("store_id", "product_id", "day") if key in issue]
        yield f"  {kind}: {report.issues[kind]:,} ({words.gravity.name.lower()})"
        yield f"    Meaning: {words.found} {words.done}"
        yield f"    Example: {issue['detail']}" + (f" ({', '.join(about)})" if about else "")
        yield f"    To do:   {words.advice}"


def _proof(report: "Report") -> Iterator[str]:
    from inventory_em.ledger.reconciliation.wording import summary

    if report.proof:
        yield from summary(report.proof)


def _verdict(report: "Report") -> Iterator[str]:
    if report.estimable and not report.obstacle:
        yield f"A run would estimate {report.estimable:,} of {report.statuses.total():,} items: inventory-em run"
    elif not report.obstacle:
        yield "A run would estimate no item's stock. It needs daily sales, and replenishments, counts or the book."
    yield f"Verdict: {report.verdict()}"


def _printable(line: str) -> str:
    """Ids are the user's text, and must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in line)
