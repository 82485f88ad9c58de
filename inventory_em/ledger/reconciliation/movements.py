"""A batch's records, arranged to answer: what moved an item's book between two days?"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs.lines import day_keys
from inventory_em.inputs.records import COUNTS, MILLIONTHS, Records
from inventory_em.ledger.rows import Rows

Ints = NDArray[np.integer]
Floats = NDArray[np.float64]

KINDS = ["sales", "returns", "replenishments", "additions", "removals", "differences"]
"""The last three are the adjustments: those that add stock, those that remove it, and those that post a count."""


class RunningTotal(NamedTuple):
    keys: NDArray[np.int64]
    """The item and day of each entry, in order."""
    before: NDArray[np.int64]
    """The sum of the entries before each, and at the end that of all."""

    @classmethod
    def of(cls, *summands: Records) -> Self:
        keys = np.concatenate([keys_of(records) for records in summands])
        order = np.argsort(keys, kind="stable")
        quantities = np.concatenate([records.quantities for records in summands])
        return cls(keys[order], np.r_[0, np.cumsum(quantities[order])])

    def between(self, items: Ints, since: Ints, until: Ints) -> Floats:
        """From the end of one day to the end of the other, in the user's units."""
        first, end = (np.searchsorted(self.keys, day_keys(items, days), "right") for days in (since, until))
        return (self.before[end] - self.before[first]) / MILLIONTHS


class Movements:
    """Each kind has the sign with which it changes the book, so sales are negative. Items are positions in `rows`."""

    def __init__(self, rows: Rows, case_sizes: Floats, restock: bool) -> None:
        records = rows.records
        self.figures = table_of(records["book"])
        self.counts = _counts_at_closing(rows, case_sizes)
        """`item`, `day`, `units`, and `is_mapped`: the count came with the records, and was not made here."""

        sales, adjustments = _times(records["sales"], -1), records["adjustments"]
        # An adjustment on a count's day is taken for its posting, unless `from_count` denies that.
        counted = day_keys(self.counts["item"].to_numpy(), self.counts["day"].to_numpy())
        stated, real = records["count_differences"], _times(records["real_adjustments"], -1)
        differences = [each.where(np.isin(keys_of(each), counted)) for each in (adjustments, real)]
        differences.append(stated.where(~np.isin(keys_of(stated), counted)))
        added = [_signed(each, sign) for each, sign in zip(differences, (1, -1, 1), strict=True)]
        removed = [_signed(each, sign) for each, sign in zip(differences, (-1, 1, -1), strict=True)]

        self.real_adjustments = records["real_adjustments"]
        explained = np.concatenate([counted, keys_of(stated), keys_of(real)])
        self.unlabelled_adjustments = adjustments.where(~np.isin(keys_of(adjustments), explained))
        """Those without `from_count`, on days without a count."""
        self.deliveries = _times(records["replenishments"], case_sizes)
        self.totals = {
            "sales": RunningTotal.of(_signed(sales, -1)),
            "returns": RunningTotal.of(_times(_signed(sales, 1), restock)),
            "replenishments": RunningTotal.of(self.deliveries),
            "additions": RunningTotal.of(_signed(adjustments, 1), *(_times(each, -1) for each in added)),
            "removals": RunningTotal.of(_signed(adjustments, -1), *(_times(each, -1) for each in removed)),
            "differences": RunningTotal.of(*differences),
        }

    def between(self, items: Ints, since: Ints, until: Ints) -> Floats:
        """(spans, KINDS) from the end of one day to the end of the other."""
        return np.column_stack([self.totals[kind].between(items, since, until) for kind in KINDS])


def keys_of(records: Records) -> NDArray[np.int64]:
    return day_keys(records.owners(), records.days)


def table_of(records: Records) -> pd.DataFrame:
    return pd.DataFrame({"item": records.owners(), "day": records.days, "units": records.quantities / MILLIONTHS})


def _counts_at_closing(rows: Rows, case_sizes: Floats) -> pd.DataFrame:
    """A count with a time of day is carried to the end of that day."""
    tables = [table_of(rows.records[name]).assign(is_mapped=name == "counts") for name in COUNTS]
    counts = pd.concat(tables).drop_duplicates(["item", "day"], keep="last").sort_values(["item", "day"])
    later = RunningTotal.of(_times(rows.records["sold_after"], -1), _times(rows.records["delivered_after"], case_sizes))
    items, days = counts["item"].to_numpy(), counts["day"].to_numpy()
    return counts.assign(units=counts["units"] + later.between(items, days - 1, days)).reset_index(drop=True)


def _signed(records: Records, sign: int) -> Records:
    return records.where(np.sign(records.quantities) == sign)


def _times(records: Records, factor: float | Floats) -> Records:
    """The factor is for all items, or for each."""
    factors = factor[records.owners()] if isinstance(factor, np.ndarray) else factor
    return records._replace(quantities=np.rint(records.quantities * factors).astype(np.int64))
