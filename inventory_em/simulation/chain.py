"""Simulated shelves as input tables."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any, Self

import numpy as np
import pandas as pd

from inventory_em.ledger.histories import UNKNOWN
from inventory_em.simulation.catalogue import ORDERING, SPOILAGE, catalogue, shelf_details, store_ids
from inventory_em.simulation.demand import simulate_demand, simulate_market, simulate_traffic
from inventory_em.simulation.faults import EVERYDAY_FAULTS
from inventory_em.simulation.floor import SOURCES, Floor, FloorDays, Lines
from inventory_em.simulation.ordering import REORDER_POINT
from inventory_em.simulation.shelves import Losses, Routine, Shelves

ITEM = ["store_id", "product_id"]
CLOCK = pd.array([f"{minute // 60:02}:{minute % 60:02}" for minute in range(1440)], dtype="str")
CARELESSNESS = (0.9, 0.4, 0.7, 2.0)
"""Of the stores of a lifelike chain, in turn."""


@dataclass(frozen=True)
class Chain:
    """The tables show the days that the shelves have run so far."""

    items: pd.DataFrame
    """store_id and product_id, in the order of the shelves' arrays."""
    shelves: Shelves
    first_day: date
    products: pd.DataFrame | None = None
    promoted: np.ndarray | None = None
    """(items, days). A chain that has it reports its promotions and open orders."""
    nightly_book: bool = False
    floor: FloorDays | None = None

    def run(self) -> Self:
        self.shelves.run()
        return self

    @property
    def as_of(self) -> date:
        return self.first_day + timedelta(self.shelves.day - 1)

    @property
    def inputs(self) -> dict[str, pd.DataFrame]:
        """By input name, as `estimate(**inputs)` takes them."""
        return self.inputs_after(self.shelves.day)

    def inputs_after(self, days: int) -> dict[str, pd.DataFrame]:
        """What the warehouse held after so many days."""
        shelves, elapsed = self.shelves, np.s_[:, :days]
        tables = {
            "sales": self._rows(shelves.sales[elapsed], 0, self.first_day),
            "replenishments": self._rows(shelves.deliveries[elapsed], 0, self.first_day),
        }
        if self.nightly_book:
            tables["book"] = self._rows(shelves.book[elapsed], None, self.first_day)
        else:
            counts = np.column_stack([shelves.opening, shelves.counts[elapsed]])
            tables["counts"] = self._rows(counts, UNKNOWN, self.first_day - timedelta(1))
        if self.floor:
            tables |= self._floor_inputs(self.floor, days)
        if self.promoted is not None:
            tables["promotions"] = self._rows(self.promoted[elapsed], 0, self.first_day).drop(columns="units")
            tables["open_orders"] = self._rows(shelves.open_orders(days), 0, self.first_day)
        return tables if self.products is None else {**tables, "products": self.products}

    @property
    def truth(self) -> pd.DataFrame:
        """store_id, product_id, book and stock, at the end of the as-of day."""
        last = np.s_[:, self.shelves.day - 1]
        return self.items.assign(book=self.shelves.book[last], stock=self.shelves.stock[last])

    def _floor_inputs(self, floor: FloorDays, days: int) -> dict[str, pd.DataFrame]:
        def rows(lines: Lines) -> pd.DataFrame:
            table = self.items.iloc[lines.items].reset_index(drop=True)
            table["day"] = np.datetime64(self.first_day) + lines.days
            return table.assign(time_of_day=CLOCK.take(lines.minutes)) if floor.floor.till_minutes else table

        gaps = floor.gaps(self.shelves, days)
        tables = {"gaps": rows(gaps).assign(source=np.take(SOURCES, gaps.values))}
        if floor.floor.till_minutes:
            sales = floor.sales(self.shelves, days)
            tables["sales"] = rows(sales).assign(units=sales.values)
        return tables

    def _rows(self, units: np.ndarray, blank: int | None, first_day: date) -> pd.DataFrame:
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
    lifelike: bool = False
    """The stores share seasons, promotions, launches and delistings, and products have a barcode, aisle and cost.

    Unless `losses` or `routine` say otherwise, fresh goods spoil, each category is ordered in its own way, and the
    records have everyday faults, in some stores more than in others.
    """
    losses: Losses | None = None
    routine: Routine | None = None
    nightly_book: bool = False
    """The warehouse gets every night's book figure, and no counts."""
    floor: Floor | None = None
    """With it the sales have times, a stall begins in the course of a day, and the chain reports gaps."""
    suppliers: int = 0
    """So many share out the products in turn. They are all alike, unless `losses` differ by item."""

    def open(self) -> Chain:
        """The chain stands before its first day, for the caller to step through."""
        rng, stores = np.random.default_rng(self.seed), self.stores
        first_day = (self.last_day or date.today() - timedelta(1)) - timedelta(self.days - 1)
        goods, market = catalogue(self.products, rng), None
        if self.lifelike:
            goods, market = goods.join(shelf_details(goods, rng)), simulate_market(self.products, self.days, rng)
        store, product = np.divmod(np.arange(stores * self.products), self.products)
        items = goods.iloc[product].reset_index(drop=True).assign(store_id=np.array(store_ids(stores))[store])

        mean = items["demand"].to_numpy() * rng.lognormal(0, 0.25, stores)[store] * rng.lognormal(0, 0.3, len(store))
        traffic = simulate_traffic(stores, self.days, first_day.weekday(), rng)[store]
        demand, mislaid, usual = simulate_demand(mean, traffic, rng, market.level[product] if market else None)
        floor = FloorDays(self.floor, mislaid, usual, first_day.weekday(), self.seed) if self.floor else None
        proneness = items["proneness"].to_numpy() * rng.gamma(3, 1 / 3, len(store))
        losses, routine = self._habits(items, store)
        shelves = Shelves(demand, self.seed + 1, losses, routine, store % 2 == 1, proneness)
        if floor:  # Only now, so that the ordering and the losses are those of a chain without a floor.
            shelves.demand = floor.cut_short(demand)

        buyer = shelves.buyer
        products = items[[*ITEM, *goods.columns.drop(["product_id", "demand", "proneness"])]].assign(
            reorder_point=pd.Series(buyer.reorder_point).where(buyer.policy == REORDER_POINT),
            pack_size=buyer.pack_size,
            lead_days=routine.lead_days,
        )
        if self.suppliers:
            products["supplier"] = [f"Supplier {number + 1}" for number in product % self.suppliers]
        promoted = market.promoted[product] if market else None
        return Chain(items[ITEM], shelves, first_day, products, promoted, self.nightly_book, floor)

    def _habits(self, items: pd.DataFrame, store: np.ndarray) -> tuple[Losses, Routine]:
        losses, routine, category = Losses(), Routine(), items["category"]
        if self.lifelike:
            losses = Losses(spoilage=category.map(SPOILAGE).fillna(0.0).to_numpy(float))
            faults = EVERYDAY_FAULTS.times(np.resize(CARELESSNESS, self.stores)[store])
            routine = Routine(ordering=category.map(ORDERING).fillna(REORDER_POINT).to_numpy(str), faults=faults)
        departments = items.groupby(["store_id", "category"]).ngroup().to_numpy(np.int64)
        return self.losses or losses, replace(self.routine or routine, departments=departments)


def simulate_chain(stores: int = 4, products: int = 400, days: int = 365, **traits: Any) -> Chain:
    """A `Grocer` that has traded up to its last day."""
    return Grocer(stores, products, days, **traits).open().run()
