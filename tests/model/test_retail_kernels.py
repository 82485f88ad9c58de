"""The compiled forward and backward passes against plain NumPy, and against each other."""

from functools import partial

import numpy as np
import pytest

from inventory_em.ledger.histories import LARGEST_QUANTITY, UNKNOWN, UNSCHEDULED, Histories
from inventory_em.model.retail import method
from inventory_em.model.retail.assumptions import CELLS, COUNT_LEADS
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.demand.features import extract_features
from inventory_em.model.retail.events import PARAMETERS, RATES, delivery, look, prior_parameters
from inventory_em.model.retail.events.count import observed
from inventory_em.model.retail.inference.building import build_network
from inventory_em.model.retail.inference.filtering import conclude, run_filter
from inventory_em.model.retail.inference.smoothing import smooth
from inventory_em.model.retail.parameters import EStep
from inventory_em.simulation.faults import Faults
from inventory_em.simulation.shelves import Losses, Routine, Shelves
from tests.model.dense import LEVELS, dense_filter
from tests.tiers import seeds

EVENTFUL = {
    **prior_parameters(),
    "part_vanishes": 0.02,
    "all_vanishes": 0.01,
    "put_right": 0.2,
    "surplus": 0.03,
    "surplus_size": 0.5,
    "never_booked": 0.03,
    "booked_twice": 0.4,
    "short_delivery": 0.08,
    "unrecorded_delivery": 0.02,
    "lags": np.array([0.02, 0.02, 0.03, 0.04, 0.05, 0.1, 0.5, 0.07, 0.04, 0.03, 0.1]),
    "came_when_due": 0.6,
    "count_kinds": np.array([0.45, 0.15, 0.1, 0.05, 0.2, 0.05]),
    "routine_count": 0.06,
    "handful": 2.0,
}


def eventful_network(seed, items=4, days=60, mean=1.2, rarity=1):
    """Small stocks to which everything happens: shut days, adjustments, faulty bookings and counts, open orders.

    The items take turns in the time of their deliveries, and in opening with a count or with a book.
    """
    rng, every = np.random.default_rng(seed), np.arange(items)
    is_open, early, by_book = np.arange(days) % 7 != 3, every % 2 == 0, every % 4 > 1
    demand = rng.poisson(mean, (items, days)) * is_open
    losses, faults = Losses(0.1, 1, 1.5, 0.02, 0.01, 0.1, 0.1, 0.02), Faults(0.3, 0.15, 0.15, 0.02, 0.2, 0.2, 0.2)
    histories = Shelves(demand, seed, losses, Routine(3, 17, 0.1, faults=faults), early).run().histories()
    histories.traffic[:, 1:] = is_open
    histories.adjustments[:, 5::9] = rng.integers(-1, 3, histories.adjustments[:, 5::9].shape)
    histories.opening[by_book], histories.first_day[by_book] = histories.counts[by_book, 0], 1
    histories.counts[by_book, 0] = UNKNOWN
    context = Context.alone(histories, early)._replace(overdue=every % 3 * 4, overdue_days=every % 5)
    context.only_changes[:] = by_book
    context.due_lag[:] = rng.choice([UNSCHEDULED, UNSCHEDULED, 0, -4, -1, 2], context.due_lag.shape)
    rates = {name: EVENTFUL[name] * rarity for name in RATES}
    network = build_network(
        extract_features(histories, context, 1.0), EVENTFUL | rates | {"spoilage": every % 3 * 0.01}
    )
    network.chances["stall"] *= 20
    network.chances["noticed"] = 0.1
    add_looks_and_times(network, rng)
    delivery.allow_every_lag(network)
    return network._replace(negligible=0.0)


def add_looks_and_times(network, rng):
    chances, shape = network.chances, network.chances.shape
    chances["is_reported"] = rng.random(shape) < 0.05
    chances["is_looked_at"] = chances["is_reported"] | (rng.random(shape) < 0.3)
    chances["reports"] = np.where(chances["is_reported"][:, :, None], [0.05, 0.15, 0.4], [0.95, 0.85, 0.6])
    chances["cut_short"] = rng.exponential(1, shape) * (network.histories.sales > 0) * (rng.random(shape) < 0.7)
    chances["midday_stall"] = 0.03


def changed(network, **values):
    """With other values in some fields of its items or its chances."""
    items, chances = network.items.copy(), network.chances.copy()
    for name, value in values.items():
        (items if name in items.dtype.names else chances)[name] = value
    return network._replace(items=items, chances=chances)


def fit_of(network, **values):
    return run_filter(changed(network, **values)).log_likelihood.sum()


