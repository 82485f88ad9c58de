"""Priority, kinds, reasons and orders, for stock distributions that the tests state."""

from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from inventory_em import estimate
from inventory_em.ledger.frames import FrameSource
from inventory_em.ledger.ordering.reordering import Stated, infer_reordering
from inventory_em.lists import assumptions, orders, recovery
from inventory_em.lists.assessment import assess
from inventory_em.model.posterior import Distributions
from inventory_em.run.estimation.batch import estimate_ledger, infer
from inventory_em.run.estimation.learned import Learned
from inventory_em.settings import Settings
from inventory_em.settings.decisions import DecisionSettings
from inventory_em.simulation.chain import simulate_chain
from inventory_em.simulation.ordering import FORECAST, POLICIES, REFILL, REORDER_POINT, STANDING, WEEKLY
from inventory_em.simulation.shelves import Losses, Routine, Shelves
from tests.lists.store import DAYS, Store


def distributions(*items):
    """Each item as {stock: chance}; a negative stock stands for that many units which are stalled."""
    parts = []
    for chances in items:
        levels = np.array(sorted({0, *map(abs, chances)}))
        selling, stalled = (np.array([chances.get(sign * n, 0.0) for n in levels]) for sign in (1, -1))
        stalled[0] = 0
        parts.append(Distributions(np.array([0, len(levels)]), levels, selling + stalled, stalled))
    return Distributions.join(parts)


def ledger_and_posterior(store):
    ledger = FrameSource(**store.inputs).batch(0)
    return ledger, infer(ledger, Learned("paper"))


@cache
def usual_store(**item):
    return ledger_and_posterior(Store().add("x", **{"reorder_point": 6, "lead_days": 2, "pack_size": 1} | item))


def assessed(chances, store=None, settings=None, learned=None, **item):
    """The assessment of one item that sells 3 a day and has this distribution of stock.

    `learned` replaces more of its posterior.
    """
    ledger, posterior = ledger_and_posterior(store) if store else usual_store(**item)
    size = len(ledger.items)
    today = distributions(*[chances] * size)
    median = today.levels[np.searchsorted(today.probability.cumsum(), 0.5)]
    posterior = posterior._replace(
        today=today,
        demand_rate=np.full(size, 3.0),
        demand_variance=np.full(size, 4.0),
        loss_rate=np.zeros(size),
        p_empty=np.full((size, 1), chances.get(0, 0.0)),
        median=np.full((size, 1), median),
        p_stalled=np.full(size, today.stalled.sum() / size),
    )
    posterior = posterior._replace(**{name: np.full(size, value) for name, value in (learned or {}).items()})
    return assess(ledger, posterior, settings or DecisionSettings()).iloc[-1]


@pytest.mark.parametrize("noticed", [1 / 30, 1 / 200])
def test_a_frozen_item_is_worth_its_sales_until_somebody_would_count_it_anyway(noticed):
    rates = {"routine_count_rate": 1 / 400, "gap_count_rate": noticed}
    item = assessed({0: 0.8, 34: 0.2}, book=34, reorder_point=30, learned=rates)
    late = np.exp(-2 / assumptions.PATIENCE_DAYS) * np.exp(-9 / assumptions.FADING_DAYS)
    assert item["priority"] == pytest.approx(0.8 * 3 * late / (noticed + 1 / assumptions.HORIZON_DAYS), rel=1e-3)
    assert (item["flagged"], item["kind"], item["p_confirmed"]) == (True, "likely_empty", 0.8)
    assert item["reason"] == "Book says 34. Nothing sold for 9 open days; usually 3 a day."


def test_a_count_is_worth_less_where_the_book_will_soon_be_wrong_again():
    assert assessed({0: 1}, learned={"loss_rate": 0.5})["priority"] < 0.5 * assessed({0: 1})["priority"]


@pytest.mark.parametrize(
    ("stores", "sold", "ending"),
    [
        (9, 1.1, "a day. The nine other stores sold it as usual."),
        (1, 0.8, "a day. The other store sold it as usual."),
        (40, 0.1, "a day. It has slowed in the 40 other stores too."),
        (9, 0.5, "a day."),
        (9, np.nan, "a day."),
    ],
)
def test_the_reason_tells_what_the_other_stores_sold(stores, sold, ending):
    assert assessed({0: 1}, learned={"other_stores": stores, "sold_elsewhere": sold})["reason"].endswith(ending)


