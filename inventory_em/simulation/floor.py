"""The shop floor within the day: when things sell, and what pickers and gap scans report.

A moment is the share of the day's trade that has passed. Each day has random streams of its own, so the shelves' luck
is not touched, and a day's records stay as they are while later days are run.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.simulation.shelves import Shelves

OPENS = 7
TRADE = np.array([2, 4, 6, 7, 8, 9, 8, 7, 7, 9, 11, 10, 7, 5]) / 100
"""The share of a day's trade in each hour from OPENS on."""
SOURCES = ("picker", "gap scan")

Moments = NDArray[np.float64]


@dataclass(frozen=True)
class Floor:
    """The defaults are a judgement of what an ordinary grocer has; no store was measured."""

    till_minutes: int = 60
    """Sales are added up over so many minutes, and stamped with their middle. With 0, nothing has a time."""
    picked: float = 0.06
    """The share of demand that is picked for online orders, so pickers look more often at fast sellers."""
    overlooked: float = 0.02
    """The share of picks that fail although the shelf has stock."""
    scan_weekdays: tuple[int, ...] = (1, 4)
    """On these days, Monday being 0, somebody scans the store's empty shelves."""
    scan_moment: float = 0.8
    scan_finds: float = 0.75
    """The share of the empty shelves that a scan reports."""
    scan_errs: float = 0.003
    """The share of the others."""


class Lines(NamedTuple):
    items: NDArray[np.integer]
    days: NDArray[np.integer]
    minutes: NDArray[np.integer]
    """Since midnight."""
    values: NDArray[np.integer]
    """For sales their units, and for gaps their position in SOURCES."""


class FloorDays:
    """Arrays are (items, days)."""

    def __init__(
        self, floor: Floor, mislaid: NDArray[np.bool_], usual: NDArray[np.float64], first_weekday: int, seed: int
    ) -> None:
        """`usual` is the demand that an item would have if it were on its shelf."""
        self.floor, self._usual, self._first_weekday, self._seed = floor, usual, first_weekday, seed
        is_eve = ~mislaid & np.pad(mislaid[:, 1:], ((0, 0), (0, 1)))
        self.on_shelf_until = np.where(is_eve, np.random.default_rng([seed, 4]).random(mislaid.shape), ~mislaid)
        """The moment from which any stock lies in the back room: 1 on most days, and 0 during a stall."""

    def cut_short(self, demand: NDArray[np.int64]) -> NDArray[np.int64]:
        """A stall begins in the course of a day, whose later customers find nothing."""
        return np.random.default_rng([self._seed, 5]).binomial(demand, self.on_shelf_until)

    def sales(self, shelves: Shelves, days: int) -> Lines:
        step = self.floor.till_minutes
        lines = []
        for day in range(days):
            rng, sold = np.random.default_rng([self._seed, 6, day]), shelves.sales[:, day]
            items = np.repeat(np.arange(len(sold)), sold)
            # Given the last sale, the others are spread evenly before it.
            earlier = np.where(np.diff(items, prepend=-1) > 0, 1, rng.random(len(items)))
            minutes = _minutes(self._last_sales(shelves, day)[items] * earlier) // step * step + step // 2
            cells, units = np.unique(items * 1440 + minutes, return_counts=True)
            lines.append((cells // 1440, np.full(len(cells), day), cells % 1440, units))
        return Lines(*map(np.concatenate, zip(*lines, strict=True)))

    def gaps(self, shelves: Shelves, days: int) -> Lines:
        floor, lines = self.floor, []
        for day in range(days):
            rng = np.random.default_rng([self._seed, 7, day])
            bought, stalls_at = shelves.bought[:, day], self.on_shelf_until[:, day]
            runs_out_at = np.where(bought > 0, self._last_sales(shelves, day), 0)
            empty_from = np.where(shelves.sold_out[:, day], runs_out_at, stalls_at)
            unmet = shelves.demand[:, day] - bought + rng.poisson(self._usual[:, day] * (1 - stalls_at))
            # The online shop offers only what the book has.
            picked = floor.picked * ((shelves.book[:, day - 1] if day else shelves.opening) > 0)
            failed = np.repeat(np.arange(len(bought)), rng.binomial(unmet, picked))
            overlooked = np.repeat(np.arange(len(bought)), rng.binomial(bought, picked * floor.overlooked))

            is_scan_day = (self._first_weekday + day) % 7 in floor.scan_weekdays
            chance = np.where(empty_from < floor.scan_moment, floor.scan_finds, floor.scan_errs) * is_scan_day
            scanned = np.flatnonzero((rng.random(len(bought)) < chance) & (self._usual[:, day] > 0))
            for items, moments, source in (
                (failed, rng.uniform(empty_from[failed], 1), 0),
                (overlooked, rng.uniform(0, empty_from[overlooked]), 0),
                (scanned, np.full(len(scanned), floor.scan_moment), 1),
            ):
                lines.append((items, np.full(len(items), day), _minutes(moments), np.full(len(items), source)))
        return Lines(*map(np.concatenate, zip(*lines, strict=True)))

    def _last_sales(self, shelves: Shelves, day: int) -> Moments:
        """Customers come at random, and the first get what there is. The k-th of n comes at a Beta(k, n - k + 1)."""
        rng, served = np.random.default_rng([self._seed, 8, day]), np.maximum(shelves.bought[:, day], 1)
        last = rng.beta(served, np.maximum(shelves.demand[:, day] - served, 0) + 1)
        # What is rung up during a stall was another item.
        return last * np.where(self.on_shelf_until[:, day] > 0, self.on_shelf_until[:, day], 1)


def _minutes(moments: Moments) -> NDArray[np.int64]:
    hours = OPENS + np.interp(moments, np.r_[0, TRADE.cumsum()], np.arange(len(TRADE) + 1))
    return (60 * hours).astype(np.int64)
