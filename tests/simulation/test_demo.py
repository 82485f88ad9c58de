"""The demo. `scripts/check-wheel` also runs it from an installed wheel."""

import re
import subprocess
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import httpx
import pandas as pd
import pytest

from inventory_em.cli.demo import SHOWN
from inventory_em.database.engine import open_warehouse
from inventory_em.run.direct import run_direct
from inventory_em.settings import Settings
from inventory_em.simulation.demo import GROCER, demo_warehouse, lists_with_truth, open_chain, run_pilot
from inventory_em.web.server import listening
from tests.manual.blocks import block, replay
from tests.observation import INVENTORY_EM, background

SUNDAY = date.today() - timedelta(date.today().isoweekday())
SMALL = replace(GROCER, stores=3, products=150, days=140, last_day=SUNDAY)
"""It ends on a Sunday, to be the same chain on any day."""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


def count(engine, rows):
    with engine.connect() as connection:
        return connection.exec_driver_sql(f"SELECT count(*) FROM inventory_em.{rows}").scalar()


def test_the_demo_keeps_to_itself_runs_once_and_its_lists_beat_chance(cli, engine, home, monkeypatch):
    monkeypatch.setattr("inventory_em.simulation.demo.GROCER", SMALL)
    Path("inventory-em.toml").write_text("not even TOML")

    shown = cli("demo").stdout

    chain = SMALL.open().run()
    with open_warehouse(Settings(home=home / "demo")) as demo:
        listed = lists_with_truth(demo, chain)
        assert (count(demo, "runs"), count(demo, "assignments WHERE held_back")) == (1, 0)
        medians = pd.read_sql("SELECT store_id, product_id, inventory_median FROM inventory_em.estimates", demo)
    empty = listed["stock"] == 0
    # One shelf in six is empty in this chain, and the lists also hold items that are only about to run out.
    assert empty.mean() > 2.7 * (chain.truth["stock"] == 0).mean()
    assert f"Of the {len(listed)} items on the stores' lists, {empty.sum()} really" in shown
    assert listed["name"].iloc[0] in shown
    printed = [float(stock) for stock in re.findall(r"(\S+) +\d+% +\d+$", shown, re.MULTILINE)]
    assert printed == listed.merge(medians)["inventory_median"].head(SHOWN).tolist()
    assert count(engine, "sales") == 0
    assert [path.name for path in home.iterdir()] == ["demo"]
    with demo_warehouse(pilot=False) as (_, again):
        assert count(again, "sales") == 0


def test_in_the_pilot_staff_count_what_is_listed_and_a_second_demo_does_not_disturb_it():
    with demo_warehouse(pilot=True) as (settings, demo):
        chain = open_chain(demo, SMALL, weeks_left=2)
        assert run_direct(demo, settings).as_of == SUNDAY - timedelta(14)
        run_pilot(demo, settings, chain, 2)

        assert chain.as_of == SUNDAY
        assert count(demo, "runs") == 2
        assert count(demo, "sales") == len(chain.inputs["sales"])
        assert count(demo, "inspections WHERE status = 'confirmed'") > 0
        assert count(demo, "assignments WHERE held_back") > 0
        copied = "counting_totals WHERE counted_by IN ('Eli', 'Fay') AND equal_to_book"
        assert count(demo, f"{copied} > 0") >= 2
        assert count(demo, "counting_totals WHERE counted_by IN ('Ana', 'Ben') AND confirmed > 0") >= 2
        with demo_warehouse(pilot=False) as (other_settings, other):
            assert (count(other, "runs"), count(demo, "runs")) == (0, 2)
        assert not other_settings.home.exists()


@pytest.mark.slow
def test_served_it_shows_the_list_then_runs_a_pilot_and_the_prefect_flow(home):
    output = ""
    with background([*INVENTORY_EM, "demo", "--port", 0], stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as demo:
        while not (address := re.search(r"http://127\.0\.0\.1:\d+(?=\D)", output)):
            line = demo.stdout.readline()
            assert line, output
            output += line
        assert httpx.get(address[0], timeout=60, trust_env=False).status_code == 200
        # The chain ends yesterday, so on another weekday the verdict may not be the manual's.
        command, _verdict, table = block("pilot.md", "$ inventory-em impact").split("\n", 2)
        report = replay(f"{command}\n{table}", INVENTORY_EM_HOME=str(home / "demo"))

    verdict = report.partition("\n\n")[0].split()
    assert f"`impact` says: {' '.join(verdict)}" in " ".join(output.split())
    stages = ["should count:", "Running the weeks of a pilot", "Starting Prefect", "Run 7, as of", "`impact` says"]
    assert sorted(stages, key=output.index) == stages


def test_a_port_that_is_taken_is_reported_before_any_work(cli, home):
    with listening("127.0.0.1", 0) as taken:
        assert "already in use" in cli("demo", "--port", taken.getsockname()[1], code=1).stderr
    assert not home.exists()
