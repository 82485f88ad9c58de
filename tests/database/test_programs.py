import os
import tempfile
from pathlib import Path

import pytest
from sqlalchemy import text

from inventory_em.database import programs
from inventory_em.database.engine import open_warehouse
from inventory_em.database.programs import install_folder, packaged_folder
from inventory_em.settings import Settings


@pytest.fixture
def machine(monkeypatch):
    """A folder that is open to all, on a machine that has no Postgres but what the test puts there."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder = Path(name).resolve()
        folder.chmod(0o755)
        monkeypatch.setenv("PATH", f"{folder}/first/bin:{folder}/second/bin")
        monkeypatch.setattr(programs, "SYSTEM_FOLDERS", [f"{folder}/system/bin"])
        yield folder


def put(install, script="echo 'postgres (PostgreSQL) 18.2 (Debian 18.2-1)'", names=("initdb", "postgres")):
    (install / "bin").mkdir(parents=True)
    for name in names:
        (install / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (install / "bin" / name).chmod(0o755)
    return install


def test_the_path_comes_before_the_system_and_that_before_the_package(machine):
    assert install_folder() == packaged_folder()
    for name in ("system", "second", "first"):
        assert put(machine / name) == install_folder()


@pytest.mark.parametrize(
    "unfit",
    [
        {"script": "echo 'postgres (PostgreSQL) 17.6'"},
        {"script": "echo 'postgres (PostgreSQL) 19.0'"},
        {"script": "echo 'postgres (PostgreSQL) 18beta1'"},
        {"script": "echo 'error while loading shared libraries' >&2; exit 127"},
        {"names": ["postgres"]},
    ],
)
def test_a_postgres_that_cannot_open_our_data_is_passed_over(machine, unfit):
    put(machine / "first", **unfit)

    assert put(machine / "second") == install_folder()


def test_a_link_leads_to_the_installation(machine):
    install = put(machine / "elsewhere")
    (machine / "first" / "bin").mkdir(parents=True)
    (machine / "first" / "bin" / "postgres").symlink_to(install / "bin" / "postgres")

    assert install_folder() == install


def test_nothing_is_run_from_the_working_folder(machine, monkeypatch):
    monkeypatch.chdir(put(machine / "download") / "bin")
    monkeypatch.setenv("PATH", ".:")

    assert install_folder() == packaged_folder()


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root has another account run the server.")
def test_root_passes_over_a_postgres_that_is_closed_to_others(machine):
    put(machine / "first").chmod(0o700)

    assert install_folder() == packaged_folder()


@pytest.mark.parametrize("order", [1, -1], ids=["packaged first", "installed first"])
def test_the_same_data_opens_with_either_build(tmp_path, monkeypatch, order):
    builds = [packaged_folder(), install_folder()][::order]
    if builds[0] == builds[1]:
        pytest.skip("This machine has only the packaged Postgres.")

    # A name this long is compressed, by a method that both builds must have.
    add = text("INSERT INTO inventory_em.products (product_id, name) VALUES (:product, repeat('ñ', 50000))")
    for visit, build in enumerate([*builds, builds[0]], start=1):
        monkeypatch.setattr("inventory_em.database.embedded.install_folder", lambda build=build: build)
        with open_warehouse(Settings(home=tmp_path)) as engine, engine.begin() as connection:
            connection.execute(add, {"product": str(visit)})
            assert connection.scalar(text("SELECT count(*) FROM inventory_em.products WHERE name ILIKE '%Ñ'")) == visit
        assert str(build) in (tmp_path / "postgres.log").read_text()
