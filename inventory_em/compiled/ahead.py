"""Has another process compile some kernels while this one compiles the rest. Numba itself uses only one core."""

import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

PATIENCE_SECONDS, PAUSE_SECONDS = 600, 0.1

_compilers: dict[Sequence[str], subprocess.Popen[bytes]] = {}


@contextmanager
def compiling_elsewhere(packages: tuple[str, ...], program: str) -> Iterator[None]:
    """`program` is Python that uses the kernels of these packages or modules. What it leaves out is compiled here."""
    silence = subprocess.DEVNULL
    with suppress(OSError):
        command = [sys.executable, "-P", "-c", program]
        _compilers[packages] = subprocess.Popen(command, stdin=silence, stdout=silence, stderr=silence)
    try:
        yield
    finally:
        if compiler := _compilers.pop(packages, None):
            compiler.kill()
            compiler.wait()


def chances_to_load(module: str) -> Iterator[None]:
    """The moments at which to look for one of its kernels: now, and for as long as another process may bring it."""
    yield
    for packages, compiler in list(_compilers.items()):
        if any(f"{module}.".startswith(f"{package}.") for package in packages):
            deadline = time.monotonic() + PATIENCE_SECONDS
            while compiler.poll() is None and time.monotonic() < deadline:
                time.sleep(PAUSE_SECONDS)
                yield
            compiler.kill()
            yield
