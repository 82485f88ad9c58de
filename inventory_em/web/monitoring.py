"""For a supervisor and for Prometheus."""

from collections.abc import Iterator
from datetime import date, datetime, time
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Gauge, generate_latest
from pydantic import BaseModel

from inventory_em.counting.hit_rates import WINDOW_DAYS, HitRates, read_hit_rates
from inventory_em.counting.lapses import oldest_open_line
from inventory_em.database.failures import DATABASE_ERRORS
from inventory_em.errors import InventoryError
from inventory_em.web.access import OPEN_TO_ALL, AsManager
from inventory_em.web.database import reading
from inventory_em.web.health import Health, read_health
from inventory_em.web.rendering import settings_of

METRICS = {
    "database_up": "1 if the warehouse can be read, else 0.",
    "last_run_failed": "1 if a run has failed or died since the current one, else 0.",
    "last_good_run_age_seconds": "Time since the current run was published.",
    "data_lag_seconds": "Whole days from the newest sale that the current run used until today, in seconds.",
    "items": "Items in the current run.",
    "flagged_items": "Likely stock freezes in the current run.",
    "failed_items": "Items whose estimate raised an error in the current run.",
    "unjudged_items": "Items with sales that the current run could not judge. They cannot be flagged or listed.",
    "grave_issues": "The kinds of grave data issue that the current run has.",
    "stale_stores": "Stores whose sales have stopped arriving.",
    "held_stores": "Stores that keep an earlier list, because their newest result was absurd.",
    "failed_messages": "Messages with the current lists that could not be sent.",
    "oldest_open_line_seconds": "How long the oldest open line has waited since its first list's as-of day. 0 if none.",
    "hit_rate": f"The share of the lines counted in the last {WINDOW_DAYS} days that confirmed the problem.",
    "promised_hit_rate": "The mean chance that those lines were given before anyone counted.",
}
UNREADABLE = (InventoryError, *DATABASE_ERRORS)

router = APIRouter(tags=["Monitoring"])


class Status(BaseModel):
    status: Literal["ok", "database unavailable"]


@router.head("/healthz", include_in_schema=False, dependencies=[OPEN_TO_ALL])
@router.get(
    "/healthz",
    summary="Whether the server can work",
    responses={503: {"model": Status, "description": "The warehouse cannot be read."}},
    dependencies=[OPEN_TO_ALL],
    openapi_extra={"security": []},
)
def healthz(request: Request, response: Response) -> Status:
    """It needs no token and tells nothing else. A failed or missing run does not count: see `/metrics`."""
    try:
        with reading(request) as connection:
            read_health(connection, settings_of(request))
    except UNREADABLE:
        response.status_code = 503
        return Status(status="database unavailable")
    return Status(status="ok")


@router.get("/metrics", summary="Prometheus metrics", response_class=PlainTextResponse)
def metrics(request: Request, person: AsManager) -> Response:
    """For admins, and for managers about their own stores. It answers while the database is down, too.

    The gauges about the current run are absent until there is one, and the hit rates while they have no counted line.
    """
    try:
        with reading(request) as connection:
            health = read_health(connection, settings_of(request), person.stores)
            hit_rates = read_hit_rates(connection, health.current.as_of, person.stores) if health.current else None
            listed_since = oldest_open_line(connection, person.stores)
    except UNREADABLE:
        return gauges(None)
    return gauges(health, hit_rates, listed_since)


def gauges(health: Health | None, hit_rates: HitRates | None = None, listed_since: date | None = None) -> Response:
    registry = CollectorRegistry()
    for name, value in _readings(health, hit_rates, listed_since):
        Gauge(f"inventory_em_{name}", METRICS[name], registry=registry).set(value)
    return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")


def _readings(
    health: Health | None, hit_rates: HitRates | None, listed_since: date | None
) -> Iterator[tuple[str, float]]:
    yield "database_up", health is not None
    if health is None:
        return
    yield "last_run_failed", health.failure is not None
    if health.current or health.held:
        yield "held_stores", len(health.held)
    if run := health.current:
        yield "last_good_run_age_seconds", (health.now - run.finished_at).total_seconds()
        if health.lag_days is not None:
            yield "data_lag_seconds", 86_400 * health.lag_days
        yield "items", run.items
        yield "flagged_items", run.flagged_items
        yield "failed_items", run.failed_items
        yield "failed_messages", run.failed_messages
        yield "stale_stores", len(run.stale_stores)
        verdict = health.verdicts.of()
        yield "unjudged_items", verdict.unjudged
        yield "grave_issues", len(verdict.problems)
        yield "oldest_open_line_seconds", _seconds_after(listed_since, health.now) if listed_since else 0
    if hit_rates:
        yield "hit_rate", hit_rates.overall.found
        yield "promised_hit_rate", hit_rates.overall.promised


def _seconds_after(day: date, now: datetime) -> float:
    return max((now - datetime.combine(day, time.max, now.tzinfo)).total_seconds(), 0)
