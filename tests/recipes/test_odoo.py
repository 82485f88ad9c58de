"""The recipe on tables that have the columns of Odoo's models, filled as those models would fill them."""

from collections import Counter
from datetime import datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from tests.recipes import retailer as chain
from tests.recipes.reading import assert_reads_the_retailer, engine_of, grant_as_the_manual_says, query

# A translated field is jsonb, a quantity numeric, a time UTC without a zone, and a false flag often NULL.
TABLES = """
    CREATE TABLE stock_warehouse (id int, name varchar, code varchar(5), view_location_id int, active bool);
    CREATE TABLE stock_location (id int, name varchar, complete_name varchar, usage varchar, location_id int,
        warehouse_id int, company_id int, active bool);
    CREATE TABLE stock_move (id int, product_id int, location_id int, location_dest_id int, warehouse_id int,
        state varchar, date timestamp, product_qty numeric, quantity numeric, is_inventory bool);
    CREATE TABLE stock_move_line (id int, move_id int, product_id int, location_id int, location_dest_id int,
        state varchar, date timestamp, quantity numeric, quantity_product_uom numeric);
    CREATE TABLE stock_quant (id int, product_id int, location_id int, quantity numeric, reserved_quantity numeric);
    CREATE TABLE product_category (id int, name varchar, complete_name varchar);
    CREATE TABLE product_template (id int, name jsonb, default_code varchar, categ_id int, list_price numeric,
        type varchar, is_storable bool, active bool);
    CREATE TABLE product_product (id int, product_tmpl_id int, default_code varchar, barcode varchar, active bool);
    INSERT INTO product_category VALUES (1, 'Grocery', 'Grocery');
"""
OUTSIDE = {"Supplier": "supplier", "Customer": "customer", "Transit": "transit", "Waste": "inventory"}
OUTSIDE["Inventory adjustment"] = "inventory"
WAREHOUSES = [*chain.STORES, chain.DEPOT]
LOCATIONS = [*OUTSIDE, *(f"{code}/{room}" for code in WAREHOUSES for room in chain.ROOMS)]
PRODUCTS = [*chain.PRODUCTS, "BAG", "BAG"]
"""The bags are consumables, which move but have no quants."""


def rows_of_odoo(retailer):
    places = [
        {"id": number, "name": path.rpartition("/")[2], "complete_name": path, "usage": OUTSIDE.get(path, "internal")}
        | {"warehouse_id": None if path in OUTSIDE else WAREHOUSES.index(path.partition("/")[0])}
        for number, path in enumerate(LOCATIONS)
    ]
    postings = [
        {"from": line["location"], "to": "Inventory adjustment", "units": -line["difference"], "state": "done"}
        | {"day": line["day"], "product": line["product"], "is_inventory": True}
        for line in retailer.inventories
    ]
    bag = retailer.moves[0] | {"from": "North/Storage", "to": "Customer", "product": "BAG"}
    moves, lines, quants = [], [], Counter()
    for number, move in enumerate([*retailer.moves, *postings, bag]):
        ends = {"location_id": LOCATIONS.index(move["from"]), "location_dest_id": LOCATIONS.index(move["to"])}
        state = {"cancelled": "cancel", "draft": "assigned"}.get(move["state"], move["state"])
        hour = 21 if "is_inventory" in move else 12 if move["to"] == "Customer" else 18
        shared = {"id": number, "product_id": PRODUCTS.index(move["product"]), "state": state, **ends}
        shared["date"] = datetime.combine(move["day"], time(hour))
        # A finished move keeps the quantity that was asked for, which need not be what came.
        asked = move["units"] + (state == "done")
        moves.append(shared | {"product_qty": asked, "is_inventory": move.get("is_inventory")})
        in_own_unit = move["units"] / chain.BOX if move.get("boxed") else move["units"]
        lines.append(shared | {"move_id": number, "quantity": in_own_unit, "quantity_product_uom": move["units"]})
        if state == "done" and move is not bag:
            quants[shared["product_id"], ends["location_id"]] -= move["units"]
            quants[shared["product_id"], ends["location_dest_id"]] += move["units"]
    return {
        "stock_warehouse": [{"id": number, "code": code} for number, code in enumerate(WAREHOUSES)],
        "stock_location": places,
        "stock_move": moves,
        "stock_move_line": lines,
        "stock_quant": [{"product_id": p, "location_id": at, "quantity": q} for (p, at), q in quants.items() if q],
        "product_template": [
            {"id": number, "name": f'{{"en_US": "Product {code}"}}', "categ_id": 1, "list_price": 2.5, "active": True}
            | {"type": "consu", "is_storable": code != "BAG" or None}
            for number, code in enumerate(PRODUCTS)
        ],
        "product_product": [
            {"id": number, "product_tmpl_id": number, "default_code": code, "active": True}
            | {"barcode": "4006381333931" if code == "P00" else None}
            for number, code in enumerate(PRODUCTS)
        ],
    }


