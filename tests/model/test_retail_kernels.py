"""The compiled forward and backward passes against plain NumPy, and against each other."""

import inspect
import re
from dataclasses import replace

import numpy as np
import pytest

from inventory_em.model.histories import LARGEST_QUANTITY, UNKNOWN, Histories
from inventory_em.model.retail import backward, forward, grid, method
from inventory_em.model.retail.e_step import KEPT_DAILY, SUMMED, smooth
from inventory_em.model.retail.events import Event
from inventory_em.model.retail.features import build_network, extract_features, regress
from inventory_em.model.retail.filtering import run_filter
from inventory_em.model.retail.grid import CELLS
from inventory_em.model.retail.m_step import TALLIES
from inventory_em.model.retail.network import Network, Rates
from inventory_em.model.retail.parameters import Parameters
from inventory_em.simulation.shelves import Losses, Routine, Shelves
from tests.model.dense import LEVELS, dense_filter

EVENTFUL = replace(Parameters.prior(), rates=Rates(0.02, 0.01, 0.03, 0.5, 0.1, 0.08, 0.02), handful=2.0)


def eventful_network(seed, items=4, days=40, mean=1.2):
    """Small stocks to which everything happens: shut days, adjustments, counts, both times of delivery."""
    rng = np.random.default_rng(seed)
    is_open, early = np.arange(days) % 7 != 3, np.arange(items) % 2 == 0
    demand = rng.poisson(mean, (items, days)) * is_open
    losses = Losses(0.1, 1, 1.5, 0.02, 0.01, 0.1, 0.1, 0.02)
    histories = Shelves(demand, seed, losses, Routine(2, 17, 0.1), early).run().histories()
    histories.traffic[:, 1:] = is_open
    histories.adjustments[:, 5::9] = rng.integers(-1, 3, histories.adjustments[:, 5::9].shape)
    features = extract_features(histories, early)
    network = build_network(features, EVENTFUL, regress(features, EVENTFUL), EVENTFUL.loss)
    return network._replace(stall=network.stall * 20, noticed=np.full_like(network.noticed, 0.1), negligible=0.0)


@pytest.mark.parametrize("seed", range(5))
def test_filter_equals_dense_matrices(seed):
    network = eventful_network(seed)
    filtered = run_filter(network, True)
    for item in range(4):
        beliefs, log_likelihood = dense_filter(network, item)
        stock, cells = beliefs.sum(axis=(1, 2)), min(filtered.cells[item], LEVELS)
        assert filtered.log_likelihood[item] == pytest.approx(log_likelihood, abs=1e-3)
        np.testing.assert_allclose(filtered.p_empty[item, 1:], stock[:, 0], atol=2e-5)
        np.testing.assert_allclose(filtered.probability[item, :cells], stock[-1, :cells], atol=2e-5)
        np.testing.assert_allclose(filtered.stalled[item, 1:cells], beliefs[-1, :, 1, 1:cells].sum(axis=0), atol=2e-5)
        np.testing.assert_allclose(filtered.lanes[item], beliefs[-1].sum(axis=2).T.ravel(), atol=2e-5)

        day, below = np.arange(len(stock)), np.pad(stock.cumsum(axis=1), ((0, 0), (1, 0)))
        mode, *points = filtered.points[:, item, 1:]
        np.testing.assert_allclose(stock[day, mode], stock.max(axis=1), atol=2e-5)
        for level, share in zip(points, (0.05, 0.5, 0.95), strict=True):
            assert (below[day, level] < share + 2e-5).all()
            assert (below[day, level + 1] > share - 2e-5).all()


def test_trimming_negligible_stocks_changes_little():
    network = eventful_network(1, items=50)
    exact, trimmed = run_filter(network, True), run_filter(Network(*network[:-1]), True)
    assert trimmed.cells.sum() < 0.25 * exact.cells.sum()
    assert np.abs(trimmed.p_empty - exact.p_empty).mean() < 1e-4


def slope(log_likelihood, step=0.02):
    """In the logarithm of whatever the function scales."""
    return (log_likelihood(np.exp(step)) - log_likelihood(np.exp(-step))) / (2 * step)


def expected(network):
    smoothed = smooth(network)
    return dict(zip(SUMMED, smoothed.sums.sum(axis=1), strict=True)) | dict(
        zip(KEPT_DAILY, smoothed.daily, strict=True)
    )


def slope_in_rate(network, rate):
    def log_likelihood(factor):
        rates = network.rates._replace(**{rate: float(getattr(network.rates, rate) * factor)})
        return run_filter(network._replace(rates=rates), False).log_likelihood.sum()

    return slope(log_likelihood)


@pytest.mark.parametrize("function", [grid.lay_out, forward.apply, backward.apply])
def test_every_event_is_scheduled_and_runs_both_ways(function):
    assert set(re.findall(r"Event\.([A-Z_]+)", inspect.getsource(function))) == set(Event.__members__)
    assert list(Event) == list(range(len(Event)))


