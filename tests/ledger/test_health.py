"""Broken feeds in shops that lose nothing. Every shop also has one real freeze, which must stay in sight."""

import json

import numpy as np
import pandas as pd
import pytest

import inventory_em
from inventory_em.inputs.frames import read_frames
from inventory_em.ledger.health.barcodes import same_barcodes
from inventory_em.ledger.intake import take_in
from inventory_em.ledger.rows import Rows
from inventory_em.ledger.survey import Survey
from inventory_em.run.working_copy.copying import stage
from inventory_em.settings import Settings
from inventory_em.settings.ledger import LedgerSettings
from tests.ledger.shop import MONDAY, assert_same_source, day, frame_source, insert, joined, lines, only_batch

DAYS = 112
LAST = DAYS - 1
FROZEN = "P000"


class Shop:
    """Arrays are (items, days), for a test to spoil. Each item is refilled once a week, on a weekday of its own."""

    def __init__(self, items=60, rates=(1, 6), seed=0, shut_on_sundays=False):
        self.ids = np.array([f"P{item:03}" for item in range(items)])
        self.categories = np.resize(["Tins", "Dairy", "Bread"], items)
        self.dairy = np.flatnonzero(self.categories == "Dairy")
        rate = np.r_[5, np.random.default_rng(seed).uniform(*rates, items - 1)]
        self.sales = np.random.default_rng(seed + 1).poisson(rate[:, None], (items, DAYS))
        self.sales[0, -14:] = 0
        self.sales[:, 6::7] *= not shut_on_sundays
        self.opening = np.ceil(11 * rate + 6).astype(int)
        self.deliveries = np.zeros_like(self.sales)
        for item in range(items):
            for due in range(1 + item % 5, DAYS, 7):
                self.deliveries[item, due] = self.sales[item, max(due - 7, 0) : due].sum()
        self.book = self.opening[:, None] + np.cumsum(self.deliveries - self.sales, axis=1)
        self.reported = np.zeros(self.book.shape, bool)

    def tables(self, categories=True, store="S1"):
        def table(units, keep, first=0):
            item, number = np.nonzero(keep)
            days = (np.datetime64(MONDAY) + first + number).tolist()
            return pd.DataFrame({"store_id": store, "product_id": self.ids[item], "day": days, "units": units[keep]})

        tables = {
            "sales": table(self.sales, self.sales > 0),
            "replenishments": table(self.deliveries, self.deliveries > 0),
            "counts": table(self.opening[:, None], self.opening[:, None] > 0, -1),
            "book": table(self.book, self.reported),
            "products": pd.DataFrame({"product_id": self.ids, "category": self.categories if categories else None}),
        }
        return {name: rows for name, rows in tables.items() if len(rows)}

    def post_every(self, period, items):
        totals = np.diff(self.sales[items].cumsum(axis=1)[:, period - 3 :: period], prepend=0)
        self.sales[items] = 0
        self.sales[items, period - 3 :: period] = totals


class Found:
    def __init__(self, tables, **options):
        self.ledger, issues = only_batch(frame_source(tables, **options))
        self.issues = issues[~issues["kind"].isin(["sales_beyond_book", "shut_days"])]
        self.kinds = self.issues["kind"].tolist()
        self.status = self.ledger.items.set_index("product_id")["status"]

    def rows_with(self, status):
        return np.flatnonzero(self.status == status).tolist()

    def blank_days(self, row):
        """The days since the first sale that are no evidence."""
        return np.flatnonzero(self.ledger.histories.traffic[row, 1:] == 0).tolist()

    def detail(self, kind):
        return self.issues.loc[self.issues["kind"] == kind, "detail"].iloc[0]


@pytest.mark.parametrize("shut_on_sundays", [False, True])
@pytest.mark.parametrize(("items", "rates"), [(3, (1, 6)), (12, (0.05, 1)), (60, (1, 30)), (600, (0.02, 2))])
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3))])
def test_sound_shops_have_no_findings(items, rates, shut_on_sundays, seed):
    shop = Shop(items, rates, seed, shut_on_sundays)
    shop.reported[:] = seed % 2
    found = Found(shop.tables())
    assert found.kinds == []
    assert set(found.status) <= {"ok", "no_sales"}


@pytest.mark.parametrize("days", [[50], [70, 71, 72, 73, 74], [20, 90]])
def test_a_categorys_lost_days_are_no_evidence_for_it_alone(days):
    shop = Shop()
    shop.sales[np.ix_(shop.dairy, days)] = 0
    found = Found(shop.tables())
    assert found.kinds == ["quiet_category"]
    assert "'Dairy'" in found.detail("quiet_category")
    assert str(day(days[0])) in found.detail("quiet_category")
    assert [found.blank_days(row) for row in range(3)] == [[], days, []]
    assert found.ledger.histories.traffic[2, 1 + days[0]] > 0.85
    assert set(found.status) == {"ok"}


