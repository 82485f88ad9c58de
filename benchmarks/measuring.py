"""Runs a command and measures it, together with every process that works for it."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

INVENTORY_EM = str(Path(sys.executable).with_name("inventory-em"))


def seconds(command: Sequence[str], environment: Mapping[str, str], cores: int | None = None) -> float:
    """Wall time. With `cores`, the command and the database server that it starts are held to that many."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    start = time.perf_counter()
    outcome = subprocess.run(
        command, env=environment, capture_output=True, text=True, preexec_fn=lambda: os.sched_setaffinity(0, allowed)
    )
    if outcome.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{outcome.stderr}")
    return time.perf_counter() - start


def peak_megabytes(command: Sequence[str], environment: Mapping[str, str], server: Callable[[], int | None]) -> float:
    """The highest sum of proportional set sizes of the command, the server and their children, polled."""
    peak = 0
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, sum(_memory(pid) for pid in (process.pid, server()) if pid))
            time.sleep(0.05)
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed.")
    return peak / 1e6


def side_by_side(measures: Mapping[str, Callable[[], float]], repeats: int) -> dict[str, float]:
    """Medians, taken in turns so that a busy moment of the machine falls on all alike."""
    rounds = [{name: measure() for name, measure in measures.items()} for _ in range(repeats)]
    return {name: statistics.median(figures[name] for figures in rounds) for name in measures}


def timed(work: Callable[[], object]) -> Callable[[], float]:
    """Calls `work` once now, so that compilation is not what gets measured."""
    work()

    def measure() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return measure


def report(what: str, figure: float, beside: str, other: float, unit: str) -> None:
    print(f"{what}: {figure:,.2f} {unit}; {beside}: {other:,.2f} {unit}; ratio {figure / other:.2f}", flush=True)


def _memory(pid: int) -> int:
    total = 0
    with suppress(psutil.Error):
        for process in (parent := psutil.Process(pid), *parent.children(recursive=True)):
            with suppress(psutil.Error):
                total += process.memory_full_info().pss
    return total
