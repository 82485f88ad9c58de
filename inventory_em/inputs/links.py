"""One stock under several codes: second barcodes, successors, multipacks and kits."""

from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.errors import InputError
from inventory_em.inputs.issues import combine, issues
from inventory_em.inputs.limits import LARGEST_UNITS, LONGEST_ID
from inventory_em.inputs.lines import Lines
from inventory_em.phrases import amount

DTYPES = {"product_id": "str", "stock_id": "str", "units": "float64"}
"""One of `product_id` is `units` of `stock_id`. A blank quantity is 1."""

UNLINKED = 0


class Links:
    """Each linked code with the stock that it draws on in the end. Raises InputError if the links form a cycle.

    >>> rows = pd.DataFrame({"product_id": ["CASE", "SIX"], "stock_id": ["SIX", "CAN"], "units": [4.0, 6.0]})
    >>> Links(rows).table.to_numpy().tolist()
    [['CASE', 'CAN', 24.0], ['SIX', 'CAN', 6.0]]
    """

    def __init__(self, rows: pd.DataFrame) -> None:
        usable, self.issues = _screened(rows)
        self.table = _followed(usable)
        """The columns of DTYPES. A link's number is its position here, counted from 1."""

    def __bool__(self) -> bool:
        return not self.table.empty

    def join(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Each row once for each stock that it draws on, with that as its `product_id`, and its `link`."""
        numbered = self.table[["product_id", "stock_id"]].assign(link=np.arange(len(self.table)) + 1)
        joined = rows.merge(numbered, how="left", on="product_id")
        stock_ids = joined.pop("stock_id").fillna(joined["product_id"])
        return joined.assign(product_id=stock_ids, link=joined["link"].fillna(UNLINKED).astype(np.int64))

    def regroup(self, lines: Lines) -> Lines:
        """The lines under the ids of their stock, and in its units. Postgres does the join itself for its tables."""
        if not lines.items["product_id"].isin(self.table["product_id"]).any():
            return lines
        joined = self.join(lines.items.reset_index(names="owner"))
        parts = np.bincount(joined["owner"])
        line = np.repeat(np.arange(len(lines.owners)), parts[lines.owners])
        part = np.arange(len(line)) - np.searchsorted(line, line)
        row = (parts.cumsum() - parts)[lines.owners[line]] + part

        key = list(lines.items)
        owners = joined.groupby(key, sort=False, dropna=False).ngroup().to_numpy(np.int32)
        items = joined[key].drop_duplicates(ignore_index=True)
        return self.convert(lines.take(line)._replace(items=items, owners=owners[row]), joined["link"].to_numpy()[row])

    def convert(self, lines: Lines, links: NDArray[np.integer]) -> Lines:
        """Lines that have reached their stock by these links."""
        with np.errstate(over="ignore"):
            units = lines.units * np.r_[1.0, self.table["units"]][links]
        return lines._replace(units=units, links=links.astype(np.int64))


def _screened(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    if rows.empty:  # Most chains have no links, and pandas is slow even over no rows.
        return rows, combine([])
    key, rows = ["product_id", "stock_id"], rows.assign(units=rows["units"].fillna(1))
    # A table of barcodes often lists the main one as its own.
    rows = rows[(rows["product_id"] != rows["stock_id"]) | (rows["units"] != 1)].drop_duplicates(keep="last")
    named = np.logical_and.reduce([rows[column].str.len().between(1, LONGEST_ID) for column in key])
    sized = rows["units"].between(1 / LARGEST_UNITS, LARGEST_UNITS).to_numpy()
    replaced = rows[named & sized].duplicated(key, keep="last").reindex(rows.index, fill_value=False).to_numpy()
    faults = {
        "A link without a usable product_id or stock_id was set aside.": ~named,
        "A link to {units} of {stock_id!r} was set aside.": named & ~sized,
        "A link to {units} of {stock_id!r} was replaced by a later one.": replaced,
    }
    found = []
    for sentence, faulty in faults.items():
        ids, stock_ids, units = (rows.loc[faulty, column] for column in DTYPES)
        details = [sentence.format(units=amount(n), stock_id=stock) for stock, n in zip(stock_ids, units, strict=True)]
        found.append(issues("invalid_link", details, product_ids=ids.str[:LONGEST_ID]))
    return rows[named & sized & ~replaced], combine(found)


def _followed(rows: pd.DataFrame) -> pd.DataFrame:
    """Chains of links become direct ones."""
    direct: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for code, stock_id, units in zip(*(rows[column].tolist() for column in DTYPES), strict=True):
        direct[code][stock_id] = units
    try:
        stock_first = list(TopologicalSorter(direct).static_order())
    except CycleError as error:
        cycle = " -> ".join(map(repr, reversed(error.args[1])))
        raise InputError(f"The links form a cycle: {cycle}. Remove one of them, so that they end at a stock.") from None

    final: dict[str, dict[str, float]] = {}
    for code in filter(direct.__contains__, stock_first):
        final[code] = defaultdict(float)
        for part, units in direct[code].items():
            for stock_id, each in final.get(part, {part: 1.0}).items():
                final[code][stock_id] += units * each
    table = sorted((code, stock_id, units) for code, parts in final.items() for stock_id, units in parts.items())
    return pd.DataFrame(table, columns=list(DTYPES)).astype(DTYPES)