@pytest.fixture(scope="module")
def filled(postgres, retailer):
    def fill(engine):
        with engine.begin() as connection:
            connection.exec_driver_sql(TABLES)
            for name, rows in rows_of_odoo(retailer).items():
                pd.DataFrame(rows).to_sql(name, connection, if_exists="append", index=False)

    return postgres.create_template(fill, "template0")


@pytest.fixture
def odoo(new_database, filled, cli, monkeypatch):
    """`odoo("UPDATE ...")` changes a copy, which `init` has mapped for a role that has only the manual's grants."""
    url = new_database(filled)
    monkeypatch.setenv("INVENTORY_EM_SOURCES__DATABASE_URL", grant_as_the_manual_says(url, "Odoo"))
    assert "taken to be in UTC" in cli("init", "--unsellable-place", "Damaged").stderr

    def change(statements):
        with engine_of(url).begin() as connection:
            connection.exec_driver_sql(statements)

    return change


def test_the_recipe_reads_the_moves_and_the_quants_prove_it(odoo, retailer, cli):
    assert_reads_the_retailer(retailer, cli)
    stocked = {row.product_id: row.stocked for row in query("products")}
    assert stocked == dict.fromkeys(chain.PRODUCTS, True) | {"id12": False, "id13": False}

    odoo(
        "UPDATE product_template SET type = 'product' WHERE is_storable; ALTER TABLE product_template DROP is_storable"
    )
    assert {row.product_id: row.stocked for row in query("products")} == stocked, "Odoo 17 has no is_storable."

    path = Path("inventory-em.toml")
    path.write_text(path.read_text().replace("quantity_product_uom", "line.quantity"))
    assert "Verdict: Yes" not in cli("check").stdout


@pytest.mark.parametrize("zone", ["America/Los_Angeles", pytest.param("Asia/Tokyo", marks=pytest.mark.slow)])
def test_the_quants_are_taken_back_to_the_day_of_the_last_sale_in_any_zone(zone, odoo, retailer, cli):
    """One delivery comes on the evening of that day, and one on the next morning."""
    evening = datetime.combine(chain.FIRST_DAY + timedelta(chain.DAYS - 1), time(23), ZoneInfo(zone))
    odoo(f"UPDATE stock_move_line SET date = date AT TIME ZONE '{zone}' AT TIME ZONE 'UTC'")
    shelf = LOCATIONS.index("North/Storage")
    for number, (moment, units) in enumerate({evening: 100, evening + timedelta(hours=6): 1000}.items(), 10**6):
        odoo(f"""
            INSERT INTO stock_move (id, state) VALUES ({number}, 'done');
            INSERT INTO stock_move_line (move_id, product_id, location_id, location_dest_id, date, quantity_product_uom)
            VALUES ({number}, 2, 0, {shelf}, timestamptz '{moment}' AT TIME ZONE 'UTC', {units});
            INSERT INTO stock_quant (product_id, location_id, quantity) VALUES (2, {shelf}, {units})""")
    cli("init", "--force", "--time-zone", zone, "--unsellable-place", "Damaged")

    report = cli("check").stdout
    assert report.endswith("the movements lead to the book for 100% of the items.\n")
    assert "100% of those that move were compared" in report
