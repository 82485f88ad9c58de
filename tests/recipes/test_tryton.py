"""The recipe, the manual's page and its example job, on a real Tryton that has an environment of its own in .tools."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from datetime import date, timedelta
from pathlib import Path

import httpx
import pytest
from sqlalchemy import make_url
from sqlalchemy.exc import ProgrammingError

from tests.manual.blocks import block, replay
from tests.observation import INVENTORY_EM, PATIENCE_SECONDS, background, completed, eventually, free_port
from tests.recipes import retailer as chain
from tests.recipes.reading import assert_reads_the_retailer, engine_of, grant_as_the_manual_says, rows_of

pytestmark = pytest.mark.slow

PROJECT, HERE = Path(__file__).parents[2], Path(__file__).parent
ENVIRONMENT = PROJECT / ".tools" / "tryton"
PYTHON = ENVIRONMENT / "bin" / "python"
PASSWORD = "for-the-test-only"


def tryton_variables(url):
    server = make_url(url)
    address = f"postgresql://{server.username}@/?host={server.query['host']}&port={server.query['port']}"
    return os.environ | {"TRYTOND_DATABASE__URI": address}


def ask_tryton(url, action, given=None):
    command = [PYTHON, HERE / "tryton_side.py", action, make_url(url).database]
    options = {"env": tryton_variables(url), "text": True, "capture_output": True, "timeout": PATIENCE_SECONDS}
    done = subprocess.run(command, input=json.dumps(given, default=str), **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout or "null")


def fill_tryton(url, retailer, folder):
    uv = shutil.which("uv") or shutil.which("uv", path=PROJECT / ".tools" / "uv" / "bin")
    assert uv, "uv installs Tryton; scripts/test provides it."
    completed(uv, "venv", "--allow-existing", "--python", sys.executable, ENVIRONMENT)
    completed(uv, "pip", "sync", "--python", ENVIRONMENT, HERE / "tryton.txt")

    (folder / "password").write_text(PASSWORD)
    activation = ["--database", make_url(url).database, "--update", "stock", "--activate-dependencies", "--email", ""]
    variables = tryton_variables(url) | {"TRYTONPASSFILE": str(folder / "password")}
    completed(ENVIRONMENT / "bin" / "trytond-admin", *activation, env=variables)
    names = {"warehouses": [*chain.STORES, chain.DEPOT], "rooms": chain.ROOMS, "products": chain.PRODUCTS}
    names |= {"weighed": chain.WEIGHED, "box": chain.BOX, "password": PASSWORD}
    ask_tryton(url, "fill", names | {"moves": retailer.moves, "inventories": retailer.inventories})


@pytest.fixture(scope="module")
def filled(postgres, retailer, tmp_path_factory):
    url = postgres.create_database("template0")
    fill_tryton(url, retailer, tmp_path_factory.mktemp("tryton"))
    return url


@pytest.fixture
def tryton(new_database, filled, cli, monkeypatch):
    """The URL of a copy, which `init` has mapped for a role that has only the manual's grants."""
    url = new_database(filled)
    monkeypatch.setenv("INVENTORY_EM_SOURCES__DATABASE_URL", grant_as_the_manual_says(url, "Tryton"))
    first = cli("init")
    assert "the mapping for Tryton" in first.stdout
    assert "--unsellable-place Damaged" in first.stderr
    assert not cli("init", "--system", "tryton", "--force", "--unsellable-place", "damaged").stderr
    return url


def test_the_manuals_steps_lead_to_a_proven_mapping_and_a_list(new_database, filled, database_url):
    shown = "postgresql://inventory_em_reader:change-me@localhost:5432/tryton"
    reader = grant_as_the_manual_says(new_database(filled), "Tryton")
    steps = [block("erp.md", shown, {shown: f"'{reader}'"})]
    steps += [block("erp.md", words) for words in ("--unsellable-place", "$ inventory-em check", "run --direct")]

    output = replay("".join(steps))

    assert all(re.search(rf"^{store} .* {product} ", output, re.MULTILINE) for store, product in chain.EMPTIED)


def test_the_recipe_reads_what_tryton_holds_and_is_proven(tryton, retailer, cli):
    reader = os.environ["INVENTORY_EM_SOURCES__DATABASE_URL"]
    with engine_of(reader).connect() as connection, pytest.raises(ProgrammingError):
        connection.exec_driver_sql("DELETE FROM stock_move")
    assert_reads_the_retailer(retailer, cli)

    yesterday = date.today() - timedelta(1)
    book = {(store, product): units for (store, product, day), units in rows_of("book").items() if day == yesterday}
    quantities = {(store, product): units for store, product, units in ask_tryton(tryton, "quantities")}
    assert book == {item: units for item, units in quantities.items() if item[0] != chain.DEPOT}


