import numpy as np
import pytest

from inventory_em.ledger.traffic import VOLUME_CAP, store_traffic

DAYS = 182
SUNDAYS = np.arange(DAYS) % 7 == 6


def sales(items, rate, seed=0, days=DAYS):
    return np.random.default_rng(seed).poisson(rate, (items, days))


def traffic(sold):
    return store_traffic(np.minimum(sold, VOLUME_CAP).sum(axis=0), (sold > 0).sum(axis=0))


@pytest.mark.parametrize(("items", "rate"), [(1, 5), (2, 3), (20, 0.15), (20, 2), (500, 1)])
def test_a_store_that_never_sells_on_sundays_is_shut_then(items, rate):
    shut = traffic(sales(items, rate) * ~SUNDAYS) == 0
    assert shut[SUNDAYS].all()
    assert shut[~SUNDAYS].sum() <= 1


def test_a_small_shop_that_opens_on_a_few_sundays_is_shut_on_the_others():
    closed = SUNDAYS & ~np.isin(np.arange(DAYS) // 7, [10, 11, 12])
    assert np.array_equal(traffic(sales(20, 0.4) * ~closed) == 0, closed)


def test_a_small_shop_that_has_just_stopped_opening_on_sundays_is_shut_then():
    closed = SUNDAYS & (np.arange(DAYS) > DAYS - 21)
    assert np.array_equal(traffic(sales(20, 0.4) * ~closed) == 0, closed)


@pytest.mark.parametrize(("items", "rate", "closed_days"), [(20, 1, 1), (5, 4, 1), (3, 4, 3), (20, 0.25, 3)])
@pytest.mark.parametrize("days_before_the_end", [0, 50])
def test_a_holiday_is_shut(items, rate, closed_days, days_before_the_end):
    last = DAYS - days_before_the_end
    closed = np.isin(np.arange(DAYS), range(last - closed_days, last))
    assert np.array_equal(traffic(sales(items, rate) * ~closed) == 0, closed)


@pytest.mark.parametrize("rate", [0.05, 0.5, 5, 500])
def test_a_single_items_silence_is_never_a_closure(rate):
    for seed in range(50):
        sold = sales(1, rate, seed)
        sold[:, 10 + seed : 20 + 2 * seed] = sold[:, DAYS - 1 - seed :] = 0
        assert traffic(sold).min() > 0.5


def test_items_that_run_out_one_after_another_are_no_closure():
    sold = sales(5, 5)
    for item, last_day in enumerate([100, 112, 120, 125, 130]):
        sold[item, last_day:] = 0
    assert traffic(sold).min() > 0.5


def test_two_items_may_run_out_on_the_same_day():
    sold = sales(2, 5)
    sold[:, 150:] = 0
    assert traffic(sold).min() > 0.5


@pytest.mark.parametrize(("items", "rate"), [(3, 0.5), (10, 0.1), (20, 0.1), (20, 0.3), (100, 0.02)])
def test_quiet_days_in_a_slow_shop_are_seldom_taken_for_closures(items, rate):
    assert np.mean([traffic(sales(items, rate, seed)) == 0 for seed in range(50)]) < 0.003


def test_days_before_a_busy_stores_first_sale_are_no_evidence_and_change_nothing():
    sold = sales(50, 1)
    late = traffic(np.pad(sold, ((0, 0), (30, 0))))
    assert not late[:30].any()
    assert np.array_equal(late[30:], traffic(sold))


def test_a_busy_stores_traffic_follows_its_days():
    busy = np.tile([0.8, 0.8, 0.9, 1, 1.2, 1.4, 0.9], DAYS // 7)
    busy[100] = 0.1
    assert traffic(sales(2000, busy)) == pytest.approx(busy, abs=0.1)


@pytest.mark.parametrize("sold", [[0], [3], [0, 0, 0], [0, 2], [2, 0]])
def test_a_history_of_a_few_days_is_open(sold):
    assert traffic(np.array([sold])) == pytest.approx(1, abs=0.1)
