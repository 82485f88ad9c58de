"""The pack in which an item is ordered: as the user says, or as its deliveries show."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.ledger.histories import Floats
from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.ordering import assumptions
from inventory_em.ledger.ordering.deliveries import Whole, latest_of


def pack_sizes(ledger: Ledger) -> tuple[Floats, NDArray[np.str_]]:
    """Each item's pack in the user's units, and where that comes from: "products", "deliveries" or "default".

    An item with too few deliveries to tell takes the pack of its product's other stores, if its own fit that.
    """
    items = ledger.items
    stated, scale = items["pack_size"].to_numpy(float, na_value=np.nan), items["scale"].to_numpy(np.int64)
    inferred, unknown = np.full(len(items), np.nan), np.flatnonzero(np.isnan(stated))
    if len(unknown):
        deliveries, steps = ledger.histories.deliveries[unknown], scale[unknown]
        units = latest_of(np.nonzero(deliveries > 0)[0], deliveries[deliveries > 0], len(unknown))
        own = evident_packs(units, steps) / steps
        usual = pd.Series(own).groupby(items["product_id"].to_numpy()[unknown]).transform("min").to_numpy()
        packs = units / (usual * steps)
        inferred[unknown] = np.where(np.isnan(own) & np.isclose(packs, packs.round()).all(axis=0), usual, own)
    known = [~np.isnan(stated), ~np.isnan(inferred)]
    return np.select(known, [stated, inferred], 1.0), np.select(known, ["products", "deliveries"], "default")


def evident_packs(units: Whole, scale: Whole) -> Floats:
    """For each column of deliveries, the size that they are multiples of beyond chance; or NaN. A 0 is no delivery.

    >>> evident_packs(np.array([[24, 36, 12, 7, 24, 48], [5, 8, 3, 4, 6, 2], [12, 0, 0, 0, 0, 0]]).T, np.ones(3, int))
    array([12., nan, nan])
    """
    exists, common = units > 0, np.gcd.reduce(units)
    sizes = np.maximum(np.vstack([common, np.gcd(units[:-1], units[1:])]), 1)
    fitting = ((units % sizes[:, None] == 0) & exists).sum(axis=1)
    # By chance, one quantity in `size` is a multiple of it. That holds in the finest step that the item comes in, and
    # not for the first delivery, which has only suggested the size.
    evidence = (fitting - 1).clip(min=0) * np.log(sizes / np.gcd(common, scale))
    evidence += (exists.sum(axis=0) - fitting) * np.log(assumptions.BROKEN_PACK)
    best = evidence.argmax(axis=0), np.arange(units.shape[1])
    return np.where(evidence[best] >= np.log(assumptions.PACK_ODDS), sizes[best], np.nan)
