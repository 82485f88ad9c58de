"""The time of the last sale: an early one is suspect, unless it is the item's habit."""

import numpy as np
import pytest

from inventory_em.evidence.measures import calibration, calibration_gap
from inventory_em.ledger.histories import UNKNOWN, Histories
from inventory_em.model.retail import method
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.demand.hours import _earliness, _likelihood_ratio
from inventory_em.model.retail.learning import em

ITEMS, DAYS = 300, 100
ALL_DAY, MORNING, IN_BULK = (slice(start, start + 100) for start in range(0, ITEMS, 100))


@pytest.fixture(scope="module")
def shop():
    """Twelve customers a day for each item, but for those in bulk: two, who take any number. Stock never runs out.

    On 3% of days, and on item 0's last, an item stalls at some time until the next morning.
    """
    rng = np.random.default_rng(5)
    times, takes = rng.random((ITEMS, DAYS, 40)), 1 * (rng.random((ITEMS, DAYS, 40)) < 0.3)
    takes[IN_BULK] = (rng.random((100, DAYS, 40)) < 0.05) * rng.geometric(0.1, (100, DAYS, 40))
    stalls_at = np.where(rng.random((ITEMS, DAYS)) < 0.03, rng.random((ITEMS, DAYS)), 1)
    stalls_at[0, -1] = 0.25
    is_cut_short = (takes * (times >= stalls_at[:, :, None])).any(axis=2)
    takes *= times < stalls_at[:, :, None]
    times[MORNING] *= 0.3
    sales, first = takes.sum(axis=2, dtype=np.int32), np.zeros(ITEMS, np.int32)
    deliveries = np.int32(140) * (np.diff(sales.cumsum(axis=1) // 140, prepend=0)).astype(np.int32)
    book = (400 + (deliveries - sales).cumsum(axis=1)).astype(np.int32)
    traffic = np.ones(sales.shape, np.float32)
    histories = Histories(sales, deliveries, 0 * sales, 0 * sales + UNKNOWN, book, traffic, first, first + 400)
    day_left = np.where(sales > 0, 1 - (times * (takes > 0)).max(axis=2), np.nan).astype(np.float32)
    context = Context.alone(histories)._replace(day_left=day_left)
    return histories, context, is_cut_short, em.learn(histories, context, np.zeros(ITEMS, int)).parameters


def suspicion(histories, context, parameters, days=DAYS):
    past = Histories(*(array[:, :days].copy() for array in histories[:6]), *histories[6:])
    times = Context.alone(past)._replace(day_left=context.day_left[:, :days])
    posterior = method.infer(past, times, parameters, {}, daily_from=days)
    return posterior.p_empty[:, -1] + posterior.p_stalled


def test_an_item_that_sells_all_day_and_stopped_early_is_suspect_tonight(shop):
    histories, context, _, parameters = shop

    assert suspicion(histories, context, parameters)[0] > 0.7
    assert suspicion(histories, Context.alone(histories), parameters)[0] < 0.05


@pytest.fixture(scope="module")
def evenings(shop):
    """(items, the last 40 days): the suspicion on each evening, and whether the item was cut short."""
    histories, context, is_cut_short, parameters = shop
    promised = [suspicion(histories, context, parameters, day + 1) for day in range(DAYS - 40, DAYS)]
    return np.transpose(promised), is_cut_short[:, -40:]


@pytest.mark.parametrize("habit", [MORNING, IN_BULK], ids=["morning", "in bulk"])
def test_an_item_that_always_ends_early_is_not(shop, evenings, habit):
    promised, is_cut_short = (each[habit] for each in evenings)

    assert np.nanmedian(shop[1].day_left[habit]) > 0.2
    assert np.mean(promised[~is_cut_short] > 0.5) < 0.01


def test_the_suspicion_is_honest(evenings):
    promised, found = (each[: MORNING.stop].ravel() for each in evenings)

    assert promised.sum() == pytest.approx(found.sum(), rel=0.3)
    assert calibration_gap(calibration(found, promised)) < 0.1


def test_times_that_are_all_unknown_change_nothing(shop):
    histories, context, _, parameters = shop
    unknown = context._replace(day_left=np.full_like(context.day_left, np.nan))

    np.testing.assert_allclose(
        *(suspicion(histories, each, parameters) for each in (unknown, Context.alone(histories)))
    )


@pytest.mark.parametrize(("units", "purchases", "further"), [(1, 1, 0.01), (9, 2, 3), (4, 4, 2), (40, 30, 2)])
def test_the_likelihood_ratio_averages_to_one_where_nothing_was_cut_short(units, purchases, further):
    rng = np.random.default_rng(6)
    made = 1 + rng.binomial(units - 1, (purchases - 1) / max(units - 1, 1), 1_000_000)
    earliness = _earliness(rng.random(len(made)) ** (1 / made), units, purchases)

    assert _likelihood_ratio(earliness, purchases, further).mean() == pytest.approx(1, abs=0.03)
