"""Simulated shelves as input tables."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any, Self

import numpy as np
import pandas as pd

from inventory_em.model.histories import UNKNOWN
from inventory_em.simulation.catalogue import catalogue, store_ids
from inventory_em.simulation.demand import simulate_demand, simulate_traffic
from inventory_em.simulation.shelves import Losses, Routine, Shelves

ITEM = ["store_id", "product_id"]


@dataclass(frozen=True)
class Chain:
    """The tables show the days that the shelves have run so far."""

    items: pd.DataFrame
    """store_id and product_id, in the order of the shelves' arrays."""
    shelves: Shelves
    first_day: date
    products: pd.DataFrame | None = None

    def run(self) -> Self:
        self.shelves.run()
        return self

    @property
    def as_of(self) -> date:
        return self.first_day + timedelta(self.shelves.day - 1)

    @property
    def inputs(self) -> dict[str, pd.DataFrame]:
        """By input name, as `estimate(**inputs)` takes them."""
        shelves, elapsed = self.shelves, np.s_[:, : self.shelves.day]
        counts = np.column_stack([shelves.opening, shelves.counts[elapsed]])
        tables = {
            "sales": self._rows(shelves.sales[elapsed], 0, self.first_day),
            "replenishments": self._rows(shelves.deliveries[elapsed], 0, self.first_day),
            "counts": self._rows(counts, UNKNOWN, self.first_day - timedelta(1)),
        }
        return tables if self.products is None else {**tables, "products": self.products}

    @property
    def truth(self) -> pd.DataFrame:
        """store_id, product_id, book and stock, at the end of the as-of day."""
        last = np.s_[:, self.shelves.day - 1]
        return self.items.assign(book=self.shelves.book[last], stock=self.shelves.stock[last])

    def _rows(self, units: np.ndarray, blank: int, first_day: date) -> pd.DataFrame:
        items, days = np.nonzero(units != blank)
        rows = self.items.iloc[items].reset_index(drop=True)
        return rows.assign(day=np.datetime64(first_day) + days, units=units[items, days])


@dataclass(frozen=True)
class Grocer:
    """A chain to simulate. Every second store has morning deliveries."""

    stores: int = 4
    products: int = 400
    days: int = 365
    seed: int = 1
    last_day: date | None = None
    """By default yesterday."""
    losses: Losses = field(default_factory=Losses)
    routine: Routine = field(default_factory=Routine)

    def open(self) -> Chain:
        """The chain stands before its first day, for the caller to step through."""
        rng, stores = np.random.default_rng(self.seed), self.stores
        first_day = (self.last_day or date.today() - timedelta(1)) - timedelta(self.days - 1)
        goods = catalogue(self.products, rng)
        store, product = np.divmod(np.arange(stores * self.products), self.products)
        items = goods.iloc[product].reset_index(drop=True).assign(store_id=np.array(store_ids(stores))[store])

        mean = items["demand"].to_numpy() * rng.lognormal(0, 0.25, stores)[store] * rng.lognormal(0, 0.3, len(store))
        demand = simulate_demand(mean, simulate_traffic(stores, self.days, first_day.weekday(), rng)[store], rng)
        proneness = items["proneness"].to_numpy() * rng.gamma(3, 1 / 3, len(store))
        shelves = Shelves(demand, self.seed + 1, self.losses, self.routine, store % 2 == 1, proneness)
        products = items[[*ITEM, "name", "category", "price"]].assign(
            reorder_point=shelves.reorder_point, pack_size=shelves.pack_size, lead_days=self.routine.lead_days
        )
        return Chain(items[ITEM], shelves, first_day, products)


def simulate_chain(stores: int = 4, products: int = 400, days: int = 365, **traits: Any) -> Chain:
    """A `Grocer` that has traded up to its last day."""
    return Grocer(stores, products, days, **traits).open().run()
