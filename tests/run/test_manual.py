"""The manual's pages on tables and operations say what is so."""

import os
import re
from pathlib import Path

from sqlalchemy import make_url

from inventory_em.database.engine import engine_for
from inventory_em.database.programs import install_folder
from inventory_em.run.direct import run_direct
from tests.manual.blocks import block
from tests.observation import completed, published

DOCS = Path(__file__).parents[2] / "docs"
TABLES, OPERATIONS = (DOCS / "tables.md").read_text(), (DOCS / "operations.md").read_text()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def test_the_example_queries_find_rows(sql, first_run):
    sql("""INSERT INTO inventory_em.counts
           SELECT store_id, product_id, as_of + 1, 0 FROM inventory_em.current_inspections""")
    store_id, product_id = first_run.items.iloc[0]
    examples = [one for one in blocks(TABLES + OPERATIONS, "sql") if one.startswith("SELECT")]

    assert len(examples) == 5
    for example in examples:
        assert sql(example.replace("Harbour", store_id).replace("001030", product_id)), example


def test_a_backup_restores_to_a_warehouse_that_runs(engine, settings, paper_run, database_url, new_database):
    url = make_url(new_database())
    role = f"nightly_{url.database}"
    new_url = url.set(username=role).render_as_string()
    variables = {"PATH": f"{install_folder() / 'bin'}:{os.defpath}", "URL": database_url, "NEW_URL": new_url}
    grants = block("operations.md", "CREATE ROLE nightly", {"nightly": role, "warehouse": url.database})
    source = "CREATE SCHEMA erp; CREATE TABLE erp.sales (); CREATE TABLE erp.deliveries ();"
    completed("psql", "--dbname", url.render_as_string(), "--command", source + grants, env=variables)

    completed("sh", "-ec", block("operations.md", "pg_dump") + block("operations.md", "pg_restore"), env=variables)

    restored = engine_for(new_url)
    try:
        assert published(restored) | {"history": ""} == published(engine) | {"history": ""}
        assert run_direct(restored, settings, method="paper").run_id == 2
        assert published(restored) == published(engine)
    finally:
        restored.dispose()
