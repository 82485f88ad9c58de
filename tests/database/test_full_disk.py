"""The embedded server on a small file system of its own, which really fills up."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from sqlalchemy import text

from inventory_em.database import disk, keeper
from inventory_em.database.engine import open_warehouse
from inventory_em.database.failures import DATABASE_ERRORS
from inventory_em.errors import InventoryError
from inventory_em.run.direct import run_direct
from inventory_em.settings import Settings
from tests.ledger.shop import insert, shop
from tests.observation import eventually, published

pytestmark = pytest.mark.slow

RUN = ("run", "--direct", "--method", "paper")
# A run that writes more than there is room for, to the WAL or to a table.
BULKY = """
    CREATE FUNCTION bulky() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {}; RETURN NEW; END $$;
    CREATE TRIGGER bulky BEFORE INSERT ON inventory_em.batches FOR EACH ROW EXECUTE FUNCTION bulky()"""
TO_THE_WAL = "PERFORM pg_logical_emit_message(true, '', repeat('x', 1000000)) FROM generate_series(1, 200)"
TO_A_TABLE = "CREATE UNLOGGED TABLE bulk AS SELECT repeat('x', 1000) FROM generate_series(1, 200000)"


@pytest.fixture
def home(tmp_path):
    (small := tmp_path / "small").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=150m", "tmpfs", small], capture_output=True).returncode:
        pytest.skip("Only root can mount a small file system.")
    yield small / "home"
    eventually(lambda: subprocess.run(["umount", small], capture_output=True).returncode == 0)


def fill(home, leave=0):
    """Gives the file that takes up the room."""
    assert home.parent.is_mount()
    with (filler := home.parent / "filler").open("wb") as file:
        os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(home.parent).free - leave)
    return filler


@pytest.fixture
def last_night(home, cli, monkeypatch):
    monkeypatch.delenv("INVENTORY_EM_DATABASE_URL")
    monkeypatch.setenv("INVENTORY_EM_HOME", str(home))
    with open_warehouse(Settings(home=home)) as engine:
        insert(engine, shop(items=4, days=30))
        run_direct(engine, Settings(), method="paper")
        return published(engine)


def on_it(home, work):
    with open_warehouse(Settings(home=home)) as engine:
        return work(engine)


def execute(home, statement):
    with open_warehouse(Settings(home=home)) as engine, engine.begin() as connection:
        connection.execute(text(statement))


@pytest.mark.parametrize("leave", [0, 10 << 20, 45 << 20])
def test_a_first_start_says_that_the_disk_is_full_and_works_once_there_is_room(home, leave):
    filler = fill(home, leave)
    with pytest.raises(InventoryError, match="The disk is full"):
        execute(home, "SELECT 1")
    filler.unlink()
    execute(home, "SELECT 1")


def test_on_a_full_disk_the_results_can_be_read_and_nothing_large_begins(home, cli, last_night):
    Path("sales.csv").write_text("store_id,product_id,day,units\nS1,A,2025-01-01,1")
    filler = fill(home)

    assert on_it(home, published) == last_night
    for command in (RUN, ("load", "sales", "sales.csv")):
        assert cli(*command, code=1).stderr.splitlines()[-1].startswith("Error: The disk is full")

    filler.unlink()
    cli(*RUN)
    assert (home / "reserve").stat().st_size == disk.RESERVE_BYTES


@pytest.mark.parametrize("writing", [TO_THE_WAL, TO_A_TABLE], ids=["to the WAL", "to a table"])
def test_a_run_that_fills_the_disk_itself_keeps_the_results_and_gives_the_room_back(home, cli, last_night, writing):
    execute(home, BULKY.format(writing))

    assert "disk is full" in cli(*RUN, code=1).stderr.splitlines()[-1]
    assert on_it(home, published) == last_night

    execute(home, "DROP TRIGGER bulky ON inventory_em.batches")
    cli(*RUN)
    assert on_it(home, published) == last_night


def test_a_server_that_outlasts_a_full_disk_goes_on_by_itself(home, last_night):
    with open_warehouse(Settings(home=home)) as engine:
        (home / "reserve").unlink()
        filler = fill(home)
        with pytest.raises(DATABASE_ERRORS), engine.begin() as connection:
            connection.execute(text("CHECKPOINT"))
        eventually(lambda: not keeper.is_locked(home / "server.lock"))  # It does not crash and restart for ever.

        (home / "postgres.log").unlink()
        fill(home)
        with pytest.raises(InventoryError, match="The disk is full"):
            engine.connect()
        filler.unlink()
        assert published(engine) == last_night
