"""Adds up a load's summary from its groups of item-days."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from inventory_em.inputs.days import day_of
from inventory_em.inputs.files.item_days import Group, ItemDays, days_of, products_of, stores_of
from inventory_em.inputs.files.summary import LoadSummary
from inventory_em.inputs.records import FIGURES
from inventory_em.phrases import counted


class Tally:
    def __init__(self, summary: LoadSummary, lines: ItemDays) -> None:
        self.summary = summary
        self.lines = 0
        self._corrected = self._superseded = 0
        self._stores, self._products = pd.Series(False, list(lines.stores)), pd.Series(False, list(lines.products))
        self._days: list[int] = []

    def add(self, group: Group, new: int, replaced: int, unchanged: int) -> None:
        summary, keys, units = self.summary, group.keys[group.plausible], group.rows["units"][group.plausible]
        summary.new += new
        summary.replaced += replaced
        summary.unchanged += unchanged
        summary.set_aside += len(group.keys) - len(keys)
        summary.positive_units += float(units[units > 0].sum())
        summary.negative_units += float(units[units < 0].sum())
        self._stores |= np.bincount(stores_of(keys), minlength=len(self._stores)) > 0
        self._products |= np.bincount(products_of(keys), minlength=len(self._products)) > 0
        self._days += pd.unique(days_of(keys)).tolist()
        self.lines += group.lines
        self._corrected += group.corrected
        self._superseded += group.superseded

    def finish(self) -> None:
        summary = self.summary
        stores, products = (seen.index[seen].tolist() for seen in (self._stores, self._products))
        summary.stores, summary.products, summary.days = len(stores), len(products), len(self._days)
        if self._days:
            summary.first_day, summary.last_day = day_of(min(self._days)), day_of(max(self._days))
        if summary.input in ("sales", "replenishments") and summary.negative_units and not summary.positive_units:
            summary.notes.append(
                f"Every quantity is negative. In {summary.input}, that means units that went back. "
                "If it does not here, load the file again with --negate."
            )
        if summary.input == "adjustments" and summary.positive_units and not summary.negative_units:
            summary.notes.append(
                "Every quantity is positive, and so adds to the stock. Waste must be negative, which --negate makes it."
            )
        if self._superseded:
            summary.notes.append(
                f"{counted(self._superseded, 'line')} gave way to a later one of the same item and day."
            )
        if self._corrected:
            advice = " If they are parts of one export and should add up, load them again with --parts."
            summary.notes.append(
                f"The files overlap: a later one replaced an earlier one for {counted(self._corrected, 'item-day')}."
                + ("" if summary.input in FIGURES else advice)
            )
        summary.notes += about_look_alikes(stores, products)


def about_look_alikes(stores: Iterable[str], products: Iterable[str]) -> list[str]:
    return [
        f"Kept {counted(len(pairs), 'pair')} of {noun} ids apart that differ only in case, width or a "
        f"final dot, such as {pairs[0][0]!r} and {pairs[0][1]!r}."
        for noun, ids in (("store", stores), ("product", products))
        if (pairs := _look_alikes(ids))
    ]


def _look_alikes(ids: Iterable[str]) -> list[tuple[str, str]]:
    first: dict[str, str] = {}
    pairs = ((first.setdefault(unicodedata.normalize("NFKC", text).casefold().rstrip("."), text), text) for text in ids)
    return [(one, other) for one, other in pairs if one != other]
