"""Sales that were rung wrongly and taken back. Left in, they would show stock and demand that never were."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from inventory_em.inputs.days import day_of
from inventory_em.inputs.issues import issues
from inventory_em.inputs.records import COUNTS, MILLIONTHS, Records
from inventory_em.ledger.bookkeeping import LAG_DAYS
from inventory_em.phrases import amount

UNUSUAL = 3
"""A return of this many times what the item sells on its usual day with a sale is no customer's."""
LEAST_SALE_DAYS = 3


def without_voided_sales(
    items: pd.DataFrame, records: Mapping[str, Records], restock: bool
) -> tuple[Records, list[pd.DataFrame]]:
    """The sales, in which each unusual return has cancelled its units of the last sale that was at least as large.

    That may be a few days earlier, unless the item was counted in between, or returns do not go back into stock.
    """
    sales, latest = records["sales"], {}
    owners, is_sale = sales.owners(), sales.quantities > 0
    sale_days = np.bincount(owners[is_sale], minlength=len(items))
    returns = np.flatnonzero((sales.quantities < 0) & (sale_days > LEAST_SALE_DAYS)[owners])
    if not len(returns):
        return sales, []
    quantities, returned = sales.quantities.copy(), -sales.quantities[returns]
    # Net of returns, or a large one would hide itself.
    usual = np.bincount(owners, sales.quantities, len(items)) / np.maximum(sale_days, 1)
    for entry in returns[returned >= UNUSUAL * usual[owners[returns]]].tolist():
        item, day, units = int(owners[entry]), int(sales.days[entry]), -quantities[entry]
        counted = np.concatenate([records[name].take(np.array([item])).days for name in COUNTS])
        first_day = max([day - LAG_DAYS * restock, *(counted[counted < day] + 1)])
        own = np.arange(sales.offsets[item], sales.offsets[item + 1])
        fits = own[(quantities[own] >= units) & (sales.days[own] >= first_day) & (sales.days[own] <= day)]
        if len(fits):
            quantities[fits[-1]] -= units
            quantities[entry], latest[item] = 0, (day, units)
    if not latest:
        return sales, []
    details = [
        f"A return of {amount(returned / MILLIONTHS)}, far more than usually sells, cancelled as much of a sale."
        for _, returned in latest.values()
    ]
    ids, dates = items.iloc[list(latest)], [day_of(day) for day, _ in latest.values()]
    return sales._replace(quantities=quantities), [
        issues("voided_sale", details, ids["store_id"], ids["product_id"], dates)
    ]
