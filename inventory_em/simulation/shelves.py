"""Shelves that lose stock without a record, under a system that re-orders by its book."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from inventory_em.ledger.histories import UNKNOWN, Histories
from inventory_em.simulation.faults import LATEST_BOOKING, Clerk, Faults, Share, Units, thin
from inventory_em.simulation.ordering import REORDER_POINT, Buyer


@dataclass(frozen=True)
class Losses:
    """What goes unrecorded. Chances are per item and day, or per delivery."""

    shrink: float = 0.02
    """Theft and breakage as a share of demand, on average over the items."""
    prone_share: float = 0.5
    """The share of items that suffer any."""
    handful: float = 1.5
    """Mean units taken at a time."""
    part_vanishes: float = 0.0005
    all_vanishes: float = 0.0004
    missed_delivery: float = 0.006
    short_delivery: float = 0.01
    surplus: float = 0.0015
    spoilage: Share = 0.0
    """The daily share of the stock that is thrown away."""


@dataclass(frozen=True)
class Routine:
    lead_days: int = 3
    count_every: int = 120
    """Days between an item's cycle counts; 0 for none."""
    gap_counted: float = 0.02
    """The daily chance that staff count an empty shelf whose book is positive, on average over the items."""
    ordering: str | NDArray[np.str_] = REORDER_POINT
    """One of `ordering.POLICIES`, or one for each item."""
    faults: Faults = field(default_factory=Faults)
    departments: NDArray[np.integer] | None = None
    """Each item's number of its department, from 0. By default there is one."""


