"""Past counts correct the probabilities where they were off, and leave them alone where they only seem to be."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from inventory_em import estimate
from inventory_em.ledger.frames import FrameSource
from inventory_em.ledger.histories import UNKNOWN
from inventory_em.model.retail import method
from inventory_em.model.retail.events import prior_parameters
from inventory_em.model.retail.learning import recalibration
from inventory_em.model.retail.learning.recalibration import (
    EMPTY,
    NO_SHIFT,
    Promises,
    chain_weights,
    fair_judges,
    unless_listed,
)
from inventory_em.run.estimation.batch import estimate_ledger
from inventory_em.run.estimation.learned import Learned
from inventory_em.run.estimation.learning import learn
from inventory_em.settings import Settings
from inventory_em.simulation.chain import Chain
from inventory_em.simulation.shelves import Losses, Routine, Shelves
from tests.model.test_faulty_records import chain_of


def promises(counts, off_by=0.0, *, noticing=0.0, said_noticing=0.0, copied=0.0, in_stock_take=False):
    """Shelves whose log-odds of being empty are `off_by` from the promise. An empty one is more often counted."""
    rng = np.random.default_rng(1)
    chance = expit(rng.normal(-0.5, 2, 40 * counts))
    empty = rng.random(len(chance)) < expit(logit(chance) + off_by)
    counted = np.flatnonzero(rng.random(len(chance)) < (1 + noticing * empty) / (1 + noticing))[:counts]
    chance, every = chance[counted], np.ones(counts)
    traits, came_true = (
        recalibration._traits(chance[None], 0 * every)[0],
        empty[counted] & (rng.random(counts) >= copied),
    )
    biases = np.outer(every, [1, 1 + said_noticing]), (every * in_stock_take) > 0, every * copied, 0 * every
    return Promises(np.arange(counts), np.full(counts, EMPTY), chance, traits, came_true, *biases)


def shift_at_even_odds(past):
    by_reading = chain_weights(fair_judges(past))[EMPTY] @ recalibration._traits(np.array([[0.5]]), 0.0)[0, 0]
    return np.clip(0, by_reading.min(), by_reading.max())


@pytest.mark.parametrize("off_by", [-1.5, 1.0])
@pytest.mark.parametrize("in_stock_take", [False, True])
def test_the_shift_is_recovered(off_by, in_stock_take):
    assert shift_at_even_odds(promises(2000, off_by, in_stock_take=in_stock_take)) == pytest.approx(off_by, abs=0.2)


@pytest.mark.parametrize(
    "past",
    [
        promises(2000),
        promises(20, -1.5),
        promises(2000, noticing=5, said_noticing=5),
        promises(2000, said_noticing=5),
        promises(2000, copied=0.3),
    ],
    ids=["honest", "too few", "counted because of a gap", "counted from a list", "copied from the book"],
)
def test_counts_that_show_no_fault_change_nothing(past):
    assert shift_at_even_odds(past) == 0


def test_counts_from_a_list_lower_the_promises_however_the_model_thinks_they_were_chosen():
    assert shift_at_even_odds(promises(2000, -1.5, said_noticing=5)) == pytest.approx(-1.5, abs=0.2)


def test_a_stock_take_outranks_the_counts_of_gaps():
    parts = promises(500, -1.0, in_stock_take=True), promises(2000, -1.0, noticing=20, said_noticing=3)
    both = Promises._make(map(np.concatenate, zip(*parts, strict=True)))
    assert shift_at_even_odds(both) == pytest.approx(-1.0, abs=0.3)


@pytest.mark.parametrize(("listed", "shift"), [(0, -1.0), (0.05, 0)], ids=["no lists", "lists"])
def test_how_often_suspects_are_counted_shows_whether_lists_chose_them(listed, shift):
    """Empty shelves are counted six times as often, and the promises are too high: the two errors hide each other."""
    past, routine = promises(2000, -1.0, noticing=5, said_noticing=5), 0.005
    evenings = (1 / (listed + routine * (1 + 5 * past.came_true)))[past.chance >= 0.1].sum()

    assert shift_at_even_odds(unless_listed(past, evenings, routine)) == pytest.approx(shift, abs=0.25)


def test_a_promise_does_not_know_what_its_count_found():
    ledger = FrameSource(**chain_of(1, 60, 100, routine=Routine(count_every=0, gap_counted=0)).inputs).batch(0)

    def promised(figures):
        histories = ledger.histories._replace(counts=ledger.histories.counts.copy())
        histories.counts[:, -1] = figures
        was_seen, context = histories.counts != UNKNOWN, Learned("retail").context(ledger)
        past = method.promises_before_counts(histories, context, prior_parameters(), {}, was_seen, was_seen)
        return past.take(past.kind == EMPTY)

    emptied, confirmed = promised(0), promised(ledger.histories.book[:, -1].clip(1))

    assert emptied.came_true.sum() > 5 > confirmed.came_true.sum() == 0
    np.testing.assert_allclose(emptied.chance, confirmed.chance, atol=0.01)


@pytest.fixture(scope="module")
def back_room_store():
    """In store A alone, stock often lies unsold for weeks, which elsewhere would mean an empty shelf."""
    rng, items, days = np.random.default_rng(3), 1500, 200
    store, day = np.arange(items) // 250, np.arange(days)
    starts = (rng.random((items, days)) < 0.006) & (store == 0)[:, None]
    demand = rng.poisson(rng.uniform(0.5, 2, (items, 1)), (items, days))
    demand *= day >= np.maximum.accumulate(starts * (day + 30), axis=1)
    shelves = Shelves(demand, 3, Losses(all_vanishes=0.002), Routine(count_every=0, gap_counted=0))
    for today in day:
        shelves.run_day(inspect=np.arange(items) if today % 45 == 44 else None)
    ids = {"store_id": np.array(list("ABCDEF"))[store], "product_id": [f"{n:04}" for n in range(items)]}
    chain = Chain(pd.DataFrame(ids), shelves, pd.Timestamp("2025-01-06").date())
    source = FrameSource(**chain.inputs)
    return chain, source.batch(0), learn(source, "retail", Settings())


def test_a_store_whose_counts_belie_the_promises_gets_lower_ones_and_all_figures_follow(back_room_store):
    chain, ledger, learned = back_room_store
    uncorrected = replace(learned, recalibration=NO_SHIFT.tolist(), recalibration_by_store={})

    before, after = (
        chain.truth.merge(estimate_ledger(ledger, each, Settings()).items).query("store_id == 'A' and book > 0")
        for each in (uncorrected, learned)
    )

    def excess(items):
        return items["p_empty"].sum() - (items["stock"] == 0).sum()

    assert excess(before) > 5
    assert abs(excess(after)) < 0.5 * excess(before)
    assert after["flagged"].equals(after["p_empty"] >= 0.5)
    assert (after["inventory_median"] == 0).equals(after["p_empty"] >= 0.5)
    assert (after["inventory_low"] == 0).equals(after["p_empty"] >= 0.05)
    assert after["priority"].sum() < before["priority"].sum()
    assert "their probabilities are corrected: A" in learned.recalibrated[-1]


def test_estimate_makes_the_same_correction(back_room_store):
    chain, ledger, learned = back_room_store
    by_steps = estimate_ledger(ledger, Learned.from_json(learned.to_json()), Settings()).items
    both = estimate(**chain.inputs).merge(by_steps, on=["store_id", "product_id"])
    np.testing.assert_allclose(both["p_empty_x"], both["p_empty_y"], atol=1e-6)
