"""The stores' lists of items to count."""

import json
from collections.abc import Sequence

import pandas as pd
from sqlalchemy import Connection

from inventory_em.database.queries import query
from inventory_em.results.runs import get_run
from inventory_em.results.stores import require_store
from inventory_em.settings.decisions import DecisionSettings

_STEPS = (
    "take_turn",
    "skip_compiling",
    "resolve_from_history",
    "settle_corrections",
    "clear_lists",
    "carry_over",
    "draw_up",
    "analyse",
    "follow_later_counts",
)


def draw_up_lists(
    connection: Connection, run_id: int, settings: DecisionSettings, held_stores: Sequence[str] = ()
) -> int:
    """Follow up the old lists and replace them, in the transaction that makes the run current.

    `held_stores` keep their lists as they are, and this run's records settle nothing there. Returns how many items
    this run asks to be counted.
    """
    run = get_run(connection, run_id)
    parameters = {
        "run_id": run_id,
        "as_of": run.as_of,
        "is_latest": run.requested_as_of is None,
        "daily_budget": settings.daily_budget,
        "budgets": json.dumps(settings.daily_budget_by_store),
        "held_stores": list(held_stores),
        "count_cost": settings.count_cost,
    }
    for step in _STEPS:
        connection.execute(query(f"inspections.{step}"), parameters)
    return connection.execute(query("inspections.open_lines"), parameters).scalar_one()


def current_inspections(connection: Connection, store_id: str | None = None, limit: int | None = None) -> pd.DataFrame:
    """What is left to do on today's lists, by store and rank; `limit` is for each store."""
    require_store(connection, store_id)
    result = connection.execute(query("inspections.current"), {"store_id": store_id, "limit": limit})
    return pd.DataFrame(result.all(), columns=list(result.keys())).astype({"rank": "Int64", "counted": float})
