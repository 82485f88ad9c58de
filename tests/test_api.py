"""The three public functions, as a program would call them."""

import datetime
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import inventory_em
from inventory_em.ledger.frames import FrameSource
from inventory_em.model.retail.assumptions import LOSS_SHARES
from inventory_em.run.estimation import batch as estimation
from inventory_em.run.estimation.learned import Learned
from inventory_em.run.estimation.learning import learn
from inventory_em.settings import Settings
from inventory_em.simulation.chain import simulate_chain

PYTHON_PAGE = Path(__file__).parents[1] / "docs" / "python.md"
START = pd.Timestamp("2025-03-03")
METHODS = pytest.mark.parametrize("method", ["retail", "paper"])


@pytest.fixture(scope="module")
def chain():
    return simulate_chain(stores=4, products=60, days=200, seed=5, last_day=datetime.date(2025, 10, 1))


@pytest.fixture(scope="module")
def estimates(chain):
    return {method: inventory_em.estimate(**chain.inputs, method=method) for method in ("retail", "paper")}


@pytest.fixture(scope="module")
def learned(chain):
    return learn(FrameSource(**chain.inputs), "retail", Settings())


def rows(units, product_id="P", first=0):
    days = START + pd.to_timedelta(first + np.arange(len(units)), unit="D")
    return pd.DataFrame({"store_id": "S", "product_id": product_id, "day": days, "units": units})


def one_item(sales, replenishments, counts, **options):
    """`counts` maps days to units; the first day of sales is day 0."""
    counted = pd.concat([rows([units], first=day) for day, units in counts.items()]) if counts else None
    as_of = START + pd.Timedelta(days=len(sales) - 1)
    return inventory_em.estimate(rows(sales), rows(replenishments), counted, as_of=as_of, **options).iloc[0]


def test_importing_the_package_loads_nothing_heavy():
    code = "import inventory_em, sys; print(*sorted({'prefect', 'fastapi', 'pandas', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
    assert dir(inventory_em) == ["Fit", "estimate", "filter_inventory", "fit"]


@METHODS
def test_every_item_has_a_whole_row(chain, estimates, method):
    result = estimates[method]
    truth = chain.truth.sort_values(["store_id", "product_id"], ignore_index=True)
    assert list(result.columns) == estimation.COLUMNS
    assert (
        result[["store_id", "product_id", "book_inventory"]].to_numpy().tolist()
        == truth.iloc[:, :3].to_numpy().tolist()
    )
    assert result.notna().all(axis=None)
    assert (result["as_of"] == chain.as_of).all()
    assert result["flagged"].equals((result["book_inventory"] > 0) & (result["p_empty"] >= 0.5))


@METHODS
def test_later_rows_and_row_order_change_nothing(chain, method):
    as_of = pd.Timestamp(chain.as_of) - pd.Timedelta(days=30)
    shuffled = {name: table.sample(frac=1, random_state=1) for name, table in chain.inputs.items()}
    earlier = {name: table[table["day"] <= as_of] if "day" in table else table for name, table in chain.inputs.items()}
    pd.testing.assert_frame_equal(
        inventory_em.estimate(**shuffled, as_of=as_of, method=method),
        inventory_em.estimate(**earlier, method=method),
        check_exact=True,
    )


def estimates_in_batches(source, learned):
    learned = Learned.from_json(learned.to_json())
    batches = [estimation.estimate_ledger(source.batch(n), learned, Settings()) for n in range(source.batch_count)]
    return pd.concat([batch.items for batch in batches], ignore_index=True)


def test_batch_size_changes_nothing(chain, learned):
    small, whole = FrameSource(**chain.inputs, batch_items=21), FrameSource(**chain.inputs)
    in_small_batches = estimates_in_batches(small, learn(small, "retail", Settings()))
    pd.testing.assert_frame_equal(in_small_batches, estimates_in_batches(whole, learned), check_exact=True)


