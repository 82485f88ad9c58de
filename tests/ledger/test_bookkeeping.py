"""One item's history and book."""

import numpy as np
import pandas as pd
import pytest

from inventory_em.ledger.histories import UNKNOWN
from tests.ledger.shop import besides_shortness, day, frame_source, lines, only_batch
from tests.tiers import seeds

TWO_A_DAY = dict.fromkeys(range(1, 10), 2)


class Item:
    """Daily arrays are in the user's units, and end on the day `last`."""

    def __init__(self, last=9, settings=None, products=None, **inputs):
        tables = {name: lines(units) for name, units in inputs.items()} | {"products": products}
        ledger, issues = only_batch(frame_source(tables, day(last), **(settings or {})))
        self.status, self.scale, self.has_book = ledger.items.loc[0, ["status", "scale", "has_book"]]
        self.histories, self.opening = ledger.histories, ledger.histories.opening[0]
        self.book = (ledger.histories.book[0] / self.scale).tolist()
        self.issues = besides_shortness(issues).set_index("kind")["detail"].to_dict()
        self._first = (ledger.start - day(0)).days
        self.counts = self._by_day(ledger.histories.counts[0], UNKNOWN)
        self.sales, self.deliveries, self.adjustments = (self._by_day(each[0], 0) for each in ledger.histories[:3])
        self.corrected = list(np.flatnonzero(ledger.corrections[0]) + self._first)

    def _by_day(self, values, nothing):
        return {self._first + column: value / self.scale for column, value in enumerate(values) if value != nothing}


def daily_book(changes=(), delivery_day=5):
    """The figures of a system that starts at 30, sells two a day, receives 12, and makes these changes of its own."""
    moved = np.r_[30, np.full(9, -2)]
    for number, change in [(delivery_day, 12), *dict(changes).items()]:
        moved[number] += change
    return dict(enumerate(moved.cumsum()))


def test_the_book_is_the_last_count_and_the_movements_since():
    item = Item(5, sales={1: 3, 3: 1, 5: 9}, replenishments={2: 6}, adjustments={4: -2}, counts={0: 10, 3: 7})
    assert item.book == [10, 7, 13, 7, 5, -4]
    assert item.issues == {"sales_beyond_book": "More left than the records had in stock, by 4 units on 1 day."}


def test_without_a_count_the_book_starts_from_zero_and_the_opening_is_unknown():
    item = Item(3, sales={0: 3, 3: 1}, replenishments={2: 6})
    assert (item.book, item.opening, item.status) == ([-3, -3, 3, 2], UNKNOWN, "short_history")
    assert list(item.issues) == ["no_opening_stock"]


def test_a_negative_delivery_cancels_that_days_and_then_leaves_the_stock():
    item = Item(sales=TWO_A_DAY, counts={0: 30}, replenishments=[(2, 12), (2, -12), (4, 6), (4, -10)])
    assert (item.deliveries, item.adjustments, item.book[-1]) == ({}, {4: -4}, 8)
    assert list(item.issues) == ["reversed_delivery"]


def test_a_book_that_follows_the_movements_is_no_news():
    item = Item(sales=TWO_A_DAY, replenishments={5: 12}, book=daily_book())
    assert (item.opening, item.book[-1], item.counts, item.adjustments, item.issues) == (30, 24, {}, {}, {})


def test_the_latest_figure_alone_gives_the_opening_stock():
    item = Item(sales=TWO_A_DAY, replenishments={5: 12}, book={9: 24})
    assert (item.opening, item.book[0], item.book[-1], item.issues) == (30, 28, 24, {})


@pytest.mark.parametrize("when", [3, 5, 9])
def test_an_unexplained_drop_is_a_count_of_the_new_figure(when):
    figures = daily_book({when: -7})
    item = Item(sales=TWO_A_DAY, replenishments={5: 12}, book=figures)
    assert (item.counts, item.corrected, item.adjustments) == ({when: figures[when]}, [when], {})
    assert item.book == list(figures.values())
    assert "fell by 7 units on 1 day" in item.issues["book_corrected"]


