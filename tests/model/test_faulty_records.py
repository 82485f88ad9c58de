"""What the retail method makes of records with mistakes in them, and what it says about their keepers."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

from inventory_em import estimate
from inventory_em.ledger.frames import FrameSource
from inventory_em.model.retail.events.count import CountKind
from inventory_em.run.estimation import learning
from inventory_em.run.estimation.batch import estimate_ledger, infer
from inventory_em.settings import Settings
from inventory_em.simulation.chain import ITEM, Chain
from inventory_em.simulation.faults import Faults
from inventory_em.simulation.ordering import POLICIES
from inventory_em.simulation.shelves import Losses, Routine, Shelves
from tests.tiers import seeds, slow

NO_LOSSES, LOSSES, ROUTINE = Losses(0, 1, 1, 0, 0, 0, 0, 0), Losses(), Routine()


def chain_of(stores, range_, days, losses=LOSSES, routine=ROUTINE, rates=(0.7, 4), seed=1, **traits):
    """Steady demand. The items are in the order of their stores, which are named A, B and so on."""
    rng = np.random.default_rng(seed)
    items = pd.MultiIndex.from_product([list("ABCDEFGH"[:stores]), [f"{n:04}" for n in range(range_)]], names=ITEM)
    demand = rng.poisson(np.tile(rng.uniform(*rates, range_), stores)[:, None], (len(items), days))
    shelves = Shelves(demand, seed, losses, routine, traits.pop("early", False))
    return Chain(items.to_frame(index=False), shelves, date(2025, 1, 6), **traits).run()


def learned_from(chain):
    return learning.learn(FrameSource(**chain.inputs), "retail", Settings())


def said(learned, place, words):
    """The share that a sentence gives, or None."""
    found = [re.search(rf"^{place},.* about ([\d.]+)% of {words}", sentence) for sentence in learned.records]
    return next((float(match[1]) / 100 for match in found if match), None)


@pytest.mark.parametrize("sampled", [1500, 90], ids=["from the sample", "from each store's own"])
def test_a_stores_faults_are_recovered_and_named(sampled, monkeypatch):
    monkeypatch.setattr("inventory_em.run.estimation.learning.SAMPLE_ITEMS", sampled)
    monkeypatch.setattr("inventory_em.ledger.frames.STORE_SAMPLE_ITEMS", 150)
    late, copied = np.repeat([0.25, 0.02, 0.02], 150), np.repeat([0, 0.4, 0], 150)
    routine = Routine(count_every=30, faults=Faults(booked_late=late, count_copied=copied))
    learned = learned_from(chain_of(3, 150, 200, Losses(shrink=0.04), routine))

    assert said(learned, "In store A", "deliveries are booked late") == pytest.approx(0.25, abs=0.05)
    assert said(learned, "In store B", "counts repeat the book") == pytest.approx(0.4, abs=0.12)
    assert learned.count_kinds_by_store["C"][CountKind.COPIED] < 0.08
    assert sum(sentence.startswith("In store") for sentence in learned.records) == 2


def test_the_chains_faults_are_recovered():
    faults = Faults(booked_early=0.1, booked_twice=0.01, count_off=0.2, count_partial=0.1)
    learned = learned_from(chain_of(1, 400, 200, routine=Routine(count_every=30, faults=faults)))
    assert said(learned, "Overall", "deliveries are booked before") == pytest.approx(0.1, abs=0.03)
    assert said(learned, "Overall", "counts are off by a few") == pytest.approx(0.2, abs=0.05)
    assert said(learned, "Overall", "counts miss a part") == pytest.approx(0.1, abs=0.03)
    assert said(learned, "Overall", "counts repeat") is None
    assert learned.parameters["booked_twice"] > 0.5


def test_a_books_corrections_are_read_as_the_counts_that_differed():
    chain = chain_of(1, 500, 200, routine=Routine(count_every=40, faults=Faults(count_off=0.15)), nightly_book=True)
    learned = learned_from(chain)
    assert learned.parameters["routine_count"] == pytest.approx(1 / 40, rel=0.2)
    assert said(learned, "Overall", "counts are off by a few") == pytest.approx(0.15, abs=0.06)
    loss_rates = infer(FrameSource(**chain.inputs).batch(0), learned).loss_rate
    assert loss_rates.mean() == pytest.approx(chain.shelves.shrink_rate.mean(), rel=0.25)


@pytest.mark.parametrize(
    "losses",
    [Losses(missed_delivery=0), pytest.param(NO_LOSSES, marks=pytest.mark.slow)],
    ids=["with losses", "every count agrees"],
)
def test_nothing_is_said_against_exact_records(losses):
    assert learned_from(chain_of(2, 150, 200, losses, Routine(count_every=30))).records == []


def test_a_late_supplier_is_no_late_booking():
    chain = chain_of(1, 300, 200, Losses(missed_delivery=0), Routine(count_every=0))
    slow = Shelves(chain.shelves.demand, 1, Losses(missed_delivery=0), Routine(count_every=30))
    rng, held = np.random.default_rng(2), np.zeros((300, 204), int)
    for day in range(200):
        # A fifth of the orders are sent off two days late, and are booked when they come.
        late = slow.due[:, day] * (rng.random(300) < 0.2) * (held[:, day] == 0)
        for table in (slow.due, slow._booked, slow._closed):
            table[:, day] -= late
            table[:, day + 2] += late
        held[:, day + 2] = late
        slow.run_day()
    learned = learned_from(Chain(chain.items, slow, chain.first_day))
    assert learned.parameters["came_when_due"] < 0.1
    assert learned.records == []


def test_spoilage_is_told_from_theft_by_category():
    category = np.resize(["Fruit", "Razors", "Tins"], 450)
    products = pd.DataFrame({"product_id": [f"{n:04}" for n in range(450)], "category": category})
    losses = Losses(shrink=np.where(category == "Razors", 0.1, 0.01), spoilage=0.01 * (category == "Fruit"))
    learned = learned_from(chain_of(1, 450, 200, losses, Routine(count_every=30), (0.1, 3), products=products))
    assert learned.spoilage_by_category == {"Fruit": pytest.approx(0.01, rel=0.3)}
    assert re.fullmatch(r"The category Fruit loses about [5-8]% of the stock a week.*", learned.records[-1])


@pytest.mark.parametrize("fault", ["never_booked", "count_off", *slow("booked_late", "booked_early", "count_partial")])
def test_no_single_fault_makes_the_stock_worse_than_the_book(fault):
    faults = Faults(**{fault: 0.03 if fault == "never_booked" else 0.25})
    chain = chain_of(1, 400, 150, routine=Routine(count_every=60, faults=faults))
    both = chain.truth.merge(estimate(**chain.inputs))
    error, of_book = ((both[name].clip(lower=0) - both["stock"]).abs().mean() for name in ("inventory_median", "book"))
    assert error < 0.9 * of_book
    assert both["stock"].between(both["inventory_low"], both["inventory_high"]).mean() > 0.86


def test_noisy_counts_do_not_raise_the_loss_rate():
    chain = chain_of(1, 400, 200, routine=Routine(count_every=30, faults=Faults(count_off=0.3, count_partial=0.1)))
    assert estimate(**chain.inputs)["loss_rate"].mean() == pytest.approx(chain.shelves.shrink_rate.mean(), rel=0.25)


def test_a_copied_count_hides_no_freeze():
    chain = chain_of(
        1, 500, 200, Losses(shrink=0.04, all_vanishes=0.003), Routine(count_every=20, faults=Faults(count_copied=0.4))
    )
    shelves, p_empty = chain.shelves, estimate(**chain.inputs)["p_empty"].to_numpy()
    hidden = (shelves.stock[:, -15:] == 0).all(axis=1) & (shelves.counts[:, -15:] > 0).any(axis=1)
    assert hidden.sum() >= 3
    # A copied count cannot be told from an honest one of stock that does not sell, so one of them may stay in doubt.
    least, second = np.sort(p_empty[hidden])[:2]
    assert least > 0.5
    assert second > 0.95


def test_a_shelf_that_waits_for_a_booked_delivery_is_known_to():
    chain = chain_of(1, 600, 100, NO_LOSSES, Routine(5, 30, faults=Faults(booked_early=0.25)))
    source, shelves = FrameSource(**chain.inputs), chain.shelves
    awaited = infer(source.batch(0), learning.learn(source, "retail", Settings())).p_awaited
    on_its_way = shelves.book[:, -1] > shelves.stock[:, -1]
    # About a quarter of the early bookings look like any other, which holds the mean down.
    assert awaited[on_its_way].mean() > 0.65
    assert np.median(awaited[on_its_way]) > 0.8
    assert awaited[~on_its_way].mean() < 0.02


def test_an_overdue_order_has_probably_come_where_bookings_are_late():
    """Weekly orders differ in size, so only the open order can say how much that was."""
    routine = Routine(count_every=20, ordering="weekly", faults=Faults(booked_late=0.25))
    chain = chain_of(1, 400, 150, routine=routine, promoted=np.zeros((400, 150), bool))
    unbooked = chain.shelves.open_orders(150)[:, :150].any(axis=1)
    told, untold = (
        (estimate(**inputs)["inventory_median"] - chain.truth["stock"])[unbooked].abs().mean()
        for inputs in (chain.inputs, chain.inputs | {"open_orders": None})
    )
    assert unbooked.sum() > 20
    assert told < 0.4 * untold


def test_the_chain_carries_an_item_with_three_months_of_records():
    """A shelf that was empty before the records began never sells, and only the other stores say that it should."""
    losses, routine = Losses(all_vanishes=0.001), Routine(count_every=0, gap_counted=0.002)
    chain = chain_of(6, 80, 270, losses, routine, (0.1, 1), nightly_book=True)
    recent = {name: rows[rows["day"] > np.datetime64(chain.as_of) - 90] for name, rows in chain.inputs.items()}
    both = chain.truth.merge(estimate(**recent))
    never_sold = (chain.shelves.stock[:, -90:] == 0).all(axis=1)
    assert never_sold.sum() > 20
    assert both["p_empty"][never_sold].mean() > 0.8
    assert both["demand_rate"][never_sold].mean() == pytest.approx(chain.shelves.demand[never_sold].mean(), rel=0.25)
    assert both["p_empty"].mean() == pytest.approx(np.mean(both["stock"] == 0), rel=0.15)


@pytest.mark.parametrize("seed", seeds(len(POLICIES), 10))
def test_a_shop_that_loses_nothing_gets_no_alarms_and_keeps_its_book(seed):
    """Under any way of ordering, at any rate of sales, with or without counts."""
    rng = np.random.default_rng(seed)
    rate, days = 10 ** rng.uniform(-1, 2.5), int(rng.integers(30, 150))
    routine = Routine(int(rng.integers(1, 5)), int(rng.choice([0, 0, 45])), 0, POLICIES[seed % len(POLICIES)])
    chain = chain_of(1, 150, days, NO_LOSSES, routine, (rate / 2, rate * 2), seed, early=bool(rng.integers(2)))
    source = FrameSource(**chain.inputs)
    both = chain.truth.merge(estimate_ledger(source.batch(0), learned_from(chain), Settings()).items)
    # Weeks without a sale are no rarity among slow sellers, and a few units may be lost unseen.
    is_slow = rate < 0.5
    assert both["flagged"].mean() <= (0.05 if is_slow else 0.01)
    assert is_slow or (both["kind"].notna() & (both["priority"] >= Settings().decisions.count_cost)).mean() < 0.03
    assert (both["inventory_median"] - both["book"]).abs().mean() < is_slow + 0.05 * both["book"].mean()


@pytest.mark.parametrize("every", [1, 7])
def test_deliveries_booked_from_the_sales_make_no_shelf_look_empty(every):
    chain = chain_of(1, 100, 140, NO_LOSSES, Routine(count_every=0), (0.3, 6))
    sales, deliveries = chain.shelves.sales, chain.shelves.deliveries
    deliveries[:] = 0
    deliveries[:, ::every] = sales.reshape(100, -1, every).sum(axis=2)
    assert estimate(**chain.inputs)["p_empty"].gt(0.5).mean() <= 0.04
