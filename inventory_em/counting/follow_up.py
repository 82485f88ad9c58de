"""Brings inspections, answers and corrections up to date with the records of a run."""

import json
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import Connection, CursorResult

from inventory_em.counting.book_days import book_days
from inventory_em.counting.corrections import settle
from inventory_em.counting.offers import hold_corrections, update_offers
from inventory_em.counting.sightings import sightings
from inventory_em.database.bulk import copy_in
from inventory_em.database.frames import read_frame
from inventory_em.database.queries import query
from inventory_em.inputs.records import find_rows
from inventory_em.ledger.calendar import Calendar
from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.spans import batch_span
from inventory_em.run.register import Run, settings_of


def note_complete_days(connection: Connection, run_id: int, calendar: Calendar) -> None:
    days = {store_id: store.complete_until for store_id, store in calendar.stores.items()}
    behind = {store_id: day.isoformat() for store_id, day in days.items() if day < calendar.as_of}
    connection.execute(query("follow_up.note_complete_days"), {"run_id": run_id, "days": json.dumps(behind)})


def stage_follow_up(connection: Connection, run: Run, ledger: Ledger, is_estimated: NDArray[np.bool_]) -> None:
    """A batch's part of what `follow_up` needs."""
    items = ledger.items.loc[is_estimated, ["store_id", "product_id"]]
    connection.execute(query("inspections.skip_compiling"))

    def of_these_items(name: str) -> pd.DataFrame:
        found = read_frame(connection, f"follow_up.{name}", batch_span(items) | {"started_at": run.started_at})
        return found[find_rows(items, found) >= 0] if len(found) else found

    def stage(table: str, rows: pd.DataFrame) -> None:
        copy_in(connection, table, {str(name): column for name, column in rows.assign(run_id=run.run_id).items()})

    if len(awaited := of_these_items("awaited_days")):
        stage("staged_sightings", sightings(ledger, awaited))
    if len(counted := of_these_items("counted_days")):
        complete_until = {store_id: date.fromisoformat(day) for store_id, day in run.complete_until.items()}
        stage("staged_book_days", book_days(ledger, counted, complete_until, settings_of(run).ledger))


def follow_up(connection: Connection, run: Run) -> None:
    """In the transaction that publishes the run. Its records settle nothing in the stores that it holds."""
    hold_corrections(connection)
    connection.execute(query("inspections.skip_compiling"))
    given = {"run_id": run.run_id, "started_at": run.started_at, "held_stores": run.held_stores}

    def step(name: str) -> CursorResult[Any]:
        return connection.execute(query(f"follow_up.{name}"), given)

    given["last_offer"] = step("last_offer").scalar_one()
    step("resolve_inspections")
    step("end_answers")
    step("keep_moments")
    changed = [row for name in ("drop_book_days", "add_book_days", "waiting") for row in step(name)]
    update_offers(connection, {(row.store_id, row.product_id) for row in changed if not row.is_idle}, run.run_id)
    settle(connection, step("sold_again").scalars().all(), how="sold", run_id=run.run_id)
    step("forget")
