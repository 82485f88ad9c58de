"""Numba compiles on one core. So in a first run, another process compiles the model's largest kernels meanwhile."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from inventory_em.compiled.folders import cache_folders, is_writable
from inventory_em.compiled.waiting import on_first_compiling
from inventory_em.threads import usable_cores

SCRIPT = "from inventory_em.model.retail.inference.smoothing import compile_ahead; compile_ahead()"

_started: list[subprocess.Popen[bytes]] = []


@contextmanager
def compiling_ahead(*, at_once: bool = False) -> Iterator[None]:
    """The other process starts `at_once`, or else when a kernel turns out not to be in the cache."""

    def start() -> None:
        if usable_cores() > 1 and any(map(is_writable, cache_folders())):
            command, silence = [sys.executable, "-P", "-c", SCRIPT], subprocess.DEVNULL
            _started.append(process := stack.enter_context(subprocess.Popen(command, stdout=silence, stderr=silence)))
            stack.callback(process.kill)

    with ExitStack() as stack:
        if at_once:
            start()
        else:
            stack.enter_context(on_first_compiling(start))
        yield


def wait_for_kernels() -> None:
    """Call this before one of those kernels, which is then in the cache. If the process failed, it is compiled here."""
    for process in _started:
        process.wait()
