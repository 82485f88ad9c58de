"""Where sales say little, the priors must not take charge: slow ranges, short records and reused codes."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from inventory_em import estimate
from inventory_em.evidence.measures import average_precision
from inventory_em.ledger.frames import FrameSource
from inventory_em.ledger.histories import UNKNOWN
from inventory_em.model.retail.assumptions import LOSS_SHARES
from inventory_em.run.estimation.learning import learn
from inventory_em.settings import Settings
from inventory_em.simulation.chain import simulate_chain
from inventory_em.simulation.shelves import Losses, Routine
from tests.model.boutique import simulate_boutique
from tests.model.test_faulty_records import NO_LOSSES, chain_of
from tests.tiers import slow


def booked(chain):
    return chain.truth.merge(estimate(**chain.inputs, as_of=chain.as_of)).query("book > 0")


@pytest.mark.parametrize(
    ("days", "most_off"),
    [(299, 1.6), pytest.param(599, 1.3, marks=pytest.mark.slow)],
    ids=["never counted", "after a stock-take"],
)
def test_a_slow_range_is_promised_about_as_many_empty_shelves_as_it_has(days, most_off):
    items = booked(simulate_boutique(4, 400, days))
    empty = (items["stock"] == 0).to_numpy()

    assert 1 / most_off < items["p_empty"].sum() / empty.sum() < most_off
    assert average_precision(empty, items["p_empty"].to_numpy()) > 3 * empty.mean()
    error, of_book = ((items[name] - items["stock"]).abs().sum() for name in ("inventory_median", "book"))
    assert error < 1.02 * of_book


@pytest.mark.parametrize("products", [100, *slow(300)])
def test_one_stock_take_shows_that_a_slow_range_loses_nothing(products):
    items = booked(simulate_boutique(4, products, 599, losses=NO_LOSSES))

    assert items["p_empty"].mean() < 0.01
    assert items["flagged"].mean() < 0.003
    assert (items["inventory_median"] == items["book"]).mean() > 0.995


def test_the_counts_of_items_that_never_sold_are_heard():
    """Only they are counted here, so a sample of sellers would hear nothing of the stock-take."""
    chain = simulate_boutique(2, 200, 320, losses=NO_LOSSES)
    never_sold = ~chain.shelves.sales.any(axis=1)
    chain.shelves.counts[~never_sold] = UNKNOWN

    def learned_loss():
        return learn(FrameSource(**chain.inputs), "retail", Settings()).parameters["loss"] @ LOSS_SHARES

    all_there = learned_loss()
    chain.shelves.counts[np.flatnonzero(never_sold)[::4], 299] = 0

    assert learned_loss() > 1.5 * all_there


def test_vanishing_is_learned_by_store_category_and_price():
    store, product = np.divmod(np.arange(900), 300)
    is_razor, price = product % 3 == 0, np.where(product % 2, 20.0, 2.5)
    rate = 0.0006 * np.where(store == 0, 3, 1) * np.where(is_razor, 3, 1) * np.sqrt(price / 7)
    products = pd.DataFrame({"product_id": [f"{n:04}" for n in range(300)], "price": price[:300]})
    products["category"] = np.where(is_razor[:300], "Razors", "Tins")
    chain = chain_of(3, 300, 200, Losses(0, 1, 1, 0, rate, 0, 0, 0), Routine(count_every=40), products=products)

    learned = learn(FrameSource(**chain.inputs), "retail", Settings())

    by_store, by_category = learned.proneness_by_store, learned.proneness_by_category
    assert by_store["A"] / np.mean([by_store["B"], by_store["C"]]) == pytest.approx(3, rel=0.35)
    assert by_category["Razors"] / by_category["Tins"] == pytest.approx(3, rel=0.35)
    assert learned.parameters["proneness_weights"][2] == pytest.approx(0.5, abs=0.2)


@pytest.mark.parametrize("days", [8, *slow(4, 16)])
def test_a_few_days_of_records_and_no_losses_raise_no_alarms(days):
    """A product that is delisted or mislaid does look empty, so the items with a long pause in demand are left out."""
    chain = simulate_chain(2, 300, days, last_day=date(2025, 3, 31), losses=NO_LOSSES, routine=Routine(count_every=0))
    still_wanted = chain.items[chain.shelves.demand[:, -6:].any(axis=1)]
    assert booked(chain).merge(still_wanted).query("stock > 0")["flagged"].mean() < 0.005


def test_a_code_that_comes_back_after_months_is_not_held_to_its_old_demand():
    chain = chain_of(1, 100, 300, routine=Routine(count_every=60))
    days = pd.date_range(chain.first_day, periods=300)

    def p_empty(absence):
        """It sells three a day until it runs out. After the absence 12 more are booked, and none sells in 12 days."""
        item, start = {"store_id": "A", "product_id": "reused"}, 288 - absence - 60
        own = {
            "counts": pd.DataFrame({**item, "day": days[start - 1 : start], "units": 180}),
            "sales": pd.DataFrame({**item, "day": days[start : start + 60], "units": 3}),
            "replenishments": pd.DataFrame({**item, "day": days[287:288], "units": 12}),
        }
        result = estimate(**{name: pd.concat([rows, own[name]]) for name, rows in chain.inputs.items()})
        return result.set_index("product_id").loc["reused", "p_empty"]

    assert p_empty(absence=150) < 0.5 < 0.8 < p_empty(absence=5)
