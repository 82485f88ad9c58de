"""The demo on a machine that has never run it, beside its second run, which has nothing to compile or set up."""

import argparse
import compileall
import os
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

from measuring import report, seconds
from warehouse import NOT_INHERITED

DEMO = [sys.executable, "-P", "-m", "inventory_em", "demo"]


def first_and_second(checkout: Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, package = Path(scratch), Path(scratch, "inventory_em")
        for source, target in {"inventory_em": package, "flows": package / "flows", "sql": package / "sql"}.items():
            shutil.copytree(checkout / source, target, ignore=shutil.ignore_patterns("__pycache__"))
        compileall.compile_dir(package, quiet=1)
        outside = {name: text for name, text in os.environ.items() if not name.startswith((*NOT_INHERITED, "NUMBA"))}
        own = {"PYTHONPATH": folder, "INVENTORY_EM_HOME": folder / "home", "XDG_CACHE_HOME": folder / "cache"}
        environment = outside | {name: str(path) for name, path in own.items()}
        return seconds(DEMO, environment), seconds(DEMO, environment)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("others", nargs="*", type=Path, help="checkouts of other releases, to be measured in turns")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    checkouts = [Path(__file__).resolve().parents[1], *arguments.others]
    rounds = [list(map(first_and_second, checkouts)) for _ in range(arguments.repeats)]
    for checkout, pairs in zip(checkouts, zip(*rounds, strict=True), strict=True):
        first, second = map(statistics.median, zip(*pairs, strict=True))
        report(f"The first demo of {checkout}", first, "the second", second, "s")


if __name__ == "__main__":
    main()
