"""Ledgers as stores keep them. `estimate()` and a run must agree on them all in one, and under `--all` on each."""

import io
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import inventory_em
from inventory_em.inputs.records import INPUTS
from tests.ledger.shop import day, insert, joined, lines, shop

KEY = ["store_id", "product_id"]
STOCK = ["inventory_mmle", "inventory_low", "inventory_median", "inventory_high"]
SHARED = ["as_of", "status", "demand_rate", "loss_rate", "book_inventory", *STOCK, "p_empty", "flagged"]
SHOP = shop(items=12, days=42)
LAST = 41
METHODS = ["retail", pytest.param("paper", marks=pytest.mark.slow)]
"""For rules of the ledger, which both methods share."""


class Result(NamedTuple):
    items: pd.DataFrame
    issues: pd.DataFrame

    def item(self, product="A", store="S1"):
        return self.items.loc[store, product]

    def kinds(self, product="A"):
        return set(self.issues.loc[self.issues["product_id"] == product, "kind"])


def in_memory(*inputs, as_of=None, method="retail", **settings):
    tables = {"replenishments": None} | joined(*inputs)
    found = inventory_em.estimate(**tables, as_of=as_of, method=method, settings={"ledger": settings})
    issues = pd.DataFrame(found.attrs["data_issues"], columns=[*KEY, "day", "kind", "detail"])
    return Result(found.set_index(KEY).sort_index()[SHARED], issues)


@pytest.fixture
def both_ways(engine, sql, cli):
    def both_ways(*inputs, as_of=None, method="retail", **settings):
        items, issues = in_memory(*inputs, as_of=as_of, method=method, **settings)
        sql(f"TRUNCATE {', '.join(f'inventory_em.{name}' for name in INPUTS)}")
        insert(engine, joined(*inputs))
        Path("inventory-em.toml").write_text("".join(f"ledger.{key} = {value!r}\n" for key, value in settings.items()))
        cli("run", "--direct", "--method", method, *(["--as-of", as_of] if as_of else []))

        last_run = "run_id = (SELECT max(run_id) FROM inventory_em.estimates)"
        stored = pd.read_sql(f"SELECT * FROM inventory_em.estimates WHERE {last_run}", engine).set_index(KEY)
        pd.testing.assert_frame_equal(stored[SHARED].sort_index().astype(items.dtypes), items, rtol=1e-6)

        reported = sql(
            f"SELECT store_id, product_id, day::text, kind, detail FROM inventory_em.data_issues WHERE {last_run}"
        )
        found = issues.astype(object).where(issues.notna(), None).itertuples(index=False, name=None)
        assert sorted(map(tuple, reported), key=str) == sorted(found, key=str)
        return Result(items, issues)

    return both_ways


@pytest.fixture
def estimate(request):
    return request.getfixturevalue("both_ways") if request.config.getoption("--all") else in_memory


def item(product="A", store="S1", **inputs):
    return {name: lines(units, product, store) for name, units in inputs.items()}


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "paper", "as_of": day(38), "returns": "discard", "case_size": 6, "history_days": 14}],
    ids=["defaults", "settings"],
)
def test_a_run_agrees_with_estimate_on_every_mess_at_once(both_ways, options):
    sales, book = dict.fromkeys(range(1, 21), 3), {number: 64 - 3 * min(number, 20) for number in range(LAST + 1)}
    result = both_ways(
        shop(items=12, days=42, shut=range(6, 42, 7)),
        shop("stale", items=12, days=35, rate=12),
        item("oversold", counts={0: 2}, sales={30: 5}),
        item("returned", counts={0: 64}, sales=[*sales.items(), (31, 2), (31, -2), (32, -1)]),
        item("in cases", counts={0: 30}, sales=sales | {15: 40}, replenishments=dict.fromkeys(range(3, 21, 3), 1)),
        item("weighed", counts={0: 0}, replenishments={29: 0.3}, sales={30: 0.1, 31: 0.2}),
        item("corrected", sales=sales, book=book | dict.fromkeys(range(35, LAST + 1), 0)),
        item("no record", sales=sales),
        item("one day", sales={38: 2}, replenishments={38: 12}),
        item("never sold", counts={0: 12}),
        item("P01", sales={30: 4_006_381_333_931}, counts={date(1900, 1, 1): 7}),
        **options,
    )
    assert set(result.items["status"]) >= {"ok", "stale", "no_stock_record", "no_sales"}
    assert set(result.issues["kind"]) >= {"sales_beyond_book", "returns", "fractional_units", "book_corrected"}


