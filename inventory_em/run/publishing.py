"""The last step: rank the inspections and make the run current, in one transaction."""

from sqlalchemy import Connection, Engine, text

from inventory_em.counting.follow_up import follow_up
from inventory_em.counting.hit_rates import promises_off
from inventory_em.counting.offers import catch_up
from inventory_em.database.queries import query, query_text
from inventory_em.errors import InventoryError
from inventory_em.lists.inspections import draw_up_lists
from inventory_em.lists.messages import send_lists
from inventory_em.lists.verdicts import Verdicts
from inventory_em.phrases import counted
from inventory_em.process import release_memory
from inventory_em.run.guard import AbsurdResultError, guard
from inventory_em.run.liveness import at_work
from inventory_em.run.register import Run, get_run, require_running, settings_of
from inventory_em.run.results.history import warn_if_written_whole
from inventory_em.run.results.retention import tidy_up
from inventory_em.run.results.totals import record_totals
from inventory_em.run.summary import Summary, reasons_by_store
from inventory_em.run.working_copy.staging import require_copy
from inventory_em.settings import Settings


def publish(engine: Engine, settings: Settings, run_id: int, force: bool = False) -> Summary:
    """Safe to repeat. A run for an earlier day than the current one succeeds without becoming current.

    With `force`, stores get their new lists even if the result is absurd.
    """
    release_memory()
    with at_work(engine, run_id):
        with engine.begin() as connection:  # On its own, so that the totals outlast a refusal to publish.
            _add_up(connection, get_run(connection, run_id, lock="update"))
        with engine.begin() as connection:
            connection.execute(query("runs.take_turn"))
            run = get_run(connection, run_id, lock="update")
            if run.status != "succeeded":
                _check_failures(connection, require_running(run), settings.run.max_failed_share)
                require_copy(connection, run_id)  # The batches have staged what they found about earlier counts.
                _succeed_unless_absurd(connection, run, settings, force)
            run = get_run(connection, run_id)
            verdict = Verdicts(connection).of() if run.is_current else None
    if run.status != "succeeded":
        raise AbsurdResultError(
            f"The result is absurd, so nothing was published. {' '.join(reasons_by_store(run.held_because))} "
            "Look for the cause with `inventory-em check`. If the result is right, publish it with "
            "`inventory-em run --force`."
        )
    run = send_lists(engine, settings, run)
    tidy_up(engine, run_id, settings.run.retention_days)
    return Summary.of(run, verdict)


def _add_up(connection: Connection, run: Run) -> None:
    if run.status == "succeeded":
        return
    require_running(run)
    written = connection.scalar(query("runs.add_up_batches"), {"run_id": run.run_id})
    if written != run.batches:
        raise InventoryError(f"Run {run.run_id} cannot be published: only {written} of {run.batches} batches ran.")
    connection.execute(text(query_text("results.analyse").format(run_id=run.run_id)))


def _check_failures(connection: Connection, run: Run, allowed_share: float) -> None:
    if run.failed_items > allowed_share * run.items:
        first = connection.execute(query("runs.first_failure"), {"run_id": run.run_id}).one()
        raise InventoryError(
            f"{run.failed_items:,} of {counted(run.items, 'item')} failed, which is more than max_failed_share "
            f"({allowed_share:g}), so nothing was published. "
            f"The first is product {first.product_id} in store {first.store_id}: {first.detail}"
        )


def _succeed_unless_absurd(connection: Connection, run: Run, settings: Settings, force: bool) -> None:
    this_run = {"run_id": run.run_id}
    is_current = run.daily_days > 0 and connection.scalar(query("runs.outranks_current"), this_run)
    inspections = 0
    if is_current:
        if not guard(connection, run.run_id, settings.run, force):
            return
        run = get_run(connection, run.run_id)  # The guard has noted which stores it holds.
        follow_up(connection, run)
        sentences = promises_off(connection, run.as_of)
        connection.execute(query("runs.record_promises_off"), {**this_run, "sentences": sentences})
        inspections = draw_up_lists(connection, run, settings_of(run).decisions)
        catch_up(connection, run.run_id)  # A count that was stored before its item was listed has just been noted.
        connection.execute(query("runs.retire_current"))
        warn_if_written_whole(connection)
    record_totals(connection, run.run_id, is_current)
    connection.execute(query("runs.succeed"), {**this_run, "is_current": is_current, "inspections": inspections})