def test_a_drop_some_time_in_a_long_gap_is_not_a_count_today():
    item = Item(40, sales=TWO_A_DAY, counts={0: 30}, book={40: 5})
    assert (item.counts, item.adjustments, item.book[-1]) == ({0: 30}, {40: -7}, 5)


def test_an_unexplained_rise_is_a_count_or_the_only_sign_of_a_delivery():
    item = Item(sales=TWO_A_DAY, replenishments={5: 12}, book=daily_book({7: 5}))
    assert (item.adjustments, item.counts) == ({}, {7: daily_book({7: 5})[7]})
    assert Item(sales=TWO_A_DAY, book=daily_book()).deliveries == {5: 12}


def test_setting_a_negative_book_to_zero_adds_no_stock():
    item = Item(4, sales={1: 5}, replenishments={0: 2}, book={0: 2, 1: -3, 2: -3, 3: 0, 4: 0})
    assert (item.adjustments, item.counts, item.book) == ({}, {}, [2, -3, -3, 0, 0])


def test_snapshots_taken_at_dawn_are_no_corrections():
    sales = {1: 3, 2: 1, 4: 5, 5: 2, 6: 1, 8: 4, 9: 2}
    true = Item(sales=sales, replenishments={5: 12}, counts={0: 30}).book
    item = Item(sales=sales, replenishments={5: 12}, book={number + 1: true[number] for number in range(9)})
    assert (item.opening, item.book, item.counts, item.adjustments, item.issues) == (30, true[1:], {}, {}, {})


@pytest.mark.parametrize(("booked", "shown"), [(5, 6), (5, 7), (6, 5), (8, 9)])
def test_a_delivery_that_the_book_shows_on_another_day_is_no_correction(booked, shown):
    item = Item(sales=TWO_A_DAY, replenishments={booked: 12}, book=daily_book(delivery_day=shown))
    assert (item.book[-1], item.counts, item.adjustments, item.issues) == (24, {}, {}, {})


@pytest.mark.parametrize("booked", [8, 9])
def test_a_delivery_that_the_book_does_not_show_yet_is_no_correction(booked):
    item = Item(sales=TWO_A_DAY, replenishments={booked: 12}, book=daily_book({5: -12}))
    assert (item.book[-1], item.counts, item.issues) == (12, {}, {})


def test_a_count_does_not_change_the_systems_book():
    item = Item(sales={1: 2}, counts={7: 0}, book={0: 16, 6: 14})
    assert (item.counts, item.book[-1], item.issues) == ({7: 0}, 14, {})


def test_the_system_catching_up_with_a_count_is_no_second_count():
    item = Item(sales={1: 2, 8: 1}, counts={5: 3}, book={0: 16, 6: 14, 9: 2})
    assert (item.counts, item.book[-1], item.issues) == ({5: 3}, 2, {})


def test_a_count_sets_the_book_once_the_figures_have_stopped():
    items = [Item(last, sales={1: 2}, counts={last: 3}, book={0: 16}) for last in (31, 32)]
    assert [(item.book[-1], item.has_book) for item in items] == [(14, True), (3, False)]


@pytest.mark.parametrize("level", ["counts", "book"])
def test_a_short_window_keeps_the_opening_stock(level):
    inputs = {"sales": dict.fromkeys(range(1, 60), 2), "replenishments": {20: 50, 55: 10}, level: {0: 100}}
    whole, cut = Item(59, **inputs), Item(59, {"history_days": 10}, **inputs)
    assert cut.opening == whole.book[49] == 52
    assert (cut.book, cut.status, cut.issues) == (whole.book[50:], "ok", {})


