"""Keeps compiled kernels on disk.

Numba's own cache will not do. It cannot read a folder that it cannot write, and fails if it can write none. It serves
only the very processor that filled it. And it does not notice a change in a function that a kernel calls from
another file.
"""

import hashlib
import logging
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from platformdirs import user_cache_path

from inventory_em.compiled.ahead import chances_to_load
from inventory_em.compiled.processors import FAMILIES, Target, families_run_by
from inventory_em.compiled.sources import fingerprint

logger = logging.getLogger(__name__)


class KernelCache(NullCache):
    """One file for each kernel, signature and target, so that processes can fill the cache side by side."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._name = function.__module__, function.__qualname__
        self._source = Path(function.__code__.co_filename)
        # Taken now, since the files may be replaced while this process lives.
        self._stamp = _stamp(self._module, self._source)

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # Numba would load all that it needs to compile, which takes a third of a second.
        return next(filter(None, (self._load(signature, context) for _ in chances_to_load(self._module))), None)

    def _load(self, signature: Any, context: Any) -> Any:
        triple, *processor = context.codegen().magic_tuple()
        targets, folders = [Target(*processor)], folders_for(self._source)
        if targets[0] in FAMILIES:  # `inventory-em compile` is filling one folder for this family.
            folders = folders[:1]
        else:
            targets += families_run_by(targets[0])
        for target in targets:
            for folder in folders:
                # A file that is missing, unreadable or cut short only costs the time to compile.
                with suppress(OSError, EOFError, pickle.UnpicklingError):
                    content = (folder / self._file_name(signature, triple, target)).read_bytes()
                    if content.startswith(self._stamp):
                        stored_signature, parts = pickle.loads(content.removeprefix(self._stamp))
                        if stored_signature == signature:
                            return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # It holds addresses that are good only in this process.
            return
        triple, *processor = result.codegen.magic_tuple()
        name = self._file_name(signature, triple, Target(*processor))
        content = self._stamp + dumps((signature, _parts(result)))
        if not any(write(folder / name, content) for folder in folders_for(self._source)):
            _warn_once()

    def _file_name(self, signature: Any, triple: str, target: Target) -> str:
        build = sys.implementation.cache_tag, triple, *target, numba.config.BOUNDSCHECK
        key = hashlib.sha256(repr((*build, signature)).encode()).hexdigest()
        return f"{self._module}.{self._name}.{key[:12]}.nbc"


def _parts(result: Any) -> tuple[Any, ...]:
    """Without the empty environments of numba's own functions. To load them would import much of numba and scipy."""
    *parts, environments = result._reduce()
    return *parts, [each for each in environments if each.consts or not each.globals["__name__"].startswith("numba.")]


def awaits_compiling(module: ModuleType) -> bool:
    """Whether none of the module's kernels has been kept since its last change, although they could be."""
    source = Path(str(module.__file__))
    stamp, folders = _stamp(module.__name__, source), folders_for(source)
    for folder in folders:
        with suppress(OSError):
            for path in folder.glob(f"{module.__name__}.*.nbc"):
                with path.open("rb") as file:
                    if file.read(len(stamp)) == stamp:
                        return False
    return any(map(is_writable, folders))


def _stamp(module: str, source: Path) -> bytes:
    return f"{numba.__version__} {fingerprint(module, source)}\n".encode()


def is_writable(folder: Path) -> bool:
    if written := write(probe := folder / f"{uuid.uuid4().hex}.probe", b""):
        probe.unlink()
    return written


def folders_for(source: Path) -> list[Path]:
    """All are read. The first that can be written takes what is compiled."""
    folders = [Path(numba.config.CACHE_DIR, "inventory-em")] if numba.config.CACHE_DIR else []
    folders.append(source.parent / "__pycache__")
    with suppress(RuntimeError):  # A container's user may have no home at all.
        if (personal := user_cache_path("inventory-em", appauthor=False)).is_absolute():
            folders.append(personal)
    return folders


def write(path: Path, content: bytes) -> bool:
    """Whether it could be done. Readers never see a part of the file."""
    unfinished = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished.write_bytes(content)
        unfinished.replace(path)
    except OSError:
        with suppress(OSError):
            unfinished.unlink()
        return False
    return True


@cache
def _warn_once() -> None:
    logger.warning(
        "No folder can be written to keep the compiled kernels, so every run will compile them again. Run "
        "`inventory-em compile` when you build the image, or set NUMBA_CACHE_DIR to a folder that lasts."
    )
