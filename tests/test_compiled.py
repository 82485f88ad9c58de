"""The compiling of kernels and their cache, tried on a small package of its own in fresh processes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from llvmlite.binding import get_host_cpu_features

from inventory_em.compiled.processors import FAMILIES, Target, families_run_by

SOURCES = {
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
    for name, source in SOURCES.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(source)
    Path("no home").touch()

    def run(target=None, script=CALL, **variables):
        environment = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
        environment |= {"HOME": str(tmp_path / "no home"), **variables}
        if target:
            environment |= {"NUMBA_CPU_NAME": target.cpu, "NUMBA_CPU_FEATURES": target.features}
        done = subprocess.run([sys.executable, "-B", "-c", script], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        run.stderr = done.stderr
        return json.loads(done.stdout)

    return run


def test_loading_a_kernel_does_not_import_what_compiled_it(call):
    Path("shop/kernels.py").write_text(
        "import numpy as np\nfrom inventory_em.compiled import kernel\n"
        "@kernel\ndef total(units):\n    return np.ones(units).sum()\n"
    )
    script = f"import sys{CALL.rpartition('print')[0]}print(json.dumps([total(10), 'scipy.linalg' in sys.modules]))"
    assert call(script=script) == [10, True]
    assert call(script=script) == [10, False]


def test_only_a_constant_index_counts_from_the_end(call):
    Path("shop/kernels.py").write_text("""
from inventory_em.compiled import kernel, step

@step
def corner(table, row):
    table[row, -1] += 100
    return table[row, -1] + table[-1][row] + table[row, -2:][0]

@kernel
def total(table, row):
    return corner(table, row)
""")
    script = """
import json, numpy
from shop.kernels import total

def outcome(row):
    try:
        return total(numpy.arange(9).reshape(3, 3), row)
    except IndexError:
        return "out of bounds"

print(json.dumps([outcome(1), outcome(-1)]))
"""
    assert call(script=script, NUMBA_BOUNDSCHECK="1") == [105 + 7 + 4, "out of bounds"]


def test_code_that_checks_bounds_is_kept_apart(call):
    assert call() == [21, "compiled"]
    assert call(NUMBA_BOUNDSCHECK="1") == [21, "compiled"]
    assert call() == [21, "loaded"]


def test_a_users_own_numba_code_is_compiled_as_ever(call):
    Path("shop/kernels.py").write_text(
        "import numpy as np\nfrom inventory_em.compiled import kernel\n"
        "@kernel\ndef total(units):\n    return max(np.ones(units).sum(), 1.0)\n"
    )
    script = """
import gc, json, numba, numpy as np
from shop.kernels import total

@numba.njit
def their_own(units, back):
    return max(np.ones(units).sum(), 1.0) + [2 * unit for unit in range(units)][back] + np.arange(units)[back]

print(json.dumps([total(10), their_own(10, -2), gc.isenabled()]))
"""
    assert call(script=script) == [10, 10 + 16 + 8, True]


def test_a_kernel_is_compiled_again_only_after_a_change_in_what_it_imports(call):
    assert call() == [21, "compiled"]
    Path("shop/unrelated.py").write_text("CHANGED = True")
    assert call() == [21, "loaded"]
    Path("shop/rates.py").write_text("RATE = 3")
    assert call() == [31, "compiled"]


def test_with_no_folder_to_write_it_runs_anyway_and_says_what_to_do(call):
    Path("shop/__pycache__").touch()  # Not even root can write into a file.

    assert call() == [21, "compiled"]
    assert "`inventory-em compile`" in call.stderr
    assert call(NUMBA_CACHE_DIR="lasting") == [21, "compiled"]
    assert call.stderr == ""
    assert call(NUMBA_CACHE_DIR="lasting") == [21, "loaded"]


def test_a_damaged_file_is_replaced(call):
    call()
    (file,) = Path("shop/__pycache__").iterdir()
    file.write_bytes(file.read_bytes()[:1000])

    assert call() == [21, "compiled"]


def test_code_for_a_family_serves_its_processors_without_writing_and_never_an_older_one(call):
    family = families_run_by(Target("", get_host_cpu_features().flatten()))[0]
    call(family)
    built = {path: path.stat().st_mtime_ns for path in Path("shop").rglob("*")}

    assert call(NUMBA_CACHE_DIR="empty") == [21, "loaded"]
    assert {path: path.stat().st_mtime_ns for path in Path("shop").rglob("*")} == built
    assert not Path("empty").exists()
    if family != FAMILIES[-1]:
        assert call(Target("x86-64", "+sse2")) == [21, "compiled"]


def test_after_the_rehearsal_a_run_on_other_records_needs_no_further_kernel(loaded):
    script = """
import gc, os
from numba.core.dispatcher import Dispatcher
from inventory_em.cli import main
from inventory_em.cli.compile import USES_THE_MODEL
from inventory_em.cli.rehearsal import rehearse

def in_use():
    kernels = [found for found in gc.get_objects() if type(found).__mro__.count(Dispatcher)]
    return {f"{kernel.__module__}.{kernel.__name__}{types}" for kernel in kernels for types in kernel.signatures}

url = os.environ["INVENTORY_EM_DATABASE_URL"]
exec(USES_THE_MODEL)
ahead = in_use()
rehearse()
rehearsed = in_use()
os.environ.update(INVENTORY_EM_DATABASE_URL=url, INVENTORY_EM_RUN__BATCH_SIZE="50")
assert main(["run", "--direct"]) == 0
assert len(rehearsed) > 20 and in_use() == rehearsed, in_use() - rehearsed
assert {kernel for kernel in rehearsed - ahead if kernel.startswith("inventory_em.model.retail.")} == set()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)

    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(("program", "origin"), [(CALL, "loaded"), ("raise SystemExit(1)", "compiled")])
def test_a_kernel_comes_from_the_process_that_compiles_it_or_else_is_compiled_here(call, program, origin):
    script = f"""
from inventory_em.compiled.ahead import compiling_elsewhere
from inventory_em.compiled.cache import awaits_compiling
from shop import kernels

assert awaits_compiling(kernels)
with compiling_elsewhere(("shop",), {program!r}):
    exec({CALL!r})
assert not awaits_compiling(kernels)
"""
    assert call(script=script, PYTHONPATH=".") == [21, origin]
