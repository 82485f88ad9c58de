"""The `inventory-em` program."""

import gc
import sys

from inventory_em.cli import main


def run_program() -> None:
    # The libraries import a million objects that live to the end. Searching them for garbage, again and again while
    # they load and once more at exit, would take a tenth of a small run.
    gc.set_threshold(50_000)
    code = main()
    gc.freeze()
    sys.exit(code)


if __name__ == "__main__":
    run_program()
