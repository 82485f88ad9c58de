"""The stores' lists of items to count."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd
from sqlalchemy import Connection, CursorResult

from inventory_em.database.queries import query
from inventory_em.decisions.assessment import unit_value
from inventory_em.decisions.entries import REST_DAYS
from inventory_em.results.follow_up import follow_up
from inventory_em.results.pilot import choose_lines
from inventory_em.results.runs import get_run
from inventory_em.results.stores import require_store
from inventory_em.settings.decisions import DecisionSettings

_CANDIDATE = ["store_id", "product_id", "priority", "price"]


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
        "held_stores": list(held_stores),
        "rest_days": json.dumps(REST_DAYS),
    }

    def step(name: str, **more: object) -> CursorResult[Any]:
        return connection.execute(query(f"inspections.{name}"), parameters | more)

    step("take_turn")
    step("skip_compiling")
    follow_up(connection, run, held_stores)
    step("clear_lists")
    step("carry_over")

    stores, barred = step("stores").all(), {(item.store_id, item.product_id) for item in step("barred")}
    budgets = settings.daily_budget_by_store
    places = {
        store.store_id: max(budgets.get(store.store_id, settings.daily_budget) - store.done, 0) for store in stores
    }
    suspects = pd.DataFrame([item for item in step("candidates") if item[:2] not in barred], columns=_CANDIDATE)
    candidates = _worth_a_count(suspects, {store.store_id: store.usual_price for store in stores}, settings.count_cost)
    lines = choose_lines(connection, run, candidates, places, barred, settings)
    step(
        "draw_up",
        lines=json.dumps(lines.astype(object).where(lines.notna(), None).to_dict("records"), ensure_ascii=False),
    )

    step("analyse")
    step("follow_later_counts")
    return step("open_lines").scalar_one()


def _worth_a_count(suspects: pd.DataFrame, usual_prices: dict[str, float | None], count_cost: float) -> pd.DataFrame:
    """An item without a price is valued at its store's usual one, which no single batch can know."""
    price = suspects["price"].to_numpy(float)
    usual = unit_value(suspects["store_id"].map(usual_prices).to_numpy(float))
    priority = suspects["priority"].to_numpy(float) * (unit_value(price, usual) / unit_value(price))
    return suspects.assign(priority=priority).drop(columns="price")[priority >= count_cost * usual]


def current_inspections(connection: Connection, store_id: str | None = None, limit: int | None = None) -> pd.DataFrame:
    """What is left to do on today's lists, by store and rank; `limit` is for each store."""
    require_store(connection, store_id)
    result = connection.execute(query("inspections.current"), {"store_id": store_id, "limit": limit})
    return pd.DataFrame(result.all(), columns=list(result.keys())).astype({"rank": "Int64", "counted": float})
