"""Counts have a time and a place, and their differences may come back as adjustments."""

from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest

from inventory_em.settings.ledger import LedgerSettings
from tests.ledger.shop import besides_shortness, day, frame_source, lines
from tests.tiers import seeds


def at(number, clock):
    return datetime.combine(day(number), time.fromisoformat(clock))


def ledger(counts, *, last=3, products=None, settings=None, **inputs):
    """One item that was counted at 100 on day 0. Each input is {when: units}, or pairs."""
    tables = {name: lines(units) for name, units in {"sales": {0: 1}, **inputs}.items()}
    counts = counts if isinstance(counts, pd.DataFrame) else lines(counts)
    tables["counts"] = pd.concat([lines({0: 100}), counts])
    return frame_source(tables | {"products": products}, day(last), **settings or {}).batch(0)


def book(*arguments, **inputs):
    made = ledger(*arguments, **inputs)
    return made.histories.book[0, -1] / made.items.loc[0, "scale"]


@pytest.mark.parametrize(
    ("clock", "expected"), [("00:00", 80), ("05:30", 56), ("08:00", 56), ("11:00", 62), ("17:00", 74), ("21:00", 80)]
)
def test_untimed_sales_are_spread_over_the_stores_hours(clock, expected):
    assert book({at(3, clock): 80}, sales={3: 24}) == expected


@pytest.mark.parametrize(("hours", "expected"), [("06:00-14:00", 74), ("00:00-24:00", 68), ("18:00-06:00", 68)])
def test_a_store_may_have_hours_of_its_own(hours, expected):
    settings = {"opening_hours": "13:00-14:00", "opening_hours_by_store": {"S1": hours}}
    assert book({at(3, "12:00"): 80}, sales={3: 24}, settings=settings) == expected


@pytest.mark.parametrize("hours", ["8-20", "08:00", "08:00-25:00", "08:60-20:00"])
def test_hours_that_cannot_be_read_are_refused(hours):
    with pytest.raises(ValueError, match="are not opening hours"):
        LedgerSettings(opening_hours=hours)


def test_timed_movements_are_placed_exactly():
    made = ledger(
        {at(3, "12:00"): 36},
        sales=[(at(3, "10:00"), 4), (at(3, "12:00"), 1), (at(3, "17:00"), 9), (at(3, "18:00"), -1)],
        replenishments={at(3, "06:00"): 48, at(3, "15:00"): 12},
        adjustments={at(3, "09:00"): -5, at(3, "19:00"): -2},
    )
    assert made.histories.counts[0, -1] == 36 - 9 + 1 + 12 - 2
    assert not made.guessed.any()


def test_returns_and_cases_after_a_count_follow_the_settings():
    inputs = {"sales": {0: 1, at(3, "17:00"): -3}, "replenishments": {at(3, "15:00"): 2}}
    products = pd.DataFrame({"product_id": ["A"], "pack_size": 6})
    settings = {"returns": "discard", "case_size": "pack_size"}
    assert book({at(3, "12:00"): 50}, products=products, settings=settings, **inputs) == 62


@pytest.mark.parametrize(
    ("clock", "found", "expected"), [("05:00", 97, 145), ("11:00", 97, 145), ("11:00", 143, 143), ("22:00", 97, 97)]
)
def test_an_untimed_delivery_falls_on_the_side_of_the_count_that_fits(clock, found, expected):
    assert book({at(3, clock): found}, replenishments={3: 48}) == expected


def test_a_carried_count_is_whole_where_sales_are_and_never_negative():
    assert book({at(3, "12:00"): 10}, sales={3: 5}) == 7
    assert book({at(3, "12:00"): 10}, sales={3: 1.5}) == 9
    assert book({at(3, "12:00"): 0}, sales={3: 5}) == 0
    assert ledger({at(3, "12:00"): 10}, sales={3: 5}).guessed.tolist() == [[False, False, False, True]]


def test_places_add_up_and_within_one_the_latest_holds():
    counts = lines([(at(3, "21:00"), 9), (3, 80), (at(3, "20:30"), 5), (3, 1), (2, 500)])
    assert book(counts.assign(place=["Shelf", "Back room", " shelf", None, "Cellar"])) == 90


def test_a_count_without_a_time_is_later_than_any_with_one():
    assert book([(3, 40), (at(3, "23:00"), 70)]) == 40


def test_a_stock_report_by_lot_adds_up():
    tables = {"sales": lines({1: 1}), "book": lines([(1, 4), (1, 4), (1, -1)]).assign(place=["L1", "L2", "L3"])}
    source = frame_source(tables)
    assert (source.batch(0).histories.book.tolist(), len(besides_shortness(source.issues))) == ([[7]], 0)


