"""How much of a day's trade was still to come after an item's last sale."""

import numpy as np
import pandas as pd
import pytest

from tests.ledger.shop import MONDAY, assert_same_source, frame_source, insert, only_batch
from tests.ledger.test_staging import staged

DAYS = 28


def timed_sales(items=30, rate=6.0, store="S1", opens=8, closes=20, seed=0):
    """A line for each unit, spread evenly over the opening hours. `number` is the day's, and `hour` the time."""
    random = np.random.default_rng(seed)
    cells = np.repeat(np.arange(items * DAYS), random.poisson(rate, items * DAYS))
    lines = {"store_id": store, "product_id": [f"P{item:02}" for item in cells // DAYS], "number": cells % DAYS}
    return pd.DataFrame(lines | {"hour": random.uniform(opens, closes, len(cells)), "units": 1})


def probe(hour, number=DAYS - 1, store="S1", units=1):
    """A sale of the product that sorts first."""
    return pd.DataFrame([{"store_id": store, "product_id": "A", "number": number, "hour": hour, "units": units}])


def stamped(*sales):
    lines = pd.concat(sales, ignore_index=True)
    seconds = (lines.pop("number") * 86400 + lines.pop("hour") * 3600).round()
    return lines.assign(day=pd.Timestamp(MONDAY) + pd.to_timedelta(seconds, "s"))


def left_after(*sales):
    ledger, issues = only_batch(frame_source({"sales": stamped(*sales)}))
    return ledger.day_left, issues[issues["kind"] == "posted_times"]


def test_the_last_sale_leaves_the_rest_of_the_stores_day():
    left, postings = left_after(timed_sales(), probe(9.1), probe(11.25), probe(19, units=-1))
    assert left[0, -1] == pytest.approx(8.75 / 12, abs=0.03)
    assert np.isnan(left[0, :-1]).all()
    assert left.dtype == np.float32
    assert postings.empty


def test_coarse_times_stand_in_the_middle_of_their_hour():
    sales = timed_sales()
    left, postings = left_after(sales.assign(hour=sales["hour"] // 1), probe(8, number=3), probe(19))
    assert left[0, [3, -1]] == pytest.approx([11.5 / 12, 0.5 / 12], abs=0.02)
    assert postings.empty


def test_without_times_there_are_no_days():
    for hour in (0, 24 - 1 / 3600):
        left, postings = left_after(timed_sales().assign(hour=hour))
        assert left.shape == (30, 0)
        assert postings.empty


def test_the_last_sale_is_unknown_where_most_units_have_no_time():
    left, _ = left_after(timed_sales(), probe(9), probe(0, units=5))
    assert np.isnan(left[0, -1])


def test_each_store_and_weekday_has_its_own_pattern():
    sales = timed_sales(items=200)
    sundays_begin_at_two = sales[(sales["number"] % 7 != 6) | (sales["hour"] > 14)]
    late_store = timed_sales(store="S2", opens=14, closes=24)
    left, _ = left_after(sundays_begin_at_two, late_store, probe(17.25), probe(17.25, 26), probe(17.25, store="S2"))
    assert [left[0, -2], left[0, -1], left[1, -1]] == pytest.approx([2.75 / 12, 2.75 / 6, 6.75 / 10], abs=0.05)


def test_a_store_with_few_sales_leans_on_the_chain():
    left, _ = left_after(timed_sales(store="S2"), probe(9.25))
    assert left[0, -1] == pytest.approx(10.75 / 12, abs=0.04)


def test_a_day_that_ends_early_leaves_nothing_after_its_end():
    sales = timed_sales()
    left, _ = left_after(sales[(sales["number"] < DAYS - 1) | (sales["hour"] < 14)], probe(13.9), probe(13.9, 26))
    assert left[0, -1] < 0.1 < 0.45 < left[0, -2]


@pytest.mark.parametrize(
    "posted_at",
    [
        lambda lines: 23.5,
        lambda lines: 23.3 + lines["hour"] / 100,
        lambda lines: 21 + lines["hour"] / 7 - 1,
        lambda lines: np.ceil(lines["hour"] / 4) * 4,
        lambda lines: 10 + lines["number"] * 5 % 13,
    ],
    ids=["nightly", "in two half hours", "for hours", "three a day", "at any time"],
)
def test_times_of_postings_are_ignored_for_their_store_and_days(posted_at):
    sales = timed_sales()
    posted = sales.assign(hour=np.where(sales["number"] < 14, posted_at(sales), sales["hour"]))
    left, postings = left_after(posted, timed_sales(store="S2"))
    assert np.isnan(left[::2, :14]).all()
    assert np.isnan(left[::2, 14:]).mean() < 0.1
    assert np.isnan(left[1::2]).mean() < 0.01
    assert postings[["store_id", "detail"]].to_numpy().tolist() == [
        ["S1", "On 14 days, the times of the sales are those of a posting, and were ignored."]
    ]


def test_a_small_stores_posting_shows_over_many_days():
    left, postings = left_after(timed_sales(items=3, rate=1).assign(hour=23))
    assert (left.shape, len(postings)) == ((3, 0), 1)


def test_one_departments_posting_is_no_trade_to_come_for_the_others():
    sales = timed_sales(items=60)
    left, _ = left_after(sales.assign(hour=sales["hour"].mask(sales["product_id"] >= "P40", 23)), probe(19.9))
    assert left[0, -1] < 0.05
    assert np.isnan(left[41:]).all()


def test_a_run_finds_what_estimate_does(engine):
    sales = stamped(timed_sales(items=12), timed_sales(items=12, store="S2").assign(hour=22))
    insert(engine, {"sales": sales.assign(day=sales["day"].dt.date, time_of_day=sales["day"].dt.time)})
    source = staged(engine)
    assert_same_source(source, frame_source({"sales": sales}))
    assert (source.batch(0).day_left[::2] >= 0).mean() > 0.99
