import os
import pwd
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from inventory_em.database import embedded, keeper
from inventory_em.database.embedded import EmbeddedServer
from inventory_em.database.engine import open_warehouse
from inventory_em.database.programs import packaged_folder
from inventory_em.errors import InventoryError
from inventory_em.run.register import require_current_run
from inventory_em.settings import Settings
from tests.observation import background, eventually

only_as_root = pytest.mark.skipif(os.geteuid() != 0, reason="Only root can act as another user.")

USER = """
import sys
from inventory_em.settings import Settings
from inventory_em.database.engine import open_warehouse

with open_warehouse(Settings(home=sys.argv[1])) as engine:
    for line in sys.stdin:
        with engine.begin() as connection:
            answer = connection.exec_driver_sql(line).scalar()
        print(answer, flush=True)
"""
ADD_A_COUNT = "INSERT INTO inventory_em.counts VALUES ('s', 'p', current_date, 1) RETURNING units"
COUNTS = "SELECT count(*) FROM inventory_em.counts"


@contextmanager
def other_process(home):
    with background([sys.executable, "-c", USER, home], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield process


def ask(process, statement):
    print(statement, file=process.stdin, flush=True)
    return process.stdout.readline().strip()


def scalar(engine, statement):
    with engine.begin() as connection:
        return connection.exec_driver_sql(statement).scalar()


def family(home):
    """The keeper, the server and its helpers."""
    server = psutil.Process(EmbeddedServer(home).postmaster().pid)
    return [server.parent(), server, *server.children()]


def are_gone(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """One that has been set up before, and that the tests share: each finds it as the one before left it."""
    home = tmp_path_factory.mktemp("embedded")
    with open_warehouse(Settings(home=home)):
        return home


def test_it_is_private_keeps_its_data_and_leaves_nothing_running(tmp_path):
    closed = tmp_path / "closed to others"
    closed.mkdir(mode=0o700)
    home = closed / ("a long name, with 'quotes' and ñ " * 4)
    accounts, before = pwd.getpwall(), closed.stat()

    with open_warehouse(Settings(home=home)) as engine:
        scalar(engine, ADD_A_COUNT)
        processes = family(home)
        socket_folder = Path(scalar(engine, "SHOW unix_socket_directories").strip('"'))
        assert socket_folder.stat().st_mode & 0o077 == 0
        assert scalar(engine, "SHOW listen_addresses") == ""
        assert processes[1].uids().effective != 0
        assert scalar(engine, "SELECT 'ÑU' ILIKE 'ñu'")
        assert scalar(engine, "SELECT extract(hour FROM '2025-01-01Z'::timestamptz AT TIME ZONE 'Asia/Tokyo')") == 9

    assert are_gone(processes[1:])
    assert not socket_folder.exists()
    assert (closed.stat().st_mode, closed.stat().st_uid, pwd.getpwall()) == (before.st_mode, before.st_uid, accounts)
    with open_warehouse(Settings(home=home)) as engine:
        assert scalar(engine, COUNTS) == 1


def test_two_processes_set_it_up_at_once_and_the_last_one_stops_it(tmp_path):
    with other_process(tmp_path) as first, other_process(tmp_path) as second:
        assert ask(first, ADD_A_COUNT) == "1.0"
        assert ask(second, COUNTS) == "1"
        processes = family(tmp_path)
        first.communicate()
        assert ask(second, "SELECT pg_backend_pid()") in {str(child.pid) for child in processes[1].children()}
        second.communicate()

    assert (first.returncode, second.returncode) == (0, 0)
    assert are_gone(processes[1:])


def test_it_stops_when_its_last_user_is_killed(home):
    with other_process(home) as user:
        ask(user, COUNTS)
        processes = family(home)
        user.kill()

    eventually(lambda: are_gone(processes))


def test_it_comes_back_after_a_power_cut(home):
    with other_process(home) as user:
        ask(user, ADD_A_COUNT)
        counts = int(ask(user, COUNTS))
        socket_folder = EmbeddedServer(home).postmaster().socket_folder
        for process in family(home):
            with suppress(psutil.NoSuchProcess):
                process.kill()
    shutil.rmtree(socket_folder)
    # After a reboot, the pid in the file that is left may belong to anyone.
    pid_file = home / "postgres" / "data" / "postmaster.pid"
    pid_file.write_text(f"{os.getpid()}\n" + pid_file.read_text().partition("\n")[2])

    with open_warehouse(Settings(home=home)) as engine:
        assert scalar(engine, COUNTS) == counts


def test_a_user_gets_a_server_back_that_was_killed(home):
    with open_warehouse(Settings(home=home)) as engine:
        counts = scalar(engine, COUNTS)
        processes = family(home)
        processes[1].send_signal(signal.SIGKILL)
        eventually(lambda: are_gone(processes))

        assert scalar(engine, COUNTS) == counts


def test_a_set_up_that_was_cut_short_starts_over(tmp_path):
    (tmp_path / "postgres" / "unfinished").mkdir(parents=True)
    (tmp_path / "postgres" / "unfinished" / "PG_VERSION").write_text("18\n")

    with open_warehouse(Settings(home=tmp_path)) as engine:
        assert scalar(engine, COUNTS) == 0


def test_a_server_that_cannot_start_says_why(tmp_path):
    (tmp_path / "postgres" / "data").mkdir(parents=True, mode=0o700)
    (tmp_path / "postgres" / "data" / "PG_VERSION").write_text("12\n")
    (tmp_path / "postgres" / "data" / "postgresql.conf").touch()

    with pytest.raises(InventoryError, match=r"did not start: .*incompatible"), open_warehouse(Settings(home=tmp_path)):
        pass


def test_a_home_without_a_run_is_named_since_it_may_be_the_wrong_one(home):
    where = f"in {home}, which INVENTORY_EM_HOME"
    with (
        open_warehouse(Settings(home=home)) as engine,
        engine.connect() as connection,
        pytest.raises(InventoryError, match=re.escape(where)),
    ):
        require_current_run(connection)


def test_a_home_that_cannot_be_used_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InventoryError, match="Set INVENTORY_EM_HOME"), open_warehouse(Settings(home=tmp_path / "file")):
        pass


@only_as_root
def test_root_can_use_programs_in_a_folder_that_is_closed_to_others(home, tmp_path, monkeypatch):
    tmp_path.chmod(0o700)
    install = keeper._copy_install(packaged_folder(), tmp_path)
    monkeypatch.setattr(embedded, "install_folder", lambda: install)

    with open_warehouse(Settings(home=home)) as engine:
        assert scalar(engine, "SELECT count(*) FROM pg_timezone_names") > 100
    assert tmp_path.stat().st_mode & 0o777 == 0o700


@only_as_root
def test_root_gives_away_no_folder_that_is_not_ours(tmp_path):
    (tmp_path / "postgres").mkdir()
    (tmp_path / "postgres" / "notes.txt").touch()

    with pytest.raises(InventoryError, match="not ours"), open_warehouse(Settings(home=tmp_path)):
        pass
    assert {path.stat().st_uid for path in tmp_path.rglob("*")} == {0}


@only_as_root
def test_an_ordinary_user_can_run_it_and_root_leaves_it_theirs():
    # This interpreter may be in a folder of root's, so the keeper gives up root once it has imported what it needs.
    program = """
import os, shutil, sys, pathlib
from inventory_em.database import keeper
home, install = map(pathlib.Path, sys.argv[1:])
os.setgroups([]); os.setgid(1); os.setuid(1)
with keeper.try_lock(home / "users.lock"), keeper.try_lock(home / "server.lock") as lock:
    keeper.keep(home, install, lock)
"""
    with tempfile.TemporaryDirectory(prefix="a user's home ", dir="/tmp") as folder:
        home = Path(folder)
        install = keeper._copy_install(packaged_folder(), home)
        os.chown(home, 1, 1)
        with background([sys.executable, "-c", program, home, install], env={}) as user:
            eventually(lambda: (postmaster := EmbeddedServer(home).postmaster()) and postmaster.ready, user)
            assert family(home)[1].uids().effective == 1
            user.terminate()
            assert user.wait() == 0
        assert EmbeddedServer(home).postmaster() is None

        with open_warehouse(Settings(home=home)):
            assert family(home)[1].uids().effective == 1
