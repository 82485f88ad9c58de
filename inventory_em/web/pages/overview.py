"""The manager's page: is the job healthy, what is being lost and where, and are the lists worth the walk?"""

from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

from fastapi import APIRouter, HTTPException, Request, Response
from sqlalchemy import Row

from inventory_em.counting.hit_rates import WINDOW_DAYS, Band, HitRate, read_hit_rates
from inventory_em.counting.lapses import find_lapses
from inventory_em.evidence.scoring import METHODS, Backtest
from inventory_em.evidence.stored import latest_backtest
from inventory_em.ledger.advice import ADVICE
from inventory_em.lists.kinds import LABELS
from inventory_em.web import wording
from inventory_em.web.access import AsCounter
from inventory_em.web.charts import Chart, reliability_chart, trend_chart
from inventory_em.web.database import PageNumber, Text, reading, rows
from inventory_em.web.downloads import SheetFormat
from inventory_em.web.health import read_health
from inventory_em.web.rendering import redirect, render, settings_of
from inventory_em.web.reports import is_in_money
from inventory_em.web.tables import Column, Table, export, store_column

TREND_DAYS = 90
GROUPS_SHOWN = 8
STEADY_SHARE = 0.02

router = APIRouter()


class Figure(NamedTuple):
    today: str
    change: str | None
    """Up, Down or Steady since a week before, if that day had a run."""
    by: str
    chart: Chart | None


@router.get("/")
def overview(
    request: Request,
    person: AsCounter,
    store: Text | None = None,
    category: Text | None = None,
    stores_page: PageNumber = 1,
    categories_page: PageNumber = 1,
    format: SheetFormat | None = None,
) -> Response:
    """Of the person's stores, or of one store or one category. A counter's first page is the list instead."""
    settings, stores = settings_of(request), person.stores_within(store)
    if not person.has_role("manager"):
        return redirect(request, "/stores")
    category = category if store is None else None
    if category is not None and stores is not None:  # A category's totals are kept for the whole chain only.
        return redirect(request, "/items", category=category)
    with reading(request) as connection:
        health = read_health(connection, settings, person.stores)
        if (run := health.current) is None:
            return render(request, "no-run.html", title="Overview", health=health)
        scope = {
            "run_id": run.run_id,
            "as_of": run.as_of,
            "method": run.method,
            "stores": stores,
            "category": category,
        }
        days = rows(connection, "pages.trend", days=TREND_DAYS, **scope)
        if not days or days[-1].as_of != run.as_of:
            raise HTTPException(404, f"The current run has {_missing(store, category)}.")
        totals = days[-1]
        in_money = is_in_money(totals)
        decimals = 0 if max(totals.lost_value, totals.shrinkage_value) >= 50 else 2
        money = partial(wording.money, currency=settings.web.currency, decimals=decimals)
        amount = money if in_money else wording.number
        tables = _breakdowns({**scope, "in_money": in_money}, amount)
        if format:
            return export(request, connection, tables, "overview", run.as_of, format)
        pages = {"stores": stores_page, "categories": categories_page}
        backtest = latest_backtest(connection) if person.stores is None else None
        panels = {
            "breakdowns": [table.show(request, connection, pages[table.name]) for table in tables],
            "hit_rates": read_hit_rates(connection, run.as_of, stores, category),
            "backtest": backtest,
            "lapses": find_lapses(connection, run.as_of, stores),
        }
    measure = "value" if in_money else "units"
    return render(
        request,
        "overview.html",
        health=health,
        store=store,
        category=category,
        totals=totals,
        in_money=in_money,
        frozen=_figure(days, "flagged_items", wording.number),
        lost=_figure(days, f"lost_{measure}", amount),
        shrinkage=_figure(days, f"shrinkage_{measure}", amount),
        hit_rate_days=WINDOW_DAYS,
        backtest_bands=_bands(backtest, run.method) if backtest else [],
        reliability_chart=reliability_chart,
        methods=METHODS,
        kinds=LABELS,
        advice=ADVICE,
        **panels,
    )


def _breakdowns(scope: dict[str, Any], amount: Callable[[float], str]) -> list[Table]:
    """By store, unless there is one, and by category, unless one is chosen."""
    figures = [
        Column("flagged_items", "Likely empty"),
        Column("lost_a_day", "Lost a day", amount),
        Column("shrinkage_a_day", "Shrinkage", amount),
    ]

    def table(name: str, first: Column, has_totals: bool) -> Table:
        source, chosen = "pages.groups" if has_totals else "pages.subgroups", {**scope, "by_store": name == "stores"}
        return Table(name, source, chosen, [first, *figures], "name", "-lost_a_day", GROUPS_SHOWN)

    stores, category, tables = scope["stores"], scope["category"], []
    if stores is None or len(stores) > 1:
        tables.append(table("stores", store_column("name"), has_totals=category is None))
    if category is None:
        tables.append(table("categories", Column("name", "Category", None, "lower(name)"), has_totals=stores is None))
    return tables


def _bands(backtest: Backtest, method: str) -> list[Band]:
    return [
        Band(
            band["low"],
            band["high"],
            HitRate(band["counts"], round(band["observed"] * band["counts"]), band["promised"]),
        )
        for band in backtest.calibration.to_dict("records")
        if band["method"] == method
    ]


def _missing(store: str | None, category: str | None) -> str:
    if store is None and category is None:
        return "none of your stores"
    return f"no such {'category' if store is None else 'store'}"


def _figure(days: Sequence[Row[Any]], column: str, spell: Callable[[float], str]) -> Figure:
    values = {day.as_of: getattr(day, column) for day in days}
    latest, week_before = values[days[-1].as_of], values.get(days[-1].as_of - timedelta(7))
    change, by = None, ""
    if week_before is not None:
        by = spell(abs(latest - week_before))
        is_steady = by == spell(0) or abs(latest - week_before) < STEADY_SHARE * week_before
        change = "Steady" if is_steady else "Up" if latest > week_before else "Down"
    return Figure(spell(latest), change, by, trend_chart(values, spell))