def test_ids_that_look_like_numbers_stay_four_products(both_ways, cli, sql):
    stock = {"0017": 10, "17": 20, "NA": 30, "1E5": 40}
    result = both_ways(*(item(product, sales={5: 1}, counts={0: units}) for product, units in stock.items()))
    assert result.items["book_inventory"].droplevel(0).to_dict() == {key: units - 1 for key, units in stock.items()}

    for suffix in ("csv", "xlsx"):
        sql("TRUNCATE inventory_em.counts")
        cli("estimates", "--output", f"out.{suffix}")
        cli("load", "counts", f"out.{suffix}", "--column", "day=as_of", "--column", "units=book_inventory")
        cli("run", "--direct")
        again = pd.read_csv(io.StringIO(cli("estimates", "--format", "csv").stdout), dtype=str, keep_default_na=False)
        books = dict(zip(again["product_id"], again["book_inventory"].astype(float), strict=True))
        assert books == {key: units - 1 for key, units in stock.items()}


@pytest.mark.parametrize("method", ["retail", "paper"])
def test_a_sale_beyond_the_book_gets_an_estimate_and_a_named_discrepancy(estimate, method):
    result = estimate(item(counts={0: 2}, sales={3: 5}), method=method)
    assert np.isfinite(result.item()[["demand_rate", "loss_rate", "p_empty", *STOCK]].astype(float)).all()
    assert result.item()["book_inventory"] == -3
    assert "sales_beyond_book" in result.kinds()


@pytest.mark.parametrize("method", METHODS)
def test_a_back_dated_delivery_does_not_move_a_later_count(estimate, method):
    ledger = item(counts={0: 5, 10: 1}, sales={1: 2, 9: 2}, replenishments={2: 56})
    result = estimate(SHOP, ledger, as_of=day(10), method=method)
    assert result.item()[["book_inventory", *STOCK]].tolist() == [1] * 5


def test_returns_go_back_into_stock_and_cancel_no_sale(estimate):
    sales = list(dict.fromkeys(range(1, 31), 2).items())
    sold_and_returned = [(number, units) for number in range(31, LAST + 1) for units in (2, -2)]
    inputs = [
        item("A", counts={0: 64}, sales=sales + sold_and_returned),
        item("B", counts={0: 64}, sales=sales),
        item("C", counts={0: 64}, sales=[*sales, (LAST, -1)]),
    ]
    result = estimate(SHOP, *inputs)
    assert [result.item(product)["book_inventory"] for product in "ABC"] == [4, 4, 5]
    assert result.item("A")["p_empty"] < 0.05 < result.item("B")["p_empty"]
    assert result.item("A")["demand_rate"] == pytest.approx(2, rel=0.2)
    assert [result.kinds(product) for product in "ABC"] == [{"returns"}, set(), {"returns"}]

    discarded = estimate(SHOP, *inputs, returns="discard")
    assert [discarded.item(product)["book_inventory"] for product in "ABC"] == [-18, 4, 4]


def test_deliveries_in_cases_are_warned_of_and_a_setting_fixes_them(estimate):
    ledger = item(
        counts={0: 30}, sales=dict.fromkeys(range(1, 42), 6), replenishments=dict.fromkeys(range(3, 42, 3), 3)
    )
    assert "units_disagree" in estimate(ledger).kinds()
    fixed = estimate(ledger, case_size=6)
    assert (fixed.kinds(), fixed.item()["book_inventory"]) == (set(), 18)


@pytest.mark.parametrize("method", METHODS)
def test_weighed_goods_are_reported_in_the_users_unit(estimate, method):
    ledger = item(counts={0: 0}, replenishments={1: 0.3}, sales={2: 0.1, 3: 0.2})
    half_way, sold_out = estimate(ledger, as_of=day(2), method=method), estimate(ledger, method=method)
    assert half_way.item()[["book_inventory", "inventory_mmle"]].tolist() == [0.2, 0.2]
    assert sold_out.item()[["book_inventory", "inventory_mmle", "flagged"]].tolist() == [0, 0, False]
    assert 0.02 < sold_out.item()["demand_rate"] < 0.5
    assert sold_out.kinds() == {"fractional_units"}


def test_a_count_of_zero_is_an_empty_shelf_and_a_blank_is_no_count(estimate, both_ways, cli):
    plain = estimate(SHOP)
    empty = estimate(SHOP, item("P00", counts={LAST: 0})).item("P00")
    # Every count is doubted. On its own day, a surprising one is reported as 96% certain.
    assert empty[["p_empty", *STOCK]].tolist() == pytest.approx([0.96, 0, 0, 0, 0])
    blank = both_ways(SHOP, item("P00", counts={LAST: None}), item("NEW", counts={LAST: None}))
    pd.testing.assert_frame_equal(blank.items, plain.items)

    before = cli("estimates", "--format", "json").json()
    Path("sheet.csv").write_text("store_id,product_id,day,units\n")
    cli("load", "counts", "sheet.csv")
    cli("run", "--direct")
    assert cli("estimates", "--format", "json").json() == before


