"""Records the installed version as a release, in a folder named after it, which the tests then hold every commit to.

    python -m tests.release.record

Run it once, at the commit that is released, and commit the folder. Never edit what it has written.
"""

import hashlib
import json
import os
import re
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

from tests.observation import free_port
from tests.release import interface
from tests.release.programs import postgres_program, served

LAST_DAY, DAYS = date(2025, 3, 31), 100
STORES = ["Harbour", "Zürich 'Süd'"]
PRODUCTS = [f"{number:04}" for number in range(1, 25)]
COSTLY = ("0022", "0023")
"""Only their corrections are worth enough to need approval."""
ANSWERED = ["/api/inspections?include_done=true", "/api/estimates?flagged=true", "/api/corrections"]
SETTINGS = """
[ledger]
unsellable_places = ["Damaged"]
trusted_days = [2025-03-01]

[web]
language = "en"

[decisions]
staff_may_settle = false
approval_value = 150
control_share = 0.2

[messages]
other_stores = "json://127.0.0.1:{closed_port}/"
"""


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
    tables["sales"]["time_of_day"] = [f"{hour}:15" for hour in rng.integers(10, 20, len(tables["sales"]))]
    tables["adjustments"]["from_count"] = tables["adjustments"]["store_id"].map({STORES[0]: False})
    reported = {"day": LAST_DAY - timedelta(4), "time_of_day": "11:42", "source": "picker"}
    tables["gaps"] = pd.DataFrame({"store_id": STORES, "product_id": "0001", **reported})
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
            "barcode": [f"40000000{product}" for product in PRODUCTS],
            "aisle": ["A1", "A2"] * 12,
            "supplier": ["Müller & Söhne", None] * 12,
            "cost": [30.0 if product in COSTLY else 0.5 for product in PRODUCTS],
        }
    )
    tables["links"] = pd.DataFrame({"product_id": ["six of 0002"], "stock_id": "0002", "units": 6})
    on_offer = {"first_day": LAST_DAY - timedelta(40), "last_day": LAST_DAY - timedelta(34)}
    tables["promotions"] = pd.DataFrame({"product_id": ["0003"], **on_offer})
    ordered = {"day": LAST_DAY + timedelta(2), "units": 36}
    tables["open_orders"] = pd.DataFrame({"store_id": STORES, "product_id": "0004", **ordered})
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


def count_by_phone(site, store, product, **form):
    form = {"product_id": product, "is_sure": True, **form}
    assert site.post("/store", params={"id": store}, data=form).status_code in (200, 303)


def count_in_every_way(site, store):
    """By place, with a place left out, changed after it was posted, undone, approved, held, and without a figure."""

    def count(product, units, **more):
        sent = {"store_id": store, "product_id": product, "units": units, "counted_at": f"{LAST_DAY}T14:10", **more}
        site.post("/api/counts", json=[sent]).raise_for_status()

    def offered(product):
        due = site.get("/api/corrections", params={"store_id": store}).json()
        return [one["correction_id"] for one in due if one["product_id"] == product]

    count("0002", 3, place="shelf")
    count("0002", 4, place="back room")
    count("0002", 1, place="Damaged")
    for place in ("shelf", "back room"):
        count("0008", 6, place=place, counted_at=f"{LAST_DAY - timedelta(1)}T09:00")
    count("0008", 2, place="shelf")
    count("0003", 2, request_id="first", counted_by="Ana")
    count("0006", 5)
    count_by_phone(site, store, "0006", action="withdraw", day=LAST_DAY)
    for product in COSTLY:
        count(product, 90)
    command("run", "--direct")
    site.post("/api/corrections/settle", json=offered("0003")).raise_for_status()
    count("0003", 1, request_id="second")
    page = site.get("/item", params={"store": store, "product": "0022"}).text
    waiting = re.search(r'name="correction_id" value="(\d+)"', page)[1]
    count_by_phone(site, store, "0022", action="approve", correction_id=waiting)
    assert offered("0022")
    assert not offered("0023")
    count_by_phone(site, store, "0007", action="no_longer_sold")


def report_gaps(site, store):
    """Through the API, and on a gap walk in which one scan is taken back."""
    sent = {"store_id": store, "product_id": "0005", "seen_at": f"{LAST_DAY}T11:42", "source": "picker"}
    site.post("/api/gaps", json=[{**sent, "request_id": "order-1"}]).raise_for_status()
    scans = [{"find": f"40000000{product}", "request_id": product} for product in ("0009", "0013")]
    for form in (*scans, {"action": "withdraw", "takes_back": "0013"}):
        assert site.post("/store/gaps", params={"id": store}, data=form).status_code in (200, 303)


def give_out_tokens():
    """Returns the admin's."""
    command("access", "add", "Till 1", "--role", "counter", "--store", STORES[0])
    command("access", "add", "Left", "--role", "manager", "--all-stores")
    command("access", "revoke", "Left")
    return command("access", "add", "Admin", "--role", "admin").strip()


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
    report_gaps(site, STORES[0])
    count_in_every_way(site, STORES[1])
    for store in STORES:
        count_from_lists(site, store, LAST_DAY + timedelta(1), [True])
    command("backtest")


def record(folder, home):
    os.environ["INVENTORY_EM_HOME"] = str(home)
    Path("inventory-em.toml").write_text(SETTINGS.format(closed_port=free_port()))
    with served() as site:
        site.headers["Authorization"] = f"Bearer {(token := give_out_tokens())}"
        (folder / "token.txt").write_text(token)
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
            "routes": interface.routes(),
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