def test_a_shelf_that_waits_for_a_delivery_is_not_worth_a_walk():
    def with_order(due_in, units):
        return assessed(
            {0: 1}, Store().add("x", reorder_point=6, lead_days=2).record("open_orders", "x", {due_in: units})
        )

    for item in (with_order(2, 30), assessed({0: 1}, learned={"p_awaited": 0.8, "p_empty_awaiting": 0.8})):
        assert (item["flagged"], item["priority"], pd.isna(item["kind"])) == (True, 0, True)
    assert [with_order(-5, 30)["kind"], with_order(2, 1)["kind"]] == ["likely_empty"] * 2

    in_transit = assessed({4: 0.9, 34: 0.1}, book=34, silent=0, learned={"p_awaited": 0.9})
    assert (in_transit["priority"], pd.isna(in_transit["kind"])) == (pytest.approx(0), True)


def test_priority_is_in_money_where_the_price_is_known():
    units = assessed({0: 1})["priority"]
    assert [assessed({0: 1}, price=price)["priority"] / units for price in (2.5, None, 0)] == pytest.approx([2.5, 1, 1])


def test_a_right_book_or_a_surplus_recovers_nothing():
    item = assessed({14: 0.7, 20: 0.3}, silent=0)
    assert item["priority"] == 0
    assert item[["kind", "reason"]].isna().all()


def test_an_item_about_to_freeze_is_caught_while_it_still_sells():
    soon, later, safe = (assessed({stock: 1}, book=stock + gap, silent=0) for stock, gap in [(4, 10), (40, 10), (4, 1)])
    assert (soon["flagged"], soon["kind"]) == (False, "about_to_freeze")
    assert soon["reason"] == (
        "Book says 14, but only about 4 may be left. Sells 3 a day; no order until the book is down to 6."
    )
    assert soon["priority"] > 2 * later["priority"] > 0
    assert safe["priority"] == 0, "A book that is one unit off still orders in time."


def test_an_empty_shelf_that_is_about_to_be_refilled_is_discounted_until_the_order_is_overdue():
    frozen, due, overdue = (assessed({0: 1}, book=book, silent=days) for book, days in [(7, 1), (6, 1), (6, 20)])
    assert due["flagged"]
    assert frozen["priority"] > 2 * overdue["priority"] > 3 * due["priority"] > 0


def test_stalled_stock_is_told_apart_and_looked_for_only_once():
    stalled = assessed({0: 0.1, -14: 0.9}, silent=20)
    assert (stalled["flagged"], stalled["kind"]) == (False, "not_selling")
    assert stalled["reason"].endswith("The stock is probably there: look in the back room.")
    assert stalled["priority"] < assessed({0: 1}, silent=20)["priority"] / 3

    seen = Store().add("x", silent=20).record("counts", "x", {-10: 14})
    assert pd.isna(assessed({0: 0.1, -14: 0.9}, seen)["kind"])


def test_a_negative_book_is_listed_unless_it_only_lacks_its_opening_stock():
    store = Store().add("x", book=-5, silent=0, reorder_point=6)
    item = assessed({0: 0.25, 4: 0.75}, store)
    assert (item["flagged"], item["kind"], item["p_confirmed"]) == (False, "negative_book", 0.75)
    assert item["reason"].startswith("Book says -5")

    store = Store().add("x", book=40, silent=0, reorder_point=6)
    store.tables["counts"].pop()
    assert FrameSource(**store.inputs).batch(0).histories.book[-1, -1] < 0
    assert assessed({0: 1}, store)["kind"] != "negative_book"


def test_a_delivery_that_never_came_is_named():
    store = Store().add("x").record("replenishments", "x", {-4: 30})
    assert assessed({0: 1}, store)["reason"].endswith("The last delivery of 30 may not have come.")


def test_inactive_and_just_counted_items_stay_off_the_list():
    def counted(offset):
        return Store().add("x", silent=1, reorder_point=6).record("counts", "x", {offset: 14 - 3 * (offset + 1)})

    inactive = assessed({0: 1}, active=False)
    assert inactive[["priority", "lost_sales", "order_quantity"]].tolist() == [0, 0, 0]
    assert pd.isna(inactive["kind"])
    assert pd.isna(assessed({0: 1}, counted(-6))["kind"])
    assert assessed({0: 1}, counted(-7))["kind"] == "likely_empty"
    assert assessed({0: 1}, counted(-6).record("replenishments", "x", {-2: 30}))["kind"] == "likely_empty"


