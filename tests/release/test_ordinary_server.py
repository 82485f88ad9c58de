"""An upgrade by the manual, on a server where our role owns its schema and nothing else."""

import os
from datetime import date, timedelta

import pytest

from inventory_em.database.programs import install_folder
from tests.manual.blocks import block
from tests.observation import completed
from tests.servers import execute, postgres_server

pytestmark = pytest.mark.slow

LAST_DAY = date(2025, 3, 31)
VIEWS = "SELECT 'inventory_em.' || viewname FROM pg_views WHERE schemaname = 'inventory_em'"
NEXT_SALES = (
    "INSERT INTO erp.sales SELECT store_id, product_id, day + 7, units FROM erp.sales WHERE day = date '{}' - 7"
)
DUE = "SELECT store_id, product_id, day, difference FROM inventory_em.current_corrections"
SETTINGS = """
sources.sales.table = "erp.sales"
sources.replenishments.table = "erp.deliveries"
run.reread_days = 14"""


@pytest.fixture
def admin_url(release):
    with postgres_server() as server:
        execute(server, "CREATE DATABASE warehouse", "REVOKE ALL ON DATABASE warehouse FROM PUBLIC")
        url = server.removesuffix("postgres") + "warehouse"
        execute(url, "CREATE SCHEMA erp; CREATE TABLE erp.sales (); CREATE TABLE erp.deliveries ()")
        execute(url, block("operations.md", "CREATE ROLE nightly"))
        variables = {"PATH": f"{install_folder() / 'bin'}:{os.defpath}", "NEW_URL": url.replace("admin", "nightly")}
        restore = block("operations.md", "pg_restore", {"inventory-em.dump": f"'{release / 'warehouse.dump'}'"})
        completed("sh", "-ec", restore, env=variables)
        for theirs, ours in (("sales", "sales"), ("deliveries", "replenishments")):
            execute(url, f"DROP TABLE erp.{theirs}; CREATE TABLE erp.{theirs} AS TABLE inventory_em.{ours}")
            execute(url, f"GRANT SELECT ON erp.{theirs} TO nightly")
        yield url


@pytest.fixture
def database_url(admin_url, monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", url := admin_url.replace("admin", "nightly"))
    return url


def test_dashboards_go_on_and_each_correction_is_handed_over_once(admin_url, settings_file, cli, sql):
    def run(days_later):
        execute(admin_url, NEXT_SALES.format(LAST_DAY + timedelta(days_later)))
        return cli("run", "--direct").stdout

    views = [name for (name,) in sql(VIEWS)]
    execute(admin_url, "CREATE ROLE dashboard", "GRANT USAGE ON SCHEMA inventory_em TO dashboard")
    sql(f"GRANT SELECT ON {', '.join(views)} TO dashboard")
    settings_file.write_text(settings_file.read_text() + SETTINGS)
    due = sql(DUE)

    assert "A run would estimate" in cli("check").stdout
    assert sorted(sql(DUE)) == sorted(due) != []
    execute(admin_url, "SET ROLE dashboard", *(f"SELECT * FROM {view}" for view in views))

    assert "older ones were kept" not in run(1)
    handed_over = cli("corrections", "--mark-corrected", "--format", "json").json()
    assert sorted((one["store_id"], one["product_id"]) for one in handed_over) == sorted(one[:2] for one in due)

    assert "older ones were kept" in run(2)
    assert sql(DUE) == []
