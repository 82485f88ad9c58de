"""The manual's pages on tables and operations say what is so."""

import os
import re
from pathlib import Path

from inventory_em.database.embedded import install_folder
from inventory_em.database.engine import engine_for
from inventory_em.pipeline.direct import run_direct
from inventory_em.settings.run import RunSettings
from tests.observation import completed, published

DOCS = Path(__file__).parents[2] / "docs"
TABLES, OPERATIONS = (DOCS / "tables.md").read_text(), (DOCS / "operations.md").read_text()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def test_every_table_and_every_column_of_the_results_is_described(sql):
    columns = sql("SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = 'inventory_em'")
    sections = {section.partition("\n")[0]: section for section in TABLES.split("\n## ")}

    assert {table for table, _ in columns if f"`{table}`" not in TABLES and table not in sections} == {
        table for table, _ in columns if table.startswith("staged_")
    }
    for described in ("estimates", "runs", "data_issues", "inspections", "count_entries"):
        assert [name for table, name in columns if table == described and f"`{name}`" not in sections[table]] == []


def test_every_run_setting_is_described_with_its_default():
    for name, field in RunSettings.model_fields.items():
        assert f"| `run.{name}` | {field.default or ''}" in OPERATIONS


def test_the_example_queries_find_rows(engine, settings, sql, loaded):
    run_direct(engine, settings)
    sql("""INSERT INTO inventory_em.counts
           SELECT store_id, product_id, as_of + 1, 0 FROM inventory_em.current_inspections""")
    store_id, product_id = loaded.items.iloc[0]
    examples = [block for block in blocks(TABLES + OPERATIONS, "sql") if block.startswith("SELECT")]

    assert len(examples) == 6
    for example in examples:
        assert sql(example.replace("Harbour", store_id).replace("001030", product_id)), example


def test_a_backup_restores_to_a_warehouse_that_runs(engine, settings, loaded, database_url, new_database):
    run_direct(engine, settings)
    (commands,) = [block for block in blocks(OPERATIONS, "sh") if "pg_dump" in block]
    new_url = new_database()
    variables = {"PATH": f"{install_folder() / 'bin'}:{os.defpath}", "URL": database_url, "NEW_URL": new_url}

    completed("sh", "-ec", commands, env=variables)

    restored = engine_for(new_url)
    try:
        assert published(restored) | {"history": ""} == published(engine) | {"history": ""}
        assert run_direct(restored, settings).run_id == 2
        assert published(restored) == published(engine)
    finally:
        restored.dispose()
