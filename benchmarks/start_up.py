"""How long `inventory-em --help` takes, beside importing pandas."""

import os
import sys
from functools import partial

from measuring import INVENTORY_EM, report, seconds, side_by_side

if __name__ == "__main__":
    commands = {"help": [INVENTORY_EM, "--help"], "pandas": [sys.executable, "-c", "import pandas"]}
    times = side_by_side({name: partial(seconds, command, os.environ) for name, command in commands.items()}, 15)
    report("inventory-em --help", times["help"], "import pandas", times["pandas"], "s")
