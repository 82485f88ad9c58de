"""Simulated shelves as input tables."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import pandas as pd

from inventory_em.model.histories import UNKNOWN
from inventory_em.simulation.catalogue import catalogue, store_ids
from inventory_em.simulation.demand import simulate_demand, simulate_traffic
from inventory_em.simulation.shelves import Losses, Routine, Shelves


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


def simulate_chain(
    stores: int = 4,
    products: int = 400,
    days: int = 365,
    seed: int = 1,
    last_day: date | None = None,
    losses: Losses = Losses(),  # noqa: B008 (frozen)
    routine: Routine = Routine(),  # noqa: B008
    run: bool = True,
) -> Chain:
    """A grocer whose records end on `last_day`, by default yesterday. Every second store has morning deliveries.

    Unless `run`, the chain stands before its first day, for the caller to step through.
    """
    rng = np.random.default_rng(seed)
    first_day = (last_day or date.today() - timedelta(1)) - timedelta(days - 1)
    goods = catalogue(products, rng)
    store, product = np.divmod(np.arange(stores * products), products)
    items = pd.DataFrame(
        {"store_id": np.array(store_ids(stores))[store], "product_id": goods["product_id"].array[product]}
    )

    mean = (
        goods["demand"].to_numpy()[product] * rng.lognormal(0, 0.25, stores)[store] * rng.lognormal(0, 0.3, len(store))
    )
    demand = simulate_demand(mean, simulate_traffic(stores, days, first_day.weekday(), rng)[store], rng)
    proneness = goods["proneness"].to_numpy()[product] * rng.gamma(3, 1 / 3, len(store))
    shelves = Shelves(demand, seed + 1, losses, routine, early=store % 2 == 1, proneness=proneness)
    described = items.merge(goods[["product_id", "name", "category", "price"]], how="left").assign(
        reorder_point=shelves.reorder_point, pack_size=shelves.pack_size, lead_days=routine.lead_days
    )
    chain = Chain(items, shelves, first_day, described)
    return chain.run() if run else chain