@pytest.mark.parametrize("mean", [1.2, 25], ids=["exact grid", "coarse grid"])
@pytest.mark.parametrize("rate", [rate for rate in Rates._fields if rate != "surplus_size"])
def test_expected_counts_are_the_slope_of_the_likelihood(rate, mean):
    """Fisher's identity: d log L / d log p = E[events] - p / (1 - p) E[occasions without one]."""
    network = eventful_network(1, items=60, mean=mean)
    seen, rates = expected(network), network.rates
    events, occasions = (seen[name] for name in TALLIES[rate])
    odds = (occasions - events) / (1 - getattr(rates, rate))
    assert events > 0.2
    # A part and the whole exclude each other, which the formula leaves out.
    assert slope_in_rate(network, rate) == pytest.approx(events - getattr(rates, rate) * odds, abs=0.015 * events)


def test_sizes_of_surpluses_are_the_slope_of_the_likelihood():
    """For a geometric size with m units beyond the first on average, the slope is (units - m) / (1 + m) each."""
    network = eventful_network(1, items=20)
    network = network._replace(mean_demand=np.ones(20))
    seen, size = expected(network), network.rates.surplus_size
    beyond = 2 * (seen["surplus_units"] - size * seen["sized_surpluses"])
    assert abs(beyond) > 1
    assert slope_in_rate(network, "surplus_size") == pytest.approx(beyond / (1 + 2 * size), rel=0.01)


@pytest.mark.parametrize("outcome", ["sale", "stall", "resume", "noticed"])
def test_daily_outcomes_are_the_slope_of_the_likelihood(outcome):
    network = eventful_network(2, items=20)
    network = network._replace(rates=network.rates._replace(unrecorded_delivery=1e-6))  # or an empty shelf can sell
    daily, seen, histories = getattr(network, outcome), expected(network), network.histories
    sold, uncounted = histories.sales > 0, histories.counts == UNKNOWN
    events, non_events = {
        "sale": (sold * 1.0, seen["could_sell"] * ~sold),
        "stall": (seen["stalled"], seen["was_selling"] - seen["stalled"]),
        "resume": (seen["resumed"], seen["was_stalled"] - seen["resumed"]),
        "noticed": (np.zeros(sold.shape), seen["denied_gap"] * uncounted),
    }[outcome]

    def log_likelihood(factor):
        return run_filter(network._replace(**{outcome: daily * np.float32(factor)}), False).log_likelihood.sum()

    assert (events + non_events).sum() > 1
    by_counts = (events - daily / (1 - daily) * non_events).sum()
    assert slope(log_likelihood, 0.005) == pytest.approx(by_counts, abs=0.03 + 0.001 * float(events.sum()))


@pytest.mark.parametrize("seed", range(12))
def test_any_ledger_gives_distributions(seed):
    """Records with no regard for each other, from single units to the limit."""
    rng = np.random.default_rng(seed)
    items, days = 40, int(rng.choice([1, 2, 30, 300]))
    largest = 10.0 ** rng.integers(0, 10, (items, 1))
    first_day = rng.integers(0, days, items).astype(np.int32)
    started = np.arange(days) >= first_day[:, None]

    def records(blank=0):
        present = started & (rng.random((items, days)) < rng.random((items, 1)) ** 2)
        units = np.round(largest ** rng.random((items, days))) * (rng.random((items, days)) < 0.9)
        return np.where(present, units, blank).astype(np.int32)

    traffic = (rng.exponential(1, (items, days)) * (rng.random((items, days)) < 0.8)).astype(np.float32)
    opening = np.where(rng.random(items) < 0.5, UNKNOWN, largest[:, 0]).astype(np.int32)
    histories = Histories(
        records(),
        records(),
        records() - records(),
        records(UNKNOWN),
        records() - records(),
        traffic,
        first_day,
        opening,
    )
    posterior, _ = method.fit_alone(histories)

    today = posterior.today
    np.testing.assert_allclose(np.add.reduceat(today.probability, today.offsets[:-1]), 1, atol=1e-4)
    assert np.diff(today.offsets).max() <= CELLS
    assert (today.probability >= today.stalled).all()
    assert (today.stalled >= 0).all()
    assert ((np.diff(today.levels) > 0) | np.isin(np.arange(1, len(today.levels)), today.offsets)).all()
    assert ((posterior.p_empty >= 0) & (posterior.p_empty <= 1)).all()
    assert (posterior.p_empty[:, -1] + posterior.p_stalled <= 1 + 1e-9).all()
    assert ((posterior.low >= 0) & (posterior.low <= posterior.median) & (posterior.median <= posterior.high)).all()
    assert np.isfinite([posterior.demand_rate, posterior.loss_rate, posterior.log_likelihood]).all()
    assert (posterior.demand_rate <= 100 * LARGEST_QUANTITY).all()
    counted = histories.counts != UNKNOWN
    np.testing.assert_array_equal(posterior.mmle[counted], histories.counts[counted])
