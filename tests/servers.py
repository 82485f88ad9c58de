"""Other people's servers, on loopback, for the tests that need the real thing."""

import getpass
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

import pytest

from tests.observation import background, completed, eventually, free_port


def program(name):
    if not (path := shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")):
        pytest.fail(f"This test needs {name}, which `scripts/test --all` installs where it can.")
    return path


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def mariadb(folder):
    """Gives the URL of an account that may do anything."""
    port, common = free_port(), ["--no-defaults", f"--datadir={folder}", f"--user={getpass.getuser()}"]
    small = ["--innodb-log-file-size=8M", "--innodb-flush-log-at-trx-commit=0"]
    completed(program("mariadb-install-db"), *common, *small, "--auth-root-authentication-method=normal")
    address = ["--bind-address=127.0.0.1", f"--port={port}", "--socket=socket", "--character-set-server=utf8mb4"]
    with background([program("mariadbd"), *common, *small, *address], stderr=subprocess.DEVNULL) as server:
        eventually(lambda: listens(port), server)
        yield f"mysql+pymysql://root@127.0.0.1:{port}"
