"""What is counting worth? The gain that today's lists promise at each budget, beside what a pilot has measured."""

from functools import partial

from fastapi import APIRouter, Request, Response

from inventory_em.evidence.gain import CONFIDENCE
from inventory_em.lists.assumptions import HELD_DAYS
from inventory_em.lists.gains import gain_curve, mean_budget
from inventory_em.run import register
from inventory_em.web.access import AsManager
from inventory_em.web.charts import gain_chart
from inventory_em.web.database import Text, reading, rows
from inventory_em.web.downloads import SheetFormat, download_frame
from inventory_em.web.health import read_health
from inventory_em.web.pages.impact import measured, spell_gain
from inventory_em.web.rendering import render, settings_of
from inventory_em.web.reports import is_in_money, scope_of

ROUND_BUDGETS = (5, 10, 15, 20, 30, 40, 60, 100, 150, 200, 300, 500, 1000)

router = APIRouter()


@router.get("/worth")
def worth(
    request: Request, person: AsManager, store: Text | None = None, format: SheetFormat | None = None
) -> Response:
    settings = settings_of(request)
    with reading(request) as connection:
        health = read_health(connection, settings, person.stores)
        scope = scope_of(connection, run := health.current, person, store)
        if run is None:
            return render(request, "no-run.html", title="What is counting worth?", health=health)
        curve = gain_curve(connection, scope.stores)
        curve["hours"] = curve["counts"] * settings.decisions.count_minutes / 60
        if format:
            return download_frame(curve.reset_index(), f"worth {run.as_of}", format)
        if curve.empty:
            return render(request, "worth.html", health=health, scope=scope, chart=None)
        budget = mean_budget(scope.stores or scope.choices, register.settings_of(run).decisions)
        today = {"as_of": run.as_of, "method": run.method, "days": 1, "stores": scope.stores, "category": None}
        (totals,) = rows(connection, "pages.trend", **today)
        impact = measured(request, connection, run, scope.stores)
    measure, column = ("sales", "value") if is_in_money(totals) else ("units", "units")
    longest, spell = len(curve) - 1, partial(spell_gain, settings.web.currency, measure)
    curve, used = curve.assign(gain=curve[column]), min(budget, longest)  # A larger budget adds nothing.
    budgets = {0, budget, longest, *(each for each in ROUND_BUDGETS if each < longest)}
    steps = curve.reindex(sorted(budgets), method="ffill")
    steps = steps.assign(per_added_hour=steps["gain"].diff() / steps["hours"].diff())
    at_budget, pilot = curve.to_dict("records")[used], impact.gains.get(measure)
    return render(
        request,
        "worth.html",
        health=health,
        scope=scope,
        chart=gain_chart(curve["gain"].tolist(), used, pilot and [at_budget["counts"] * each for each in pilot], spell),
        steps=steps.iloc[1:],
        budget=budget,
        longest=longest,
        at_budget=at_budget,
        unpriced=int(at_budget["unpriced"]),
        in_money=measure == "sales",
        spell=spell,
        impact=impact,
        pilot=pilot,
        confidence=CONFIDENCE,
        held_days=HELD_DAYS,
        count_minutes=settings.decisions.count_minutes,
    )
