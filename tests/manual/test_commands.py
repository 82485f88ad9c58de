"""The manual's commands, typed into a shell as a reader would. `test_blocks.py` says where the others are run."""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from tests.manual.blocks import block, replay, shell, typed
from tests.observation import background, completed, eventually, free_port, statuses

pytestmark = pytest.mark.slow


@contextmanager
def serving(commands):
    """For commands that end with `inventory-em serve`. Gives all that they have printed, and the server's address."""
    with background(shell(f"{commands.rstrip()} --port 0"), stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as server:
        output = ""
        while not (found := re.search(r"Serving at http://([\d.:]+)", output)):
            line = server.stdout.readline()
            assert line, output
            output += line
        yield output, found[1]


def test_tokens_are_given_and_revoked(first_run, cli):
    opening = block("access.md", "add Ida", {"0.0.0.0": "127.0.0.1"})
    with serving(opening) as (output, address), httpx.Client(trust_env=False, timeout=60) as client:
        tokens = re.findall(r"iem_\w+", output + typed(block("access.md", "add Bo")))
        answers = [client.get(f"http://{address}/metrics", auth=("", token)).status_code for token in tokens]

    assert answers == [200, 401, 200]
    assert [one["name"] for one in cli("access", "list", "--format", "json").json()] == ["Ida", "prometheus"]


def test_curl_stores_a_count_settles_its_correction_and_fetches_a_report(first_run, cli, sql):
    Path(".curlrc").write_text('silent\nshow-error\nfail\nnoproxy = "*"\nwrite-out = "\\n"\n')
    token = cli("access", "add", "job", "--role", "manager", "--all-stores").stdout.strip()
    with serving(block("tutorial.md", "inventory-em serve")) as (_, address):

        def curl(page, words, **replacing):
            commands = block(page, words, {"localhost:8000": address, **replacing})
            return typed(commands, TOKEN=token, CURL_HOME=".")

        assert json.loads(curl("web.md", "/api/counts")) == {"received": 1, "stored": 1}
        cli("run", "--direct")
        [(offered,)] = sql("SELECT correction_id FROM inventory_em.current_corrections WHERE product_id = '001030'")
        read, _ = curl("counting.md", "/api/corrections", **{"[41]": [offered]}).splitlines()
        report = curl("web.md", "table=store-weeks")
        curl("gaps.md", "/api/gaps", **{"001124": "001030"})

    assert offered in [correction["correction_id"] for correction in json.loads(read)]
    assert "001030" not in cli("corrections", "--store", "Harbour").stdout
    assert "Harbour" in report
    assert sql("SELECT source FROM inventory_em.gap_entries WHERE request_id = 'order-5531'") == [("picker",)]


def test_files_are_loaded_and_a_mistyped_day_is_deleted(sql):
    Path("till.csv").write_text("SKU,Date,Qty,Voided\nA,2025-03-05,1,yes\nA,2025-03-05,2,no\nA,2025-03-05,3,no\n")
    movements = ["1,B,251,2025-03-05,-5", "1,B,252,2025-03-05,1", "1,B,101,2025-03-05,60", "1,B,251,2205-03-05,-1"]
    Path("movements.csv").write_text("\n".join(["Plant,Material,Movement Type,Posting Date,Quantity", *movements]))
    totals = "SELECT store_id, sum(units) FROM inventory_em.sales GROUP BY 1 ORDER BY 1"

    replay(block("files.md", "till.csv --store"))
    typed(block("files.md", "movements.csv"))
    assert sql(totals) == [("1", 5), ("North", 5)]

    sql(block("files.md", "DELETE FROM"))
    assert sql(totals) == [("1", 4), ("North", 5)]


def test_the_warehouse_is_checked(loaded, database_url, monkeypatch):
    monkeypatch.delenv("INVENTORY_EM_DATABASE_URL")
    commands = block("warehouse.md", "postgresql://user:password@host/database")

    assert "A run would estimate 120 of 120 items" in typed(
        commands.replace("postgresql://user:password@host/database", f"'{database_url}'")
    )


def test_another_database_is_checked(database_url, small_chain):
    with closing(sqlite3.connect("erp.db")) as theirs:
        for name in ("sales", "counts"):
            small_chain.inputs[name].to_sql(name, theirs, index=False)
    Path("inventory-em.toml").write_text('[sources]\nsales.table = "sales"\ncounts.table = "counts"')
    own = {"mysql+pymysql://user:password@host:3306/database": "sqlite:///erp.db"}

    assert "Stores     3," in typed(block("other-databases.md", "mysql+pymysql", own))


def test_the_trials_run(small_chain):
    small_chain.inputs["sales"].to_csv("sales.csv", index=False)

    output = typed(block("accuracy.md", "trial --exact", {"inventory-em trial": "inventory-em trial --items 120"}))

    assert output.count("average_precision") == 3


def test_cron_runs_the_job_which_fails_on_old_data(loaded, sql):
    Path(".venv").symlink_to(sys.prefix)
    *_schedule, job = block("scheduling.md", "0 3 * * *", {"/srv/inventory-em": Path.cwd()}).split(maxsplit=5)

    assert "All data is stale" in completed("sh", "-c", job, code=1)
    for table in ("sales", "replenishments", "counts"):
        sql(f"UPDATE inventory_em.{table} SET day = day + (current_date - 1 - :last)", last=loaded.as_of)
    completed("sh", "-c", job)
    assert statuses(sql) == ["failed", "succeeded*"]


def test_prometheus_takes_every_alarm_and_raises_one_when_the_server_is_down(first_run):
    if (program := shutil.which("prometheus")) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No Prometheus; `scripts/test --all` installs one.")
    alarms, own_address = block("web.md", "inventory_em_database_up == 0").splitlines(), f"127.0.0.1:{free_port()}"
    command = [program, "--config.file=prometheus.yml", f"--web.listen-address={own_address}"]

    def holds(expression):
        with suppress(httpx.TransportError):
            answer = httpx.get(f"http://{own_address}/api/v1/query", params={"query": expression}, trust_env=False)
            return answer.status_code != 503 and answer.raise_for_status().json()["data"]["result"] != []

    with ExitStack() as server:
        _, address = server.enter_context(serving("inventory-em serve"))
        job = {"job_name": "stock", "scrape_interval": "2s", "static_configs": [{"targets": [address]}]}
        Path("prometheus.yml").write_text(json.dumps({"scrape_configs": [job]}))
        with background(command, stderr=subprocess.DEVNULL) as prometheus:
            eventually(lambda: holds("inventory_em_database_up"), prometheus)
            assert "absent(inventory_em_database_up)" not in filter(holds, alarms)
            assert holds("inventory_em_data_lag_seconds > 3 * 86400")

            server.close()

            eventually(lambda: list(filter(holds, alarms)) == ["absent(inventory_em_database_up)"], prometheus)
