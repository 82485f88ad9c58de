"""The three steps as Prefect tasks, for our flows and for your own:

    @flow
    def after_the_load():
        run = plan()
        estimate_batch.map(run.run_id, run.batches).result()
        return publish(run.run_id)

They pass ids, never data, and find the warehouse in the settings of the machine that they run on.
"""

from datetime import date
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.runtime import task_run

from inventory_em.database.failures import describe
from inventory_em.run import batches, planning, publishing
from inventory_em.run.guard import AbsurdResultError
from inventory_em.run.retries import delays
from inventory_em.run.summary import Summary
from inventory_em.run.supervision import Plan, fail_run, plan_and_hand_over
from inventory_em.run.working_copy import shares
from inventory_em.settings.model import Method
from inventory_em.settings.run import RunSettings

from . import context
from .reports import report, report_held

__all__ = ["estimate_batch", "plan", "publish"]


def _is_transient(_task: Task, _task_run: TaskRun, state: State) -> bool:
    return isinstance(state.data, context.TransientError)


def _record_failure(_task: Task, _task_run: TaskRun, state: State) -> None:
    """Called once a step has used up its tries."""
    error = state.result(raise_on_failure=False)
    with context.warehouse(context.current_settings(), migrated=False) as engine:
        fail_run(engine, task_run.parameters["run_id"], describe(error))


def retry_options(settings: RunSettings) -> dict[str, Any]:
    return {"retries": settings.retries, "retry_delay_seconds": delays(settings.retries) or 0}


_STEP: dict[str, Any] = {
    "cache_policy": NO_CACHE,
    "persist_result": False,
    "retry_condition_fn": _is_transient,
    **retry_options(RunSettings()),
}


@task(name="plan", **_STEP)
def plan(as_of: date | None = None, method: Method = "retail", full: bool = False) -> Plan:
    """Start a run: fix the day, check freshness, learn what items share, and cut the items into batches.

    With `full`, all days are read from the source, in spite of `reread_days`.
    """
    settings = context.current_settings()
    with context.warehouse(settings) as engine:
        return plan_and_hand_over(engine, settings, as_of, method, context.current_runner(), full)


@task(name="plan", **_STEP)
def plan_started_run(run_id: int, full: bool = False) -> int:
    """As `plan`, for a flow that has started the run itself, and records how it ends."""
    settings = context.current_settings()
    with context.warehouse(settings, migrated=False) as engine:
        progress, start_readers = context.current_progress(), context.current_start_readers()
        return planning.plan(engine, settings, run_id, progress, full=full, start_readers=start_readers)


@task(name="read-share", task_run_name="reader-{number}", cache_policy=NO_CACHE, persist_result=False)
def read_share(run_id: int, number: int) -> None:
    """Help the plan to read the inputs. It needs no retries, since the plan reads whatever is left."""
    settings = context.current_settings()
    with context.warehouse(settings, migrated=False) as engine:
        shares.help_reading(engine, settings, run_id)


@task(name="estimate-batch", task_run_name="batch-{number}", on_failure=[_record_failure], **_STEP)
def estimate_batch(run_id: int, number: int) -> None:
    """Estimate the items of one batch and write their rows. Safe to repeat."""
    with context.warehouse(context.current_settings(), migrated=False) as engine:
        batches.estimate_batch(engine, run_id, number)


@task(name="publish", on_failure=[_record_failure], **_STEP)
def publish(run_id: int, force: bool = False) -> Summary:
    """Draw up the lists and make the run current, then leave an artifact and emit an event with the totals.

    With `force`, stores get their new lists even if the result is absurd.
    """
    settings = context.current_settings()
    with context.warehouse(settings, migrated=False) as engine:
        try:
            summary = publishing.publish(engine, settings, run_id, force)
        except AbsurdResultError as refusal:
            report_held(engine, run_id, str(refusal))
            raise
        report(engine, summary)
    return summary