@pytest.mark.parametrize("seed", seeds(2, 5))
def test_a_true_count_at_any_time_gives_the_true_stock_at_closing(seed):
    random = np.random.default_rng(seed)
    times = [at(1, "00:00") + pd.Timedelta(minutes=10 * n + 1) for n in np.sort(random.choice(430, 60, replace=False))]
    stock, inputs = 1000, {"sales": {}, "replenishments": {}, "adjustments": {}, "counts": {}, "lost": {}}
    for when, name in zip(times, random.choice(list(inputs), 60), strict=True):
        units = int(random.integers(1, 9))
        if name == "lost" and when > times[30]:
            continue
        stock += {"replenishments": units, "counts": 0}.get(name, -units)
        inputs[name][when] = {"counts": stock, "adjustments": -units}.get(name, units)
    del inputs["lost"]
    assert max(inputs["counts"]) > times[30]
    assert book(inputs.pop("counts"), **inputs) == stock


@pytest.mark.parametrize(
    ("counts", "adjustments", "expected"),
    [
        ({1: 60}, {1: -40}, 60),
        ({1: 60}, {4: -40}, 60),
        ({1: 130}, {4: 30}, 130),
        ({1: 60}, {2: -3, 4: -40}, 57),
        ({1: 60, 2: 55}, {4: -45}, 55),
        ({1: 60, 2: 55}, {4: -5}, 55),
        ({1: 89}, {2: -14, 5: 3}, 89),
        ({1: 5}, {2: -97}, 3),
        ({1: 60}, {2: -40, 5: -40}, 20),
        ({1: 60}, {2: -35}, 25),
        ({1: 98}, {2: -2, 4: -2, 6: -2}, 92),
        ({1: 60}, {40: -40}, 20),
    ],
)
def test_a_counts_difference_that_comes_back_as_an_adjustment_is_applied_once(counts, adjustments, expected):
    assert book(counts, adjustments=adjustments, last=45) == expected


def test_a_posting_moves_the_systems_book_but_not_the_stock():
    made = ledger({1: 60}, adjustments={2: -40}, book={0: 100, 1: 100, 2: 60, 3: 60})
    assert made.histories.book.tolist() == [[100, 100, 60, 60]]
    assert (made.histories.adjustments.any(), made.corrections.any()) == (False, False)
    assert made.postings.tolist() == made.unexplained.tolist() == [[0, 0, -40, 0]]
    assert made.issues["kind"].tolist() == ["count_posted"]


@pytest.mark.parametrize(
    ("counts", "adjustments", "expected"),
    [
        ({at(3, "14:10"): 88}, {at(3, "14:15"): -12}, 83),
        ({at(3, "14:10"): 88}, {3: -12}, 83),
        ({at(3, "14:10"): 88}, {at(3, "14:15"): -3}, 80),
        ({2: 90, at(3, "14:10"): 88}, {at(3, "14:15"): -10}, 83),
        ({2: 90, at(3, "14:10"): 88}, {at(3, "14:15"): -12}, 83),
    ],
)
def test_a_difference_that_is_posted_right_after_a_timed_count_is_applied_once(counts, adjustments, expected):
    assert book(counts, sales={0: 1, at(3, "17:00"): 5}, adjustments=adjustments) == expected


def moved_and_posted(counts, adjustments, **more):
    made = ledger(counts, adjustments=adjustments, **more)
    return made.histories.adjustments.sum(), made.postings.sum(), made.histories.book[0, -1]


@pytest.mark.parametrize(
    ("counts", "adjustments", "expected"),
    [
        ({3: 60}, {3: -40}, (0, -40, 60)),
        ({at(3, "14:10"): 60}, {at(3, "14:15"): -40}, (0, -40, 60)),
        ({2: 60}, {2: -40, 3: -40}, (-40, -40, 20)),
        ({3: 60}, {3: -3}, (-3, 0, 60)),
        ({4: 89}, {1: -3, 2: -2, 3: -4, 4: -2}, (-11, 0, 89)),
    ],
    ids=["untimed", "timed", "and waste later", "another size", "the usual waste"],
)
def test_a_difference_that_is_posted_on_its_counts_own_day_is_no_movement(counts, adjustments, expected):
    assert moved_and_posted(counts, adjustments, last=4) == expected


@pytest.mark.parametrize(
    ("counts", "stated", "expected"),
    [
        ({1: 60}, [(2, -40, False)], (-40, 0, 20)),
        ({1: 60}, [(2, -40, None)], (0, -40, 60)),
        ({1: 60}, [(2, -31, True), (2, -3, None)], (-3, -31, 57)),
        ({2: 60}, [(2, -40, False)], (-40, 0, 60)),
        ({at(2, "12:00"): 60}, [(at(2, "13:00"), -35, True), (at(2, "14:00"), -5, False)], (-5, -35, 55)),
        ({}, [(40, -25, True), (42, -5, True)], (0, -30, 70)),
    ],
    ids=["real", "blank", "beside waste", "real on the day", "after a timed count", "of counts that we were not given"],
)
def test_an_adjustment_may_state_whether_it_is_a_counts_difference(counts, stated, expected):
    adjustments = lines([line[:2] for line in stated]).assign(from_count=[line[2] for line in stated])
    tables = {"sales": lines({0: 1}), "counts": lines({0: 100} | counts), "adjustments": adjustments}
    made = frame_source(tables, day(45)).batch(0)
    assert (made.histories.adjustments.sum(), made.postings.sum(), made.histories.book[0, -1]) == expected
