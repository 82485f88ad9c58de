"""The programs that recording a release and testing against it both use: the server, and Postgres's own."""

import re
import subprocess
import sys
from contextlib import contextmanager

import httpx

from inventory_em.database.programs import packaged_folder


def postgres_program(name):
    return packaged_folder() / "bin" / name


@contextmanager
def served():
    """A client of `inventory-em serve`, which takes its settings from this process's environment."""
    command = [sys.executable, "-P", "-m", "inventory_em", "serve", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = next(found[0] for line in server.stderr if (found := re.search(r"http://[\d.:]+", line)))
            with httpx.Client(base_url=address, trust_env=False, timeout=300) as client:
                yield client
        finally:
            server.terminate()
