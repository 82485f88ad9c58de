"""The lists, count sheets and order suggestions, as the commands give them."""

import io
from datetime import date
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from inventory_em.inputs.postgres.loading import store_frame
from inventory_em.simulation.chain import simulate_chain
from inventory_em.simulation.shelves import Losses
from tests.lists.store import Store


@pytest.fixture
def run(engine, cli):
    def run_on(*stores, settings=""):
        Path("inventory-em.toml").write_text(f"[decisions]\n{settings}\n")
        for store in stores:
            for name, frame in store.inputs.items():
                store_frame(engine, name, frame)
        cli("run", "--direct")
        return pd.DataFrame(cli("inspections", "--format", "json").json())

    return run_on


def test_each_store_gets_its_most_valuable_counts_within_the_budget(run, cli):
    busy, calm = Store("A"), Store("B").add("x2", daily=2)
    for price in range(2, 7):
        busy.add(f"x{price}", book=60, price=price, reorder_point=5, silent=15)

    # The budget binds in B too: after 90 days without a count, its other items are worth just enough to be listed.
    lines = run(busy, calm, settings="daily_budget = 1\ndaily_budget_by_store = { A = 3 }")

    assert lines[["store_id", "rank", "product_id"]].to_numpy().tolist() == [
        *(["A", 1, "x6"], ["A", 2, "x5"], ["A", 3, "x4"]),
        ["B", 1, "x2"],
    ]
    assert [line["product_id"] for line in cli("inspections", "--limit", 1, "--format", "json").json()] == ["x6", "x2"]
    assert "Book says 14. Nothing sold for 9 open days; usually 2 a day." in cli("inspections", "--store", "B").stdout
    for command in ("inspections", "corrections", "orders", "sheets"):
        assert "no store 'C'. It has 'A', 'B'." in cli(command, "--store", "C", code=1).stderr


def test_an_item_without_a_price_is_ranked_at_the_median_and_cheap_ones_are_not_worth_the_walk(run):
    store = Store()
    for product_id, price in {
        "dear": 900,
        "usual": 300,
        "unpriced": None,
        "cheap": 100,
        "trifle": 1,
        "d2": 800,
    }.items():
        store.add(product_id, price=price, reorder_point=6)
    lines = run(store).set_index("product_id")
    assert lines.index.tolist() == ["dear", "d2", "unpriced", "usual", "cheap"]
    assert lines.at["unpriced", "priority"] == pytest.approx(lines.at["usual", "priority"])


def test_a_chain_that_loses_nothing_gets_short_lists(run):
    lines = run(simulate_chain(stores=2, products=150, days=200, losses=Losses(0, 1, 1, 0, 0, 0, 0, 0)))
    assert len(lines) <= 6


@pytest.mark.parametrize("command", ["inspections", "corrections", "orders", "sheets"])
def test_before_any_run_the_commands_say_so(cli, command):
    assert "No run has been published yet" in cli(command, code=1).stderr


def aisles():
    store = Store("007/a").add("0017", daily=2, name="=1+1", category="Bakery")
    return store.add("17", daily=4, name="Crème", category="dairy").add("1E5", name="Tea", category="Pantry")


def outcomes(sql):
    return sql("SELECT product_id, status, counted, counted_day FROM inventory_em.listed_inspections ORDER BY 1")


FILLED = [("0017", "confirmed", 0, date.today()), ("17", "cleared", 14, date.today()), ("1E5", "open", None, None)]


def test_a_filled_workbook_loads_back(run, cli, sql):
    run(aisles())
    path = Path(cli("sheets").stdout.strip())
    assert path == Path("count-sheets/007_a.xlsx")
    workbook = openpyxl.load_workbook(path)
    header, *lines = workbook.active.rows
    cells = {title.value: [line[column] for line in lines] for column, title in enumerate(header)}
    assert [cell.value for cell in cells["product_id"]] == ["0017", "17", "1E5"]
    assert (cells["name"][0].value, cells["name"][0].data_type) == ("=1+1", "s")
    assert [(book.value, count.value) for book, count in zip(cells["book"], cells["count"], strict=True)] == [
        (14, None)
    ] * 3

    cells["count"][0].value, cells["count"][1].value = 0, 14
    workbook.save(path)
    cli("load", "counts", path)

    assert outcomes(sql) == FILLED
    assert cli("corrections", "--format", "csv").stdout.splitlines()[1:] == [
        f"007/a,0017,'=1+1,{date.today()},0,14,-14,,,1,false"
    ]


def test_a_filled_csv_with_the_book_hidden_loads_back(run, cli, sql):
    run(aisles())
    cli("sheets", "--hide-book", "--output", "sheet.csv")
    header, *lines = Path("sheet.csv").read_text("utf-8-sig").splitlines()
    assert header == "store_id,day,category,product_id,name,count"
    assert lines[0] == f"007/a,{date.today()},Bakery,0017,'=1+1,"

    cli("load", "counts", "sheet.csv")
    assert {line.status for line in outcomes(sql)} == {"open"}
    Path("sheet.csv").write_text("\n".join([header, f"{lines[0]}0", f"{lines[1]}14", lines[2]]), "utf-8")
    cli("load", "counts", "sheet.csv")

    assert outcomes(sql) == FILLED
    cli("sheets", "--output", "rest.csv")
    assert pd.read_csv("rest.csv", dtype=str)["product_id"].tolist() == ["1E5"]


def test_every_store_gets_a_sheet_even_if_it_is_empty(run, cli):
    run(Store("A").add("x"), Store("a"))
    paths = cli("sheets", "--format", "csv", "--output", "out").stdout.split("\n")[:-1]
    assert {path: len(pd.read_csv(path)) for path in paths} == {"out/A.csv": 1, "out/a (2).csv": 0}
    assert "--store" in cli("sheets", "--output", "all.csv", code=1).stderr


def test_orders_are_advice_for_the_items_that_need_one(run, cli, sql):
    run(Store().add("x", pack_size=12, lead_days=2))
    before = sql("SELECT count(*) FROM inventory_em.replenishments")
    orders = pd.read_csv(io.StringIO(cli("orders", "--format", "csv").stdout))
    assert orders[["product_id", "book_inventory", "order_quantity"]].to_numpy().tolist() == [["x", 14, 24]]
    assert orders.loc[0, ["pack_source", "lead_source", "on_order"]].tolist() == ["products", "products", 0]
    assert sql("SELECT count(*) FROM inventory_em.replenishments") == before