@pytest.mark.parametrize("method", METHODS)
def test_shut_days_are_no_evidence(estimate, method):
    shut = [*range(6, 42, 7), 39, 40]  # Sundays, and a long weekend that ends on the as-of day
    tables = shop(items=20, days=42, rate=12, shut=shut)
    result = estimate(tables, as_of=day(40), method=method)
    assert set(result.items["status"]) == {"ok"}
    assert result.items["p_empty"].max() < 0.02
    assert result.items["demand_rate"].mean() == pytest.approx(12, rel=0.05)
    assert result.issues[["kind", "day"]].to_numpy().tolist() == [["shut_days", str(day(40))]]


@pytest.mark.parametrize("method", METHODS)
def test_a_store_whose_feed_stopped_is_stale_and_the_others_run(estimate, method):
    result = estimate(SHOP, shop("S2", items=12, days=39, rate=12), method=method)
    statuses = result.items.groupby("store_id")["status"].agg(set).to_dict()
    assert statuses == {"S1": {"ok"}, "S2": {"stale"}}
    assert result.items["p_empty"].max() < 0.02
    assert not result.items["flagged"].any()
    assert result.issues[["kind", "store_id", "day"]].to_numpy().tolist() == [["stale_store", "S2", str(day(38))]]


def test_a_late_sale_counts_as_if_it_had_always_been_there(both_ways, engine, cli):
    late = {"sales": lines({LAST - 6: 9}, "P03")}
    both_ways(SHOP)
    before = cli("estimates", "--format", "json").json()
    insert(engine, late)
    cli("run", "--direct")
    after = cli("estimates", "--format", "json").json()
    both_ways(late, SHOP)
    assert before != after == cli("estimates", "--format", "json").json()


def test_barcodes_and_absurd_dates_are_reported_and_move_nothing(estimate):
    absurd = [
        item("P01", sales={20: 4_006_381_333_931}),
        item("P02", sales={date(2205, 2, 3): 1}, counts={date(1900, 1, 1): 7}),
        item("P03", replenishments={20: 96_385_074}),
    ]
    result = estimate(SHOP, *absurd)
    pd.testing.assert_frame_equal(result.items, estimate(SHOP).items, check_exact=True)
    assert set(result.items["as_of"]) == {day(LAST)}
    assert result.issues.groupby("kind")["product_id"].agg(list).to_dict() == {
        "implausible_day": ["P02", "P02"],
        "implausible_quantity": ["P01", "P03"],
    }


def test_an_unexplained_drop_of_the_book_is_a_correction(estimate):
    sales, book = dict.fromkeys(range(1, 21), 3), {number: 64 - 3 * min(number, 20) for number in range(LAST + 1)}
    corrected = book | dict.fromkeys(range(35, LAST + 1), 0)
    result = estimate(SHOP, item("A", sales=sales, book=corrected), item("B", sales=sales, book=book))
    assert result.item("A")[["book_inventory", "inventory_mmle", "flagged"]].tolist() == [0, 0, False]
    assert result.item("B")[["book_inventory", "flagged"]].tolist() == [4, True]
    assert (result.kinds("A"), result.kinds("B")) == ({"book_corrected"}, set())


@pytest.mark.parametrize("method", METHODS)
def test_items_with_too_little_to_go_on_are_named_and_not_flagged(estimate, method):
    sparse = [
        item("no record", sales=dict.fromkeys(range(20), 5)),
        item("one day", sales={LAST: 2}, replenishments={LAST: 12}),
        item("never sold", counts={0: 12}),
    ]
    result = estimate(SHOP, *sparse, method=method).items.loc["S1"].loc[["no record", "one day", "never sold"]]
    assert result["status"].tolist() == ["no_stock_record", "short_history", "no_sales"]
    assert not result["flagged"].any()
    assert result.loc["no record", ["book_inventory", "p_empty", *STOCK]].isna().all()
    assert result["book_inventory"].tolist()[1:] == [10, 12]


def test_a_whole_ledger_of_one_day(estimate):
    result = estimate(item(counts={-1: 10}, sales={0: 2}))
    assert result.item()[["status", "book_inventory", "flagged"]].tolist() == ["short_history", 8, False]


@pytest.mark.parametrize("method", METHODS)
def test_a_short_window_keeps_the_stock(estimate, method):
    whole, cut = estimate(SHOP, method=method).items, estimate(SHOP, method=method, history_days=14).items
    assert cut["book_inventory"].tolist() == whole["book_inventory"].tolist()
    assert set(cut["status"]) == {"ok"}
    assert cut["inventory_median"].tolist() == pytest.approx(whole["book_inventory"].tolist(), rel=0.15)
