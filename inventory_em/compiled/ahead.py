"""Has another process compile some kernels while this one compiles the rest. Numba itself uses only one core."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

PATIENCE_SECONDS = 600

_compilers: dict[str, subprocess.Popen[bytes]] = {}


@contextmanager
def compiling_elsewhere(package: str, program: str) -> Iterator[None]:
    """`program` is Python that uses the kernels of `package`. Whatever it fails to compile is compiled here."""
    silence = subprocess.DEVNULL
    with suppress(OSError):
        command = [sys.executable, "-P", "-c", program]
        _compilers[package] = subprocess.Popen(command, stdin=silence, stdout=silence, stderr=silence)
    try:
        yield
    finally:
        if compiler := _compilers.pop(package, None):
            compiler.kill()
            compiler.wait()


def wait_for(module: str) -> bool:
    """Whether another process was to compile this module's kernels, and has now ended."""
    for package, compiler in list(_compilers.items()):
        if f"{module}.".startswith(f"{package}."):
            try:
                compiler.wait(PATIENCE_SECONDS)
            except subprocess.TimeoutExpired:
                compiler.kill()
            return True
    return False
