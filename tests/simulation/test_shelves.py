"""The simulator makes each fault as often as it is told to, and no other."""

from copy import deepcopy

import numpy as np
import pytest

from inventory_em.simulation.chain import Grocer, simulate_chain
from inventory_em.simulation.faults import EVERYDAY_FAULTS, Clerk, Faults
from inventory_em.simulation.ordering import POLICIES, STANDING
from inventory_em.simulation.shelves import Losses, Routine, Shelves

NO_LOSSES = Losses(0, 1, 1, 0, 0, 0, 0, 0)
ITEMS, DAYS = 300, 140


def shelves_with(losses=NO_LOSSES, **routine):
    demand = np.random.default_rng(0).poisson(3, (ITEMS, DAYS))
    return Shelves(demand, 1, losses, Routine(**{"count_every": 0, "gap_counted": 0} | routine))


@pytest.mark.parametrize("ordering", POLICIES)
def test_every_way_of_ordering_supplies_a_shop_that_loses_nothing(ordering):
    shelves = shelves_with(ordering=ordering).run()
    assert (shelves.book == shelves.stock).all()
    assert shelves.bought.sum() > 0.97 * shelves.demand.sum()
    assert shelves.stock.mean() < 20 * 3


@pytest.mark.parametrize("ordering", POLICIES)
def test_a_book_that_is_far_too_high_stops_all_but_standing_orders(ordering):
    shelves = shelves_with(ordering=ordering).run(70)
    shelves.book[:, 69] += 200
    assert (shelves.run().bought[:, -20:].sum() > 0) == (ordering == STANDING)


@pytest.mark.parametrize(("fault", "sign"), [("booked_late", -1), ("booked_early", 1)])
def test_a_booking_at_the_wrong_time_puts_the_book_off_for_a_while(fault, sign):
    shelves = shelves_with(faults=Faults(**{fault: np.r_[np.full(200, 0.3), np.zeros(100)]})).run()
    due, error = shelves.due[:200, :DAYS] > 0, shelves.book - shelves.stock
    assert (shelves.deliveries[:200][due] == 0).mean() == pytest.approx(0.3, abs=0.03)
    assert set(np.sign(error[:200]).flat) == {0, sign}
    assert (error[:200, -1] == 0).mean() > 0.85
    assert not error[200:].any()


@pytest.mark.parametrize(("fault", "booked"), [("booked_twice", 1.2), ("never_booked", 0.8)])
def test_deliveries_are_booked_twice_or_never(fault, booked):
    shelves = shelves_with(faults=Faults(**{fault: 0.2})).run()
    assert shelves.deliveries.sum() / shelves.due[:, :DAYS].sum() == pytest.approx(booked, abs=0.03)


def test_an_order_is_open_until_it_is_booked():
    shelves = shelves_with(faults=Faults(booked_late=0.5)).run(100)
    waiting = shelves.open_orders(100)
    assert waiting.sum(axis=1).tolist() == (shelves.due.sum(axis=1) - shelves.deliveries[:, :100].sum(axis=1)).tolist()
    assert waiting.sum(axis=1).tolist() == shelves.on_order.tolist()
    assert waiting[:, :100].any()
    assert (shelves.run().open_orders(100) == waiting).all()


def test_counts_are_off_partial_or_copied():
    def errors(losses=NO_LOSSES, **faults):
        shelves = shelves_with(losses, count_every=10, faults=Faults(**faults)).run()
        return (shelves.counts - shelves.stock)[(shelves.counts >= 0) & (shelves.stock > 0)]

    off, partial = errors(count_off=0.2), errors(count_partial=0.2)
    assert [(off != 0).mean(), (off > 0).mean(), (partial < 0).mean()] == pytest.approx([0.2, 0.1, 0.2], abs=0.025)
    assert np.abs(off).mean() < 0.5 < -partial.mean()

    copying = shelves_with(Losses(shrink=0.2), count_every=10, faults=Faults(count_copied=1)).run()
    assert (np.diff(copying.book) == (copying.deliveries - copying.sales)[:, 1:])[copying.book[:, 1:] > 0].all()
    assert (copying.book > copying.stock).mean() > 0.3


def test_mis_scans_move_sales_within_a_department():
    departments, bought = np.arange(9000) % 3, np.full(9000, 100)
    moved = Clerk(Faults(mis_scanned=0.02), departments, 1).ring_up(bought) - bought
    assert moved.clip(0).mean() == pytest.approx(2, rel=0.2)  # Less where two neighbours' mistakes cancel.
    assert (moved == 0).mean() > 0.6
    assert not np.bincount(departments, moved).any()


def test_a_lost_feed_takes_a_departments_day_and_leaves_the_book_right():
    shelves = shelves_with(faults=Faults(lost_feed=0.1), departments=np.arange(ITEMS) // 20).run()
    is_lost = ~shelves.sales.reshape(-1, 20, DAYS).any(axis=1)
    assert is_lost.mean() == pytest.approx(0.1, abs=0.02)
    assert (shelves.sales == shelves.bought * ~is_lost.repeat(20, axis=0)).all()
    assert (shelves.book == shelves.stock).all()


def test_spoilage_is_in_proportion_to_the_stock():
    shelves = shelves_with(Losses(0, 1, 1, 0, 0, 0, 0, 0, spoilage=0.002)).run()
    assert (shelves.book - shelves.stock)[:, -1].sum() / shelves.stock.sum() == pytest.approx(0.002, rel=0.15)


def test_counting_some_items_does_not_change_the_luck_of_the_others():
    departments = np.arange(ITEMS) // 50
    alone = shelves_with(Losses(spoilage=0.01), faults=EVERYDAY_FAULTS, departments=departments).run(60)
    counted = deepcopy(alone)
    counted.run_day(inspect=np.arange(50))
    differs = (counted.run().stock != alone.run().stock).any(axis=1)
    assert set(departments[differs]) == {0}


def test_the_stores_of_a_lifelike_chain_share_their_promotions_and_delistings():
    chain = simulate_chain(stores=3, products=200, days=200, lifelike=True)
    demand, promoted = chain.shelves.demand.reshape(3, 200, 200), chain.promoted[:200]
    assert all(store[promoted].mean() > 1.7 * store[~promoted].mean() for store in demand)
    has_ended = (demand[0, :, :50].sum(axis=1) > 40) & ~demand[0, :, -50:].any(axis=1)
    assert has_ended.sum() > 1
    assert not demand[1:, has_ended, -30:].any()
    assert set(chain.shelves.buyer.policy) == set(POLICIES)
    assert chain.products["barcode"].nunique() == 200
    assert (chain.products["cost"] < chain.products["price"]).all()


def test_a_nightly_book_takes_the_place_of_the_counts():
    chain = Grocer(stores=1, products=10, days=30, nightly_book=True).open().run()
    assert "counts" not in chain.inputs
    assert chain.inputs["book"]["units"].tolist() == chain.shelves.book.ravel().tolist()
