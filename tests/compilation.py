"""Compiles the kernels for this processor before the tests start: `python -m tests.compilation`."""

import hashlib
import io
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, redirect_stdout
from pathlib import Path

from inventory_em.compiled import kernel
from inventory_em.compiled.cache import Locator
from inventory_em.compiled.sources import fingerprint

PROJECT = Path(__file__).parents[1]


def compile_for(method):
    from inventory_em.cli.rehearsal import rehearse

    with tempfile.TemporaryDirectory() as scratch, chdir(scratch), redirect_stdout(io.TextIOWrapper(io.BytesIO())):
        rehearse((method,))


def receipt():
    """A file in the kernels' cache whose name changes with any kernel. Rehearsing takes half a minute regardless."""
    sources = [path for path in sorted(PROJECT.glob("inventory_em/**/*.py")) if b"kernel\n" in path.read_bytes()]
    prints = [fingerprint(".".join(path.relative_to(PROJECT).with_suffix("").parts), path) for path in sources]
    cache = Locator.from_function(kernel, kernel.__code__.co_filename)
    cache.ensure_cache_path()
    return cache.folder / f"rehearsed-{hashlib.sha256(repr((cache.stamp, prints)).encode()).hexdigest()[:16]}"


if __name__ == "__main__" and not (done := receipt()).exists():
    with ProcessPoolExecutor(2) as processes:
        list(processes.map(compile_for, ["retail", "paper"]))
    done.touch()
