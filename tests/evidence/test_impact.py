"""The comparison of a pilot's groups, on outcomes whose true gain is known. benchmarks/impact.py uses whole chains."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from inventory_em.evidence.gain import Comparison
from inventory_em.evidence.impact import judge_pilot

TODAY = date(2025, 6, 30)


def pilot(size, effect=1.0, seed=0, share=0.25, counted=0.7):
    """Frozen items stay frozen unless they are counted. Staff favour the fast sellers."""
    rng = np.random.default_rng(seed)
    demand, p_empty = rng.lognormal(0.5, 0.7, size), rng.random(size)
    frozen, held_back = rng.random(size) < p_empty, rng.random(size) < share
    counts = ~held_back & (rng.random(size) < counted * np.where(demand > 1.5, 1.3, 0.7))
    usual = rng.poisson(28 * demand * rng.gamma(10, 0.1, size))
    gained = effect * counts * frozen * 0.8 * usual
    return pd.DataFrame(
        {
            "as_of": TODAY - timedelta(30),
            "last_day": TODAY - timedelta(2),
            "held_back": held_back,
            "control_share": share,
            "demand_rate": demand,
            "p_empty": p_empty,
            "priority": 2 * 20 * demand * p_empty,
            "price": 2.0,
            "cost": np.nan,
            "sold": usual * ~frozen + gained,
            "counts": counts.astype(float),
            "gained": gained,
        }
    )


@pytest.mark.parametrize("effect", [0, 1])
def test_the_interval_covers_the_true_gain_as_often_as_it_says(effect):
    errors, covered = [], []
    for seed in range(400):
        # The share is changed half way.
        outcomes = pd.concat([pilot(120, effect, seed, share=0.2), pilot(80, effect, 1000 + seed, share=0.5)])
        gain, true = Comparison(outcomes).gain(), outcomes["gained"].sum() / outcomes["counts"].sum()
        errors.append(gain.estimate - true)
        covered.append(gain.low <= true <= gain.high)
    assert 0.92 <= np.mean(covered) <= 0.98
    assert abs(np.mean(errors)) < 3 * np.std(errors) / 20


def test_the_verdict_tells_a_gain_from_none():
    gain, none = (judge_pilot(pilot(2000, effect), TODAY) for effect in (1, 0))
    assert (gain.verdict, none.verdict) == ("gain", "no gain")
    assert list(gain.gains) == ["units", "sales"]
    assert gain.gains["sales"] == pytest.approx([2 * figure for figure in gain.gains["units"]])


def test_a_wide_interval_is_too_early_and_the_wait_grows_with_its_width():
    def wait(promise):
        outcomes = pilot(160, effect=0)
        running = pilot(280, seed=1).assign(as_of=TODAY - timedelta(9), last_day=TODAY + timedelta(19), sold=np.nan)
        impact = judge_pilot(pd.concat([outcomes.assign(priority=promise * outcomes["priority"]), running]), TODAY)
        assert impact.verdict == "too early"
        assert impact.gains["units"].low < 0
        return impact.days_to_wait

    assert 28 < wait(0.15) < wait(0.05)


def test_before_enough_items_have_finished_it_says_how_long_that_takes():
    def running(held_back, days_ago):
        outcomes = pilot(2 * held_back, share=0.5).assign(held_back=[True, False] * held_back, sold=np.nan)
        return outcomes.assign(as_of=TODAY - timedelta(days_ago), last_day=TODAY + timedelta(28 - days_ago))

    enough = judge_pilot(pd.concat([running(20, 10), running(10, 4), running(10, 0)]), TODAY)
    assert (enough.verdict, enough.days_to_wait, enough.gains) == ("too early", 24, {})
    assert judge_pilot(pd.concat([running(7, 7), running(7, 0)]), TODAY).days_to_wait == 16 + 28

    ended = judge_pilot(pilot(40), TODAY)
    assert (ended.days_to_wait, ended.summary.endswith("set `control_share` to go on.")) == (None, True)


def test_lists_that_nobody_counted_prove_nothing():
    impact = judge_pilot(pilot(400, counted=0), TODAY)
    assert (impact.verdict, impact.gains) == ("too early", {})
    assert "got only 0 counts" in impact.summary


def test_what_is_left_out_is_named():
    outcomes = pilot(400).assign(cost=1.0)
    outcomes.loc[:2, "sold"], outcomes.loc[10:14, "price"] = np.nan, np.nan
    assert judge_pilot(outcomes, TODAY).notes == [
        "Left out, since no run has had their sales: 3 items.",
        "Without a price, and so adding no sales or margin: 5 items.",
    ]
