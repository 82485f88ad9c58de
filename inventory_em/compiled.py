"""How the kernels are compiled: cached on disk, and without the GIL so that threads can share a run."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    compiled = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    # Numba only notices a change in a kernel's own file, and would keep stale copies of the functions it calls.
    compiled._cache._cache_file._source_stamp = _fingerprint(Path(function.__code__.co_filename).parent)
    return compiled


def step(function: Function) -> Function:
    """A part of a kernel's hot loop. It may not allocate, which spares it reference counting."""
    return register_jitable(error_model="numpy", fastmath={"contract", "reassoc"}, forceinline=True, _nrt=False)(
        function
    )


@cache
def _fingerprint(folder: Path) -> bytes:
    """Of the sources that a kernel in this folder may call: its own, and those of the model's base."""
    sources = sorted({*folder.glob("*.py"), Path(__file__), *Path(__file__).parent.glob("model/*.py")})
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).digest()