def test_a_failing_item_is_reported_and_spares_the_others(chain, estimates, monkeypatch):
    before, infer = estimates["retail"], estimation.infer

    def failing(ledger, *others):
        if ((ledger.items["product_id"] == "001007") & (ledger.items["store_id"] == "Station")).any():
            raise ZeroDivisionError("bad luck")
        return infer(ledger, *others)

    monkeypatch.setattr(estimation, "infer", failing)
    after = inventory_em.estimate(**chain.inputs)
    assert after.loc[after["status"] == "failed", ["store_id", "product_id"]].to_numpy().tolist() == [
        ["Station", "001007"]
    ]
    assert after["p_empty"].isna().sum() == 1
    assert [issue["detail"] for issue in after.attrs["data_issues"] if issue["kind"] == "failed"] == [
        "ZeroDivisionError: bad luck"
    ]
    others = after["product_id"] != "001007"
    pd.testing.assert_frame_equal(after[others], before[others], check_exact=True)


def test_delivery_times_are_detected_by_store_unless_stated(chain, learned):
    source = FrameSource(**chain.inputs)
    found = {"Harbour": False, "Old Town": True, "Riverside": False, "Station": True}
    assert learned.deliveries.early_by_store == found

    stated = Settings(model={"deliveries": "before_sales", "deliveries_by_store": {"Station": "after_sales"}})
    early = learn(source, "retail", stated).deliveries.are_early(pd.Series(list(found)))
    assert early.tolist() == [True, True, True, False]


def test_categories_that_lose_more_get_a_heavier_prior():
    inputs = simulate_chain(stores=2, products=200, days=300, seed=2).inputs
    priors = learn(FrameSource(**inputs), "retail", Settings()).loss_by_category
    toiletries, pantry = (np.maximum(LOSS_SHARES, 0) @ priors[name] for name in ("Toiletries", "Pantry"))
    assert toiletries > 3 * pantry  # In truth, nine times.


def test_a_result_survives_parquet_with_its_issues(tmp_path):
    result = inventory_em.estimate(rows([5]), None, rows([2], first=-1), method="paper")
    assert "assumed_receipt" in {issue["kind"] for issue in result.attrs["data_issues"]}
    result.to_parquet(tmp_path / "estimates.parquet")
    assert pd.read_parquet(tmp_path / "estimates.parquet").attrs["data_issues"] == list(result.attrs["data_issues"])


def test_the_paper_s_method_names_an_impossible_ledger():
    item = one_item([3] * 20 + [9], [0] * 21, {-1: 62}, method="paper")
    assert (item.status, item.book_inventory, item.inventory_mmle) == ("sales_beyond_book", -7, 0)


STEADY = np.random.default_rng(0).poisson(3, 90).tolist()
WEEKLY = [sum(STEADY[day - 6 : day + 1]) if day % 7 == 6 else 0 for day in range(90)]


def test_a_lone_item_that_stops_selling_is_flagged():
    item = one_item(STEADY + [0] * 9, WEEKLY + [0] * 9, {-1: 35})
    assert (item.flagged, item.inventory_mmle) == (True, 0)
    # With no later count and no other item to learn from, the stock may also be there and not sell.
    assert item.p_empty > 0.6
    assert item.p_empty + item.p_stalled > 0.99
    assert item.demand_rate == pytest.approx(3, rel=0.15)


def test_a_lone_item_that_still_sells_is_not():
    item = one_item(STEADY, WEEKLY, {-1: 35})
    assert item.p_empty < 0.005
    assert item.inventory_mmle == item.book_inventory
    assert item.book_inventory - 2 <= item.inventory_median <= item.book_inventory
    # In 90 days without a count, a delivery may have gone unbooked or a sale been rung up for the wrong item.
    assert item.inventory_low <= item.inventory_median <= item.inventory_high <= item.book_inventory + 7


def test_stock_that_was_counted_but_does_not_sell_is_stalled_not_empty():
    item = one_item(STEADY + [0] * 12, WEEKLY + [0] * 12, {-1: 135, 98: 118})
    assert (item.flagged, item.inventory_mmle > 100) == (False, True)
    assert item.p_stalled > 0.9


