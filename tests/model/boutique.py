"""A chain of very slow sellers, whose demand fades as they age, and which is counted only at rare stock-takes."""

from datetime import date

import numpy as np
import pandas as pd

from inventory_em.simulation.catalogue import store_ids
from inventory_em.simulation.chain import ITEM, Chain
from inventory_em.simulation.demand import simulate_traffic
from inventory_em.simulation.ordering import REFILL
from inventory_em.simulation.shelves import Losses, Routine, Shelves

FIRST_DAY = date(2024, 1, 1)
LOSSES = Losses(shrink=0.02, part_vanishes=0.0002, all_vanishes=0.00005, missed_delivery=0.003, surplus=0.0001)
MEDIAN_DEMAND, MEDIAN_HALF_LIFE = 0.012, 200
"""Units a day at first, and the days in which a product's demand falls to half."""


def simulate_boutique(
    stores: int, products: int, days: int, stock_take_every: int = 300, seed: int = 1, losses: Losses = LOSSES
) -> Chain:
    """Each store keeps one to three units of a product, and replaces what it sells. Many items never sell."""
    rng, (store, product) = np.random.default_rng(seed), np.divmod(np.arange(stores * products), products)
    mean = MEDIAN_DEMAND * rng.lognormal(0, 1.3, products)[product] * rng.lognormal(0, 0.6, len(store))
    half_life = MEDIAN_HALF_LIFE * rng.lognormal(0, 0.8, (products, 1))[product]
    traffic = simulate_traffic(stores, days, FIRST_DAY.weekday(), rng)[store]
    demand = rng.poisson(mean[:, None] * traffic * 0.5 ** (np.arange(days) / half_life))

    shelves = Shelves(demand, seed + 1, losses, Routine(count_every=0, gap_counted=0, ordering=REFILL))
    shelves.opening = rng.choice([1, 2, 3], len(store), p=[0.5, 0.3, 0.2])
    shelves.buyer.reorder_point, shelves.buyer.pack_size = shelves.opening - 1, np.ones(len(store), np.int64)
    shelves.shrink_rate = losses.shrink * demand.mean(axis=1)
    for day in range(1, days + 1):
        shelves.run_day(inspect=np.arange(len(store)) if day % stock_take_every == 0 else None)
    ids = np.array(store_ids(stores))[store], [f"{number:05}" for number in product]
    return Chain(pd.DataFrame(dict(zip(ITEM, ids, strict=True))), shelves, FIRST_DAY)
