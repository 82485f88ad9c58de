"""The upgrade of the working tables of release 1.1.0."""

from pathlib import Path

import pytest

REMOVED = "inventory_em.staged_pieces"

pytestmark = pytest.mark.parametrize("release", [Path(__file__).with_name("1.1.0")], ids=["1.1.0"], indirect=True)


@pytest.mark.parametrize(
    ("built", "stays"),
    [
        (f"CREATE VIEW mine AS SELECT * FROM {REMOVED}", True),
        (f"ALTER TABLE {REMOVED} SET LOGGED; CREATE PUBLICATION mine FOR TABLE {REMOVED}", False),
    ],
    ids=["view", "publication"],
)
def test_what_users_built_on_a_removed_table_does_not_stop_the_upgrade(cli, sql, built, stays):
    sql(built)

    cli("estimates")

    assert sql(f"SELECT to_regclass('{REMOVED}') IS NOT NULL") == [(stays,)]


def test_a_copy_in_the_former_format_is_dropped_and_a_view_on_it_stops_neither_the_upgrade_nor_a_run(cli, sql):
    sql("CREATE VIEW mine AS SELECT product_id, cardinality(records) FROM inventory_em.staged_records")
    [(run_id, as_of)] = sql("SELECT run_id, as_of FROM inventory_em.runs WHERE is_current")
    sql("INSERT INTO inventory_em.staged_runs VALUES (:run_id, :day, :day, '{}')", run_id=run_id, day=as_of)
    sql(
        """INSERT INTO inventory_em.staged_records
               (run_id, product_id, input, first_store, store_ids, first_days, records)
           VALUES (:run_id, 'milk', 'sales', 'Harbour', '{Harbour}', '{1}', ARRAY[decode('0104', 'hex')])""",
        run_id=run_id,
    )

    cli("estimates")

    assert sql("SELECT FROM inventory_em.staged_runs") == sql("SELECT FROM inventory_em.staged_records") == []

    cli("run", "--direct", "--method", "paper")

    assert sql("SELECT FROM mine") == []
