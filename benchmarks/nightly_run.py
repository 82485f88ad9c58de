"""The whole nightly run: beside reading its rows with pandas, on one core, at ten times the size, and under Prefect.

python benchmarks/nightly_run.py [--csv FOLDER] [--repeats N] [read] [cores] [scale] [prefect]
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd
from inventory_em.flows.temporary_server import temporary_server
from measuring import INVENTORY_EM, peak_megabytes, report, seconds, side_by_side
from sqlalchemy import Engine, text

from inventory_em.database.embedded import EmbeddedServer
from inventory_em.database.engine import open_warehouse
from inventory_em.inputs.postgres.loading import store_frame
from inventory_em.settings import Settings
from inventory_em.simulation.chain import simulate_chain

INPUTS = ("sales", "replenishments", "counts")
PARTS = ("read", "cores", "scale", "prefect")
DIRECT, FLOW = [INVENTORY_EM, "run", "--direct"], [INVENTORY_EM, "run"]
CONTROL = [sys.executable, "-c", "import os; child = os.fork(); sum(range(150_000_000)); child and os.wait()"]
"""Shows how much a second core can give on this machine; a shared virtual one gives less than double."""


class Warehouse:
    """An embedded database that is stopped between measurements, so that each run pays for starting it."""

    def __init__(self, home: Path, inputs: dict[str, pd.DataFrame], copies: int) -> None:
        self.home = home
        outside = {
            name: value for name, value in os.environ.items() if not name.startswith(("INVENTORY_EM", "PREFECT"))
        }
        self.environment = {**outside, "INVENTORY_EM_HOME": str(home), "PREFECT_HOME": str(home / "prefect")}
        with self.engine() as engine:
            for copy in range(copies):
                for name, table in inputs.items():
                    store_frame(engine, name, table.assign(store_id=table["store_id"] + f"-{copy}"))
            with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
                connection.execute(text("VACUUM ANALYZE"))

    @contextmanager
    def engine(self) -> Iterator[Engine]:
        with open_warehouse(Settings(home=self.home)) as engine:
            yield engine

    def run(self, command: list[str] = DIRECT, cores: int | None = None) -> float:
        return seconds(command, self.environment, cores)

    def memory(self) -> float:
        server = EmbeddedServer(self.home)
        return peak_megabytes(DIRECT, self.environment, lambda: getattr(server.postmaster(), "pid", None))

    def read_with_pandas(self) -> float:
        """The reading alone, on a server that is already up."""
        with self.engine() as engine:
            start = time.perf_counter()
            for name in INPUTS:
                pd.read_sql(f"SELECT store_id, product_id, day, units FROM inventory_em.{name}", engine)
            return time.perf_counter() - start


def read_inputs(folder: Path | None) -> dict[str, pd.DataFrame]:
    if folder:
        ids = {"store_id": str, "product_id": str}
        return {name: pd.read_csv(folder / f"{name}.csv", dtype=ids, parse_dates=["day"]) for name in INPUTS}
    inputs = simulate_chain(stores=4, products=3000, days=420, last_day=date(2025, 12, 31)).inputs
    return {name: inputs[name] for name in INPUTS}


def compare_with_prefect(large: Warehouse, repeats: int) -> None:
    with temporary_server(large.home / "prefect") as url:
        large.environment["PREFECT_API_URL"] = url
        times = side_by_side({"flow": partial(large.run, FLOW), "direct": large.run}, repeats)
    report("Prefect flow, ten times the items", times["flow"], "--direct", times["direct"], "s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--csv", type=Path, help="holds sales.csv, replenishments.csv and counts.csv; else simulated")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    parts, repeats, inputs = set(arguments.parts), arguments.repeats, read_inputs(arguments.csv)
    if not parts <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    items = len(inputs["counts"][["store_id", "product_id"]].drop_duplicates())
    print(f"{items:,} items, {sum(map(len, inputs.values())):,} rows, {len(os.sched_getaffinity(0))} cores")

    with tempfile.TemporaryDirectory() as folder:
        small = Warehouse(Path(folder, "small"), inputs, copies=1)
        small.run()
        if "read" in parts:
            times = side_by_side({"run": small.run, "read": small.read_with_pandas}, repeats)
            report("run --direct", times["run"], "pandas.read_sql", times["read"], "s")
        if "cores" in parts:
            runs = {"one": partial(small.run, cores=1), "two": partial(small.run, cores=2)}
            controls = {f"control {cores}": partial(seconds, CONTROL, os.environ, cores) for cores in (1, 2)}
            times = side_by_side(runs | controls, repeats)
            report("A wholly parallel control, one core", times["control 1"], "two", times["control 2"], "s")
            report("One core", times["one"], "two", times["two"], "s")
        if parts & {"scale", "prefect"}:
            large = Warehouse(Path(folder, "large"), inputs, copies=10)
        if "scale" in parts:
            runs = {"large": large.run, "small": small.run, "one core": partial(large.run, cores=1)}
            times = side_by_side(runs, repeats)
            report("One core, ten times the items", times["one core"], "all cores", times["large"], "s")
            report("Ten times the items", times["large"], "once", times["small"], "s")
            report("Peak memory, ten times the items", large.memory(), "once", small.memory(), "MB")
        if "prefect" in parts:
            compare_with_prefect(large, repeats)


if __name__ == "__main__":
    main()