def test_a_delivery_that_brings_no_sales_never_came():
    sales = [*STEADY[:30], *[0] * 12]
    item = one_item(sales, [0] * 33 + [40] + [0] * 8, {-1: sum(sales)})
    assert (item.book_inventory, item.inventory_mmle, item.flagged) == (40, 0, True)


def test_an_item_with_no_opening_count_is_estimated():
    item = one_item(STEADY + [0] * 9, WEEKLY[:84] + [30] + [0] * 14, {})
    assert (item.status, item.flagged) == ("ok", True)


@pytest.mark.parametrize(("method", "certainty"), [("retail", 0.96), ("paper", 1)])
def test_a_count_of_nothing_is_believed(method, certainty):
    """The retail method doubts every count. On its own day, it reports a surprising one as 96% certain."""
    item = one_item([*STEADY, 0], [*WEEKLY, 0], {-1: 35, 90: 0}, method=method)
    assert (item.inventory_high, item.flagged) == (0, False)
    assert item.p_empty == pytest.approx(certainty)


def test_a_recorded_write_off_moves_the_stock():
    item = one_item(STEADY[:20], [0] * 20, {-1: 150}, adjustments=rows([-40], first=10))
    assert item.book_inventory == 110 - sum(STEADY[:20])
    assert item.inventory_low <= item.book_inventory <= item.inventory_high < item.book_inventory + 5


def test_a_stock_of_a_hundred_thousand():
    item = one_item(STEADY, [0] * 90, {-1: 100_000})
    assert item.inventory_mmle == item.book_inventory == 100_000 - sum(STEADY)
    assert item.p_empty < 0.001


@METHODS
def test_fit_agrees_with_the_last_day_of_estimate(method):
    sales, replenishments = STEADY + [0] * 5, WEEKLY + [0] * 5
    fitted, item = (
        inventory_em.fit(sales, replenishments, 35, method=method),
        one_item(sales, replenishments, {-1: 35}, method=method),
    )
    assert fitted.converged
    assert len(fitted.p_empty) == len(fitted.inventory_mmle) == 95
    assert (fitted.inventory_path is None) == (method == "retail")
    assert (fitted.demand_rate, fitted.loss_rate, fitted.p_empty[-1]) == pytest.approx(
        (item.demand_rate, item.loss_rate, item.p_empty), abs=0.03 if method == "retail" else 1e-6
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [0], 5), "sales has 2 days but replenishments has 1"),
        (([], [], 5), "sales is empty"),
        (([1, -2], [0, 0], 5), "sales is -2 on day 2"),
        (([1, 2], [0, np.nan], 5), "replenishments is nan on day 2"),
        (([0.5], [0], 5), "sales is 0.5 on day 1"),
        (([1], [0], -1), "initial_inventory is -1"),
        ((["many"], [0], 5), "sales must be a sequence of numbers"),
        (([[1]], [0], 5), "sales must be a sequence of numbers"),
        (([0] * 3, [10**9] * 3, 5), "use a larger unit"),
    ],
)
def test_fit_names_what_is_wrong(arguments, message):
    with pytest.raises(ValueError, match=message):
        inventory_em.fit(*arguments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "no method 'magic'"),
        ({"settings": {"web": {}}}, "no section 'web'"),
        ({"settings": {"model": {"delivery": "x"}}}, "model.delivery"),
    ],
)
def test_estimate_names_what_is_wrong(options, message):
    with pytest.raises(ValueError, match=message):
        inventory_em.estimate(rows([1]), None, **options)


@pytest.mark.parametrize("rates", [(-1, 0.1), (np.nan, 0.1), (1, 1.5), (1, "0.1")])
def test_filter_inventory_refuses_rates_out_of_range(rates):
    with pytest.raises(ValueError, match="_rate must be a number"):
        inventory_em.filter_inventory([1], [0], 5, *rates)


@pytest.mark.parametrize("example", re.findall(r"```python\n(.*?)```", PYTHON_PAGE.read_text(), re.S))
def test_the_examples_in_the_manual_hold(example):
    assert "assert" in example
    exec(example, {})
