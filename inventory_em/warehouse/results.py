"""Writes a batch's estimates, histories and data issues under the id of their run."""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from inventory_em.estimation import Estimates
from inventory_em.ledger.ledger import Ledger
from inventory_em.warehouse.bulk import copy_in, real_arrays
from inventory_em.warehouse.queries import query
from inventory_em.warehouse.runs import Run

HISTORY_DAYS_AT_ONCE = 200_000
"""Item-days in one COPY, which bounds the memory that their encoding takes."""

_MOSTLY_ZERO = ("sales", "replenishments")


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
    if run.keeps_history:
        estimated = np.flatnonzero(estimates.has_history)
        step = max(1, HISTORY_DAYS_AT_ONCE // ledger.histories.sales.shape[1])
        for first in range(0, len(estimated), step):
            _write_history(connection, run.run_id, ledger, estimates.daily, estimated[first : first + step])


def write_issues(connection: Connection, run_id: int, issues: pd.DataFrame) -> None:
    _write(connection, "data_issues", run_id, issues)


def _write_history(
    connection: Connection, run_id: int, ledger: Ledger, daily: Mapping[str, np.ndarray], rows: np.ndarray
) -> None:
    first_day = ledger.histories.first_day[rows]
    days = ledger.histories.sales.shape[1]
    lived = np.arange(days) >= first_day[:, None]
    offsets = np.r_[0, np.cumsum(days - first_day)]
    arrays = {}
    for name, table in daily.items():
        values = table[rows][lived]
        arrays[name] = real_arrays(offsets, np.where(values == 0, np.nan, values) if name in _MOSTLY_ZERO else values)
    items = ledger.items[["store_id", "product_id"]].iloc[rows]
    _write(connection, "inventory_history", run_id, items, first_day=np.datetime64(ledger.start) + first_day, **arrays)


def _write(connection: Connection, table: str, run_id: int, frame: pd.DataFrame, **more: object) -> None:
    columns = {"run_id": np.full(len(frame), run_id), **{name: frame[name] for name in frame.columns}, **more}
    copy_in(connection, f"{table}_{run_id:d}", columns)
