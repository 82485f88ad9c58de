"""Eight weeks of a small chain, as moves between locations, for a system to keep and a recipe to read back.

A location is written as its path. Those without a slash belong to no warehouse.
"""

from collections import Counter
from datetime import date, timedelta

import numpy as np

STORES, DEPOT = ("North", "South"), "Depot"
ROOMS = ("Input", "Output", "Storage", "Storage/Back room", "Storage/Damaged", "Storage/Damaged/Cage")
PRODUCTS = [f"P{number:02}" for number in range(12)]
WEIGHED = "P03"
"""It is kept in kilograms and delivered in grams. The others are delivered in boxes."""
BOX, DAYS = 6, 56
EMPTIED = [("North", "P01"), ("South", "P04"), ("South", "P07")]
"""Their stock vanishes ten days before the end, without a record."""
FIRST_DAY = date.today() - timedelta(DAYS)


class Retailer:
    def __init__(self):
        self.moves, self.inventories = [], []
        self.held = Counter()
        """What the system believes, by location and product."""
        self.sales, self.books, self.counts = Counter(), {}, {}
        """By store, product and day: what a recipe should read."""
        self._missing, self._rng = Counter(), np.random.default_rng(4)
        for number in range(DAYS):
            self._day = FIRST_DAY + timedelta(number)
            for store in STORES:
                for product in PRODUCTS:
                    self._trade(store, product, number)
                    self.books[store, product, self._day] = self.book(store, product)
        self._move("Supplier", "North/Input", "P00", 2 * BOX, state="draft", boxed=True)

    def book(self, store, product):
        return sum(self.held[f"{store}/{room}", product] for room in ROOMS if "Damaged" not in room)

    def stock(self, store, product):
        return self.book(store, product) - self._missing[store, product]

    def _trade(self, store, product, number):
        shelf, back_room, chance = f"{store}/Storage", f"{store}/Storage/Back room", self._rng.random
        has_back_room = product in PRODUCTS[::3]
        if self.book(store, product) < 20:
            self._deliver(store, product, back_room if has_back_room else shelf)
        if self.held[shelf, product] < 10 and self.held[back_room, product]:
            self._move(back_room, shelf, product, min(self.held[back_room, product], 12))
        if (store, product) in EMPTIED and number == DAYS - 10:
            self._missing[store, product] = self.book(store, product)
        elif chance() < 0.05 and self.stock(store, product) > 12 > self._missing[store, product] + 9:
            self._missing[store, product] += 1

        on_shelf = self.held[shelf, product] - self._missing[store, product]
        if sold := int(min(self._rng.poisson(3), max(on_shelf, 0))):
            self._sell(store, product, sold / 2 if product == WEIGHED else sold)
        if on_shelf > sold + 3:
            self._now_and_then(store, product, chance())
        if number % 14 == 13 and number < DAYS - 10:
            # The back room is counted only once.
            for location in (shelf, back_room) if number == 27 and has_back_room else (shelf,):
                self._count(location, product, self._missing.pop((store, product), 0))
            if number == 27 or not self.held[back_room, product]:
                self.counts[store, product, self._day] = self.book(store, product)

    def _deliver(self, store, product, location):
        if store == "South":
            self._move("Supplier", f"{DEPOT}/Storage", product, 8 * BOX, boxed=True)
            self._move(f"{DEPOT}/Storage", "Transit", product, 8 * BOX)
        self._move("Transit" if store == "South" else "Supplier", f"{store}/Input", product, 8 * BOX, boxed=True)
        self._move(f"{store}/Input", location, product, 8 * BOX)

    def _sell(self, store, product, units):
        """Over the counter, or now and then by a shipment, which passes through the output zone."""
        origin = f"{store}/Storage"
        if self._rng.random() < 0.1:
            self._move(origin, origin := f"{store}/Output", product, units)
        self._move(origin, "Customer", product, units)
        self.sales[store, product, self._day] += units

    def _now_and_then(self, store, product, lot):
        shelf = f"{store}/Storage"
        if lot < 0.02:
            self._move("Customer", shelf, product, 1)
            self.sales[store, product, self._day] -= 1
        elif lot < 0.06:
            self._move(shelf, "Waste", product, 2)
        elif lot < 0.08:
            self._move(shelf, f"{shelf}/Damaged/Cage", product, 1)
        elif lot < 0.09:
            self._move(shelf, "Supplier", product, 3)
        elif lot < 0.10:
            self._move(shelf, f"{DEPOT}/Storage", product, 3)
        elif lot < 0.16:
            self._move(shelf, "Customer", product, 5, state="cancelled")

    def _move(self, origin, destination, product, units, state="done", boxed=False):
        self.moves.append(
            {"day": self._day, "from": origin, "to": destination, "product": product, "units": units}
            | {"state": state, "boxed": boxed}
        )
        if state == "done":
            self.held[origin, product] -= units
            self.held[destination, product] += units

    def _count(self, location, product, missing):
        """At the end of the day."""
        self.held[location, product] -= missing
        found = self.held[location, product]
        self.inventories.append(
            {"day": self._day, "location": location, "product": product, "found": found, "difference": -missing}
        )
