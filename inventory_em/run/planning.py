"""The first step: fix the day, check freshness, learn what items share, and cut the items into batches."""

import json
import logging

from sqlalchemy import Engine

from inventory_em.database.engine import require_room
from inventory_em.database.queries import query
from inventory_em.errors import InputError
from inventory_em.ledger.calendar import Calendar
from inventory_em.phrases import counted
from inventory_em.process import release_memory
from inventory_em.progress import Progress, silent
from inventory_em.run.estimation.learned import Learned
from inventory_em.run.estimation.learning import learn
from inventory_em.run.freshness import age_in_days, why_too_old
from inventory_em.run.register import get_run, require_running, settings_of
from inventory_em.run.results.batches import write_issues
from inventory_em.run.threads import thread_count
from inventory_em.run.working_copy.copying import StartReaders, stage
from inventory_em.run.working_copy.staging import StagedSource, require_copy
from inventory_em.settings import Settings

logger = logging.getLogger(__name__)


def plan(
    engine: Engine,
    settings: Settings,
    run_id: int,
    progress: Progress = silent,
    known: Learned | None = None,
    *,
    full: bool = False,
    start_readers: StartReaders | None = None,
) -> int:
    """Returns the number of batches. Safe to repeat. With what is `known` from another run, it learns nothing."""
    with engine.connect() as connection:
        run = require_running(get_run(connection, run_id))
    if run.planned_at:
        return run.batches
    source = read(engine, settings, run_id, progress, full=full, start_readers=start_readers)
    calendar, issues, this_run = source.calendar, source.issues, {"run_id": run_id}
    with engine.begin() as connection:
        require_running(get_run(connection, run_id, lock="update"))
        days = {"as_of": calendar.as_of, "last_sale": calendar.last_sale}
        stores = {"stores": len(calendar.stores), "stale_stores": calendar.stale_stores}
        connection.execute(query("runs.record_calendar"), {**this_run, **days, **stores})
        connection.execute(query("results.create_partitions"), this_run)
        connection.execute(query("staging.record_read"), this_run)
        connection.execute(query("results.clear_issues"), this_run)
        write_issues(connection, run_id, issues)
    _check_freshness(calendar, settings, is_latest=run.requested_as_of is None)

    progress("Learning what items share", 0, None)
    engine.dispose()  # The server's processes keep the memory of their long scans until their connections close.
    release_memory()
    learned = known or learn(source, run.method, settings_of(run), thread_count(settings.run))
    release_memory()
    size = {"batches": source.batch_count, "items": source.item_count}
    with engine.begin() as connection:
        require_running(get_run(connection, run_id, lock="update"))
        may_become_current = connection.scalar(query("runs.outranks_current"), this_run)
        daily_days = (settings.run.daily_days or calendar.days) if may_become_current else 0
        outcome = {"learned": json.dumps(learned.to_json()), "daily_days": daily_days}
        connection.execute(query("runs.record_plan"), {**this_run, **size, **outcome})
    return source.batch_count


def read(
    engine: Engine,
    settings: Settings,
    run_id: int,
    progress: Progress = silent,
    *,
    full: bool = False,
    start_readers: StartReaders | None = None,
) -> StagedSource:
    """The plan's first part, which makes the working copy. With `full`, it reads all days in spite of `reread_days`."""
    with engine.connect() as connection:
        run = require_running(get_run(connection, run_id))
        if run.planned_at:  # A new copy would not be the one that was planned on.
            require_copy(connection, run_id)
    require_room(engine)
    if has_no_sales(engine, settings):
        raise InputError(
            "The warehouse has no sales. Load some with `inventory-em load sales FILE`, "
            "or name your own table under [sources.sales] in inventory-em.toml."
        )
    return stage(engine, settings, run_id, run.requested_as_of, progress, full=full, start_readers=start_readers)


def has_no_sales(engine: Engine, settings: Settings) -> bool:
    """Whether the sales are to come from our own table, and it is empty."""
    with engine.connect() as connection:
        return settings.sources.sales is None and not connection.scalar(query("runs.has_loaded_sales"))


def _check_freshness(calendar: Calendar, settings: Settings, *, is_latest: bool) -> None:
    age, allowed = age_in_days(calendar), settings.run.max_data_age_days
    if reason := why_too_old(calendar, allowed if is_latest else None):
        raise InputError(reason)
    if is_latest and allowed is None and age > settings.ledger.stale_after_days:
        logger.warning("The newest sale, on %s, is %s old.", calendar.last_sale, counted(age, "day"))
