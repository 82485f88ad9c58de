"""The share of each supplier's deliveries that come short or never, against a simulated truth."""

import numpy as np

from inventory_em.ledger.frames import FrameSource
from inventory_em.run.estimation.learned import Learned
from inventory_em.run.estimation.suppliers import judge_suppliers
from inventory_em.simulation.chain import simulate_chain
from inventory_em.simulation.shelves import Losses, Routine


def test_a_bad_supplier_stands_out_and_one_with_little_to_show_gets_a_wide_range():
    supplier = np.arange(120) % 3
    faulty, shrink = np.array([0.01, 0.2, 0.01])[supplier], np.array([0.01, 0.01, 0.06])[supplier]
    losses = Losses(shrink=shrink, missed_delivery=faulty / 2, short_delivery=faulty / 2)
    inputs = simulate_chain(1, 120, 240, losses=losses, routine=Routine(count_every=40), suppliers=3).inputs
    inputs["products"].loc[[0, 3], "supplier"] = ["Tiny", None]

    sound, bad, stolen_from, tiny = judge_suppliers(FrameSource(**inputs).batch(0), Learned("retail"), 1)

    assert sound["low"] < 0.01 < sound["high"] < 0.05
    assert bad["low"] < 0.2 < bad["high"]
    assert bad["low"] > 2 * max(sound["high"], stolen_from["high"])
    assert (tiny["supplier"], tiny["high"] > 10 * tiny["low"]) == ("Tiny", True)
