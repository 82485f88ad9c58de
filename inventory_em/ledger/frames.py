"""The source whose inputs are DataFrames in memory."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs.days import day_number
from inventory_em.inputs.frames import read_day, read_frames
from inventory_em.inputs.issues import combine
from inventory_em.inputs.records import NO_DAY
from inventory_em.ledger.building import build_ledger
from inventory_em.ledger.calendar import Calendar
from inventory_em.ledger.intake import take_in
from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.rows import Rows
from inventory_em.ledger.source import (
    BATCH_ITEMS,
    SAMPLE_STORES,
    SAMPLED_INPUTS,
    STORE_SAMPLE_ITEMS,
    draw_lots,
    first_positive_days,
)
from inventory_em.ledger.survey import Findings, Survey
from inventory_em.settings.ledger import LedgerSettings


class FrameSource:
    """A `Source` of the inputs by their names. Any may be missing, None or empty; none is changed."""

    def __init__(
        self,
        sales: pd.DataFrame | None = None,
        replenishments: pd.DataFrame | None = None,
        counts: pd.DataFrame | None = None,
        *,
        as_of: object = None,
        settings: LedgerSettings | None = None,
        batch_items: int = BATCH_ITEMS,
        **further: pd.DataFrame | None,
    ) -> None:
        frames = {"sales": sales, "replenishments": replenishments, "counts": counts, **further}
        settings = settings or LedgerSettings()
        survey = Survey(read_day(as_of), settings)
        pieces = {name: piece for name, piece, _ in take_in(read_frames(frames, settings), survey, settings)}
        rows = Rows.gather(pieces)
        survey.compare(rows)
        self._arrange(rows, survey.findings(), settings, batch_items)

    @classmethod
    def of_rows(cls, rows: Rows, calendar: Calendar, settings: LedgerSettings) -> Self:
        """From rows that were cleaned and surveyed before. Those after the calendar's as-of day are ignored."""
        source = cls.__new__(cls)
        source._arrange(rows, Findings(calendar, combine([])), settings, BATCH_ITEMS)
        return source

    def _arrange(self, rows: Rows, findings: Findings, settings: LedgerSettings, batch_items: int) -> None:
        self.calendar, self.issues = findings
        self._rows, self._settings = rows.up_to(day_number(self.calendar.as_of)), settings

        # A product goes to the batch in which its first item falls.
        product_starts = np.flatnonzero(~self._rows.items["product_id"].duplicated())
        _, first_products = np.unique(product_starts // batch_items, return_index=True)
        self._cuts = np.r_[product_starts[first_products], len(self._rows.items)]
        self.batch_count = len(self._cuts) - 1

        records = self._rows.records
        by_lot = np.argsort(draw_lots(self._rows.items), kind="stable")
        has_had = {
            name: first_positive_days(records[name])[by_lot] != NO_DAY for name in SAMPLED_INPUTS if name in records
        }
        self._sellers_by_lot, self._drawable_by_lot = (
            by_lot[has_had["sales"]],
            by_lot[np.any([*has_had.values()], axis=0)],
        )

    def batch(self, number: int) -> Ledger:
        return self._ledger(np.arange(self._cuts[number], self._cuts[number + 1]))

    def sample(self, size: int) -> Ledger:
        place = self._rows.items.iloc[self._drawable_by_lot].groupby("product_id").cumcount().to_numpy()
        return self._ledger(self._drawable_by_lot[np.argsort(place // SAMPLE_STORES, kind="stable")[:size]])

    def store_sample(self, store_ids: Sequence[str]) -> Ledger:
        sellers = self._rows.items.iloc[self._sellers_by_lot]
        drawn = sellers[sellers["store_id"].isin(store_ids)].groupby("store_id").head(STORE_SAMPLE_ITEMS)
        return self._ledger(drawn.index.to_numpy())

    def _ledger(self, items: NDArray[np.integer]) -> Ledger:
        return build_ledger(self._rows.take(np.sort(items)), self.calendar, self._settings)
