"""Compiles the kernels for this processor before the tests start: `python -m tests.compilation`."""

import io
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, redirect_stdout

from inventory_em.cli.rehearsal import rehearse


def compile_for(method):
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch), redirect_stdout(io.TextIOWrapper(io.BytesIO())):
        rehearse((method,))


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as processes:
        list(processes.map(compile_for, ["retail", "paper"]))
