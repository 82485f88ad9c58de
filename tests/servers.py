"""Other people's servers, on loopback, for the tests that need the real thing."""

import getpass
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg2
import pytest
from sqlalchemy import make_url

from inventory_em.database.programs import install_folder
from tests.observation import background, completed, eventually, free_port

ACCOUNT = {"user": "nobody"} if os.geteuid() == 0 else {}
"""Postgres and PgBouncer refuse to run as root."""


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


@contextmanager
def _server_folder():
    """The folders of pytest are closed to other accounts."""
    with tempfile.TemporaryDirectory(prefix="inventory-em-test-", dir="/tmp") as folder:
        if ACCOUNT:
            shutil.chown(folder, **ACCOUNT)
        yield Path(folder)


def execute(url, *statements):
    """Each in a transaction of its own. Gives the rows of the last."""
    connection = psycopg2.connect(url)
    try:
        connection.autocommit, cursor = True, connection.cursor()
        for statement in statements:
            cursor.execute(statement)
        return cursor.fetchall() if cursor.description else None
    finally:
        connection.close()


def _answers(url):
    try:
        return execute(url, "SELECT 1")
    except psycopg2.OperationalError:
        return False


@contextmanager
def postgres_server(standby_of=None):
    """Gives the URL of a server that can replicate, which the embedded one cannot. Its log is `PORT.log`."""
    url = f"postgresql://admin@127.0.0.1:{(port := free_port())}/postgres"
    with _server_folder() as folder, Path(f"{port}.log").open("w") as log:
        data, programs, options = folder / "data", install_folder() / "bin", {"cwd": "/", **ACCOUNT}
        if standby_of:
            copying = ["--dbname", standby_of, "--pgdata", data, "--write-recovery-conf", "--checkpoint=fast"]
            completed(programs / "pg_basebackup", *copying, "--no-sync", **options)
        else:
            completed(programs / "initdb", data, "--username=admin", "--encoding=UTF8", "--no-locale", "-N", **options)
        settings = ["--listen_addresses=127.0.0.1", f"--port={port}", "--unix_socket_directories=", "--fsync=off"]
        settings += ["--wal_level=logical", "--wal_retrieve_retry_interval=200"]
        with background([programs / "postgres", "-D", data, *settings], stderr=log, **options) as server:
            try:
                eventually(lambda: _answers(url), server)
                yield url
            finally:
                server.send_signal(signal.SIGQUIT)  # Its children leave the process group, so it must end them itself.
                server.wait()


PGBOUNCER = """
[databases]
pooled = host={server[host]} port={server[port]} dbname={url.database} user={url.username}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
"""


@contextmanager
def pgbouncer(database_url, **settings):
    """Gives the URL of a pooler in front of one of the tests' databases."""
    url, port = make_url(database_url), free_port()
    with _server_folder() as folder:
        lines = [f"{name} = {value}" for name, value in settings.items()]
        (file := folder / "pgbouncer.ini").write_text(
            PGBOUNCER.format(server=url.query, url=url, port=port) + "\n".join(lines)
        )
        with background([program("pgbouncer"), file], stderr=subprocess.DEVNULL, **ACCOUNT) as pooler:
            eventually(lambda: listens(port), pooler)
            yield f"postgresql://{url.username}@127.0.0.1:{port}/pooled"
