"""Writes a batch's estimates, histories and data issues under the id of their run."""

import json

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from inventory_em.database.bulk import copy_in
from inventory_em.database.queries import query
from inventory_em.estimation.batch import Estimates
from inventory_em.ledger.ledger import Ledger
from inventory_em.results.follow_up import write_book_changes
from inventory_em.results.history import History, write_history
from inventory_em.results.runs import Run


def write_batch(connection: Connection, run: Run, number: int, ledger: Ledger, estimates: Estimates) -> None:
    """Writes nothing if an earlier try has written the batch."""
    items = estimates.items
    claim = {
        "run_id": run.run_id,
        "number": number,
        "items_by_status": json.dumps(items["status"].value_counts().to_dict()),
        "flagged_items": int(items["flagged"].sum()),
    }
    if connection.scalar(query("runs.claim_batch"), claim) is None:
        return
    _write(connection, "estimates", run.run_id, items)
    write_issues(connection, run.run_id, estimates.issues)
    if run.daily_days:
        past_run_ids = write_history(connection, run.run_id, _history(run, ledger, estimates))
        connection.execute(query("history.record_pasts"), {**claim, "past_run_ids": past_run_ids})
        write_book_changes(connection, run.run_id, ledger, estimates.has_history)


def _history(run: Run, ledger: Ledger, estimates: Estimates) -> History:
    days = ledger.histories.sales.shape[1]
    first_days = np.maximum(ledger.histories.first_day, days - run.daily_days).astype(np.int64)
    return History(ledger.items, estimates.daily, ledger.start, np.where(estimates.has_history, first_days, days))


def write_issues(connection: Connection, run_id: int, issues: pd.DataFrame) -> None:
    _write(connection, "data_issues", run_id, issues)


def _write(connection: Connection, table: str, run_id: int, frame: pd.DataFrame) -> None:
    columns = {"run_id": np.full(len(frame), run_id), **{name: frame[name] for name in frame.columns}}
    copy_in(connection, f"{table}_{run_id:d}", columns)