def e_step(network):
    return EStep(np.arange(len(network.items)), None, network, smooth(network), EVENTFUL)


def likelihoods_of_counts(network):
    seen = e_step(network)
    return seen.smoothed.tally["count_kinds"][observed(seen)]


def as_reported(stock, histories, item):
    """A count that differs from the book leads on its day."""
    counts, stock = histories.counts[item, 1:], stock.copy()
    book = (histories.book[:, :-1] + (histories.deliveries + histories.adjustments - histories.sales)[:, 1:])[item]
    for day in np.flatnonzero((counts != UNKNOWN) & (counts != np.maximum(book, 0))):
        if (chance := stock[day, counts[day]]) < COUNT_LEADS:
            stock[day] *= (1 - COUNT_LEADS) / (1 - chance)
            stock[day, counts[day]] = COUNT_LEADS
    return stock


@pytest.mark.parametrize(
    ("seed", "mean", "rarity"),
    [
        (0, 1.2, 1),
        (2, 0.4, 0.2),
        pytest.param(1, 1.2, 0.2, marks=pytest.mark.slow),
        pytest.param(3, 0.7, 2, marks=pytest.mark.slow),
    ],
)
def test_filter_equals_dense_matrices(seed, mean, rarity):
    """The lower the demand and the rarer the events, the longer the strides."""
    network = eventful_network(seed, mean=mean, rarity=rarity)
    network.histories.counts[:, -1] = UNKNOWN
    filtered = run_filter(network, on_days=True)
    last_day = conclude(filtered, np.ones_like(filtered.lanes))
    for item in range(4):
        parts, log_likelihood = dense_filter(network, item)
        beliefs, cells = parts.sum(axis=1), min(last_day.cells[item], LEVELS)
        stock = as_reported(beliefs.sum(axis=(1, 2)), network.histories, item)
        assert filtered.log_likelihood[item] == pytest.approx(log_likelihood, abs=1e-3)
        np.testing.assert_allclose(filtered.p_empty[item, 1:], stock[:, 0], atol=2e-5)
        np.testing.assert_allclose(last_day.probability[item, :cells], stock[-1, :cells], atol=2e-5)
        np.testing.assert_allclose(last_day.stalled[item, 1:cells], beliefs[-1, :, 1, 1:cells].sum(axis=0), atol=2e-5)
        np.testing.assert_allclose(filtered.lanes[item], beliefs[-1].sum(axis=2).T.ravel(), atol=2e-5)
        awaited, empty = last_day.awaited[:, item]
        assert awaited <= parts[-1, 1].sum() + 2e-5
        assert empty * parts[-1, 1].sum() == pytest.approx(awaited * parts[-1, 1, :, :, 0].sum(), abs=2e-5)

        day, below = np.arange(len(stock)), np.pad(stock.cumsum(axis=1), ((0, 0), (1, 0)))
        mode, *points, unlost = filtered.points[:, item, 1:]
        # These are sums over many stocks, each of which may be off by the 2e-5 above.
        np.testing.assert_allclose(filtered.p_short[item, 1:], below[day, unlost], atol=1e-4)
        np.testing.assert_allclose(stock[day, mode], stock.max(axis=1), atol=2e-5)
        for level, share in zip(points, (0.05, 0.5, 0.95), strict=True):
            assert (below[day, level] < share + 1e-4).all()
            assert (below[day, level + 1] > share - 1e-4).all()


def test_weighing_the_last_day_is_as_good_as_another_prior():
    network, weights = eventful_network(1), np.random.default_rng(0).uniform(0.1, 3, (4, 16)).astype(np.float32)
    weights[:, 8:], late = weights[:, :8], run_filter(network, on_days=True)
    early = run_filter(changed(network, first_lanes=network.items["first_lanes"] * weights), on_days=True)
    stocks = conclude(late, weights).probability, conclude(early, np.ones_like(weights)).probability
    np.testing.assert_allclose(*stocks, atol=1e-5)
    np.testing.assert_allclose(late.p_empty[:, -1], early.p_empty[:, -1], atol=1e-5)
    np.testing.assert_allclose(late.log_likelihood, early.log_likelihood, atol=1e-3)


def test_trimming_negligible_stocks_changes_little():
    """The bounds are a little above the figures of this network: 0.23 of the cells, and an error of 5.5e-5."""
    network = eventful_network(1, items=50)
    exact, trimmed = run_filter(network, on_days=True), run_filter(network._replace(negligible=1e-4), on_days=True)
    assert trimmed.last_beliefs.tops.max(axis=1).sum() < 0.25 * exact.last_beliefs.tops.max(axis=1).sum()
    assert np.abs(trimmed.p_empty - exact.p_empty).mean() < 7e-5
    counts = likelihoods_of_counts(network._replace(negligible=1e-4))
    np.testing.assert_allclose(counts @ EVENTFUL["count_kinds"], 1, atol=1e-3)


