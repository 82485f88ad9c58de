"""The stores' lists of items to count."""

import pandas as pd
from sqlalchemy import Connection

from inventory_em.settings.decisions import DecisionSettings
from inventory_em.warehouse.queries import query


def draw_up_lists(connection: Connection, run_id: int, settings: DecisionSettings) -> int:
    """Rank the items of a run that is becoming current, in its publishing transaction. Returns how many are listed."""
    parameters = {"run_id": run_id, "daily_budget": settings.daily_budget}
    return connection.execute(query("inspections.draw_up"), parameters).rowcount


def current_inspections(connection: Connection, store_id: str | None = None, limit: int | None = None) -> pd.DataFrame:
    """Today's lists, by store and rank; `limit` is for each store."""
    result = connection.execute(query("inspections.current"), {"store_id": store_id, "limit": limit})
    return pd.DataFrame(result.all(), columns=list(result.keys()))
