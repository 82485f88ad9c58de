"""The stores' lists of items to count."""

import json
from typing import Any

import pandas as pd
from sqlalchemy import Connection, CursorResult, text

from inventory_em.database.frames import read_frame
from inventory_em.database.queries import query, query_text
from inventory_em.lists.answers import left_alone_until
from inventory_em.lists.assessment import unit_value
from inventory_em.lists.budgets import choose_lines
from inventory_em.lists.evidence import Evidence
from inventory_em.lists.gains import record_gains
from inventory_em.lists.stores import require_store
from inventory_em.run.register import Run
from inventory_em.settings.decisions import DecisionSettings

_CANDIDATE = ["store_id", "product_id", "priority", "price"]


def draw_up_lists(connection: Connection, run: Run, settings: DecisionSettings) -> int:
    """Replaces the lists, in the transaction that makes the run current and has followed up the old ones.

    The run's held stores keep their lists as they are. Returns how many items this run asks to be counted.
    """
    parameters = {
        "run_id": run.run_id,
        "as_of": run.as_of,
        "is_latest": run.requested_as_of is None,
        "held_stores": run.held_stores,
    }

    def step(name: str) -> CursorResult[Any]:
        return connection.execute(query(f"inspections.{name}"), parameters)

    step("clear_lists")
    step("carry_over")

    stores = step("stores").all()
    places = {store.store_id: max(settings.budget_of(store.store_id) - store.done, 0) for store in stores}
    answered = [item for item in step("answered") if left_alone_until(item.answer, item.day, run.as_of)]
    barred = {(item.store_id, item.product_id) for item in [*step("listed"), *answered]}
    suspects = pd.DataFrame([item for item in step("candidates") if item[:2] not in barred], columns=_CANDIDATE)
    usual_prices = {store.store_id: store.usual_price for store in stores}
    candidates = _worth_a_count(suspects, usual_prices, settings.count_cost)
    record_gains(connection, candidates, usual_prices, settings)
    lines = choose_lines(connection, run, candidates, places, barred, settings)
    chosen = json.dumps(lines.astype(object).where(lines.notna(), None).to_dict("records"), ensure_ascii=False)
    draw_up = query_text("inspections.draw_up").format(evidence=", ".join(Evidence.model_fields))
    connection.execute(text(draw_up), parameters | {"lines": chosen})

    step("analyse")
    step("follow_later_counts")
    return step("open_lines").scalar_one()


def _worth_a_count(suspects: pd.DataFrame, usual_prices: dict[str, float | None], count_cost: float) -> pd.DataFrame:
    """An item without a price is valued at its store's usual one, which no single batch can know."""
    price = suspects["price"].to_numpy(float)
    usual = unit_value(suspects["store_id"].map(usual_prices).to_numpy(float))
    priority = suspects["priority"].to_numpy(float) * (unit_value(price, usual) / unit_value(price))
    return suspects.assign(priority=priority)[priority >= count_cost * usual]


def current_inspections(connection: Connection, store_id: str | None = None, limit: int | None = None) -> pd.DataFrame:
    """What is left to do on today's lists, by store and rank; `limit` is for each store."""
    require_store(connection, store_id)
    lines = read_frame(connection, "inspections.current", {"store_id": store_id, "limit": limit})
    return lines.astype({"rank": "Int64", "counted": float})
