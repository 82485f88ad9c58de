import re
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from inventory_em.settings import load_settings

FILE = Path("inventory-em.toml")


def written():
    return tomllib.loads(FILE.read_text(encoding="utf-8"))


def test_without_a_database_it_writes_examples_that_are_valid_and_change_nothing(cli, monkeypatch):
    monkeypatch.delenv("INVENTORY_EM_DATABASE_URL")
    before = load_settings()
    assert "INVENTORY_EM_SOURCES__DATABASE_URL" in cli("init").stderr
    assert load_settings() == before

    FILE.write_text(re.sub(r"^# (\[|\w+ = )", r"\1", FILE.read_text(), flags=re.MULTILINE))
    assert load_settings().sources.book.table == "book"


def test_it_overwrites_nothing_unasked_and_writes_where_the_settings_are_read(cli, monkeypatch):
    FILE.write_text("# mine")
    assert "exists already" in cli("init", "--system", "tryton", code=1).stderr
    assert "not a time zone" in cli("init", "--force", "--time-zone", "Madrid", code=1).stderr
    assert FILE.read_text() == "# mine"

    monkeypatch.setenv("INVENTORY_EM_CONFIG", "other.toml")
    assert "does not have Odoo's stock tables" in cli("init", "--system", "odoo").stderr
    assert (FILE.read_text(), load_settings().sources.sales.recorded_in) == ("# mine", "UTC")


def test_a_database_that_cannot_be_seen_stops_only_a_proposal(cli, monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_SOURCES__DATABASE_URL", "sqlite:///missing.db")
    assert "missing.db does not exist" in cli("init", code=1).stderr
    assert not FILE.exists()
    assert "could not be seen" in cli("init", "--system", "tryton").stderr


@pytest.mark.parametrize("system", ["tryton", "odoo"])
def test_the_name_of_a_place_stays_text(system, cli, sql):
    name = "Bob's \"\"\" \\ Café'''"
    cli("init", "--system", system, "--unsellable-place", name)
    assert written()["ledger"]["unsellable_places"] == [name]
    spelt = re.search(r"lower\('.*'\)(?=[)\]])", written()["sources"]["sales"]["query"].replace("lower(comp", ""))[0]
    assert sql(f"SELECT {spelt}") == [(name.lower(),)]


def test_it_proposes_separate_tables_in_any_schema(cli, sql):
    sql("""
        SET LOCAL search_path = public;
        CREATE TABLE maps (outline path);
        CREATE SCHEMA "Retail DW";
        CREATE TABLE "Retail DW".fact_sales (store_key int, sku bigint, date_key int, qty numeric, price numeric);
        CREATE TABLE "Retail DW".fact_sales_2019 (LIKE "Retail DW".fact_sales);
        CREATE TABLE "Goods Receipts" ("Store No." int, "ItemNo" text, ordered date, received date, "Qty" real);
        CREATE TABLE stock_takes (store_key int, sku bigint, taken_on date, found numeric);
        CREATE TABLE discounts (store_key int, sku bigint, day date, qty numeric);
        CREATE VIEW stock AS SELECT 1 AS store_id, 17 AS sku, date '2025-03-04' AS snapshot_date, 11 AS on_hand;
        CREATE TABLE dim_product (sku bigint, description text, department text, price numeric);
        INSERT INTO "Retail DW".fact_sales VALUES (1, 17, 20250303, 3), (1, 17, 20250304, 2);
        INSERT INTO "Goods Receipts" VALUES (1, '17', '2025-03-01', '2025-03-04', 6);
        INSERT INTO stock_takes VALUES (1, 17, '2025-03-02', 10)""")
    assert "guessed from names" in cli("init").stdout

    columns = {name: list(section.values()) for name, section in written()["sources"].items()}
    assert columns == {
        "sales": ['"Retail DW".fact_sales', "store_key", "sku", "date_key", "qty"],
        "replenishments": ['public."Goods Receipts"', "Store No.", "ItemNo", "received", "Qty"],
        "counts": ["public.stock_takes", "store_key", "sku", "taken_on", "found"],
        "book": ["public.stock", "store_id", "sku", "snapshot_date", "on_hand"],
        "products": ["public.dim_product", "sku", "description", "department", "price"],
    }
    assert "fact_sales_2019" in FILE.read_text()
    assert "1 of 1 (100%) agree" in cli("check").stdout


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (
            """CREATE TABLE daily (product_id text, day date, sold int, received int, counted int, on_hand int);
               INSERT INTO daily VALUES ('17', '2025-03-03', 3, 0, 7, 7), ('17', '2025-03-04', 2, 6, NULL, 11)""",
            {
                name: {"table": "daily", "units": units, "store": "main"}
                for name, units in {"sales": "sold", "replenishments": "received", "counts": "counted"}.items()
            }
            | {"book": {"table": "daily", "units": "on_hand", "store": "main"}},
        ),
        (
            """CREATE TABLE moves (shop int, product_id int, day date, type text, qty numeric);
               INSERT INTO moves VALUES (1, 17, '2025-03-03', 'SALE', -3), (1, 17, '2025-03-04', 'Return', 1),
                   (1, 17, '2025-03-04', 'RECEIPT', 6), (1, 17, '2025-03-04', 'X9', -1)""",
            {
                "sales": {"where": "type IN ('Return', 'SALE')", "negate": True, "store_id": "shop", "units": "qty"},
                "replenishments": {"where": "type IN ('RECEIPT')"},
                "adjustments": {"where": "type NOT IN ('RECEIPT', 'Return', 'SALE') OR type IS NULL"},
            },
        ),
    ],
    ids=["wide", "movements"],
)
def test_it_finds_several_inputs_in_one_table_of_another_database(tables, expected, cli, monkeypatch):
    with closing(sqlite3.connect("shop.db")) as database:
        database.executescript(f"{tables}; CREATE VIEW broken AS SELECT * FROM gone")
    monkeypatch.setenv("INVENTORY_EM_SOURCES__DATABASE_URL", "sqlite:///shop.db")
    assert "'broken' cannot be listed" in cli("init").stderr

    sources = written()["sources"]
    assert {name: {key: section[key] for key in expected[name]} for name, section in sources.items()} == expected
    assert "shop.db" not in FILE.read_text()
    assert re.search(r"^Items +1:", cli("check").stdout, re.MULTILINE)
