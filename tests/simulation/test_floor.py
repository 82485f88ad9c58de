"""The simulator's hours and gaps."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from inventory_em.ledger.frames import FrameSource
from inventory_em.simulation.chain import ITEM, simulate_chain
from inventory_em.simulation.floor import Floor
from inventory_em.simulation.shelves import Losses

DAYS = 112


def chain_with(floor):
    return simulate_chain(2, 150, DAYS, last_day=date(2025, 3, 30), losses=Losses(all_vanishes=0.005), floor=floor)


@pytest.fixture(scope="module")
def chain():
    return chain_with(Floor(till_minutes=1, picked=0.2, overlooked=0.05))


@pytest.fixture(scope="module")
def ledger(chain):
    """In the order of the shelves. Its first day has only the opening counts."""
    ledger = FrameSource(**chain.inputs).batch(0)
    order = chain.items.merge(ledger.items[ITEM].reset_index())["index"].to_numpy()
    return {"day_left": ledger.day_left[order, 1:], "looks": ledger.looks.take(order)}


def test_a_floor_changes_only_the_items_that_stall(chain):
    plain, never_stall = chain_with(None), (chain.floor.on_shelf_until == 1).all(axis=1)
    assert 0.8 < never_stall.mean() < 1
    assert (chain.shelves.stock == plain.shelves.stock)[never_stall].all()
    assert chain.inputs["sales"]["units"].sum() == chain.shelves.sales.sum()
    assert chain.shelves.demand.sum() < plain.shelves.demand.sum()
    assert "gaps" not in plain.inputs


def test_a_days_records_stay_as_they_are_while_later_days_are_run(chain):
    for name in ("sales", "gaps"):
        earlier = chain.inputs_after(30)[name]
        pd.testing.assert_frame_equal(earlier, chain.inputs[name][: len(earlier)])


def test_the_rest_of_the_day_after_the_last_sale_is_longer_where_a_shelf_ran_out_or_stalled(chain, ledger):
    shelves, until, left = chain.shelves, chain.floor.on_shelf_until, ledger["day_left"]
    is_usual = (shelves.demand == shelves.bought) & (until == 1)
    assert left[is_usual & (shelves.sales == 4)].mean() == pytest.approx(1 / 5, abs=0.015)
    ran_out = (shelves.demand > shelves.bought) & (shelves.bought > 0)
    assert left[ran_out].mean() == pytest.approx((1 - shelves.bought / (shelves.demand + 1))[ran_out].mean(), abs=0.03)
    stalled = (until < 1) & (shelves.sales > 0)
    assert stalled.any()
    assert (left[stalled] > 0.95 - until[stalled]).all()


def test_pickers_and_scans_report_as_often_as_they_are_told_to(chain, ledger):
    shelves, looks, floor = chain.shelves, ledger["looks"], chain.floor
    picks, scans = (looks.missed[:, 1:, looks.sources.index(source)] for source in ("picker", "gap scan"))
    is_stocked = ~shelves.sold_out & (floor.on_shelf_until == 1)
    is_empty = shelves.sold_out & (shelves.bought == 0) & (shelves.demand > 0)
    on_offer = is_empty & (np.roll(shelves.book, 1, axis=1) > 0)
    assert picks[on_offer].sum() / shelves.demand[on_offer].sum() == pytest.approx(0.2, abs=0.02)
    untimed = floor.gaps(shelves, DAYS)
    overlooked = is_stocked[untimed.items, untimed.days] & (untimed.values == 0)
    assert overlooked.sum() / shelves.bought[is_stocked].sum() == pytest.approx(0.01, abs=0.002)
    assert picks[is_stocked].sum() < overlooked.sum() / 2, "A later sale should have ended most of them."

    scanned = looks.at_work[:, 1:, looks.sources.index("gap scan")]
    assert set(np.flatnonzero(scanned.any(axis=0)) % 7) == {1, 4}
    assert scans[scanned & is_empty].mean() == pytest.approx(0.75, abs=0.06)


def test_without_till_minutes_nothing_has_a_time():
    inputs = chain_with(Floor(till_minutes=0)).inputs
    assert (list(inputs["sales"]), list(inputs["gaps"])) == ([*ITEM, "day", "units"], [*ITEM, "day", "source"])