def test_a_book_that_falls_on_a_lost_day_shows_the_missing_sales_and_no_count():
    shop = Shop()
    sold, shop.reported[:] = shop.sales[shop.dairy, 60], True
    shop.sales[shop.dairy, 60] = 0
    histories = Found(shop.tables()).ledger.histories
    assert (histories.counts[shop.dairy, -DAYS + 60] < 0).all()
    np.testing.assert_array_equal(histories.adjustments[shop.dairy, -DAYS + 60], -sold)


@pytest.mark.parametrize("shut_on_sundays", [False, True])
@pytest.mark.parametrize(("first", "last"), [(60, 60), (57, 65), (LAST - 5, LAST), (LAST - 10, LAST)])
def test_items_that_go_quiet_together_need_no_category(first, last, shut_on_sundays):
    shop, till = Shop(120, (2, 8), shut_on_sundays=shut_on_sundays), np.arange(1, 120, 4)
    shop.sales[till, first : last + 1] = 0
    found = Found(shop.tables(), as_of=day(LAST))
    assert found.kinds == ["stale_items" if last == LAST else "quiet_items"]
    assert found.issues["day"].tolist() == [day(first)]
    assert set(found.blank_days(1)) == {*range(first, last + 1), *found.blank_days(2)}
    assert set(found.rows_with("stale")) <= set(till)
    assert len(found.rows_with("stale")) == pytest.approx(len(till) * (last == LAST), rel=0.05)


def test_a_few_freezes_on_one_day_are_no_group():
    shop = Shop(100)
    shop.sales[:8, -14:] = 0
    assert Found(shop.tables()).kinds == []


def test_an_item_that_froze_before_its_category_stopped_is_still_judged():
    shop = Shop()
    shop.sales[::3, -4:] = 0
    found = Found(shop.tables())
    assert (found.status[FROZEN], found.rows_with("stale")) == ("ok", list(range(3, 60, 3)))


def test_a_last_day_with_only_its_morning_is_no_evidence():
    shop = Shop(200)
    shop.sales[:, -1] = np.random.default_rng(0).binomial(shop.sales[:, -1], 0.35)
    found = Found(shop.tables())
    assert found.kinds == ["partial_day"]
    np.testing.assert_array_equal(found.ledger.histories.traffic[:, -1] == 0, shop.sales[:, -1] == 0)


@pytest.mark.parametrize("items", [slice(None), slice(1, None, 3)])
def test_sales_that_were_loaded_twice_are_halved(items):
    shop = Shop(120)
    shop.sales[items, 100] *= 2
    found = Found(shop.tables())
    assert (found.kinds, found.issues["day"].tolist()) == (["doubled_sales"], [day(100)])
    np.testing.assert_array_equal(found.ledger.histories.book[:, 1:], shop.book)


def test_a_day_that_is_twice_as_busy_is_left_alone():
    shop = Shop(120)
    shop.sales[:, 100] += shop.sales[:, 50]
    assert "doubled_sales" not in Found(shop.tables()).kinds


def test_a_day_that_repeats_the_day_before_is_reported():
    shop = Shop()
    shop.sales[:, 80] = shop.sales[:, 79]
    assert Found(shop.tables()).kinds == ["copied_sales"]


def test_an_empty_shelf_that_a_doubled_delivery_explains_is_not_judged():
    shop = Shop(20, (2, 3))
    shop.deliveries[:], shop.deliveries[:, ::7] = 0, 24
    shop.opening[:] = 300
    shop.opening[5] = shop.sales[5].sum() - shop.deliveries[5].sum() + 100
    shop.sales[5, 110] += 100
    shop.deliveries[:, 105] *= 2
    found = Found(shop.tables())
    assert (found.kinds, found.rows_with("unreliable_book")) == (["doubled_deliveries"], [5])


@pytest.mark.parametrize(("period", "word"), [(7, "weekly"), (14, "fortnightly"), (28, "monthly")])
@pytest.mark.parametrize("whose", ["store", "category", "unmarked"])
def test_totals_are_called_so_and_get_no_estimate(period, word, whose):
    shop = Shop()
    items = np.arange(60) if whose == "store" else shop.dairy
    shop.post_every(period, items)
    found = Found(shop.tables(categories=whose != "unmarked"))
    assert word in found.detail("periodic_items" if whose == "unmarked" else "periodic_sales")
    assert found.rows_with("periodic_sales") == np.flatnonzero(~found.ledger.items["estimable"]).tolist()
    assert found.rows_with("periodic_sales") == items.tolist()


