"""Room on the embedded server's disk.

Postgres stops when it cannot write its WAL, and cannot start again until it can. So a file holds some room in reserve,
and is deleted when the disk is full. The server then starts, the last results can be read, and a failed run's removed.
"""

import os
import shutil
from pathlib import Path

from inventory_em.database import keeper
from inventory_em.errors import InventoryError

LEAST_FREE_BYTES = 17 << 20
"""A file of the WAL has 16 MB."""
RESERVE_BYTES = 20 << 20


def is_full(home: Path) -> bool:
    """The reserve's room does not count as free, also when the file has been deleted."""
    return shutil.disk_usage(home).free - RESERVE_BYTES * was_full(home) < LEAST_FREE_BYTES


def was_full(home: Path) -> bool:
    """Whether it was when the reserve was last adjusted. Recovery may have made room since, by undoing the work."""
    return not (home / keeper.RESERVE).exists()


def adjust_reserve(home: Path) -> None:
    reserve = home / keeper.RESERVE
    if is_full(home):
        reserve.unlink(missing_ok=True)
    elif not reserve.exists():
        reserve.write_bytes(os.urandom(RESERVE_BYTES))  # Some file systems would compress zeros.


def full_disk_error(home: Path) -> InventoryError:
    return InventoryError(
        f"The disk is full, so the embedded database in {home} had to stop. All that it had stored is kept, the last "
        "published results too. Make room on that disk, without deleting anything in that folder, and try again."
    )