def test_weighed_goods_are_assessed_in_the_users_units():
    whole, weighed = Store().add("x", reorder_point=6), Store().add("x", reorder_point=0.6)
    for parts in weighed.tables.values():
        parts[-1] = parts[-1].assign(units=parts[-1]["units"] / 10)
    in_units, in_kilos = assessed({0: 1}, whole), assessed({0: 1}, weighed)
    figures = ["priority", "lost_sales", "confirming_count", "reorder_point"]
    assert (10 * in_kilos[figures]).tolist() == pytest.approx(in_units[figures].tolist())
    assert in_kilos["reason"] == "Book says 1.4. Nothing sold for 9 open days; usually 2 a week."


def test_the_order_is_the_fewest_whole_packs_and_follows_the_stock_not_the_book():
    needed = assessed({0: 1}, book=500)["order_quantity"]
    assert needed > 9
    assert assessed({4: 1})["order_quantity"] == needed - 4
    assert assessed({0: 1}, pack_size=12)["order_quantity"] == 12 * np.ceil(needed / 12)
    assert assessed({60: 1}, book=1)["order_quantity"] == 0
    assert assessed({0: 1}, lead_days=7)["order_quantity"] > needed + 15
    assert assessed({0: 1}, settings=DecisionSettings(service_level=0.5))["order_quantity"] == 9


def test_the_order_is_less_what_is_on_its_way():
    def order(on_its_way, **item):
        store = Store().add("x", lead_days=2, **{"pack_size": 1} | item).record("open_orders", "x", {1: on_its_way})
        return assessed({0: 1}, store)["order_quantity"]

    needed = assessed({0: 1})["order_quantity"]
    assert [order(5), order(500), order(needed - 1, pack_size=6)] == [needed - 5, 0, 6]


@pytest.mark.parametrize("service_level", [0.5, 0.95, 0.999])
def test_units_needed_agree_with_scipy(service_level):
    rng = np.random.default_rng(5)
    demand = np.geomspace(0.01, 50_000, 40)
    variance, days = demand * rng.uniform(1, 4, 40), rng.integers(1, 9, 40).astype(float)
    stocks = [{0: 0.1, int(rate) + 1: 0.5, int(6 * rate) + 2: 0.4} for rate in demand]

    needed = orders.units_needed(distributions(*stocks), demand, variance, days, service_level)

    for units, stock, mean, spread in zip(needed, stocks, demand * days, variance * days, strict=True):
        spread += (assumptions.RATE_DOUBT * mean) ** 2
        exact = stats.nbinom(mean**2 / (spread - mean), mean / spread)
        slack = 0 if mean < 100 else 0.02 * mean  # Large demands are tabulated in steps.
        enough, too_few = (
            np.dot(exact.cdf(np.add([*stock], n)), [*stock.values()]) for n in (units + slack, units - slack - 1)
        )
        assert enough >= service_level
        assert units == 0 or too_few < service_level


@pytest.fixture(scope="module")
def chain():
    return simulate_chain(stores=2, products=150, days=250, seed=4)


def results(inputs, batch_items=2000):
    source = FrameSource(**inputs, batch_items=batch_items)
    batches = map(source.batch, range(source.batch_count))
    return pd.concat(
        [estimate_ledger(each, Learned("retail"), Settings()).items for each in batches], ignore_index=True
    )


def test_reorder_points_and_lead_times_are_inferred_from_deliveries(chain):
    inputs = chain.inputs | {"products": None}
    found = results(inputs).merge(chain.products, on=["store_id", "product_id"], suffixes=("", "_true"))
    assert ((found["reorder_point"] - found["reorder_point_true"]).abs() <= 1).mean() > 0.9

    slow = simulate_chain(stores=1, products=100, days=250, routine=Routine(lead_days=6))
    assert (results(slow.inputs | {"products": None})["lead_days"] == 6).mean() > 0.8


NO_LOSSES = Losses(0, 1, 1, 0, 0, 0, 0, 0)


