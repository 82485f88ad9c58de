"""Records the installed version as a release, in a folder named after it, which the tests then hold every commit to.

    python -m tests.release.record

Run it once, at the commit that is released, and commit the folder. Never edit what it has written.
"""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from datetime import date, timedelta
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from sqlalchemy import NullPool, create_engine

from tests.release import interface
from tests.release.programs import postgres_program, served

LAST_DAY, DAYS = date(2025, 3, 31), 100
STORES = ["Harbour", "Zürich 'Süd'"]
PRODUCTS = [f"{number:04}" for number in range(1, 25)]
ANSWERED = ["/api/inspections?include_done=true", "/api/estimates?flagged=true"]


def command(*arguments, code=0):
    done = subprocess.run([sys.executable, "-P", "-m", "inventory_em", *map(str, arguments)], capture_output=True)
    assert done.returncode == code, done.stderr.decode()
    return done.stdout.decode()


def simulate_records():
    """Shops that re-order by their book. Every fourth product loses its stock near the end, and freezes."""
    rng = np.random.default_rng(1)
    rows = {name: [] for name in ("sales", "replenishments", "adjustments", "counts", "book")}
    for store in STORES:
        for number, product in enumerate(PRODUCTS):
            rate, stock, book = rng.uniform(1, 5), 40, 40
            rows["counts"].append((store, product, LAST_DAY - timedelta(DAYS), stock))
            for left in reversed(range(DAYS)):
                key = (store, product, LAST_DAY - timedelta(left))
                sold = min(stock, rng.poisson(rate))
                received = 36 if book < 14 else 0
                wasted = min(stock - sold, int(rng.random() < 0.02))
                stock, book = (level - sold + received - wasted for level in (stock, book))
                if number % 4 == 0 and left in (60, 14):
                    stock = 0
                for name, units in (("sales", sold), ("replenishments", received), ("adjustments", -wasted)):
                    if units:
                        rows[name].append((*key, units))
                if left in (75, 48, 30):
                    book = stock
                    rows["counts"].append((*key, stock))
                if store == STORES[0] and left % 7 == 0:
                    rows["book"].append((*key, book))
    rows["sales"].append((STORES[0], "loose apples", LAST_DAY, 1.25))
    tables = {name: pd.DataFrame(rows[name], columns=["store_id", "product_id", "day", "units"]) for name in rows}
    tables["products"] = pd.DataFrame(
        {
            "product_id": PRODUCTS,
            "name": [f'Crème "{product}" <b>' for product in PRODUCTS],
            "category": ["Dairy", "Dry goods", None] * 8,
            "price": rng.uniform(2, 20, len(PRODUCTS)).round(2),
            "reorder_point": 14,
            "pack_size": 36,
            "lead_days": 1,
            "active": True,
        }
    )
    return tables


def count_from_lists(site, store, day, outcomes):
    """The store's first open lines are found empty (True) or as the book has them (False)."""
    lines = site.get("/api/inspections", params={"store_id": store}).json()
    lines = [line for line in lines if line["status"] == "open"][: len(outcomes)]
    counts = [
        {
            "store_id": store,
            "product_id": line["product_id"],
            "day": str(day),
            "units": line["book_inventory"] * (not empty),
        }
        for line, empty in zip(lines, outcomes, strict=True)
    ]
    site.post("/api/counts", json=counts).raise_for_status()


def use_for_some_days(site):
    for name, table in simulate_records().items():
        table.to_csv(f"{name}.csv", index=False)
        command("load", name, f"{name}.csv")
    command("run", "--direct", "--as-of", LAST_DAY - timedelta(3))
    count_from_lists(site, STORES[0], LAST_DAY - timedelta(2), [True, False])
    command("corrections", "--mark-corrected")
    count_from_lists(site, STORES[1], LAST_DAY - timedelta(2), [True])
    command("run", "--direct", "--as-of", LAST_DAY - timedelta(1))
    command("run", "--direct", "--as-of", LAST_DAY - timedelta(10), "--method", "paper")
    command("run", "--direct", "--as-of", LAST_DAY + timedelta(30), code=1)
    command("run", "--direct")
    for store in STORES:
        count_from_lists(site, store, LAST_DAY + timedelta(1), [True])
    command("backtest")


def record(folder, home):
    os.environ["INVENTORY_EM_HOME"] = str(home)
    with served() as site:
        use_for_some_days(site)
        host = (home / "postgres" / "data" / "postmaster.pid").read_text().splitlines()[4]
        url = f"postgresql://inventory_em@/postgres?host={host}"
        dump = ["--format=custom", "--compress=9", "--no-owner", "--schema=inventory_em"]
        subprocess.run([postgres_program("pg_dump"), *dump, "--file", folder / "warehouse.dump", url], check=True)
        engine = create_engine(url.replace("postgresql", "postgresql+psycopg2", 1), poolclass=NullPool)
        parts = {
            "commands": interface.commands(),
            "python": interface.python(),
            "prefect": interface.prefect(),
            "settings": interface.settings(),
            "routes": interface.routes(engine),
            "tables": interface.tables(engine),
            "outputs": interface.outputs(command, site),
        }
        (folder / "interface").mkdir()
        for name, facts in parts.items():
            _write(folder / "interface" / f"{name}.json", interface.as_record(facts))
        _write(folder / "answers.json", {path: site.get(path).json() for path in ANSWERED})

    migrations = sorted((interface.PROJECT / "sql" / "migrations").glob("*.sql"))
    storage = {
        "postgres": int((home / "postgres" / "data" / "PG_VERSION").read_text()),
        "migrations": {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in migrations},
    }
    _write(folder / "storage.json", storage)
    shutil.copy(interface.PROJECT / "flows" / "airflow_dag.py", folder / "airflow_dag.py.txt")


def _write(path, entries):
    """One entry a line."""
    lines = (f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    assert not any(name.startswith("INVENTORY_EM_") for name in os.environ), "A release is recorded with its defaults."
    release = Path(__file__).absolute().with_name(version("inventory-em"))
    release.mkdir()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        record(release, Path(scratch) / "home")
