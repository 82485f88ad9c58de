"""Uses the whole product once on a small simulated chain, so that every kernel is compiled for the types that it gets.

It is a process of its own, which fills its working folder with files and a database.
"""

import os
import sys
from pathlib import Path
from typing import Any

import inventory_em
from inventory_em.cli import main
from inventory_em.settings import load_settings
from inventory_em.settings.model import Method
from inventory_em.simulation.chain import simulate_chain
from inventory_em.simulation.floor import Floor


def rehearse(methods: tuple[Method, ...] = ("retail", "paper")) -> None:
    for variable in [name for name in os.environ if name.startswith("INVENTORY_EM_")]:
        del os.environ[variable]
    os.environ["INVENTORY_EM_HOME"] = str(Path("home").absolute())

    inputs: dict[str, Any] = simulate_chain(stores=2, products=40, days=120, floor=Floor()).inputs
    inputs["book"] = inputs["counts"]
    for method in methods:
        inventory_em.estimate(**inputs, method=method)
        inventory_em.fit([2, 1, 0], [0, 4, 0], initial_inventory=5, method=method)
    if "paper" in methods:
        inventory_em.filter_inventory([1], [0], initial_inventory=3, demand_rate=2.0, loss_rate=0.25)
    if sys.platform == "win32":  # It has no embedded database. The first run compiles the few kernels that are left.
        return

    from inventory_em.database.engine import open_warehouse

    commands = [["load", name, f"{name}.csv"] for name in inputs]
    commands += [["run", "--direct", "--method", method] for method in methods]
    if "retail" in methods:
        commands += [["check"], ["backtest"]]
    for name, table in inputs.items():
        table.to_csv(f"{name}.csv", index=False)
    with open_warehouse(load_settings()):  # Keeps the server up between the commands.
        for command in commands:
            if code := main(command):
                sys.exit(code)


if __name__ == "__main__":
    rehearse()
