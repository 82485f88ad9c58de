"""The `sample` command."""

from datetime import date, timedelta
from pathlib import Path

from inventory_em.errors import InputError

SIMULATED_UNTIL = date(2025, 3, 31)
"""The days are then moved up to yesterday, so that the figures are the same whenever the files are written."""


def sample(*, output: Path = Path("sample")) -> None:
    """Write the records of two simulated stores as CSV files to load, and print the files' names.

    The records end yesterday. shelves.csv is not an input: it says what a count would find.

    Parameters
    ----------
    output
        The folder for the files. No file in it is overwritten.
    """
    from inventory_em.export import write
    from inventory_em.simulation.chain import simulate_chain
    from inventory_em.simulation.floor import Floor

    chain = simulate_chain(stores=2, products=150, days=168, last_day=SIMULATED_UNTIL, lifelike=True, floor=Floor())
    inputs = chain.inputs
    tables = {name: inputs[name] for name in ("sales", "replenishments", "counts", "products", "gaps")}
    tables["shelves"] = chain.truth.drop(columns="book")
    files = {output / f"{name}.csv": table for name, table in tables.items()}
    if taken := next((path for path in files if path.exists()), None):
        raise InputError(f"{taken} exists already. Name another folder with --output.")
    output.mkdir(parents=True, exist_ok=True)
    shift = date.today() - timedelta(1) - SIMULATED_UNTIL
    for path, table in files.items():
        write(table.assign(day=(table["day"] + shift).dt.date) if "day" in table else table, None, path)
        print(path)
