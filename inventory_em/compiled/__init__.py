"""How the kernels are compiled: cached on disk, and without the GIL so that threads can share a run.

This package uses parts of numba that are not public, so pyproject.toml caps numba's version.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from inventory_em.compiled.cache import KernelCache
from inventory_em.compiled.compilers import HotKernelCompiler, KernelCompiler, StepCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    return _cached(function, KernelCompiler)


def hot_kernel(function: Function) -> Function:
    """One in which a run spends so long that it pays to unroll its loops, as numba does."""
    return _cached(function, HotKernelCompiler)


def step(function: Function) -> Function:
    """A part of a kernel's hot loop. It may not allocate, which spares it reference counting.

    So it may return an array to another step, but never to a kernel, which would free it.
    """
    options = {"forceinline": True, "_nrt": False, "fastmath": {"contract", "reassoc"}, **_OPTIONS}
    return register_jitable(pipeline_class=StepCompiler, **options)(function)


def _cached(function: Function, compiler: type[Compiler]) -> Function:
    compiled = njit(nogil=True, pipeline_class=compiler, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return compiled