@pytest.mark.parametrize("whose", ["store", "category", "supplier"])
def test_deliveries_that_stop_leave_books_that_are_not_judged(whose):
    shop = Shop(rates=(3, 6))
    items = {"store": np.arange(1, 60), "category": shop.dairy, "supplier": np.array([4, 11, 30])}[whose]
    shop.deliveries[items, -24:] = 0
    found = Found(shop.tables())
    assert set(found.kinds) == {"missing_deliveries" if whose == "supplier" else "stale_deliveries"}
    assert found.rows_with("unreliable_book") == items.tolist()


def test_a_count_mends_a_book_that_lacks_earlier_deliveries():
    shop = Shop(rates=(3, 6))
    shop.deliveries[:, 40:61] = 0
    found = Found(joined(shop.tables(), {"counts": lines({80: 50}, "P001")}))
    assert found.kinds == ["missing_deliveries"]
    assert found.status[["P001", "P002"]].tolist() == ["ok", "unreliable_book"]


def test_deliveries_in_cases_leave_a_book_that_is_not_judged():
    shop = Shop(6, (4, 6))
    shop.deliveries[3] //= 6
    assert Found(shop.tables()).rows_with("unreliable_book") == [3]


@pytest.mark.parametrize("every", [1, 7])
def test_an_item_whose_records_end_is_not_judged(every):
    shop = Shop()
    shop.reported[:, ::every] = True
    for item, end in {5: 60, 6: 81, 7: 100}.items():
        shop.sales[item, end:] = shop.deliveries[item, end:] = shop.reported[item, end:] = 0
    found = Found(shop.tables())
    assert (found.rows_with("records_end"), found.status[FROZEN]) == ([5, 6, 7], "ok")
    assert set(range(62, DAYS)) <= set(found.blank_days(5))


def test_a_book_that_lists_only_changes_ends_no_records():
    shop = Shop()
    shop.reported = np.diff(shop.book, prepend=0) != 0
    assert set(Found(shop.tables()).status) == {"ok"}


def test_a_book_without_zeros_is_reported():
    shop = Shop()
    shop.book[1:6] -= shop.book[1:6].min(axis=1, keepdims=True)
    shop.book[7, -10:] = shop.sales[7, -10:] = shop.deliveries[7, -10:] = 0
    shop.reported = shop.book != 0
    found = Found(shop.tables())
    assert "zeros_left_out" in found.kinds
    assert found.rows_with("records_end") == [7]


def test_consignment_is_told_from_refilling_the_day_after():
    shop = Shop(30, (0.2, 8))
    shop.deliveries[10:20] = shop.sales[10:20]
    shop.deliveries[20:] = np.pad(shop.sales[20:, :-1], ((0, 0), (1, 0)))
    assert Found(shop.tables()).rows_with("consignment") == list(range(10, 20))


def test_what_is_never_stocked_gets_no_estimate_unless_the_products_say_otherwise():
    def sold(product):
        falling = {number: -2 * (number + 1) for number in range(DAYS)}
        return {"sales": lines(dict.fromkeys(range(DAYS), 2), product), "book": lines(falling, product)}

    tables = joined(Shop(3).tables(), sold("GIFT"), sold("REAL"))
    found = Found(tables | {"products": pd.DataFrame({"product_id": ["REAL", "P001"], "stocked": [True, False]})})
    assert found.status[["GIFT", "P001", "REAL"]].tolist() == ["not_stocked", "not_stocked", "ok"]
    assert found.kinds == ["not_stocked"]


def test_a_new_store_is_told_how_long_to_wait():
    tables = Shop().tables()
    found = Found(tables, as_of=day(3))
    assert set(found.status) <= {"short_history", "no_sales"}
    assert f"Wait 4 more days for a first list, with the sales of {day(7)}" in found.detail("short_history")
    assert set(Found(tables, as_of=day(7)).status) == {"ok"}


@pytest.mark.parametrize(
    ("one", "other", "are_twins"),
    [
        ("012345678905", "0012345678905", True),
        ("12345678905", "00012345678905", True),
        ("01234567890", "012345678905", True),
        ("04252614", "042100005264", True),
        ("96385074", "0000096385074", True),
        ("012345678905", "012345678912", False),
        ("0017", "17", False),
    ],
)
def test_forms_of_one_barcode(one, other, are_twins):
    assert same_barcodes([one, other], {}) == [sorted([one, other])] * are_twins


def recoded(old="OLD", new="NEW", rate=3, since=90, store="S1"):
    sales = [
        lines(dict.fromkeys(range(since), 3), old, store),
        lines(dict.fromkeys(range(since, DAYS), rate), new, store),
    ]
    return {"sales": pd.concat(sales), "counts": lines({-1: 400}, old, store)}


