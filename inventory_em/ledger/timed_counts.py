"""Counts that were made during the day, and what moved between each of them and the end of its day."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.inputs.days import SECONDS_IN_A_DAY
from inventory_em.inputs.lines import KEPT, Lines, day_keys, figure_seconds, is_timed, screen
from inventory_em.inputs.records import MILLIONTHS, Part, Records
from inventory_em.settings.ledger import LedgerSettings

AFTER_COUNTS = ("sold_after", "adjusted_after", "delivered_after", "delivered_unclear", "guessed_lines")
"""Records for the days of timed counts. After the count: the net sales, with the adjustments that are stated as real;
the adjustments that may be postings; and the deliveries. Then the deliveries that may have come before or after it, and
how many lines had to be placed by the store's hours."""


class TimedCounts:
    """Give it all counts first, and then the movements, in any grouping. Counts without a time cost nothing."""

    def __init__(self, settings: LedgerSettings) -> None:
        self._settings = settings
        self._seen: list[pd.DataFrame] = []
        self._items: pd.MultiIndex | None = None

    def add_counts(self, name: str, lines: Lines) -> None:
        """A day that a later input also counted is that input's."""
        if lines.seconds is None and not self._seen:
            return
        kept = lines.take(np.flatnonzero(screen(name, lines.days, lines.units) == KEPT))
        counts = kept.items.iloc[kept.owners].assign(day=kept.days, seconds=figure_seconds(name, kept))
        self._seen.append(counts.groupby([*kept.items, "day"], as_index=False).max())

    def add_movements(self, name: str, lines: Lines) -> None:
        if not self._seen:
            return
        if self._items is None:
            self._arrange()
        assert self._items is not None
        positions = self._items.get_indexer(pd.MultiIndex.from_frame(lines.items))
        lines = lines.take(np.flatnonzero(positions[lines.owners] >= 0))
        counts = self._keys.get_indexer(pd.Index(day_keys(positions[lines.owners], lines.days)))
        matched = np.flatnonzero((counts >= 0) & (screen(name, lines.days, lines.units) == KEPT) & (lines.units != 0))
        if len(matched):
            self._place(name, lines.take(matched), counts[matched])

    def parts(self) -> Iterator[tuple[str, Part]]:
        if self._items is None:
            return
        items = self._items.to_frame(index=False)
        offsets = np.searchsorted(self._owners, np.arange(len(items) + 1))
        for name, quantities in zip(AFTER_COUNTS, self._totals, strict=True):
            yield name, Part.of_those_with(items, Records(offsets, self._days, quantities).where(quantities != 0))

    def _arrange(self) -> None:
        item = ["store_id", "product_id"]
        counts = pd.concat(self._seen).drop_duplicates([*item, "day"], keep="last").sort_values([*item, "day"])
        counts = counts[counts["seconds"] < SECONDS_IN_A_DAY]
        self._items = pd.MultiIndex.from_frame(counts[item].drop_duplicates())
        self._owners = (~counts.duplicated(item)).cumsum().to_numpy() - 1
        self._days, self._seconds = counts["day"].to_numpy(np.int32), np.floor(counts["seconds"].to_numpy())
        self._keys = pd.Index(day_keys(self._owners, self._days))
        self._totals = np.zeros((len(AFTER_COUNTS), len(counts)), np.int64)

        codes, store_ids = pd.factorize(counts["store_id"])
        opens, closes = np.array([self._settings.hours_of(store) for store in store_ids]).reshape(-1, 2)[codes].T
        self._open_after = _share_after(self._seconds, opens, closes)

    def _place(self, name: str, lines: Lines, counts: NDArray[np.intp]) -> None:
        sold, adjusted, delivered, unclear, guessed = self._totals
        seconds = np.zeros(len(counts)) if lines.seconds is None else np.floor(lines.seconds)
        has_time = is_timed(seconds)
        share = self._open_after[counts]
        is_guess = ~has_time & (share > 0) & (share < 1)
        is_after = np.where(has_time, seconds > self._seconds[counts], share == 1)
        quantities = np.rint(lines.units * MILLIONTHS).astype(np.int64)

        np.add.at(guessed, counts, is_guess * MILLIONTHS)
        if name == "replenishments":
            np.add.at(delivered, counts, quantities * is_after)
            np.add.at(unclear, counts, quantities * is_guess)
        elif name == "adjustments":  # Waste is booked towards closing.
            later = quantities * (is_after | is_guess)
            from_count = np.full(len(counts), np.nan) if lines.from_count is None else lines.from_count
            np.add.at(adjusted, counts, later * np.isnan(from_count))
            np.add.at(sold, counts, -later * (from_count == 0))
        else:
            quantities *= (quantities > 0) | (self._settings.returns == "restock")
            np.add.at(sold, counts, quantities * is_after)
            spread = np.zeros_like(sold)
            np.add.at(spread, counts, quantities * is_guess)
            sold += _part_of(spread, self._open_after)


def _share_after(seconds: np.ndarray, opens: np.ndarray, closes: np.ndarray) -> NDArray[np.float64]:
    """Of a calendar day's open hours. A store that closes after midnight is also open at the start of the day."""
    early, closes = np.where(closes <= opens, closes, 0), np.where(closes <= opens, SECONDS_IN_A_DAY, closes)
    after = np.maximum(early - seconds, 0) + np.clip(closes - seconds, 0, closes - opens)
    return after / (early + closes - opens)


def _part_of(quantities: NDArray[np.int64], shares: NDArray[np.float64]) -> NDArray[np.int64]:
    """In whole units where the quantity is whole, and otherwise in thousandths."""
    steps = np.where(quantities % MILLIONTHS == 0, MILLIONTHS, MILLIONTHS // 1000)
    return np.rint(quantities * shares / steps).astype(np.int64) * steps
