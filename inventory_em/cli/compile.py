"""The `compile` command."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from inventory_em.errors import InventoryError

if TYPE_CHECKING:
    from inventory_em.compiled.processors import Target


def compile() -> None:
    """Compile the kernels now, so that no run has to. Use it when you build an image.

    They are compiled for whole families of processors, and so also serve other machines of this architecture.
    They are kept inside the installation, or in NUMBA_CACHE_DIR if that is set. It takes a few minutes, and
    touches neither your warehouse nor your settings.
    """
    from inventory_em.compiled.folders import cache_folders, is_writable
    from inventory_em.compiled.processors import runnable_families
    from inventory_em.threads import map_in_threads

    folder = cache_folders()[0]
    if not is_writable(folder):
        raise InventoryError(
            f"Cannot write to {folder}. Compile as the user who installed inventory-em, or set NUMBA_CACHE_DIR to "
            "a folder of your own, both now and for the runs."
        )

    # Kernels are compiled by being used, which needs a processor that can run them.
    families = runnable_families()
    names = ", ".join(family.cpu for family in families)
    print(f"Compiling for {names}. Each takes a minute or two.", file=sys.stderr)
    map_in_threads(_compile_for, families)
    print(f"Compiled the kernels for these families of processors: {names}.")


def _compile_for(family: "Target") -> None:
    """Numba takes its target as it is imported, so each needs a process of its own."""
    environment = {**os.environ, **family.environment()}
    if folder := environment.get("NUMBA_CACHE_DIR"):
        environment["NUMBA_CACHE_DIR"] = str(Path(folder).absolute())
    with tempfile.TemporaryDirectory(prefix="inventory-em-") as scratch:
        command = [sys.executable, "-P", "-m", "inventory_em.cli.rehearsal"]
        done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        reason = done.stderr.strip().rpartition("\n")[2] or f"It ended with code {done.returncode}."
        raise InventoryError(f"Compiling for {family.cpu} failed. {reason}")
