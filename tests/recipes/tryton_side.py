"""Runs in Tryton's own environment, as `tryton_side.py ACTION DATABASE`, and talks JSON on the standard streams.

`fill` enters a retailer through Tryton's models, `sell` enters further moves, and `quantities` asks what it holds.
"""

import json
import sys
from collections import defaultdict
from datetime import date
from decimal import Decimal

from trytond.config import config

config.update_etc()

from trytond.pool import Pool  # noqa: E402 (the backend is chosen as it is imported)
from trytond.transaction import Transaction  # noqa: E402


def create(model, **values):
    (record,) = Pool().get(model).create([values])
    return record


def only(model, **values):
    (record,) = Pool().get(model).search([(field, "=", value) for field, value in values.items()])
    return record


def create_locations(retailer):
    """By their paths."""
    locations = {name: only("stock.location", name=name) for name in ("Supplier", "Customer", "Transit")}
    locations["Waste"] = create("stock.location", name="Waste", type="lost_found")
    for code in retailer["warehouses"]:
        for room in retailer["rooms"]:
            parent, _, name = f"{code}/{room}".rpartition("/")
            locations[f"{code}/{room}"] = create("stock.location", name=name, parent=locations.get(parent))
        zones = {f"{zone.lower()}_location": locations[f"{code}/{zone}"] for zone in ("Input", "Output", "Storage")}
        lost_found = only("stock.location", name="Lost and Found")
        create("stock.location", name=code, code=code, type="warehouse", lost_found_location=lost_found, **zones)
    return locations


def create_products(retailer):
    category, products = create("product.category", name="Grocery"), {}
    for code in retailer["products"]:
        template = create(
            "product.template",
            name=f"Product {code}",
            code=code,
            type="goods",
            default_uom=only("product.uom", name="Kilogram" if code == retailer["weighed"] else "Unit"),
            list_price=Decimal("2.50"),
            categories=[("add", [category.id])],
        )
        products[code] = create("product.product", template=template, cost_price=Decimal(1))
    units, size = only("product.uom", name="Unit").category, retailer["box"]
    create("product.uom", name="Box", symbol="box", category=units, factor=size, rate=round(1 / size, 12))
    create("product.identifier", product=products["P00"], type="ean", code="4006381333931")
    return products


def enter_moves(retailer, company, locations, products):
    Move, box = Pool().get("stock.move"), only("product.uom", name="Box")
    gram, by_state = only("product.uom", name="Gram"), defaultdict(list)
    for line in retailer["moves"]:
        product, day = products[line["product"]], date.fromisoformat(line["day"])
        unit, factor = (gram, 1000) if line["product"] == retailer["weighed"] else (box, 1 / box.factor)
        unit, factor = (unit, factor) if line["boxed"] else (product.default_uom, 1)
        move = Move(product=product, unit=unit, quantity=round(line["units"] * factor, 2), company=company)
        move.from_location, move.to_location = locations[line["from"]], locations[line["to"]]
        move.planned_date, move.effective_date = day, day if line["state"] != "draft" else None
        if move.on_change_with_unit_price_required():
            move.unit_price, move.currency = Decimal(1), company.currency
        by_state[line["state"]].append(move)
    Move.save([move for moves in by_state.values() for move in moves])
    Move.do(by_state["done"])
    Move.cancel(by_state["cancelled"])


def enter_inventories(retailer, locations, products):
    Inventory, lines = Pool().get("stock.inventory"), defaultdict(list)
    for line in retailer["inventories"]:
        lines[line["day"], line["location"]].append({"product": products[line["product"]], "quantity": line["found"]})
    for (day, location), own in sorted(lines.items()):
        values = {"location": locations[location], "date": date.fromisoformat(day), "lines": [("create", own)]}
        Inventory.confirm([create("stock.inventory", **values)])


def fill():
    retailer = json.load(sys.stdin)
    currency = create("currency.currency", name="Euro", code="EUR", symbol="€")
    company = create("company.company", party=create("party.party", name="Grocer"), currency=currency)
    member = {"companies": [("add", [company.id])], "company": company.id}
    groups = [only("res.group", name=name).id for name in ("Stock", "Stock Force Assignment")]
    create("res.user", name="Job", login="job", password=retailer["password"], groups=[("add", groups)], **member)
    with Transaction().set_context(company=company.id):
        locations, products = create_locations(retailer), create_products(retailer)
        enter_moves(retailer, company, locations, products)
        enter_inventories(retailer, locations, products)


def sell():
    company, locations = only("company.company"), {"Customer": only("stock.location", name="Customer")}
    for warehouse in Pool().get("stock.location").search([("type", "=", "warehouse")]):
        locations[f"{warehouse.code}/Storage"] = warehouse.storage_location
    products = {product.code: product for product in Pool().get("product.product").search([])}
    with Transaction().set_context(company=company.id):
        enter_moves(json.load(sys.stdin), company, locations, products)


def quantities():
    """For each warehouse and product, what Tryton shows as its quantity, less that of its location Damaged."""
    Location, Product, found = Pool().get("stock.location"), Pool().get("product.product"), []

    def held_in(location):
        with Transaction().set_context(locations=[location.id], with_childs=True, stock_date_end=date.today()):
            return {product.code: product.quantity for product in Product.search([])}

    for damaged in Location.search([("name", "=", "Damaged")]):
        whole, unsellable = held_in(damaged.warehouse), held_in(damaged)
        found += [[damaged.warehouse.code, code, whole[code] - unsellable[code]] for code in whole]
    json.dump(found, sys.stdout)


if __name__ == "__main__":
    action, database = sys.argv[1:]
    Pool.start()
    Pool(database).init()
    with Transaction().start(database, 0, _lock_tables=["ir_sequence", "stock_move", "stock_period"]):
        {"fill": fill, "sell": sell, "quantities": quantities}[action]()