def slope(log_likelihood, step=0.02):
    """In the logarithm of whatever the function scales."""
    return (log_likelihood(np.exp(step)) - log_likelihood(np.exp(-step))) / (2 * step)


def expected(network, *tallies):
    seen = e_step(network)
    return [seen.expected(name).sum() for name in tallies]


def slope_in(network, name):
    return slope(lambda factor: fit_of(network, **{name: network.items[name] * factor}))


@pytest.mark.parametrize("mean", [1.2, 25], ids=["exact grid", "coarse grid"])
def test_the_backward_pass_undoes_the_events_of_the_forward_pass(mean):
    """Were an event missing from one pass or out of order, the first message would not fit the first belief."""
    network = eventful_network(0, items=40, mean=mean)
    smoothed = smooth(network)
    by_book = network.histories.opening != UNKNOWN

    assert (smoothed.days["stretch"][:, 1:] != 1).any() == (mean > 10)
    np.testing.assert_allclose(smoothed.log_likelihood, run_filter(network).log_likelihood, rtol=1e-6)
    np.testing.assert_allclose(smoothed.tally["opening_kinds"][by_book, 1] @ EVENTFUL["opening_kinds"], 1, atol=1e-3)
    days_open = smoothed.tally["was_selling"] + smoothed.tally["was_stalled"]
    np.testing.assert_allclose(days_open[:, 1:], smoothed.days["is_open"][:, 1:], atol=1e-3)


def test_days_that_are_all_but_impossible_do_not_underflow_within_a_stride():
    network = eventful_network(2, mean=3, rarity=0.2)
    surprising, sale_days = changed(network), np.count_nonzero(network.histories.sales, axis=1)
    surprising.chances["sale"][network.histories.sales > 0] *= 1e-10

    usual, surprised = (run_filter(each, on_days=True) for each in (network, surprising))

    np.testing.assert_allclose(surprised.log_likelihood - usual.log_likelihood, sale_days * np.log(1e-10), rtol=1e-3)
    np.testing.assert_allclose(surprised.p_empty, usual.p_empty, atol=0.01)


@pytest.mark.parametrize("mean", [1.2, 25], ids=["exact grid", "coarse grid"])
@pytest.mark.parametrize("rate", [rate for rate in RATES if rate != "surplus_size"])
def test_expected_counts_are_the_slope_of_the_likelihood(rate, mean):
    """Fisher's identity: d log L / d log p = E[events] - p / (1 - p) E[occasions without one]."""
    network = eventful_network(1, items=60, mean=mean)
    events, occasions = expected(network, RATES[rate].events, RATES[rate].occasions)
    odds = (occasions - events) / (1 - EVENTFUL[rate])
    assert events > 0.2
    # A part and the whole exclude each other, which the formula leaves out.
    assert slope_in(network, rate) == pytest.approx(events - EVENTFUL[rate] * odds, abs=0.015 * events)


def test_sizes_of_surpluses_are_the_slope_of_the_likelihood():
    """For a geometric size with m units beyond the first on average, the slope is (units - m) / (1 + m) each."""
    network = eventful_network(1, items=20)
    network.items["mean_demand"], size = 1, EVENTFUL["surplus_size"]
    units, surpluses = expected(network, "surplus_units", "sized_surpluses")
    beyond = 2 * (units - size * surpluses)
    assert abs(beyond) > 1
    assert slope_in(network, "surplus_size") == pytest.approx(beyond / (1 + 2 * size), rel=0.01)


@pytest.mark.parametrize("mean", [1.2, 25], ids=["exact grid", "coarse grid"])
@pytest.mark.parametrize("mixture", ["count_kinds", "opening_kinds"])
def test_the_likelihoods_of_each_kind_are_the_slope_of_the_likelihood(mixture, mean):
    """As one kind's share grows at the others' cost, the slope is its expected occasions less those of its share."""
    network = eventful_network(3, items=40, mean=mean)
    network.items["only_changes"], shares = False, EVENTFUL[mixture]
    by_book = network.histories.opening[:, None] != UNKNOWN
    if mixture == "count_kinds":
        occasions = likelihoods_of_counts(network)
    else:
        occasions = PARAMETERS[mixture].statistics(e_step(network)).likelihood
    np.testing.assert_allclose(occasions @ shares, 1, atol=1e-3)

    def log_likelihood(kind, factor):
        more = shares * np.where(np.arange(len(shares)) == kind, factor, 1)
        is_learned = by_book | (mixture == "count_kinds")
        return fit_of(network, **{mixture: np.where(is_learned, more / more.sum(), network.items[mixture])})

    slopes = [slope(partial(log_likelihood, kind)) for kind in range(len(shares))]
    assert np.abs(slopes).max() > 0.5
    np.testing.assert_allclose(slopes, shares * (occasions - 1).sum(axis=0), atol=0.03)


