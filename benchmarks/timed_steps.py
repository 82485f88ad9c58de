"""`inventory-em run --direct`, which also prints the seconds spent in its steps, as a last line of JSON."""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from inventory_em.__main__ import run_program
from inventory_em.pipeline import copying, direct, planning

TASKS = {"reading the shares": (copying, "read_share"), "the batches": (direct, "estimate_batch")}
"""What further workers would take."""
SERIAL = {"learning": (planning, "learn"), "publishing": (direct, "publish")}

spent: Counter[str] = Counter()


def timed(name: str, step: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = step(*arguments)
        spent[name] += time.perf_counter() - start
        return result

    return call


if __name__ == "__main__":
    for name, (module, function) in (TASKS | SERIAL).items():
        setattr(module, function, timed(name, getattr(module, function)))
    sys.argv[1:] = ["run", "--direct"]
    try:
        run_program()
    finally:
        print(json.dumps(spent))
