"""The `inventory-em` program."""

import gc
import sys

from inventory_em.cli import main
from inventory_em.process import tune_process


def run_program() -> None:
    tune_process()
    code = main()
    gc.freeze()  # Or all that the libraries imported would be searched for garbage at exit.
    sys.exit(code)


if __name__ == "__main__":
    run_program()
