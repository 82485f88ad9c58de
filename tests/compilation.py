"""Fills numba's cache before the tests start: `python -m tests.compilation`."""

from concurrent.futures import ProcessPoolExecutor

from inventory_em import estimate
from inventory_em.simulation.chain import simulate_chain


def compile_for(method):
    estimate(**simulate_chain(stores=2, products=40, days=60).inputs, method=method)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as processes:
        list(processes.map(compile_for, ["retail", "paper"]))