def test_barcode_twins_are_those_of_one_store():
    elsewhere = {"sales": lines({1: 1, 50: 1}, "012345678905", "S2"), "counts": lines({0: 9}, "012345678905", "S2")}
    found = Found(joined(Shop(9).tables(), recoded("0012345678905", "012345678905"), elsewhere))
    twins = found.issues[found.issues["kind"] == "likely_twin"]
    assert twins["store_id"].tolist() == ["S1", "S1"]
    assert "link product_id '012345678905' to stock_id '0012345678905'" in found.detail("likely_twin")
    assert not found.ledger.items.query("store_id == 'S1' and product_id < 'P'")["judged"].any()


@pytest.mark.parametrize("since", [90, DAYS - 13])
def test_sales_that_move_to_a_code_without_stock_suggest_a_link(since):
    tables = joined(Shop().tables(), recoded(since=since))
    found = Found(tables)
    assert found.status[["OLD", FROZEN]].tolist() == ["likely_twin", "ok"]
    assert "link product_id 'OLD' to stock_id 'NEW'" in found.detail("likely_twin")
    assert Found(tables | {"links": pd.DataFrame({"product_id": ["OLD"], "stock_id": ["NEW"]})}).kinds == []


def test_a_new_code_with_deliveries_of_its_own_is_no_twin():
    tables = recoded()
    first_sale = tables["sales"].query("product_id == 'NEW'").sort_values("day").head(1)
    delivered = {"replenishments": first_sale.assign(units=500)}
    assert "likely_twin" not in Found(joined(Shop().tables(), tables, delivered)).kinds


def test_a_new_code_that_sells_otherwise_is_no_twin():
    assert "likely_twin" not in Found(joined(Shop().tables(), recoded(rate=40))).kinds


@pytest.fixture(scope="module")
def troubled():
    shop = Shop(90)
    shop.reported[:] = True
    shop.sales[shop.dairy, -5:] = 0
    shop.sales[:, 60] *= 2
    shop.post_every(7, np.flatnonzero(shop.categories == "Bread"))
    shop.sales[3, 70:] = shop.deliveries[3, 70:] = shop.reported[3, 70:] = 0
    other = Shop(90, seed=5)
    other.sales[0] = other.sales[1]
    return joined(shop.tables(), other.tables(store="S2"), recoded()) | {"products": shop.tables()["products"]}


def test_only_the_real_freeze_looks_empty_or_stalled(troubled):
    answer = inventory_em.estimate(**troubled).query("store_id == 'S1'").set_index("product_id")
    assert answer.index[answer["flagged"] | (answer["p_stalled"] > 0.5)].tolist() == [FROZEN]
    assert answer.loc[FROZEN, "priority"] > Settings().decisions.count_cost
    # It need not come first: its stock is taken to be there but stalled, and finding it wins little more than a day.
    assert answer.loc[FROZEN, "p_stalled"] > 0.99
    assert FROZEN in answer["priority"].nlargest(5).index
    assert {"stale", "periodic_sales", "records_end", "likely_twin"} < set(answer["status"])
    assert (answer.loc[answer["status"] != "ok", "priority"] == 0).all()


def test_a_run_finds_what_estimate_does(engine, troubled):
    tables = troubled
    insert(engine, tables)
    staged = stage(engine, Settings(run={"batch_size": 70, "readers": 3}), 1)
    assert_same_source(staged, frame_source(tables, batch_items=70))


def surveyed_fully(tables):
    settings = LedgerSettings()
    survey = Survey(None, settings)
    pieces = take_in(read_frames(tables, settings), survey, settings)
    survey.compare(Rows.gather({name: piece for name, piece, _ in pieces}))
    return survey


def test_surveys_of_some_products_each_add_up_to_one_of_all(troubled):
    tables = troubled

    def surveyed(share, of):
        own = {
            name: rows[pd.util.hash_array(rows["product_id"].to_numpy()) % of == share] for name, rows in tables.items()
        }
        return surveyed_fully(own | {"products": tables["products"]})

    merged, whole = surveyed(0, 4), surveyed(0, 1).findings()
    for share in (3, 1, 2):
        merged.add_json(json.loads(json.dumps(surveyed(share, 4).to_json())))
    calendar, issues = merged.findings()
    pd.testing.assert_frame_equal(issues, whole.issues)
    for store_id, store in whole.calendar.stores.items():
        assert calendar.stores[store_id].health == store.health
        np.testing.assert_array_equal(calendar.stores[store_id].traffic, store.traffic)


def test_later_records_do_not_change_an_earlier_days_faults(troubled):
    tables, survey = troubled, surveyed_fully(troubled)
    for as_of in map(day, (59, 60, LAST - 5, LAST - 3)):
        then = frame_source(tables, as_of).calendar.stores["S1"].health
        assert survey.calendar_on(as_of, ["S1"]).stores["S1"].health.faults == then.faults