@pytest.mark.parametrize("mean", [1.2, 25], ids=["exact grid", "coarse grid"])
def test_the_likelihoods_of_each_lag_are_the_slope_of_the_likelihood(mean):
    network, lags, as_due = eventful_network(3, items=40, mean=mean), EVENTFUL["lags"], EVENTFUL["came_when_due"]
    network.items["overdue"] = 0
    arrivals = PARAMETERS["lags"].statistics(e_step(network))
    assert arrivals.log_likelihood(lags, as_due) == pytest.approx(0, abs=0.01)

    def raised(which, factor):
        more = lags * np.where(np.arange(len(lags)) == which, factor, 1)
        return {"lags": more / more.sum(), "came_when_due": as_due * (factor if which == len(lags) else 1)}

    slopes = [
        [slope(lambda factor, which=which, fit=fit: fit(**raised(which, factor))) for which in range(len(lags) + 1)]
        for fit in (partial(fit_of, network), arrivals.log_likelihood)
    ]
    assert np.abs(slopes).max() > 0.5
    np.testing.assert_allclose(*slopes, atol=0.03)


def test_counts_that_left_no_trace_are_the_slope_of_the_likelihood():
    network = eventful_network(2, items=20)
    network.histories.counts[:, 1:] = UNKNOWN
    [unseen], chance = expected(network, "unseen_counts"), EVENTFUL["routine_count"] * EVENTFUL["count_kinds"][0]

    assert unseen > 1
    assert slope_in(network, "routine_count") == pytest.approx(unseen / (1 - chance), rel=0.01)


@pytest.mark.parametrize("outcome", ["sale", "stall", "resume", "noticed", "midday_stall"])
def test_daily_outcomes_are_the_slope_of_the_likelihood(outcome):
    network = eventful_network(2, items=20)
    network.items["unrecorded_delivery"] = 1e-6  # or an empty shelf can sell
    network.histories.counts[:, 1:] = UNKNOWN
    daily, seen, sold = network.chances[outcome], smooth(network).tally, network.histories.sales > 0
    events, non_events = {
        "sale": (sold * 1.0, seen["could_sell"] * ~sold),
        "stall": (seen["stalled"], seen["was_selling"] - seen["stalled"]),
        "resume": (seen["resumed"], seen["was_stalled"] - seen["resumed"]),
        "midday_stall": (seen["stalled_midday"], (network.chances["cut_short"] > 0) - seen["stalled_midday"]),
        "noticed": (np.zeros(sold.shape), seen["p_phantom"]),
    }[outcome]

    def log_likelihood(factor):
        return fit_of(network, **{outcome: daily * np.float32(factor)})

    assert (events + non_events).sum() > 1
    by_counts = (events - daily / (1 - daily) * non_events).sum()
    assert slope(log_likelihood, 0.005) == pytest.approx(by_counts, abs=0.03 + 0.001 * float(events.sum()))


@pytest.mark.parametrize("state", [look.SELLING, look.STALLED, look.EMPTY])
def test_the_states_that_were_looked_at_are_the_slope_of_the_likelihood(state):
    network = eventful_network(2, items=20)
    looked_at = smooth(network).tally["looked_at"]

    def log_likelihood(factor):
        return fit_of(network, reports=network.chances["reports"] * np.where(np.arange(3) == state, factor, 1))

    np.testing.assert_allclose(looked_at.sum(axis=2)[:, 1:], network.chances["is_looked_at"][:, 1:], atol=1e-3)
    assert looked_at[:, :, state].sum() > 5
    assert slope(log_likelihood) == pytest.approx(looked_at[:, :, state].sum(), rel=0.005)


@pytest.mark.parametrize("seed", seeds(3, 6))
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
    moved = histories.deliveries.astype(np.int64) + histories.adjustments - histories.sales
    differs = (histories.counts != UNKNOWN) & (histories.counts != np.maximum(np.roll(histories.book, 1, 1) + moved, 0))
    differs &= np.arange(days) > first_day[:, None]
    np.testing.assert_array_equal(posterior.mmle[differs], histories.counts[differs])
    np.testing.assert_array_equal(posterior.median[differs], histories.counts[differs])
