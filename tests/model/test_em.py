"""EM's objective rises, and on data drawn from the model itself it finds the parameters and honest probabilities."""

from functools import partial
from itertools import groupby

import numpy as np
import pytest

from inventory_em.evidence.measures import calibration, calibration_gap
from inventory_em.ledger.histories import UNKNOWN, Histories
from inventory_em.model.retail import method, parameters
from inventory_em.model.retail.assumptions import BURST_DAYS, LOSS_SHARES
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.events import prior_parameters
from inventory_em.model.retail.events.count import CountKind
from inventory_em.model.retail.events.delivery import NEVER
from inventory_em.model.retail.inference.building import build_network
from inventory_em.model.retail.learning import chunks, em

TRUE = {"part_vanishes": 0.004, "all_vanishes": 0.002, "surplus": 0.003, "never": 0.02, "routine_count": 1 / 25}
SHARES, PARTIAL, STALL, RESUME = np.array([0, 0, 0.6, 0, 0, 0.4, 0, 0]), 0.06, 0.003, 0.2


def drawn_from_the_model(items, days, seed):
    """The histories and the true stock, by the events of docs/model.md in their order.

    Demand is Poisson, which the regression of sales can fit, and above a unit a day, where all vanish equally often.
    """
    rng = np.random.default_rng(seed)
    mean = rng.uniform(1.2, 3, items)
    drip = rng.choice(LOSS_SHARES, items, p=SHARES) * mean
    sales, deliveries, book, stocks = np.zeros((4, items, days), np.int32)
    counts, is_stalled, follows_delivery = np.full((items, days), UNKNOWN, np.int32), *np.zeros((2, items), bool)
    stock = counts[:, 0] = book[:, 0] = stocks[:, 0] = rng.integers(15, 40, items)

    def happens(chance):
        return rng.random(items) < chance

    for day in range(1, days):
        is_stalled = np.where(is_stalled, ~happens(RESUME), happens(STALL))
        sales[:, day] = np.minimum(rng.poisson(mean), stock) * ~is_stalled
        stock, lot, burst = stock - sales[:, day], rng.random(items), 1 + drip * BURST_DAYS
        vanishes = [lot < TRUE["all_vanishes"], lot > 1 - TRUE["part_vanishes"] * ~follows_delivery]
        dripped = np.maximum(stock - happens(drip / burst) * rng.geometric(1 / burst), 0)
        stock = np.select(vanishes, [0, (stock * rng.random(items)).astype(int)], dripped)
        stock = stock + happens(TRUE["surplus"]) * rng.geometric(1 / (2 + mean))
        follows_delivery = book[:, day - 1] < 12
        deliveries[:, day] = 24 * follows_delivery
        stock = stocks[:, day] = stock + deliveries[:, day] * ~happens(TRUE["never"])
        figure = np.where(happens(PARTIAL), (stock * rng.random(items)).astype(int), stock)
        counts[:, day] = np.where(happens(TRUE["routine_count"]), figure, UNKNOWN)
        book[:, day] = np.where(
            counts[:, day] == UNKNOWN, book[:, day - 1] + deliveries[:, day] - sales[:, day], figure
        )
    first, traffic = np.zeros(items, np.int32), np.ones((items, days), np.float32)
    return Histories(sales, deliveries, 0 * sales, counts, book, traffic, first, first + UNKNOWN), stocks


@pytest.fixture(scope="module")
def drawn():
    histories, stocks = drawn_from_the_model(900, 250, seed=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(em, "TOLERANCE", em.TOLERANCE / 20)
        fitted = em.learn(histories, Context.alone(histories), np.zeros(900, int))
    return histories, stocks, fitted


@pytest.fixture
def e_step(monkeypatch):
    """EM's guarantee holds for the exact likelihood. Trimming unlikely stocks can move an item's by a unit or two."""
    monkeypatch.setattr(chunks, "build_network", lambda *given: build_network(*given)._replace(negligible=0.0))
    histories, _ = drawn_from_the_model(64, 150, seed=2)
    return partial(chunks.Chunks(histories, Context.alone(histories), 1.0, None).e_step, by_item={})


def test_plain_em_never_lowers_the_penalised_likelihood(e_step):
    current, objectives = prior_parameters(), []
    for _ in range(12):
        expected, objective = e_step(current)
        current, objectives = em.m_step(expected, current)[0], [*objectives, objective]

    assert (np.diff(objectives) > 0).all()
    assert objectives[-1] > objectives[0] + 100


def test_a_step_that_goes_too_far_is_taken_back(e_step, monkeypatch):
    *_, usual, _ = em.iterate(e_step, prior_parameters(), tolerance=0.3)
    monkeypatch.setattr(parameters, "RELAXATION", 30)
    monkeypatch.setattr(parameters, "MOST_RELAXED", 3)

    *_, objectives, has_settled = em.iterate(e_step, prior_parameters(), tolerance=0.3)

    falls = np.flatnonzero(np.diff(objectives) < 0)
    assert len(falls)
    assert all(objectives[before + 2] > objectives[before] for before in falls)
    assert has_settled
    assert objectives[-1] == pytest.approx(usual[-1], abs=3)


def test_the_trace_ends_each_size_of_sample_at_its_best(drawn):
    stages = [[each.objective for each in stage] for _, stage in groupby(drawn[2].trace, lambda each: each.items)]

    assert (len(stages), drawn[2].trace[-1].items, drawn[2].converged) == (3, 900, True)
    # The filter trims stocks that are all but impossible, which moves the objective by a few units either way.
    assert [stage[-1] for stage in stages] == pytest.approx([max(stage) for stage in stages], abs=8)
    assert stages[0][-1] > stages[0][0] + 100


def test_the_parameters_are_recovered(drawn):
    found = drawn[2].parameters

    for name in ("part_vanishes", "all_vanishes", "routine_count"):
        assert found[name] == pytest.approx(TRUE[name], rel=0.2), name
    # A few units that turn up leave the same trace as a small delivery that was never booked.
    unbooked = found["never_booked"] * np.mean(drawn[0].deliveries > 0)
    unbooked += found["count_kinds"][CountKind.UNBOOKED] * found["routine_count"]
    assert found["surplus"] + unbooked == pytest.approx(TRUE["surplus"], rel=0.2)
    assert found["lags"][NEVER] == pytest.approx(TRUE["never"], rel=0.15)
    assert found["count_kinds"][CountKind.PARTIAL] == pytest.approx(PARTIAL, rel=0.15)
    assert found["loss"] @ LOSS_SHARES == pytest.approx(SHARES @ LOSS_SHARES, rel=0.12)
    assert found["handful"] == 1


def test_the_probabilities_are_calibrated(drawn):
    histories, stocks, fitted = drawn
    posterior = method.infer(histories, Context.alone(histories), fitted.parameters, {})
    is_booked = histories.book > 0

    bands = calibration(stocks[is_booked] == 0, posterior.p_empty[is_booked])

    assert calibration_gap(bands) < 0.02
    assert bands["observed"].tolist() == pytest.approx(bands["promised"].tolist(), abs=0.05)
    assert np.mean((posterior.low <= stocks) & (stocks <= posterior.high)) > 0.9
