"""What the current lists would be expected to gain at each daily budget."""

from collections.abc import Collection
from statistics import mean

import pandas as pd
from sqlalchemy import Connection

from inventory_em.database.bulk import copy_in
from inventory_em.database.frames import read_frame
from inventory_em.database.queries import query
from inventory_em.lists.assessment import unit_value
from inventory_em.lists.pilot import best_first
from inventory_em.settings.decisions import DecisionSettings

FEWEST_PLACES = 60


def record_gains(
    connection: Connection, candidates: pd.DataFrame, usual_prices: dict[str, float | None], settings: DecisionSettings
) -> None:
    """`candidates` has the ids, `price` and `priority` of all that is worth a count."""
    ranked = best_first(candidates)
    price, usual = ranked["price"].to_numpy(float), ranked["store_id"].map(usual_prices).to_numpy(float)
    gains = pd.DataFrame(
        {
            "store_id": ranked["store_id"],
            "place": ranked.groupby("store_id").cumcount() + 1,
            "units": ranked["priority"] / unit_value(price, unit_value(usual)),
            "value": ranked["priority"].where(usual > 0),
            "is_priced": price > 0,
        }
    )
    gains = gains[gains["place"] <= _most_places(settings)]
    connection.execute(query("inspections.clear_gains"))
    copy_in(connection, "list_gains", {name: gains[name] for name in gains.columns})


def _most_places(settings: DecisionSettings) -> int:
    """The largest budget that is worked out: well beyond any in force."""
    return max(FEWEST_PLACES, 3 * max([settings.daily_budget, *settings.daily_budget_by_store.values()]))


def mean_budget(store_ids: Collection[str], settings: DecisionSettings) -> int:
    return round(mean([settings.budget_of(store_id) for store_id in store_ids] or [settings.daily_budget]))


def gain_curve(connection: Connection, stores: list[str] | None) -> pd.DataFrame:
    """A row for each `budget` from 0 up to the longest list: the `counts`, their `units` and `value`, and `unpriced`.

    It is empty if nothing is worth a count.
    """
    steps = read_frame(connection, "reports.gain_curve", {"stores": stores}).set_index("budget")
    return steps.reindex(range(len(steps) + 1), fill_value=0).cumsum() if len(steps) else steps