class Shelves:
    """Call `run_day` for each day in turn, or `run`. The (items, days) logs hold end-of-day figures.

    `sales`, `deliveries` and `counts` are as recorded, while `bought` and `stock` are the truth.
    The luck of a day does not depend on what was counted or ordered, so two policies can be compared on one seed.
    """

    def __init__(
        self,
        demand: NDArray[np.integer],
        seed: int,
        losses: Losses = Losses(),
        routine: Routine = Routine(),
        early: NDArray[np.bool_] | bool = False,
        proneness: NDArray[np.float64] | None = None,
    ) -> None:
        """`early` deliveries arrive before the day's sales. `proneness` scales each item's shrink, with mean 1."""
        self.demand, self.losses, self.routine, self.early = demand, losses, routine, early
        self._rng = rng = np.random.default_rng(seed)
        items, days = demand.shape
        usual = np.maximum(demand.mean(axis=1), 0.1)
        if proneness is None:
            prone = rng.random(items) < losses.prone_share
            proneness = np.where(prone, rng.exponential(1 / losses.prone_share, items), 0.0)
        self.shrink_rate = losses.shrink * proneness * usual
        self.buyer = buyer = Buyer(routine.ordering, usual, routine.lead_days, rng)
        self.opening = buyer.reorder_point + rng.integers(1, buyer.order_quantity + 1)
        self._first_count = rng.integers(0, routine.count_every or 1, items)
        self._gap_counted = routine.gap_counted * np.random.default_rng([seed, 1]).exponential(1, items)
        departments = np.zeros(items, np.int64) if routine.departments is None else routine.departments
        self._clerk, self._spoiling = Clerk(routine.faults, departments, seed), np.random.default_rng([seed, 3])

        self.day = 0
        self.bought, self.sales, self.book, self.stock = np.zeros((4, items, days), np.int64)
        # Orders by the day on which they are due, booked and closed, which may be after the last.
        self.due, self._booked, self._closed, self._closed_on = np.zeros(
            (4, items, days + routine.lead_days + LATEST_BOOKING), np.int64
        )
        self.on_order = np.zeros(items, np.int64)
        self.counts = np.full((items, days), UNKNOWN)
        self.sold_out = np.zeros((items, days), np.bool_)
        """Nothing was left after the day's sales, whatever came later."""

    @property
    def deliveries(self) -> Units:
        return self._booked[:, : self.demand.shape[1]]

    def run(self, until: int | None = None) -> "Shelves":
        for _ in range(self.demand.shape[1])[self.day : until]:
            self.run_day()
        return self

    def run_day(self, inspect: NDArray[np.integer] | None = None, order: Units | None = None) -> None:
        """Items in `inspect` are counted this evening. `order` replaces tonight's order by the book."""
        day = self.day
        stock, book = (self.stock[:, day - 1], self.book[:, day - 1]) if day else (self.opening, self.opening)
        arrived = self._arrivals(self.due[:, day])
        self.bought[:, day] = bought = np.minimum(self.demand[:, day], stock + arrived * self.early)
        self.sold_out[:, day] = bought == stock + arrived * self.early
        stock = self._after_losses(stock + arrived * self.early - bought) + arrived * (1 - self.early)
        rung_up = self._clerk.ring_up(bought)
        self.sales[:, day], book = self._clerk.report(rung_up), book + self.deliveries[:, day] - rung_up
        self.on_order = self.on_order - self._closed[:, day]

        at_gap = self._chance(self._gap_counted) & (stock == 0) & (book > 0)
        counted = at_gap.copy()
        if self.routine.count_every:
            counted |= (day - self._first_count) % self.routine.count_every == 0
        if inspect is not None:
            counted[inspect] = True
        found = self._clerk.count(stock, book, at_gap)
        self.counts[counted, day] = found[counted]
        self.stock[:, day], self.book[:, day] = stock, np.where(counted, found, book)
        self.day += 1

        by_the_book = self.buyer.order(day, self.book[:, day] + self.on_order, rung_up)
        self.place(by_the_book if order is None else order)

    def place(self, order: Units) -> None:
        """Order these units on the evening of the day that has just been run."""
        due, every = self.day - 1 + self.routine.lead_days, np.arange(len(order))
        booked, delay = self._clerk.book_in(order, self.routine.lead_days)
        self.due[:, due] += order
        self._booked[every, due + delay] += booked
        self._closed[every, due + delay] += order
        self._closed_on[:, due] = due + delay
        self.on_order = self.on_order + order

    def open_orders(self, days: int) -> Units:
        """The units that the system was waiting for after so many days, by item and the day on which they are due."""
        placed = np.s_[:, : days + self.routine.lead_days]
        return self.due[placed] * (self._closed_on[placed] >= days)

    def histories(self) -> Histories:
        """The records as the model takes them, with the opening count on a day 0 and every day alike in traffic."""

        def days(opening: Units | int, log: Units) -> NDArray[np.int32]:
            return np.column_stack([np.broadcast_to(opening, len(log)), log]).astype(np.int32)

        sales, items = days(0, self.sales), len(self.opening)
        return Histories(
            sales=sales,
            deliveries=days(0, self.deliveries),
            adjustments=np.zeros_like(sales),
            counts=days(self.opening, self.counts),
            book=days(self.opening, self.book),
            traffic=np.ones(sales.shape, np.float32),
            first_day=np.zeros(items, np.int32),
            opening=np.full(items, UNKNOWN, np.int32),
        )

    def _arrivals(self, booked: Units) -> Units:
        short = np.ceil(booked * self._rng.uniform(0, 0.5, len(booked))) * self._chance(self.losses.short_delivery)
        return (booked - short.astype(np.int64)) * ~self._chance(self.losses.missed_delivery)

    def _after_losses(self, stock: Units) -> Units:
        rng, losses = self._rng, self.losses
        thefts = rng.poisson(self.shrink_rate / losses.handful)
        stock = np.maximum(stock - thefts - rng.poisson(thefts * (losses.handful - 1)), 0)
        stock = np.where(self._chance(losses.part_vanishes), (stock * rng.beta(2, 1.5, len(stock))).astype(int), stock)
        stock = stock - thin(stock, losses.spoilage, self._spoiling)
        found = self._chance(losses.surplus) * rng.integers(1, self.buyer.pack_size + 1)
        return stock * ~self._chance(losses.all_vanishes) + found

    def _chance(self, probability: float | NDArray[np.float64]) -> NDArray[np.bool_]:
        return self._rng.random(len(self.opening)) < probability
