"""The compiling of kernels and their cache, tried on a small package of its own in fresh processes."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from inventory_em import compiled
from inventory_em.compiled.processors import FAMILIES, Target, runnable_families

SOURCES = {
    "inventory_em/__init__.py": "",
    "shop/__init__.py": "",
    "shop/unrelated.py": "",
    "shop/rates.py": "RATE = 2",
    "shop/parts/steps.py": """
from inventory_em.compiled import step
from ..rates import RATE

@step
def scaled(units):
    return RATE * units
""",
    "shop/kernels.py": """
from inventory_em.compiled import kernel
from shop.parts import (
    steps,
)

@kernel
def total(units):
    return steps.scaled(units) + 1
""",
}

CALL = """
import json
from shop.kernels import total
print(json.dumps([total(10), "compiled" if total.stats.cache_misses else "loaded"]))
"""


@pytest.fixture
def call(tmp_path):
    """Returns the kernel's result and where its code came from. What was logged is in `call.stderr`."""
    shutil.copytree(Path(compiled.__file__).parent, "inventory_em/compiled", ignore=lambda *_: ["__pycache__"])
    for name, source in SOURCES.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(source)
    Path("no home").touch()

    def run(target=None, script=CALL, **variables):
        environment = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
        environment |= {"HOME": str(tmp_path / "no home"), **variables}
        if target:
            environment |= target.environment()
        done = subprocess.run([sys.executable, "-B", "-c", script], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        run.stderr = done.stderr
        return json.loads(done.stdout)

    return run


def test_code_that_checks_bounds_is_kept_apart(call):
    assert call() == [21, "compiled"]
    assert call(NUMBA_BOUNDSCHECK="1") == [21, "compiled"]
    assert call() == [21, "loaded"]


def test_a_users_own_numba_code_is_cached_where_numba_keeps_it(call):
    Path("shop/own.py").write_text("import numba\n@numba.njit(cache=True)\ndef twice(units):\n    return 2 * units\n")

    assert call(script=f"{CALL}from shop.own import twice\nassert twice(2) == 4") == [21, "compiled"]
    assert [path.name.partition("-")[0] for path in Path("shop/__pycache__").glob("*.nbi")] == ["own.twice"]


def test_a_kernel_is_compiled_again_only_after_a_change_in_what_it_imports(call):
    assert call() == [21, "compiled"]
    Path("shop/unrelated.py").write_text("CHANGED = True")
    assert call() == [21, "loaded"]
    Path("shop/rates.py").write_text("RATE = 3")
    assert call() == [31, "compiled"]


def test_with_no_folder_to_write_it_runs_anyway_and_says_what_to_do(call):
    Path("inventory_em/compiled/__pycache__").touch()  # Not even root can write into a file.

    assert call() == [21, "compiled"]
    assert "`inventory-em compile`" in call.stderr
    assert call(NUMBA_CACHE_DIR="lasting") == [21, "compiled"]
    assert call.stderr == ""
    assert call(NUMBA_CACHE_DIR="lasting") == [21, "loaded"]


def test_code_for_a_family_serves_its_processors_from_a_folder_that_cannot_be_written(call):
    call(runnable_families()[0])
    built = {path: path.stat().st_mtime_ns for path in Path().rglob("*")}
    read_only = "import tempfile\ndef refuse(**_): raise PermissionError\ntempfile.TemporaryFile = refuse"

    assert call(script=read_only + CALL) == [21, "loaded"]
    assert call.stderr == ""
    assert call(NUMBA_CACHE_DIR="empty") == [21, "loaded"]
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*")} == built


@pytest.mark.skipif(len(FAMILIES) == 1, reason="This architecture has one family.")
def test_a_processor_is_given_no_code_for_a_later_family():
    assert list(filter(Target("x86-64", "+sse2").runs, FAMILIES)) == [FAMILIES[-1]]
    assert list(filter(FAMILIES[1].runs, FAMILIES)) == FAMILIES[1:]


def test_after_the_rehearsal_a_run_on_other_records_needs_no_further_kernel(loaded):
    script = """
import gc, os
from numba.core.dispatcher import Dispatcher
from inventory_em.cli import main
from inventory_em.cli.rehearsal import rehearse
from inventory_em.compiled.ahead import SCRIPT

def in_use():
    kernels = [found for found in gc.get_objects() if type(found).__mro__.count(Dispatcher)]
    return {f"{kernel.__module__}.{kernel.__name__}{types}" for kernel in kernels for types in kernel.signatures}

url = os.environ["INVENTORY_EM_DATABASE_URL"]
exec(SCRIPT)
ahead = in_use()
rehearse()
rehearsed = in_use()
os.environ.update(INVENTORY_EM_DATABASE_URL=url, INVENTORY_EM_RUN__BATCH_SIZE="50")
assert main(["run", "--direct"]) == 0
assert len(rehearsed) > 10 and in_use() == rehearsed, in_use() - rehearsed
largest = {kernel for kernel in rehearsed if "._smooth(" in kernel or "._filter(" in kernel}
assert len(largest) == 2 and largest <= ahead, largest - ahead
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
