"""How long the UI's pages take on a large warehouse: `python benchmarks/pages.py [--stores N] [--products N]`.

One real run on a simulated chain is copied to make a week of runs. Before it stand 13 weeks of a pilot, in which every
store counted 20 lines a day. The pages are then fetched from `inventory-em serve` over loopback. The exit code is 1 if
a page's median is over the target.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
from sqlalchemy import Engine, inspect, text

from inventory_em.database.engine import open_warehouse
from inventory_em.inputs.postgres.loading import store_frame
from inventory_em.run.direct import run_direct
from inventory_em.run.results.totals import record_totals
from inventory_em.settings import Settings
from inventory_em.simulation.chain import simulate_chain
from inventory_em.web.rendering import link

TARGET_MS = 200
SUPPLIERS = 40
DAYS, RUNS, PILOT_DAYS, LINES_A_DAY, REPEATS = 120, 7, 91, 20, 15

COPIED_TABLES = ("runs", "estimates", "data_issues")
CHANGED_COLUMNS = {"run_id": ":run_id", "as_of": "as_of - :days", "is_current": "false"}
PILOT = """
WITH lines AS (
    SELECT *, as_of - days AS listed, random() < 0.2 AS held_back
    FROM inventory_em.current_estimates,
         generate_series(2 + abs(hashtext(store_id || product_id) % :every), :days, :every) AS days
    WHERE status = 'ok'
), assigned AS (
    INSERT INTO inventory_em.assignments
        (store_id, product_id, as_of, last_day, held_back, control_share, demand_rate, p_empty, priority, price, cost,
         sold)
    SELECT store_id, product_id, listed, listed + 28, held_back, 0.2, demand_rate, p_empty, 20, price, cost,
           CASE WHEN days >= 28 THEN round(56 * random() * demand_rate) END
    FROM lines
), counted AS (
    INSERT INTO inventory_em.inspections
        (run_id, as_of, listed_since, store_id, rank, product_id, name, category, kind, reason, book_inventory,
         inventory_mmle, p_empty, confirming_count, p_confirmed, priority, counted, counted_day)
    SELECT run_id, listed, listed, store_id, 1, product_id, name, category, 'likely_empty', repeat('A reason. ', 12),
           book_inventory, inventory_mmle, p_empty, 2, 0.5, 20, inventory_mmle, listed + 1
    FROM lines
    WHERE NOT held_back
    ORDER BY listed
    RETURNING *
)
INSERT INTO inventory_em.corrections (store_id, product_id, day, counted, book_inventory, settled, counted_by)
SELECT store_id, product_id, counted_day, counted, book_inventory, 'corrected', store_id || ' ' || inspection_id % 5
FROM counted
"""


def fill(engine: Engine, settings: Settings, stores: int, products: int) -> None:
    for name, frame in simulate_chain(stores, products, DAYS, lifelike=True, suppliers=SUPPLIERS).inputs.items():
        store_frame(engine, name, frame)
    print(run_direct(engine, settings), file=sys.stderr)
    copies = [copy_statement(engine, table) for table in COPIED_TABLES]
    for days in range(1, RUNS):
        with engine.begin() as connection:
            values = {"run_id": days + 1, "days": days}
            connection.execute(text("SELECT inventory_em.create_partitions(:run_id)"), values)
            for statement in copies:
                connection.execute(text(statement), values)
            record_totals(connection, days + 1, is_current=False)
    with engine.begin() as connection:
        connection.execute(text(PILOT), {"days": PILOT_DAYS, "every": max(round(0.8 * products / LINES_A_DAY), 1)})
        connection.execute(text("DELETE FROM inventory_em.counting_totals"))
        record_totals(connection, 1, is_current=True)
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(text("VACUUM ANALYZE"))  # As autovacuum would have by the morning.


def copy_statement(engine: Engine, table: str) -> str:
    """Copies the real run's rows as those of a run `:days` earlier."""
    names = [
        column["name"] for column in inspect(engine).get_columns(table, "inventory_em") if "computed" not in column
    ]
    values = ", ".join(CHANGED_COLUMNS.get(name, name) for name in names)
    table = f"inventory_em.{table}"
    return f"INSERT INTO {table} ({', '.join(names)}) SELECT {values} FROM {table} WHERE run_id = 1"


@contextmanager
def served(home: Path) -> Iterator[httpx.Client]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("INVENTORY_EM_")}
    command = [sys.executable, "-m", "inventory_em", "serve", "--port", "0"]
    options = {"env": {**environment, "INVENTORY_EM_HOME": str(home)}, "cwd": home}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as server:
        try:
            url = server.stderr.readline().split()[2]
            with httpx.Client(base_url=url, trust_env=False, timeout=60, follow_redirects=True) as client:
                yield client
        finally:
            server.terminate()


def measure(client: httpx.Client, items: int) -> bool:
    line = client.get("/api/inspections?limit=1").json()[0]
    store, product = line["store_id"], line["product_id"]
    addresses = {
        "Health check": "/healthz",
        "Metrics": "/metrics",
        "Overview": "/",
        "Overview of a store": link("/", store=store),
        "Overview of a category": link("/", category=line["category"]),
        "Stores": "/stores",
        "A store's list": link("/store", id=store),
        "Saving a count, and the list again": link("/store", id=store),
        "An item": link("/item", store=store, product=product, days=365),
        "All items": "/items",
        "All items, page 100": "/items?page=100",
        "Likely frozen items": "/items?frozen=true",
        "Search by id": link("/items", q=product),
        "Search by name": "/items?q=milk",
        "Search that most items match": "/items?q=e",
        "All items by name": "/items?sort=name",
        "That search, by book": "/items?q=e&sort=-book_inventory",
        "Counting": "/counting",
        "Counting, over a year": "/counting?weeks=52",
        "Counting in a store": link("/counting", store=store),
        "Shrinkage": "/shrinkage",
        "Shrinkage in a store": link("/shrinkage", store=store),
        "Shrinkage of a supplier": link("/shrinkage", supplier="Supplier 1"),
        "Worth": "/worth",
        "Worth in a store": link("/worth", store=store),
        "Impact": "/impact",
        "Impact in a store": link("/impact", store=store),
        "Runs": "/runs",
        "A run": "/run?id=1",
        "Data issues": "/issues",
        "1,000 inspections as JSON": "/api/inspections",
        "The last 1,000 estimates as JSON": link("/api/estimates", offset=max(items - 1000, 0)),
    }
    medians: dict[str, float] = {}
    print(f"{'':<36}{'first':>8}{'median':>8}{'slowest':>9}{'x health':>10}   (ms)")
    for name, address in addresses.items():
        times = []
        for repeat in range(REPEATS + 1):
            form = {"product_id": product, "units": repeat} if name.startswith("Saving") else None
            start = time.perf_counter()
            client.request("POST" if form else "GET", address, data=form).raise_for_status()
            times.append(1000 * (time.perf_counter() - start))
        first, *later = times
        medians[name] = median = statistics.median(later)
        print(f"{name:<36}{first:>8.0f}{median:>8.0f}{max(later):>9.0f}{median / medians['Health check']:>10.1f}")
    return max(medians.values()) < TARGET_MS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", type=int, default=100)
    parser.add_argument("--products", type=int, default=1200)
    size = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="inventory-em-pages-") as folder:
        settings = Settings(home=Path(folder))
        with open_warehouse(settings) as engine:
            fill(engine, settings, size.stores, size.products)
            with served(settings.home) as client:
                return 0 if measure(client, size.stores * size.products) else 1


if __name__ == "__main__":
    sys.exit(main())
