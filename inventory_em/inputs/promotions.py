"""The days on which products were on offer."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs.issues import issues

DTYPES = {"store_id": "str", "product_id": "str", "first_day": "float64", "last_day": "float64"}
"""Days are counted from 1970. A row without a store is for every store, and one that has no end lasts to infinity."""


def on_offer(
    items: pd.DataFrame, promotions: pd.DataFrame, start: int, days: int
) -> tuple[NDArray[np.bool_], list[pd.DataFrame]]:
    """(items, days) from the day `start` on, and the issues of the rows that were set aside."""
    if promotions.empty:
        return np.zeros((len(items), days), np.bool_), []
    is_usable = promotions["first_day"] <= promotions["last_day"]
    usable, numbered = promotions[is_usable], items.reset_index(drop=True).reset_index(names="item")
    everywhere = usable[usable["store_id"].isna()].drop(columns="store_id")
    spells = pd.concat([numbered.merge(everywhere), numbered.merge(usable)])

    changes = np.zeros((len(items), days + 1), np.int32)
    for day, change in ((spells["first_day"], 1), (spells["last_day"] + 1, -1)):
        np.add.at(changes, (spells["item"].to_numpy(), (day - start).clip(0, days).to_numpy(np.int64)), change)

    faulty = promotions[~is_usable & promotions["product_id"].isin(items["product_id"])]
    faulty = faulty.drop_duplicates(["store_id", "product_id"])
    details = ["A promotion whose days are unreadable, or that ends before it begins, was set aside."] * len(faulty)
    found = issues("invalid_promotion", details, faulty["store_id"], faulty["product_id"])
    return changes[:, :-1].cumsum(axis=1) > 0, [found]
