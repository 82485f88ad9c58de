"""Rates put into the simulator come back out, with no sight of its shelves."""

import numpy as np
import pytest

from inventory_em.model.retail import method
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.events import prior_parameters
from inventory_em.model.retail.events.count import CountKind
from inventory_em.model.retail.events.delivery import NEVER
from inventory_em.model.retail.learning import em
from inventory_em.model.retail.learning.pooling import pool
from inventory_em.simulation.faults import Faults
from inventory_em.simulation.shelves import Losses, Routine, Shelves
from tests.tiers import slow


def learn_and_infer(histories, product=None, daily=False):
    items, days = histories.sales.shape
    context = Context.alone(histories)
    context = context if product is None else context._replace(product=product)
    parameters, spoilage, *_ = em.learn(histories, context, np.zeros(items, int))
    by_item = {"spoilage": spoilage.repeat(items)}
    return method.infer(histories, context, parameters, by_item, daily_from=0 if daily else days), parameters


def steady(items, days, seed, low=1, high=6):
    rng = np.random.default_rng(seed)
    rate = rng.uniform(low, high, items)
    return rate, rng.poisson(rate[:, None], (items, days))


@pytest.mark.parametrize(
    ("scale", "tolerance", "error"),
    [
        (1, em.TOLERANCE, 0.35),
        pytest.param(3, 1e-6, 0.15, marks=pytest.mark.slow),
        pytest.param(3, em.TOLERANCE, 0.15, marks=pytest.mark.slow),
        pytest.param(1, 1e-6, 0.15, marks=pytest.mark.slow),
    ],
)
def test_rates_are_recovered(scale, tolerance, error, monkeypatch):
    """EM is slowest to tell a whole stock vanishing from a part of it, and the usual tolerance does not wait."""
    monkeypatch.setattr(em, "TOLERANCE", tolerance)
    rate, demand = steady(1000, 365, scale)
    losses = Losses(0.01 * scale, 0.5, 1, 0, 0.0005 * scale, 0.01 * scale, 0, 0.001 * scale)
    shelves = Shelves(demand, scale, losses, Routine(count_every=60, gap_counted=0.05)).run()
    posterior, learned = learn_and_infer(shelves.histories())

    assert learned["all_vanishes"] == pytest.approx(losses.all_vanishes, rel=error)
    assert learned["lags"][NEVER] == pytest.approx(losses.missed_delivery, rel=0.2)
    # A surplus of up to a pack may as well be a delivery that was never booked.
    unbooked = learned["never_booked"] * np.mean(shelves.deliveries > 0)
    unbooked += learned["count_kinds"][CountKind.UNBOOKED] * learned["routine_count"]
    assert learned["surplus"] + unbooked == pytest.approx(losses.surplus, rel=0.3)
    assert learned["part_vanishes"] < 0.5 * losses.all_vanishes
    assert learned["handful"] == 1
    assert posterior.loss_rate.mean() == pytest.approx(shelves.shrink_rate.mean(), rel=0.15)
    assert np.corrcoef(posterior.loss_rate, shelves.shrink_rate)[0, 1] > 0.85
    assert np.mean(posterior.demand_rate / rate) == pytest.approx(1, abs=0.025)
    assert np.std(posterior.demand_rate / rate) < 0.06


def test_theft_by_the_handful_is_recognised():
    shelves = Shelves(steady(200, 365, 1)[1], 1, Losses(shrink=0.04, handful=5), Routine(count_every=45)).run()
    assert learn_and_infer(shelves.histories())[1]["handful"] == 4


def test_losses_of_several_units_a_day():
    _, demand = steady(150, 200, 2, 30, 40)
    losses = Losses(0.12, 1, 1, 0, 0, 0, 0, 0)
    shelves = Shelves(demand, 2, losses, Routine(count_every=20), proneness=np.ones(150)).run()
    posterior, _ = learn_and_infer(shelves.histories())
    assert shelves.shrink_rate.min() > 3
    assert posterior.loss_rate.mean() == pytest.approx(shelves.shrink_rate.mean(), rel=0.25)


@pytest.mark.parametrize("items", [64, *slow(500)])
def test_fast_sellers_on_a_coarse_grid_are_as_well_served(items):
    shelves = Shelves(steady(items, 300, 3, 2000, 9000)[1], 3).run()
    posterior, _ = learn_and_infer(shelves.histories(), daily=True)
    stock, book, p_empty = shelves.stock, shelves.book, posterior.p_empty[:, 1:]
    assert np.median(stock) > 20_000
    assert np.mean((posterior.low[:, 1:] <= stock) & (stock <= posterior.high[:, 1:])) > 0.88
    assert np.abs(posterior.median[:, 1:] - stock).mean() < 0.65 * np.abs(book - stock).mean()
    assert p_empty[(stock == 0) & (book > 0)].mean() > 0.85
    assert p_empty[stock > 0].mean() < 0.005


def test_a_chain_that_loses_nothing_raises_no_alarm():
    shelves = Shelves(steady(250, 200, 4, 0.1, 3)[1], 4, Losses(0, 1, 1, 0, 0, 0, 0, 0)).run()
    posterior, _ = learn_and_infer(shelves.histories(), daily=True)
    assert np.mean(posterior.p_empty[:, 1:][shelves.stock > 0] >= 0.5) < 1e-4
    np.testing.assert_array_equal(posterior.median[:, -1], shelves.stock[:, -1])


@pytest.mark.parametrize("early", [False, True])
@pytest.mark.parametrize("booked_late", [0, 0.2])
def test_the_time_of_delivery_shows(early, booked_late):
    routine = Routine(faults=Faults(booked_late=booked_late))
    histories = Shelves(steady(48, 200, 5)[1], 5, routine=routine, early=early).run().histories()
    evidence = method.evidence_for_early_deliveries(histories, Context.alone(histories)).sum()
    assert evidence * (1 if early else -1) > method.CLEAR_EVIDENCE


@pytest.mark.parametrize(("alike", "most_error"), [(True, 0.8), (False, 1.05)])
def test_stores_share_what_they_know_of_a_product_only_if_they_agree(alike, most_error):
    product, rng = np.arange(480) // 16, np.random.default_rng(6)
    proneness = rng.choice([0.0, 2.0], 480)[product if alike else slice(None)]
    shelves = Shelves(steady(480, 100, 6)[1], 6, proneness=proneness).run()
    pooled, alone = (
        np.abs(learn_and_infer(shelves.histories(), products)[0].loss_rate - shelves.shrink_rate).mean()
        for products in (product, None)
    )
    assert pooled < most_error * alone


def test_a_group_of_one_keeps_the_wider_prior_for_itself():
    prior = np.array([prior_parameters()["loss"]])
    np.testing.assert_allclose(pool(np.eye(8)[[5]], prior, np.zeros(1, int)).by_item, prior)


def test_stopping_at_the_cap_is_not_convergence(monkeypatch):
    histories = Shelves(steady(200, 100, 7)[1], 7).run().histories()
    sample = histories, Context.alone(histories), np.zeros(200, int)
    assert em.learn(*sample).converged
    monkeypatch.setattr(em, "MOST_ITERATIONS", 1)
    fitted = em.learn(*sample)
    assert (fitted.iterations, fitted.converged, len(fitted.expected["loss"].item)) == (
        2,
        False,
        200,
    )
