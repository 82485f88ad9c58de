"""What the checks need to know of the products."""

from functools import cached_property

import numpy as np
import pandas as pd

from inventory_em.inputs.products import no_products

COLUMNS = ["product_id", "category", "barcode", "stocked"]
MOST_CATEGORIES = 100
"""Only the largest are followed by name, which bounds the memory. The others are seen as part of their store."""


def one_for_each_product(products: pd.DataFrame, column: str) -> pd.Series:
    """Where a product's rows differ, the first value in sorted order."""
    named = products[["product_id", column]].dropna().sort_values(column)
    return named.drop_duplicates("product_id").set_index("product_id")[column]


class Catalogue:
    """Give it all the rows of the products before asking anything."""

    def __init__(self) -> None:
        self._rows = [no_products()[COLUMNS]]

    def add(self, products: pd.DataFrame) -> None:
        self._rows.append(products[COLUMNS].drop_duplicates())

    @cached_property
    def categories(self) -> pd.Series:
        return one_for_each_product(pd.concat(self._rows), "category")

    @cached_property
    def barcodes(self) -> dict[str, str]:
        barcodes = one_for_each_product(pd.concat(self._rows), "barcode")
        return dict(zip(barcodes.index, barcodes, strict=True))

    @cached_property
    def never_stocked(self) -> list[str]:
        stocked = one_for_each_product(pd.concat(self._rows), "stocked")
        return stocked.index[~stocked.to_numpy(bool)].tolist()

    @cached_property
    def followed(self) -> list[str]:
        sizes = self.categories.value_counts().sort_index()
        return sizes.nlargest(MOST_CATEGORIES).index.tolist()

    def followed_categories(self, product_ids: pd.Series) -> pd.Categorical:
        codes, distinct = pd.factorize(product_ids)
        numbers = np.array([self._followed_numbers.get(product_id, -1) for product_id in distinct.tolist()], np.int64)
        return pd.Categorical.from_codes(numbers[codes], pd.Index(self.followed, dtype="str"))

    @cached_property
    def _followed_numbers(self) -> dict[str, int]:
        numbers = pd.Index(self.followed, dtype="str").get_indexer(pd.Index(self.categories))
        return dict(zip(self.categories.index.tolist(), numbers.tolist(), strict=True))