def test_the_example_job_brings_trytons_books_to_the_counted_stock(tryton, retailer, cli):
    cli("run", "--direct")
    flagged = [line for line in cli("inspections", "--format", "json").json() if line["p_empty"] > 0.5]
    assert sorted((line["store_id"], line["product_id"]) for line in flagged) == chain.EMPTIED

    counted = dict.fromkeys(chain.EMPTIED, 0)
    counted["North", chain.WEIGHED] = retailer.book("North", chain.WEIGHED) + 20.5
    counted["North", "P06"] = 1  # The book has most of it in the back room.
    token = cli("access", "add", "job", "--role", "manager", "--all-stores").stdout.strip()
    ours, theirs = free_port(), free_port()
    variables = tryton_variables(tryton) | {
        "TRYTOND_WEB__LISTEN": f"127.0.0.1:{theirs}",
        "TRYTON_URL": f"http://127.0.0.1:{theirs}/{make_url(tryton).database}/",
        "TRYTON_USER": "job",
        "TRYTON_PASSWORD": PASSWORD,
        "INVENTORY_EM_URL": f"http://127.0.0.1:{ours}",
        "INVENTORY_EM_TOKEN": token,
        "no_proxy": "127.0.0.1",
    }

    def job(code=0, **changed):
        return completed(PYTHON, PROJECT / "docs/examples/post_to_tryton.py", env=variables | changed, code=code)

    def is_up(port):
        try:
            return httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False)
        except httpx.TransportError:
            return False

    with (
        background([*INVENTORY_EM, "serve", "--port", ours]) as our_server,
        background([ENVIRONMENT / "bin" / "trytond"], env=variables) as their_server,
        httpx.Client(
            base_url=variables["INVENTORY_EM_URL"],
            headers={"Authorization": f"Bearer {token}"},
            timeout=PATIENCE_SECONDS,
            trust_env=False,
        ) as api,
    ):
        eventually(lambda: is_up(ours), our_server)
        eventually(lambda: is_up(theirs), their_server)
        day = str(date.today() - timedelta(1))
        counts = [{"store_id": s, "product_id": p, "day": day, "units": units} for (s, p), units in counted.items()]
        api.post("/api/counts", json=counts).raise_for_status()
        cli("run", "--direct")
        due = api.get("/api/corrections").json()
        assert len(due) == len(counted)

        # As if a job had died after it had posted one correction, and had only begun another.
        crash = (
            "import os, post_to_tryton as job\n"
            "with job.config.set_xmlrpc_session(os.environ['TRYTON_URL'], 'job', os.environ['TRYTON_PASSWORD']):\n"
            "    first, second, *_ = map(job.new_shipment, job.due_corrections()[:2])\n"
            "    job.finish(first)"
        )
        completed(PYTHON, "-B", "-c", crash, env=variables | {"PYTHONPATH": str(PROJECT / "docs" / "examples")})
        assert job().count("posted") == len(counted) - 1
        assert job() == ""

        quantities = {(store, product): units for store, product, units in ask_tryton(tryton, "quantities")}
        assert {item: quantities[item] for item in counted} == counted

        # The next night's records have the postings, which are neither movements nor grounds for more.
        sale = {"day": date.today(), "to": "Customer", "units": 2, "state": "done", "boxed": False}
        items = [(store, product) for store in chain.STORES for product in chain.PRODUCTS]
        sales = [sale | {"from": f"{s}/Storage", "product": p} for s, p in items if (s, p) not in counted]
        ask_tryton(tryton, "sell", {"moves": sales, "weighed": chain.WEIGHED})
        cli("run", "--direct")
        assert api.get("/api/corrections").json() == []
    estimates = {(line["store_id"], line["product_id"]): line for line in cli("estimates", "--format", "json").json()}
    assert {item: estimates[item]["book_inventory"] for item in counted} == counted
    assert cli("check").stdout.splitlines()[-1].startswith("Verdict: Yes.")


def last_select(name, select):
    """Puts another SELECT after the query's common tables."""
    return lambda queries: {name: re.sub(r"(?s)(.*)\n    SELECT .*", rf"\1 {select}", queries[name])}


def replaced(name, old, new):
    return lambda queries: {name: queries[name].replace(old, new)}


def without(*names):
    return lambda queries: dict.fromkeys(names)


CHANGES = "SELECT store_id, product_id, day, units FROM change WHERE"
OUTGOING = "SELECT store_id, product_id, day, -units AS units FROM change WHERE units < 0"
FOUND = "SELECT store_id, product_id, date AS day, quantity AS units FROM stock_inventory AS inventory"
FOUND += " JOIN stock_inventory_line AS line ON line.inventory = inventory.id JOIN place ON place.id = location"
FOUND += " JOIN product ON product.id = line.product"
ALL_IN = last_select("replenishments", f"{CHANGES} crosses AND units > 0")
ALL_OUT = last_select("sales", f"{OUTGOING} AND crosses")

WRONG_MAPPINGS = {
    "the move's own unit": ([replaced("replenishments", "internal_quantity", "quantity")], "replenishments: a factor"),
    "cancelled sales": ([replaced("sales", "('done')", "('done', 'cancelled')")], "Incomplete|does not have"),
    "moves within the store": ([replaced("replenishments", "crosses AND", "")], "does not have|counted twice"),
    "no transfers in": ([replaced("replenishments", "crosses AND", "other_type = 'supplier' AND")], "adds stock"),
    "no adjustments": ([without("adjustments")], "removes stock"),
    "adjustments without a sign": ([replaced("adjustments", "day, units,", "day, -units AS units,")], "a wrong sign"),
    "sales a day late": ([replaced("sales", "effective_date", "effective_date + 1")], "sales: a day's shift"),
    "losses also as sales": ([ALL_OUT, ALL_IN], "counted twice"),
    "losses only as sales": ([ALL_OUT, ALL_IN, without("adjustments")], "never a difference"),
    "inventories of one location": ([last_select("counts", FOUND)], "not the whole stock"),
    "no book": ([without("book")], "Unproven"),
}


@pytest.mark.parametrize("name", WRONG_MAPPINGS)
def test_a_wrong_mapping_is_not_called_trustworthy(name, tryton, cli):
    path, (mistakes, expected) = Path("inventory-em.toml"), WRONG_MAPPINGS[name]
    queries = {name: section["query"] for name, section in tomllib.loads(path.read_text())["sources"].items()}
    for mistake in mistakes:
        before, queries = queries, queries | mistake(queries)
        assert queries != before
    path.write_text("".join(f"sources.{name}.query = {json.dumps(text)}\n" for name, text in queries.items() if text))

    verdict = cli("check").stdout.splitlines()[-1]
    assert "can give a trustworthy list" not in verdict
    assert re.search(expected, verdict)