def test_a_count_before_the_window_opens_it_although_the_system_never_took_it():
    item = Item(20, {"history_days": 7}, sales={1: 2, 20: 1}, counts={5: 3}, book=dict.fromkeys(range(1, 20), 14))
    assert (item.opening, item.book[-1]) == (3, 13)


@pytest.mark.parametrize(
    ("sold", "counted", "scale"),
    [(2, 5, 1), (0.5, 5, 2), (0.1, 0.3, 10), (0.347, 12, 1000), (0.0004, 0.02, 2500), (1 / 3, 4000, 1000)],
)
def test_the_step_is_the_largest_that_keeps_quantities_whole(sold, counted, scale):
    item = Item(sales={1: sold}, counts={0: counted})
    assert item.scale == scale
    assert item.book[-1] == pytest.approx(counted - sold, rel=1e-6)


def test_float32_noise_does_not_make_the_step_finer():
    assert Item(sales={1: float(np.float32(123.4))}, counts={0: float(np.float32(900.1))}).scale == 10


def test_the_smallest_sale_is_still_a_sale():
    assert list(Item(sales={1: 0.000002}, counts={0: 9_000_000}).sales) == [1]


def test_a_book_beyond_the_models_numbers_is_named():
    item = Item(200, sales={1: 1}, replenishments=dict.fromkeys(range(200), 9_000_000))
    assert item.status == "too_large"
    assert "too_large" in item.issues


def test_each_product_may_have_its_own_case_size():
    inputs = {"sales": TWO_A_DAY, "counts": {0: 30}, "replenishments": {5: 2}, "settings": {"case_size": "pack_size"}}
    assert Item(products=pd.DataFrame({"product_id": ["A"], "pack_size": [12]}), **inputs).deliveries == {5: 24}
    assert Item(**inputs).deliveries == {5: 2}


@pytest.mark.parametrize("case", [2, 6, 24])
@pytest.mark.parametrize("counts", [{}, {0: 30}, dict.fromkeys(range(0, 140, 14), 30)])
def test_deliveries_in_cases_are_noticed_with_or_without_counts(case, counts):
    sales, cases = dict.fromkeys(range(1, 140), 24), dict.fromkeys(range(1, 140, 2), 48 / case)
    assert "units_disagree" in Item(139, sales=sales, replenishments=cases, counts=counts).issues


def test_a_large_unknown_opening_stock_is_not_taken_for_cases():
    item = Item(139, sales=dict.fromkeys(range(140), 10), replenishments=dict.fromkeys(range(110, 140, 5), 48))
    assert "units_disagree" not in item.issues


def test_one_delivery_that_was_not_booked_is_not_taken_for_cases():
    deliveries = {number: 70 for number in range(7, 70, 7) if number != 28}
    item = Item(69, sales=dict.fromkeys(range(1, 70), 10), replenishments=deliveries, counts={0: 80})
    assert list(item.issues) == ["sales_beyond_book"]


@pytest.mark.parametrize("seed", seeds(4, 10))
def test_any_ledger_in_any_window_has_the_book_of_a_plain_day_by_day_sum(seed):
    random = np.random.default_rng(seed)
    step = random.choice([1, 0.25, 0.001])
    inputs = {
        name: list(zip(random.integers(0, 60, size), random.integers(least, 20, size) * step, strict=True))
        for name, size, least in [("sales", 80, -3), ("replenishments", 30, -5), ("adjustments", 10, -20)]
    }
    counts = dict(zip(random.integers(0, 60, 3), random.integers(0, 50, 3) * step, strict=True))
    book, expected = 0, []
    for today in range(60):
        for name, sign in (("sales", -1), ("replenishments", 1), ("adjustments", 1)):
            book += sign * sum(units for number, units in inputs[name] if number == today)
        book = counts.get(today, book)
        expected.append(book)
    window = int(random.integers(7, 50))
    assert Item(59, {"history_days": window}, counts=counts, **inputs).book == pytest.approx(expected[-window:])
