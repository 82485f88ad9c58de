"""How a run's process uses its memory and its threads."""

import ctypes
import gc
import os
import platform
import sys


def tune_process() -> None:
    """Only for a process of our own. A library must leave this to its host."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin, and take the cores from ours.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Arrow and numpy then reuse what the other has freed.
    sys.setswitchinterval(0.0005)  # A thread between two kernels needs the GIL for a moment, and should not wait long.
    # The libraries import a million objects that live to the end. Searching them for garbage again and again while they
    # load would add a tenth to the start-up.
    gc.set_threshold(50_000)


def release_memory() -> None:
    """Between two steps, since the allocators keep what one has freed in pieces that the next cannot use."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
