"""How the lists are being worked: by store, by week and by person."""

from datetime import date, timedelta
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from inventory_em.counting.lapses import COPIED_SHARE, FEWEST_COUNTS, find_lapses
from inventory_em.web import wording
from inventory_em.web.access import AsManager
from inventory_em.web.database import PageNumber, Text, reading, row
from inventory_em.web.downloads import SheetFormat
from inventory_em.web.health import read_health
from inventory_em.web.rendering import render, settings_of
from inventory_em.web.reports import scope_of
from inventory_em.web.tables import Column, Table, export, store_column

PERIODS = (4, 8, 13, 52)
"""In weeks."""
ROWS_SHOWN = 15

_LISTED = Column("listed", "Listed")
_COUNTED = [
    Column("counted", "Counted"),
    Column("days_to_count", "Days to count", lambda days: wording.NOTHING if days is None else f"{days:.1f}"),
    Column("hit_rate", "Hit rate", wording.percent),
    Column("promised", "Promised", wording.percent),
    Column("equal_to_book", "Equal to book", wording.percent),
]
_WAITING = [Column("waiting", "Open now"), Column("longest_wait", "Oldest, in days")]
_WEEK = Column("week", "Week of", wording.day)
_PERSON = Column("counted_by", "Person", None, "lower(counted_by)")

router = APIRouter()


@router.get("/counting")
def counting(
    request: Request,
    person: AsManager,
    store: Text | None = None,
    weeks: Annotated[int, Query(ge=1, le=520)] = 8,
    week: date | None = None,
    stores_page: PageNumber = 1,
    weeks_page: PageNumber = 1,
    people_page: PageNumber = 1,
    format: SheetFormat | None = None,
) -> Response:
    """Of the last `weeks`, or of the one that holds the day `week`."""
    with reading(request) as connection:
        health = read_health(connection, settings_of(request), person.stores)
        scope = scope_of(connection, run := health.current, person, store)
        if run is None:
            return render(request, "no-run.html", title="Counting", health=health)
        week = week and _monday(week)
        chosen = {
            "as_of": run.as_of,
            "stores": scope.stores,
            "week": week,
            "since": week or _monday(run.as_of + timedelta(1)) - timedelta(weeks=weeks - 1),
            "fewest_counts": FEWEST_COUNTS,
            "copied_share": COPIED_SHARE,
        }
        tables = [
            _table("stores", chosen, [store_column(), _LISTED, *_COUNTED, *_WAITING], "store_id"),
            _table("weeks", chosen, [_WEEK, _LISTED, *_COUNTED], "-week"),
            _table("people", chosen, [_PERSON, store_column(), *_COUNTED], ""),
            _table("store-weeks", chosen, [store_column(), _WEEK, _LISTED, *_COUNTED], "store_id"),
        ]
        if format:
            return export(request, connection, tables, "counting", run.as_of, format)
        pages = zip(tables, (stores_page, weeks_page, people_page), strict=False)  # The last is only a file.
        shown = {table.name: table.show(request, connection, number) for table, number in pages}
        total = row(connection, "reports.counting", **_grouped(chosen, []))
        copying = {table.name: table.rows_where(connection, "looks_copied") for table in (tables[0], tables[2])}
        lapses = find_lapses(connection, run.as_of, scope.stores)
    period = {"periods": PERIODS, "period": weeks, "week": week, "since": chosen["since"]}
    return render(
        request,
        "counting-report.html",
        health=health,
        scope=scope,
        total=total,
        copying=copying,
        lapses=lapses,
        **period,
        **shown,
    )


def _monday(day: date) -> date:
    return day - timedelta(day.weekday())


def _grouped(chosen: dict[str, object], keys: list[str]) -> dict[str, object]:
    return {**chosen, "by_store": "store_id" in keys, "by_week": "week" in keys, "by_person": "counted_by" in keys}


def _table(name: str, chosen: dict[str, object], columns: list[Column], sort: str) -> Table:
    keys = [column.key for column in columns]
    ties = "week, looks_copied DESC, inventory_em.store_order(store_id), counted_by"
    exported = [*keys, "looks_copied"]
    return Table(name, "reports.counting", _grouped(chosen, keys), columns, ties, sort, ROWS_SHOWN, exported)
