"""What the checks need to know of the products."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs.products import no_products

COLUMNS = ["product_id", "category", "barcode", "stocked"]
MOST_CATEGORIES = 100
"""Only the largest are followed by name, which bounds the memory. The others are seen as part of their store."""
MOST_PRODUCTS = 30_000
"""Nor is a larger category followed, since its sums are kept in 16 bits."""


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
    def sizes(self) -> dict[str, int]:
        """The followed categories, with their numbers of products."""
        sizes = self.categories.value_counts().sort_index()
        sizes = sizes[sizes <= MOST_PRODUCTS].nlargest(MOST_CATEGORIES)
        return dict(zip(sizes.index.tolist(), sizes.tolist(), strict=True))

    def groups(self, items: pd.DataFrame) -> tuple[NDArray[np.intp], list[tuple[str, str | None]]]:
        """Each item's position among the groups, and those: a store, and a followed category or None."""
        stores, store_ids = pd.factorize(items["store_id"])
        products, product_ids = pd.factorize(items["product_id"])
        numbers = np.array(
            [self._followed_numbers.get(product_id, -1) for product_id in product_ids.tolist()], np.int64
        )
        names, ids = [None, *self.sizes], store_ids.tolist()
        groups, pairs = pd.factorize(stores * len(names) + numbers[products] + 1)
        return groups, [(ids[pair // len(names)], names[pair % len(names)]) for pair in pairs.tolist()]

    @cached_property
    def _followed_numbers(self) -> dict[str, int]:
        numbers = pd.Index(list(self.sizes), dtype="str").get_indexer(pd.Index(self.categories))
        return dict(zip(self.categories.index.tolist(), numbers.tolist(), strict=True))
