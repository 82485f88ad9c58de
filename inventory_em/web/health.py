"""Did the last run succeed, and are its records fresh and sound? One answer for the pages and for the metrics."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection

from inventory_em.database.queries import query
from inventory_em.lists.verdicts import Verdicts
from inventory_em.run.liveness import GRACE_SECONDS
from inventory_em.run.register import Run
from inventory_em.settings import Settings
from inventory_em.web.database import rows
from inventory_em.web.rendering import now

OVERDUE_AFTER = timedelta(hours=26)
"""A night, and some slack for a slow run or a change of clocks."""


@dataclass(frozen=True)
class Health:
    current: Run | None
    failure: Run | None
    """The newest run since the current one that failed or died."""
    running: Run | None
    now: datetime
    usual_lag_days: int
    verdicts: Verdicts

    @property
    def age(self) -> timedelta | None:
        return self.now - self.current.finished_at if self.current else None

    @property
    def is_overdue(self) -> bool:
        return self.age is not None and self.age > OVERDUE_AFTER

    @property
    def held(self) -> dict[str, str]:
        """The stores that keep an earlier list because a newer result was absurd, each with the reason."""
        return {store_id: why for run in (self.current, self.failure) if run for store_id, why in run.held.items()}

    @property
    def lag_days(self) -> int | None:
        """From the newest sale that the current run used until today."""
        return (self.now.date() - self.current.last_sale).days if self.current and self.current.last_sale else None

    @property
    def is_stale(self) -> bool:
        return self.lag_days is not None and self.lag_days > self.usual_lag_days


def read_health(connection: Connection, settings: Settings, stores: list[str] | None = None) -> Health:
    """With `stores`, the runs' figures are of those alone."""
    current = failure = running = None
    latest = sorted(rows(connection, "pages.latest_runs", stores=stores), key=lambda run: run.run_id)
    vanished = vanished_runs(connection, latest)
    for run in latest:
        if run.is_current:
            current = run
        elif run.status == "running" and run.run_id not in vanished:
            running = run
        else:
            failure = run
    limit = settings.run.max_data_age_days
    usual_lag_days = settings.ledger.stale_after_days if limit is None else limit
    return Health(current, failure, running, now(settings), usual_lag_days, Verdicts(connection, stores))


def vanished_runs(connection: Connection, runs: Iterable[Run]) -> set[int]:
    """Those that still say "running" though their process is gone. Only the next run will mark them as dead."""
    settled = datetime.now().astimezone() - timedelta(seconds=GRACE_SECONDS)
    suspects = {run.run_id for run in runs if run.status == "running" and run.started_at < settled}
    return suspects.intersection(connection.scalars(query("liveness.lifeless"))) if suspects else suspects
