"""What is known about each product, and which of it holds for an item."""

import numpy as np
import pandas as pd

from inventory_em.inputs.issues import combine, issues
from inventory_em.inputs.records import find_rows
from inventory_em.phrases import amount

TEXTS = ("name", "category", "barcode", "aisle", "supplier")
NUMBERS = {
    "price": (0, 1e12),
    "cost": (0, 1e12),
    "reorder_point": (0, 1e9),
    "pack_size": (1e-6, 1e6),
    "lead_days": (0, 365),
}
"""Each with the least and the most that it can be."""
FLAGS = ("active", "stocked")
ATTRIBUTES = (*TEXTS, *NUMBERS, *FLAGS)
DTYPES = {"store_id": "str", "product_id": "str"} | dict.fromkeys(TEXTS, "str")
DTYPES |= dict.fromkeys(NUMBERS, "float64") | dict.fromkeys(FLAGS, "boolean")
"""The columns of a products table. A row without a store is for every store."""

YES = ("true", "t", "yes", "y", "1", "1.0", "x", "active", "ja", "si", "sí", "oui", "wahr", "vrai", "verdadero")
NO = ("false", "f", "no", "n", "0", "0.0", "inactive", "discontinued", "nein", "non", "falsch", "faux", "falso")
IS_ACTIVE = dict.fromkeys(YES, True) | dict.fromkeys(NO, False)
"""How a flag may be spelt, in lower case. Anything else is as good as blank."""

_NOTHING = pd.DataFrame({column: pd.Series(dtype=dtype) for column, dtype in DTYPES.items()})


def no_products() -> pd.DataFrame:
    return _NOTHING.copy()


def describe(items: pd.DataFrame, products: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each item's attributes, its store's row filling in before its product's; and the values that were set aside."""
    found: list[pd.DataFrame] = []
    if products.empty:
        attributes = _NOTHING[list(ATTRIBUTES)].reindex(items.index)
    else:
        products = _one_row_each(_plausible(products, found), found)
        is_general = products["store_id"].isna()
        attributes = _of_items(items, products[is_general], ["product_id"])
        if not is_general.all():
            attributes = _of_items(items, products[~is_general], ["store_id", "product_id"]).fillna(attributes)
    attributes["active"] = attributes["active"].fillna(True).astype(bool)

    reports = combine(found)
    if len(reports):
        key = ["store_id", "product_id"]
        reports["detail"] = reports.groupby(key, dropna=False)["detail"].transform(" ".join)
        reports = reports[reports["product_id"].isin(items["product_id"])].drop_duplicates(key)
    return attributes, reports


def _of_items(items: pd.DataFrame, products: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    rows = find_rows(products, items, key)
    return products[list(ATTRIBUTES)].reset_index(drop=True).reindex(rows).set_axis(items.index)


def _plausible(products: pd.DataFrame, found: list[pd.DataFrame]) -> pd.DataFrame:
    for column, (least, most) in NUMBERS.items():
        values = products[column].to_numpy()
        wrong = (values < least) | (values > most)
        if wrong.any():
            rows = products[wrong].sort_values(column).drop_duplicates(["store_id", "product_id"])
            details = [f"A {column} {_shown(value)} was set aside." for value in rows[column]]
            found.append(issues("invalid_product", details, rows["store_id"], rows["product_id"]))
            products = products.assign(**{column: np.where(wrong, np.nan, products[column])})
    return products


def _shown(value: float) -> str:
    return "that is no number" if np.isinf(value) else f"of {amount(value)}"


def _one_row_each(products: pd.DataFrame, found: list[pd.DataFrame]) -> pd.DataFrame:
    key = ["store_id", "product_id"]
    if not products.duplicated(key).any():
        return products
    # The supplier only breaks a tie, so that giving one never changes which price or pack is used.
    products = products.drop_duplicates().sort_values(sorted(DTYPES, key=lambda column: column == "supplier"))
    repeated = products[products.duplicated(key)].drop_duplicates(key)
    details = ["The product has rows that differ; the first in the order of their values was used."] * len(repeated)
    found.append(issues("invalid_product", details, repeated["store_id"], repeated["product_id"]))
    return products.drop_duplicates(key)
