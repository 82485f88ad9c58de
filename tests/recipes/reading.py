"""What every recipe must read from a system that keeps the retailer's records."""

import os
import re
import secrets
import tomllib
from collections import Counter
from datetime import datetime
from pathlib import Path

from sqlalchemy import NullPool, create_engine, make_url, text

from tests.recipes.retailer import BOX

MANUAL = (Path(__file__).parents[2] / "docs" / "erp.md").read_text(encoding="utf-8")


def engine_of(url):
    return create_engine(make_url(url).set(drivername="postgresql+psycopg2"), poolclass=NullPool)


def grant_as_the_manual_says(url, system):
    """Returns the URL for the new role."""
    role = f"reader_{secrets.token_hex(4)}"
    statements = re.search(rf"## {system}\n.*?```sql\n(.*?)```", MANUAL, re.DOTALL)[1]
    with engine_of(url).begin() as connection:
        connection.exec_driver_sql(statements.replace("inventory_em_reader", role))
    return make_url(url).set(username=role).render_as_string()


def query(name):
    statement = tomllib.loads(Path("inventory-em.toml").read_text())["sources"][name]["query"]
    with engine_of(os.environ["INVENTORY_EM_SOURCES__DATABASE_URL"]).connect() as connection:
        return connection.execute(text(statement.replace(":", r"\:"))).all()


def rows_of(name):
    """By store, product and day: the sum of the movements, or the latest figure of the book."""
    sums = Counter()
    for row in sorted(query(name), key=lambda row: row.day):
        key = row.store_id, row.product_id, row.day.date() if isinstance(row.day, datetime) else row.day
        sums[key] = float(row.units) + sums[key] * (name != "book")
    return dict(sums)


def assert_reads_the_retailer(retailer, cli):
    assert rows_of("sales") == retailer.sales
    assert rows_of("counts") == retailer.counts
    assert len(retailer.counts) < len(
        {(line["day"], line["location"], line["product"]) for line in retailer.inventories}
    )
    book = rows_of("book")
    assert book.items() <= retailer.books.items()
    assert len({key[:2] for key in book}) == len({key[:2] for key in retailer.books})
    assert set(rows_of("replenishments").values()) == {8 * BOX}
    posted = sum(row.units for row in query("adjustments") if row.from_count)
    assert posted == sum(line["difference"] for line in retailer.inventories) < 0
    assert [(key[:2], units) for key, units in rows_of("open_orders").items()] == [(("North", "P00"), 2 * BOX)]
    (first,) = (row for row in query("products") if row.product_id == "P00")
    described = (first.name, first.category, first.price, first.barcode, first.active, first.stocked)
    assert described == ("Product P00", "Grocery", 2.5, "4006381333931", True, True)

    report = cli("check").stdout
    assert re.search(r"^Verdict: Yes\. .* for 100% of the items\.$", report, re.MULTILINE), report
