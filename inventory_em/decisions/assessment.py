"""What each item's estimate means for the store."""

import pandas as pd

from inventory_em.ledger.ledger import Ledger
from inventory_em.model.posterior import Posterior
from inventory_em.settings.decisions import DecisionSettings

HORIZON_DAYS = 28


def assess(ledger: Ledger, posterior: Posterior, settings: DecisionSettings) -> pd.DataFrame:
    """One row per item of a ledger whose items are all estimable. The posterior is in the model's units."""
    items, p_empty = ledger.items, posterior.p_empty[:, -1].astype(float)
    denied = (ledger.histories.book[:, -1] > 0) & (items["status"] != "stale").to_numpy()
    lost_sales = denied * p_empty * posterior.demand_rate / items["scale"] * items["price"].fillna(1.0)
    return pd.DataFrame(
        {"flagged": denied & (p_empty >= settings.flag_threshold), "priority": lost_sales * HORIZON_DAYS}
    )
