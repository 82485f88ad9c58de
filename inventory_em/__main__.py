"""The `inventory-em` program."""

import gc
import os
import sys

from inventory_em.cli import main
from inventory_em.memory import tune_memory


def run_program() -> None:
    tune_memory()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its threads would spin as it loads, and we have our own.
    sys.setswitchinterval(0.0005)  # A thread between two kernels needs the GIL for a moment, and should not wait long.
    code = main()
    gc.freeze()  # Or all that the libraries imported would be searched for garbage at exit.
    sys.exit(code)


if __name__ == "__main__":
    run_program()
