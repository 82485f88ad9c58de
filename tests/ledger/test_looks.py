"""Gaps in the ledger: who reported them, and on which days their silence says something."""

import numpy as np
import pandas as pd
import pytest

from inventory_em.ledger.gap_sources import days_at_work
from tests.ledger.shop import arrays, batches, day, frame_source, lines, only_batch, shop
from tests.ledger.test_hours import DAYS, probe, stamped, timed_sales


def gaps(*reports):
    """Each is a product, the number of a day, a source and perhaps a time."""
    columns = ["product_id", "day", "source", "time_of_day"][: max(map(len, reports))]
    table = pd.DataFrame(reports, columns=columns)
    return table.assign(store_id="S1", day=table["day"].map(day))


def test_reports_are_counted_by_source_however_it_is_spelt():
    reports = gaps(("P01", 3, "Gap scan"), ("P01", 3, " gap  SCAN"), ("P02", 5, None), ("P02", 6, " "), ("P00", 9, "x"))
    for ledger in batches(frame_source(shop(items=3) | {"gaps": reports}, batch_items=1)):
        assert ledger.looks.sources == ("unnamed", "gap scan", "x")
    ledger = frame_source(shop(items=3) | {"gaps": reports}).batch(0)
    missed = ledger.looks.missed
    assert np.argwhere(missed).tolist() == [[0, 10, 2], [1, 4, 1], [2, 6, 0], [2, 7, 0]]
    assert missed[missed > 0].tolist() == [1, 2, 1, 1]
    assert (ledger.take(np.array([1])).looks.missed == missed[1:2]).all()


def test_the_rarest_sources_are_pooled():
    reports = gaps(*[("P00", number, name) for size, name in enumerate("gfedcba", 1) for number in range(size)])
    looks = frame_source(shop(items=1) | {"gaps": reports}).batch(0).looks
    assert dict(zip(looks.sources, looks.missed.sum(axis=(0, 1)), strict=True)) == dict(a=7, b=6, c=5, d=4, others=6)  # noqa: C408


def test_gaps_change_nothing_else_and_those_of_unknown_items_are_reported():
    reports = gaps(("P00", 50, "picker"), ("P00", 70, "picker"), ("P00", -30, "picker"), ("NEW", 7, "picker"))
    plain, _ = only_batch(frame_source(shop(items=3)))
    ledger, issues = only_batch(frame_source(shop(items=3) | {"gaps": reports}))
    assert (ledger.start, ledger.as_of, ledger.looks.missed.sum()) == (plain.start, plain.as_of, 1)
    assert all(np.array_equal(*pair) for pair in zip(arrays(ledger), arrays(plain), strict=True) if pair[0].ndim < 3)
    unknown = issues[issues["kind"] == "unknown_gap_item"]
    assert unknown[["product_id", "day"]].to_numpy().tolist() == [["NEW", day(7)]]
    assert (plain.looks.sources, plain.looks.missed.size) == ((), 0)


def test_a_later_sale_or_delivery_ends_a_gap():
    sales = stamped(timed_sales(), *(probe(12, number) for number in range(3)))
    deliveries = lines({pd.Timestamp(day(number)) + pd.Timedelta(hours=12): 6 for number in (3, 4)})
    times = ["11:00", "13:00", None, "11:00", "13:00"]
    reports = gaps(*[("A", number, "picker", time) for number, time in enumerate(times)])
    ledger = frame_source({"sales": sales, "replenishments": deliveries, "gaps": reports}).batch(0)
    assert ledger.looks.missed[0, :5, 0].tolist() == [0, 1, 1, 0, 1]


def test_a_nightly_posting_ends_no_gap():
    sales = stamped(timed_sales().assign(hour=23), probe(23))
    ledger = frame_source({"sales": sales, "gaps": gaps(("A", DAYS - 1, "picker", "11:00"))}).batch(0)
    assert ledger.looks.missed[0, -1, 0] == 1


def test_a_source_is_at_work_for_all_the_items_of_its_store_in_every_batch():
    reports = gaps(*[(f"P{item:02}", number, "picker") for item in range(5) for number in range(10, 40)])
    other = shop("S2", items=8)
    tables = {name: pd.concat([table, other[name]]) for name, table in shop(items=8).items()}
    at_work = batches(frame_source(tables | {"gaps": reports}, batch_items=2))[-1].looks.at_work
    assert (np.flatnonzero(at_work[0]) - 1).tolist() == list(range(10, 40))
    assert not at_work[1].any()


def at_work(usual, seed=0):
    return days_at_work(np.random.default_rng(seed).poisson(usual).astype(float), np.ones(len(usual), bool))


DAY = np.arange(364)


@pytest.mark.parametrize(
    "works",
    [DAY >= 100, DAY < 300, DAY < 363, DAY % 7 < 5, DAY % 7 == 2, DAY % 14 == 2, abs(DAY - 150) > 40, DAY != 200,
     np.where(DAY < 200, 1, 4) == DAY % 7],
    ids=["began", "stopped", "late", "workdays", "weekly", "fortnightly", "paused", "one day off", "new weekday"],
)  # fmt: skip
def test_a_busy_source_is_at_work_just_when_it_looks(works):
    assert (at_work(25 * works) != works).sum() <= (3 if works.sum() < 30 else 0)


@pytest.mark.parametrize("usual", [0.5, 1, 3])
def test_a_small_stores_silent_days_are_mostly_kept(usual):
    assert at_work(np.full(364, usual)).mean() > 0.9
    assert not at_work(usual * (DAY < 300))[315:].any()


def test_a_source_that_reports_now_and_then_is_at_work_on_those_days_alone():
    assert 0 < at_work(np.full(364, 0.05)).mean() < 0.08
    assert (at_work(30 * (DAY % 45 == 0)) == (DAY % 45 == 0)).all()
