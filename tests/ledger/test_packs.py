"""The pack that an item's deliveries show."""

import numpy as np
import pandas as pd
import pytest

from inventory_em.ledger.ordering.packs import evident_packs, pack_sizes
from tests.ledger.shop import frame_source, lines


def packs_of(deliveries_by_store, products=None):
    weekly = [
        lines({7 * week: units for week, units in enumerate(deliveries, 1)}, store=store)
        for store, deliveries in deliveries_by_store.items()
    ]
    sales = [lines(dict.fromkeys(range(200), 1), store=store) for store in deliveries_by_store]
    tables = {"sales": pd.concat(sales), "replenishments": pd.concat(weekly), "products": products}
    sizes, sources = pack_sizes(frame_source(tables).batch(0))
    return list(zip(sizes.tolist(), sources.tolist(), strict=True))


@pytest.mark.parametrize(
    ("deliveries", "pack"),
    [
        ([12, 12], 12),
        ([24, 36, 24, 48], 12),
        ([24] * 11 + [12], 12),
        ([12, 24, 12, 10, 12, 36, 12], 12),
        ([6] * 10 + [8, 16] * 6, 8),
        ([2.5, 5, 2.5, 7.5], 2.5),
        ([12], None),
        ([6, 6], None),
        ([7, 12, 9, 6, 10, 8], None),
    ],
)
def test_a_pack_is_inferred_only_beyond_chance(deliveries, pack):
    assert packs_of({"S1": deliveries}) == [(pack, "deliveries") if pack else (1, "default")]


def test_a_stated_pack_holds_and_a_new_item_takes_that_of_other_stores_if_it_fits():
    stated = pd.DataFrame({"store_id": ["D"], "product_id": "A", "pack_size": 1.0})
    assert packs_of({"A": [12, 24, 12], "B": [24], "C": [5], "D": [12, 12, 12]}, stated) == [
        (12, "deliveries"),
        (12, "deliveries"),
        (1, "default"),
        (1, "products"),
    ]


@pytest.mark.parametrize(("deliveries", "most"), [(2, 0.08), (4, 0.03), (12, 0.003)])
def test_loose_units_are_seldom_taken_for_packs(deliveries, most):
    units = np.random.default_rng(0).integers(1, 40, (deliveries, 4000))
    assert np.isfinite(evident_packs(units, np.ones(4000, int))).mean() < most
