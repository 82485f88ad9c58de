"""What users have built on the tables of release 1.0.0, in which `inventory_history` was one too."""

from pathlib import Path

import pytest

DAYS = "SELECT sum(cardinality(sales)) FROM {}"

pytestmark = pytest.mark.parametrize("release", [Path(__file__).with_name("1.0.0")], ids=["1.0.0"], indirect=True)


def test_users_views_keep_showing_every_day_and_one_on_working_data_does_not_stop_the_upgrade(cli, sql, caplog):
    views = {"plain": "VIEW plain", "stored": "MATERIALIZED VIEW stored"}
    define = ";".join(f"CREATE {view} AS SELECT * FROM inventory_em.inventory_history" for view in views.values())
    sql(f"{define}; CREATE VIEW working AS SELECT store_id, lot FROM inventory_em.staged_records")

    told = cli("run", "--direct", "--method", "paper").stderr + caplog.text

    sql("REFRESH MATERIALIZED VIEW stored")
    days = sql("SELECT count(*) FROM inventory_em.inventory_daily")
    assert [sql(DAYS.format(name)) for name in views] == [days, days]
    assert "is used by materialized view stored and view plain. Define that again" in told
    assert sql("SELECT FROM working") == []

    sql(";".join([*(f"DROP {view}" for view in views.values()), define]))
    cli("run", "--direct", "--method", "paper")
    assert [sql(DAYS.format(name)) for name in views] == [days, days]
    assert sql(DAYS.format("inventory_em.inventory_history_recent")) < days


def test_a_publication_of_working_data_keeps_all_of_it_logged(cli, sql):
    """Or a crash would empty the records of a copy that still counts as whole."""
    sql("CREATE PUBLICATION capture FOR TABLE inventory_em.staged_stores")

    cli("run", "--direct", "--method", "paper")

    kinds = "SELECT DISTINCT relpersistence FROM pg_class WHERE relname IN ('staged_runs', 'staged_records')"
    assert sql(kinds) == [("p",)]


def test_whoever_could_read_it_still_can(cli, sql):
    sql("GRANT SELECT ON inventory_em.inventory_history TO pg_monitor")
    sql("GRANT SELECT (sales) ON inventory_em.inventory_history TO PUBLIC")

    cli("estimates")

    may_read = "SELECT has_column_privilege(:role, 'inventory_em.inventory_history', :column, 'SELECT')"
    asked = [("pg_monitor", "counted"), ("public", "sales"), ("public", "counted")]
    assert [sql(may_read, role=role, column=column)[0][0] for role, column in asked] == [True, True, False]
