"""Asks about a batch's items by their range of products, which may also hold items that are none of the batch's."""

import pandas as pd


def batch_span(items: pd.DataFrame) -> dict[str, list[str]]:
    """A query's parameters. It finds the first and the last product itself, in the database's own order."""
    return {"stores": items["store_id"].unique().tolist(), "products": items["product_id"].unique().tolist()}


def item_rows(items: pd.DataFrame) -> dict[tuple[str, ...], int]:
    """From a store and a product to their row."""
    ids = zip(items["store_id"].tolist(), items["product_id"].tolist(), strict=True)
    return {item: row for row, item in enumerate(ids)}
