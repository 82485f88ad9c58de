"""The steps that prefect.yaml names. The code is installed, so all that a run needs of a folder is its settings."""

import os
import warnings
from contextlib import suppress
from pathlib import Path

from inventory_em.settings.loader import FILE_NAME, PREFIX


def note_settings() -> dict[str, str]:
    """At `prefect deploy`: the folder that it was called in, and the settings file there, if any."""
    file = Path(FILE_NAME).absolute()
    return {"folder": str(file.parent), "file": file.name if file.exists() else ""}


def enter_folder(folder: str, file: str) -> dict[str, str]:
    """On the worker: work in that folder if this machine has it, and otherwise stay."""
    with suppress(OSError):
        os.chdir(folder)
    if file and not Path(file).exists() and not os.environ.get(f"{PREFIX}CONFIG"):
        # A step has no run logger. Prefect puts its warnings in the flow run's log.
        warnings.warn(
            f"This worker has no {Path(folder, file)}, so the run takes its settings from variables alone. "
            f"Copy the file to the worker, and name it in {PREFIX}CONFIG.",
            stacklevel=1,
        )
    return {"directory": str(Path.cwd())}