@cache
def shop(ordering, days=200, until=None):
    """Shelves that lose nothing and are never counted. Copy them before you run them on."""
    rng = np.random.default_rng(3)
    demand = rng.poisson(np.geomspace(2, 12, 140)[:, None] * rng.gamma(8, 1 / 8, (140, days)))
    return Shelves(demand, 3, NO_LOSSES, Routine(count_every=0, gap_counted=0, ordering=ordering)).run(until)


def rule_of(shelves):
    histories = shelves.histories()
    histories = histories._replace(
        **{
            name: np.ascontiguousarray(log[:, : shelves.day + 1])
            for name, log in histories._asdict().items()
            if log.ndim == 2
        }
    )
    unknown = np.full(len(shelves.opening), np.nan)
    return infer_reordering(histories, Stated(unknown, unknown, 0 * shelves.opening), shelves.demand.mean(axis=1), 3)


@pytest.mark.parametrize("ordering", POLICIES)
def test_the_way_of_ordering_is_told_from_the_deliveries(ordering):
    rule = rule_of(shop(ordering))
    assert ((rule.review_days == 7) == (ordering in (WEEKLY, STANDING))).mean() > 0.9
    assert ((rule.cover_days > 0) == (ordering == FORECAST)).mean() > 0.8
    assert ((rule.p_follows_book < 1) == (ordering == STANDING)).mean() > 0.8


@pytest.mark.parametrize("ordering", [REORDER_POINT, WEEKLY, FORECAST, REFILL])
@pytest.mark.parametrize("days_missing", [3, 6, 20])
def test_priority_promises_what_a_wrong_book_costs_under_each_way_of_ordering(ordering, days_missing):
    right = deepcopy(shop(ordering, 400, until=200))
    demand, rule, wrong = right.demand.mean(axis=1), rule_of(right), deepcopy(right)
    gap = np.round(days_missing * demand)
    wrong.book[:, 199] += gap.astype(int)
    lost = (right.run().bought - wrong.run().bought)[:, 230:].sum(axis=1) / 170

    zeros, horizon = 0 * demand, assumptions.HORIZON_DAYS
    empty = distributions(*[{1: 1}] * len(gap))
    outlook = recovery.Outlook(gap + 1, demand, right.demand.var(axis=1), *[zeros] * 6)
    discount = np.exp(-(rule.lead_days + (rule.review_days - 1) / 2) / assumptions.PATIENCE_DAYS)
    promised = recovery.expected_recovery(empty, outlook, rule).by_ordering / horizon / discount
    assert (promised / demand).mean() == pytest.approx((lost / demand).mean(), abs=0.12)


@pytest.mark.slow  # test_lists.py has a smaller one, with one way of ordering.
def test_a_shop_that_loses_nothing_has_next_to_nothing_worth_a_count():
    chain = simulate_chain(
        3, 199, 200, lifelike=True, losses=NO_LOSSES, routine=Routine(ordering=np.resize(POLICIES, 597))
    )
    found = estimate(**chain.inputs | {"products": None})
    # Stock that lies in the back room is the simulator's too, and is worth finding.
    is_selling = found["p_stalled"] < 0.5
    assert (found.loc[is_selling, "priority"] >= DecisionSettings().count_cost).mean() < 0.01


def test_the_assessment_is_finite_and_independent_of_the_batch(chain):
    together = results(chain.inputs)
    assert together["order_quantity"].isna().equals(together["status"] == "no_sales")
    numbers = together[["priority", "lost_sales", "p_confirmed", "confirming_count", "reorder_point"]]
    assert (np.isfinite(numbers) & (numbers >= 0)).all(axis=None)
    assert together["kind"].notna().equals(together["reason"].notna())
    pd.testing.assert_frame_equal(results(chain.inputs, batch_items=70), together)


@pytest.mark.parametrize("method", ["retail", "paper"])
def test_extreme_items_get_a_finite_priority(method):
    store = Store().add("bulk", book=900_000, daily=40_000, lead_days=365, reorder_point=1e9)
    store.add("instant", book=1, lead_days=0, reorder_point=0, pack_size=1e-6, price=1e12)
    store.record("counts", "new", {0: 5}).record("sales", "new", {0: 1})
    store.record("replenishments", "once", {-DAYS: 9}).record("sales", "once", {-DAYS: 1})
    found = estimate(**store.inputs, method=method)
    assert "failed" not in set(found["status"])
    assert np.isfinite(found["priority"]).all()
