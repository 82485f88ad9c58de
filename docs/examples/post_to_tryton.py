"""Posts the corrections of inventory-em to Tryton, and settles them. Run it after each nightly run.

It needs `proteus` in the series of your Tryton, and these variables:

    TRYTON_URL           such as https://tryton.example.com/DATABASE/
    TRYTON_USER          a user of the group Stock, in the stores' company
    TRYTON_PASSWORD
    INVENTORY_EM_URL     such as http://127.0.0.1:8000
    INVENTORY_EM_TOKEN   a manager's, once the server asks for one

Each correction becomes an internal shipment to or from the warehouse's Lost and Found. Its reference holds the
correction's id, so that after a crash the next start finishes and settles it, and nothing is posted twice.
"""

import json
import os
import re
import sys
import urllib.request
import xmlrpc.client
from datetime import datetime, timedelta

from proteus import Model, config

REFERENCE = "inventory-em "
"""The mapping that `init` writes knows these postings by it."""
REMEMBERED = timedelta(days=14)
PAGE = 1000


def ask(path, body=None):
    """A GET to inventory-em, or with a body a POST."""
    request = urllib.request.Request(os.environ["INVENTORY_EM_URL"].rstrip("/") + path)
    if token := os.environ.get("INVENTORY_EM_TOKEN"):
        request.add_header("Authorization", f"Bearer {token}")
    if body is not None:
        request.data = json.dumps(body).encode()
        request.add_header("Content-Type", "application/json")
    with urllib.request.urlopen(request, timeout=120) as answer:
        return json.load(answer)


def due_corrections():
    """All are read before any is settled, since settling moves later rows up."""
    corrections = []
    while page := ask(f"/api/corrections?limit={PAGE}&offset={len(corrections)}"):
        corrections += page
    return corrections


def find(model, key, *conditions):
    """The mapping's id is the record's code or, where that is missing or not unique, `id` and its number."""
    records = Model.get(model).find([("code", "=", key), *conditions])
    if not records and re.fullmatch(r"id\d+", key):
        records = Model.get(model).find([("id", "=", int(key[2:])), *conditions])
    if len(records) != 1:
        raise LookupError(f"Tryton has no active {model} {key!r}.")
    return records[0]


def new_shipment(correction):
    warehouse = find("stock.location", correction["store_id"], ("type", "=", "warehouse"))
    product = find("product.product", correction["product_id"])
    if not warehouse.lost_found_location:
        raise LookupError(f"The warehouse {warehouse.name} has no Lost and Found.")
    if correction["difference"] < 0:
        ends = warehouse.storage_location, warehouse.lost_found_location
    else:
        ends = warehouse.lost_found_location, warehouse.picking_location or warehouse.storage_location
    shipment = Model.get("stock.shipment.internal")(reference=f"{REFERENCE}{correction['correction_id']}")
    shipment.from_location, shipment.to_location = ends
    move = shipment.moves.new(product=product)
    move.from_location, move.to_location = ends
    move.quantity = round(abs(correction["difference"]), product.default_uom.digits)
    shipment.save()
    return shipment


def finish(shipment):
    """Take it from whichever state it is in to done. Tryton picks the locations that hold the units."""
    if shipment.state == "draft":
        shipment.click("wait")
    if shipment.state == "waiting":
        shipment.click("assign_try")
    if shipment.state == "waiting":  # The book has fewer than are to be taken off.
        shipment.click("assign_force")
    if shipment.state == "assigned":
        shipment.click("done")


def post_and_settle():
    """Returns the number of corrections that failed. One that fails does not stop the others."""
    recent = [
        ("reference", "like", f"{REFERENCE}%"),
        ("state", "!=", "cancelled"),
        ["OR", ("state", "!=", "done"), ("create_date", ">", datetime.now() - REMEMBERED)],
    ]
    shipments = {int(each.reference.split()[1]): each for each in Model.get("stock.shipment.internal").find(recent)}
    ask("/api/corrections/settle", [number for number, shipment in shipments.items() if shipment.state == "done"])

    failures = 0
    for correction in due_corrections():
        number, difference = correction["correction_id"], correction["difference"]
        item = f"{correction['product_id']} in {correction['store_id']}"
        if difference is None:
            print(f"{item}: waits for the sales of {correction['day']}")
            continue
        try:
            finish(shipments.get(number) or new_shipment(correction))
        except (LookupError, xmlrpc.client.Fault) as error:
            print(f"{item}: {error}", file=sys.stderr)
            failures += 1
            continue
        ask("/api/corrections/settle", [number])
        print(f"{item}: posted {difference:+g}")
    return failures


if __name__ == "__main__":
    login = (os.environ[f"TRYTON_{name}"] for name in ("URL", "USER", "PASSWORD"))
    with config.set_xmlrpc_session(*login):
        sys.exit(1 if post_and_settle() else 0)
