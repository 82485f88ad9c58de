"""Every block of commands in the manual is run by a test, or is listed here with the reason why it is not."""

import re

from tests.manual.blocks import PAGES, PROJECT, blocks_of

NO_COMMANDS = ("csv", "json", "mermaid", "nginx", "text", "toml", "yaml")

# The keys of both tables are a page, and words that the blocks in question hold.
RUN_BY = {
    ("access.md", "access add"): "test_tokens_are_given_and_revoked",
    ("accuracy.md", "trial --exact"): "test_the_trials_run",
    ("counting.md", "/api/corrections"): "test_curl_stores_a_count_settles_its_correction_and_fetches_a_report",
    ("erp.md", "stock_inventory_line"): "test_the_manuals_steps_lead_to_a_proven_mapping_and_a_list",
    ("erp.md", "```console"): "test_the_manuals_steps_lead_to_a_proven_mapping_and_a_list",
    ("erp.md", "stock_quant"): "test_the_recipe_reads_the_moves_and_the_quants_prove_it",
    ("files.md", "till.csv --store"): "test_files_are_loaded_and_a_mistyped_day_is_deleted",
    ("files.md", "movements.csv"): "test_files_are_loaded_and_a_mistyped_day_is_deleted",
    ("files.md", "DELETE FROM"): "test_files_are_loaded_and_a_mistyped_day_is_deleted",
    ("gaps.md", "CREATE TABLE picks"): "test_the_manuals_picking_system_gives_its_failed_picks",
    ("gaps.md", "/api/gaps"): "test_curl_stores_a_count_settles_its_correction_and_fetches_a_report",
    ("operations.md", "CREATE ROLE nightly"): "test_select_on_the_source_and_ownership_of_the_schema_are_enough",
    ("operations.md", "```sql\nSELECT"): "test_the_example_queries_find_rows",
    ("operations.md", "dask scheduler"): "test_the_manuals_commands_spread_a_run_over_dask",
    ("operations.md", "pg_dump"): "test_a_backup_restores_to_a_warehouse_that_runs",
    ("operations.md", "pg_restore"): "test_a_backup_restores_to_a_warehouse_that_runs",
    ("other-databases.md", "mysql+pymysql"): "test_another_database_is_checked",
    ("pilot.md", "$ inventory-em impact"): "test_served_it_shows_the_list_then_runs_a_pilot_and_the_prefect_flow",
    ("python.md", "```python"): "test_the_examples_in_the_manual_hold",
    ("scheduling.md", "0 3 * * *"): "test_cron_runs_the_job_which_fails_on_old_data",
    ("scheduling.md", "airflow variables"): "test_the_manuals_commands_set_up_the_dag",
    ("scheduling.md", "prefect deploy"): "test_the_manuals_commands_deploy_and_backfill",
    ("scheduling.md", "def after_the_load"): "test_the_steps_work_as_tasks_in_the_flow_of_the_manual",
    ("tables.md", "```sql\nSELECT"): "test_the_example_queries_find_rows",
    ("tutorial.md", "```console"): "test_every_command_works_and_prints_what_the_tutorial_shows",
    ("tutorial.md", "inventory-em serve"): "test_curl_stores_a_count_settles_its_correction_and_fetches_a_report",
    ("warehouse.md", "postgresql://user:password@host/database"): "test_the_warehouse_is_checked",
    ("warehouse.md", "CREATE TABLE"): "test_each_documented_shape_tells_the_story",
    ("web.md", "/api/counts"): "test_curl_stores_a_count_settles_its_correction_and_fetches_a_report",
    ("web.md", "table=store-weeks"): "test_curl_stores_a_count_settles_its_correction_and_fetches_a_report",
    ("web.md", "inventory_em_database_up"): "test_prometheus_takes_every_alarm_and_raises_one_when_the_server_is_down",
}

NOT_RUN = {
    ("README.md", "scripts/demo"): "These install the environment. scripts/check-wheel runs the demo, as its tests do.",
    ("tutorial.md", "pip install ."): "It installs the product, which scripts/check-wheel does from the wheel.",
    ("erp.md", "pip install ."): "It installs the product, which scripts/check-wheel does from the wheel.",
    ("erp.md", "proteus"): "It installs a package. tests/recipes/test_tryton.py runs the job with these variables.",
    ("functions.md", "```python"): "These are signatures, generated from the functions.",
    ("performance.md", "benchmarks/"): "A benchmark measures time, and takes many minutes.",
    ("scheduling.md", "```dockerfile"): "It needs Docker and a registry of images.",
}


def has_commands(block):
    """A block that names no language shows output, unless it calls one of the usual programs."""
    language = block.partition("\n")[0].strip("`")
    return language not in NO_COMMANDS if language else bool(re.search(r"\b(inventory-em|curl|psql|python) ", block))


def test_each_block_is_accounted_for_and_each_entry_has_its_block():
    blocks = [(page.name, one) for page in PAGES for one in blocks_of(page) if has_commands(one)]
    found = {key: [one for one in blocks if one[0] == key[0] and key[1] in one[1]] for key in RUN_BY | NOT_RUN}

    unlisted = [one for one in blocks if not any(one in theirs for theirs in found.values())]
    assert unlisted == [], "Run each in a test and list it in RUN_BY, or say in NOT_RUN why that cannot be done."
    assert [key for key, theirs in found.items() if not theirs] == [], "The manual no longer has these."


def test_the_tests_that_are_named_exist():
    tests = "".join(file.read_text(encoding="utf-8") for file in (PROJECT / "tests").rglob("test_*.py"))

    assert [name for name in RUN_BY.values() if f"def {name}(" not in tests] == []
