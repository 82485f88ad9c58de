"""Reports of empty shelves: what each source is worth is learned, and a report is evidence and no count."""

import re

import numpy as np
import pytest
from scipy.special import expit, logit

from inventory_em.evidence.measures import average_precision, calibration, calibration_gap
from inventory_em.ledger.histories import UNKNOWN, Histories, Looks
from inventory_em.model.retail import method
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.events import prior_parameters
from inventory_em.model.retail.learning import em
from inventory_em.run.estimation.record_keeping import describe
from tests.model.test_em import drawn_from_the_model

SOURCES = {"careful": (0.4, 0.001), "careless": (0.1, 0.03)}
"""The daily probability of a report if the shelf is empty, and if it is not."""


def with_looks(histories, missed, sources=("picker",), at_work=True, found=False):
    shape = (*histories.sales.shape, len(sources))
    arrays = (np.broadcast_to(array, shape) for array in (np.uint8(missed), found, at_work))
    return Context.alone(histories)._replace(looks=Looks(tuple(sources), *arrays))


@pytest.fixture(scope="module")
def reported():
    histories, stocks = drawn_from_the_model(400, 200, seed=3)
    before_delivery = np.maximum(stocks - histories.deliveries, 0)
    chances = np.where(before_delivery[:, :, None] == 0, *np.array(list(SOURCES.values())).T)
    context = with_looks(histories, np.random.default_rng(3).random(chances.shape) < chances, SOURCES)
    fitted = em.learn(histories, context, np.zeros(400, int))
    return histories, context, stocks, fitted.parameters, fitted.expected


@pytest.mark.parametrize("source", SOURCES)
def test_each_sources_reliability_is_learned(reported, source):
    weights, (if_empty, if_stocked) = reported[3]["reports"][source], SOURCES[source]

    assert expit(weights["empty: one"] + weights["empty: unmet"] * np.log(2)) == pytest.approx(if_empty, rel=0.15)
    assert expit(weights["selling: one"] + weights["selling: sold"] * np.log(3)) == pytest.approx(if_stocked, rel=0.35)


def test_the_summary_says_what_each_source_is_worth(reported):
    histories, context, stocks, parameters, expected = reported
    is_empty, is_booked = stocks <= histories.deliveries, histories.book > 0

    sentences = describe(expected, parameters, {}, {})[-2:]

    for number, (source, (if_empty, _)) in enumerate(SOURCES.items()):
        right = is_empty[is_booked & (context.looks.missed[:, :, number] > 0)].mean()
        assert f'"{source}"' in sentences[number]
        assert [int(n) for n in re.findall(r"(\d+)%", sentences[number])] == pytest.approx(
            [100 * right, 100 * if_empty], abs=3
        )


def test_reports_rank_better_and_keep_the_probabilities_honest(reported):
    histories, context, stocks, parameters, _ = reported
    is_booked = histories.book > 0
    is_empty = stocks[is_booked] == 0

    heard, unheard = (
        method.infer(histories, each, parameters, {}).p_empty[is_booked] for each in (context, Context.alone(histories))
    )

    assert 1 - average_precision(is_empty, heard) < 0.6 * (1 - average_precision(is_empty, unheard))
    assert calibration_gap(calibration(is_empty, heard)) < 0.03


def gone_quiet(silence, days=120):
    """It sold one a day from a stock of 150, and then nothing."""
    sales = (np.arange(days) < days - silence).astype(np.int32)
    return Histories.of_one_item(sales, 0 * sales, 150)


def on_days(histories, *days):
    return np.isin(np.arange(-histories.sales.shape[1], 0), days)[None, :, None]


def p_empty(histories, context):
    return method.infer(histories, context, prior_parameters(), {}).p_empty[0, -1]


def test_each_report_adds_to_the_evidence_and_none_is_a_count():
    histories = gone_quiet(silence=2)

    none, one, two = (p_empty(histories, with_looks(histories, on_days(histories, *d))) for d in ([], [-1], [-1, -2]))

    assert none < one / 3 < one < two < 0.9


def test_a_report_before_the_last_sale_says_little_of_tonight():
    histories = gone_quiet(silence=2)

    assert p_empty(histories, with_looks(histories, on_days(histories, -9, -8))) < 0.05


def test_silence_is_evidence_only_where_the_source_is_at_work():
    histories = gone_quiet(silence=25)
    unseen = p_empty(histories, Context.alone(histories))

    assert p_empty(histories, with_looks(histories, False, at_work=False)) == pytest.approx(unseen, rel=1e-5)
    assert logit(p_empty(histories, with_looks(histories, False, at_work=True))) < logit(unseen) - 1


def test_stock_that_was_found_outweighs_a_long_silence():
    histories = gone_quiet(silence=40)
    found = with_looks(histories, False, at_work=False, found=on_days(histories, -2))

    assert p_empty(histories, Context.alone(histories)) > 0.5
    assert p_empty(histories, found) < 0.05


def with_stranded_deliveries(turns_up, items=200, days=150):
    """Each item's one delivery fails to reach the shelf, and is reported. Item 0's has just done so."""
    rng, day = np.random.default_rng(4), np.arange(days)
    booked = np.r_[days - 5, rng.integers(30, 90, items - 1)][:, None]
    missing_for = np.where(rng.random(items) < turns_up, rng.geometric(1 / 12, items), days)
    is_missing = (day >= booked) & (day < booked + np.r_[days, missing_for[1:]][:, None])
    sales = ((day > 0) & ~is_missing).astype(np.int32)
    deliveries, counts = np.int32(140) * (day == booked), np.where(day == 0, booked - 1, UNKNOWN).astype(np.int32)
    book = (booked - 1 + (deliveries - sales).cumsum(axis=1)).astype(np.int32)
    first, traffic = np.zeros(items, np.int32), np.ones(sales.shape, np.float32)
    histories = Histories(sales, deliveries, 0 * sales, counts, book, traffic, first, first + UNKNOWN)
    return histories, with_looks(histories, (is_missing & (rng.random(sales.shape) < 0.4))[:, :, None])


@pytest.mark.parametrize(("turns_up", "least", "most"), [(0, 0.95, 1), (0.6, 0.35, 0.65)])
def test_a_reported_shelf_is_less_surely_empty_where_such_stock_has_turned_up(turns_up, least, most):
    """If 60% turn up, in 12 days on average, then about half of those still missing after five days will."""
    histories, context = with_stranded_deliveries(turns_up)
    parameters = em.learn(histories, context, np.zeros(len(histories.sales), int)).parameters

    posterior = method.infer(histories.take(slice(1)), context.take(slice(1)), parameters, {})

    assert least <= posterior.p_empty[0, -1] <= most
    assert posterior.today.probability.sum() == pytest.approx(1, abs=1e-4)
