import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from inventory_em import estimate
from inventory_em.errors import InventoryError
from inventory_em.run.batches import estimate_batch
from inventory_em.run.direct import run_direct
from inventory_em.run.estimation.batch import COLUMNS
from inventory_em.run.planning import plan
from inventory_em.run.publishing import publish
from inventory_em.run.register import Runner
from inventory_em.run.supervision import plan_and_hand_over
from inventory_em.settings import Settings
from tests.observation import PAPER_RUN, published, statuses

SMALL_BATCHES = Settings(run={"batch_size": 45, "threads": 1})


@pytest.mark.parametrize("method", ["retail", "paper"])
def test_the_warehouse_gets_what_estimate_returns(cli, engine, sql, loaded, method):
    outcome = cli("run", "--direct", "--method", method)

    expected = estimate(**loaded.inputs, method=method)[COLUMNS]
    stored = pd.read_sql("SELECT * FROM inventory_em.current_estimates", engine)[COLUMNS]
    stored, expected = (frame.sort_values(COLUMNS[:2], ignore_index=True) for frame in (stored, expected))
    pd.testing.assert_frame_equal(stored, expected, check_dtype=False, check_exact=True)
    flagged = expected["flagged"].sum()
    assert flagged > 0
    assert f"as of 2025-03-31: 120 items in 3 stores, {flagged} likely frozen" in outcome.stdout
    totals = sql("SELECT method, items, flagged_items, failed_items, items_by_status FROM inventory_em.runs")
    assert totals == [(method, 120, flagged, 0, expected["status"].value_counts().to_dict())]


def test_the_daily_view_holds_the_records_and_ends_in_todays_estimate(engine, first_run):
    daily = pd.read_sql("SELECT * FROM inventory_em.inventory_daily", engine, parse_dates="day")
    daily = daily.set_index(["store_id", "product_id", "day"]).sort_index()
    for name, column in {"sales": "sales", "replenishments": "replenishments", "counts": "counted"}.items():
        given = first_run.inputs[name].set_index(["store_id", "product_id", "day"])["units"].sort_index()
        shown = daily[column].dropna() if name == "counts" else daily.loc[daily[column] != 0, column]
        assert shown.to_dict() == given.to_dict()
    figures = ["inventory_mmle", "inventory_low", "inventory_median", "inventory_high", "p_empty", "book_inventory"]
    today = pd.read_sql("SELECT * FROM inventory_em.current_estimates", engine).set_index(["store_id", "product_id"])
    np.testing.assert_allclose(daily.xs("2025-03-31", level="day")[figures], today.sort_index()[figures], atol=1e-6)


def test_fewer_days_can_be_stored(engine, sql, paper_run):
    last_days = "SELECT * FROM inventory_em.inventory_daily WHERE day > '2025-01-30' ORDER BY 2, 3, 4"
    expected = [row[1:] for row in sql(last_days)]

    run_direct(engine, Settings(run={"daily_days": 60}), method="paper")

    assert [row[1:] for row in sql(last_days)] == expected
    assert sql("SELECT count(*) FROM inventory_em.inventory_daily") == [(120 * 60,)]


def test_a_repeat_gives_the_same_result_whatever_the_batches(engine, sql, first_run):
    first = published(engine)

    run_direct(engine, Settings(run={"batch_size": 20, "threads": 3}))

    assert published(engine) == first
    assert sql("SELECT batches FROM inventory_em.runs ORDER BY run_id") == [(1,), (6,)]
    assert statuses(sql) == ["succeeded", "succeeded*"]


def test_every_step_can_be_repeated_and_batches_come_in_any_order(engine, sql, first_run):
    expected = published(engine)

    run_id, batches = plan_and_hand_over(engine, SMALL_BATCHES, None, "retail", Runner())
    assert plan(engine, SMALL_BATCHES, run_id) == len(batches) == 3
    for number in [2, 0, 2, 1, 0]:
        estimate_batch(engine, run_id, number)
    summary = publish(engine, SMALL_BATCHES, run_id)
    estimate_batch(engine, run_id, 1)

    assert publish(engine, SMALL_BATCHES, run_id) == summary
    assert published(engine) == expected


def test_a_run_with_a_missing_batch_is_not_published(engine, sql, loaded):
    run_id, _ = plan_and_hand_over(engine, SMALL_BATCHES, None, "paper", Runner())
    estimate_batch(engine, run_id, 0)

    with pytest.raises(InventoryError, match="only 1 of 3 batches"):
        publish(engine, SMALL_BATCHES, run_id)
    assert sql("SELECT * FROM inventory_em.current_estimates") == []


def test_batches_use_the_data_and_settings_of_the_plan(engine, sql, loaded):
    strict = Settings(decisions={"flag_threshold": 0.01})
    run_direct(engine, strict)
    expected = published(engine)

    run_id, _ = plan_and_hand_over(engine, strict, None, "retail", Runner())
    sql("DELETE FROM inventory_em.sales")
    estimate_batch(engine, run_id, 0)
    publish(engine, Settings(), run_id)

    assert published(engine) == expected


def test_a_worker_of_another_version_takes_no_batch(engine, sql, loaded):
    run_id, _ = plan_and_hand_over(engine, Settings(), None, "paper", Runner())
    sql("UPDATE inventory_em.runs SET version = '0.1'")

    with pytest.raises(InventoryError, match=r"planned by inventory-em 0\.1"):
        estimate_batch(engine, run_id, 0)


def test_a_backfill_is_stored_but_newer_results_stay_current(cli, engine, sql, first_run):
    current = published(engine)

    outcome = cli(*PAPER_RUN, "--as-of", "2025-03-20")

    assert "Newer results stay current" in outcome.stdout
    assert published(engine) == current
    assert statuses(sql) == ["succeeded*", "succeeded"]
    assert sql("SELECT as_of, count(*) FROM inventory_em.estimates WHERE run_id = 2 GROUP BY 1") == [
        (date(2025, 3, 20), 120)
    ]
    assert sql("SELECT DISTINCT run_id FROM inventory_em.inspections") == [(1,)]


def test_results_do_not_stick_to_a_day_that_was_removed_from_the_source(engine, sql, paper_run):
    sql("DELETE FROM inventory_em.sales WHERE day = '2025-03-31'")

    summary = run_direct(engine, Settings(), method="paper")

    assert (summary.as_of, summary.is_current) == (date(2025, 3, 30), True)


def test_no_run_and_no_pruning_loses_a_count_or_an_outcome(engine, sql, paper_run):
    sql("""INSERT INTO inventory_em.counts (store_id, product_id, day, units)
           SELECT store_id, product_id, as_of + 1, 0 FROM inventory_em.current_inspections WHERE rank = 1""")
    outcomes = "SELECT store_id, product_id, status, counted, p_empty FROM inventory_em.inspections "
    outcomes += "WHERE status <> 'open' ORDER BY 1, 2"
    counts = "SELECT * FROM inventory_em.counts ORDER BY entry"
    before = sql(outcomes), sql(counts)
    assert all(before)

    forgetful = Settings(run={"retention_days": 0})
    for as_of in (date(2025, 3, 1), None, paper_run.as_of):
        run_direct(engine, forgetful, as_of, "paper")

    assert statuses(sql) == ["succeeded*"]
    assert (sql(outcomes), sql(counts)) == before


def partitions(sql):
    names = sql("SELECT relname FROM pg_class WHERE relispartition AND relkind = 'r'")
    return {name for (name,) in names}


def test_old_runs_are_pruned_and_only_the_current_one_keeps_its_history(engine, sql, paper_run):
    for _ in range(2):
        run_direct(engine, Settings(), method="paper")
    sql("UPDATE inventory_em.runs SET started_at = now() - interval '36 days' WHERE run_id IN (1, 3)")

    run_direct(engine, Settings(), paper_run.as_of - timedelta(5), "paper")

    assert sql("SELECT run_id FROM inventory_em.runs ORDER BY 1") == [(2,), (3,), (4,)]
    kept = {f"{table}_{run_id}" for table in ("estimates", "data_issues") for run_id in (2, 3, 4)}
    histories = {"inventory_history_past_1", "inventory_history_recent_3"}
    assert partitions(sql) == kept | histories
    left_alone = "SELECT relname FROM pg_class WHERE 'autovacuum_enabled=false' = ANY (reloptions) AND relkind = 'r'"
    assert {name for (name,) in sql(left_alone)} == histories
    assert sql("SELECT count(*) FROM inventory_em.staged_records") == [(0,)]


def test_working_data_takes_no_more_room_each_night(engine, sql, paper_run):
    size = "SELECT pg_relation_size('inventory_em.staged_records')"
    [(first,)] = sql(size)

    for _ in range(3):
        run_direct(engine, Settings(), method="paper")

    assert sql(size)[0][0] < 2 * first


def test_a_slow_reader_holds_up_the_pruning_but_not_the_run(engine, sql, paper_run):
    with engine.connect() as reader:
        for view in ("inventory_daily", "current_estimates", "current_inspections", "data_issues"):
            reader.exec_driver_sql(f"SELECT * FROM inventory_em.{view} LIMIT 1")
        assert run_direct(engine, Settings(), method="paper").is_current
    assert "inventory_history_recent_1" in partitions(sql)

    run_direct(engine, Settings(), method="paper")

    assert {name for name in partitions(sql) if "recent" in name} == {"inventory_history_recent_3"}


def test_every_table_view_and_column_has_a_comment(sql, first_run):
    columns = sql("""
        SELECT relname, attname, obj_description(attrelid, 'pg_class'), col_description(attrelid, attnum)
        FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
        WHERE relnamespace = 'inventory_em'::regnamespace AND relkind IN ('r', 'p', 'v', 'm')
          AND attnum > 0 AND NOT attisdropped""")
    promised = {"runs", "estimates", "inventory_history", "inspections", "data_issues"}
    assert {*promised, "current_estimates", "current_inspections", "inventory_daily"} <= {row[0] for row in columns}
    assert [row[:2] for row in columns if not all(row)] == []


def test_a_direct_run_never_imports_prefect_or_the_web_stack(loaded):
    program = (
        "import sys; from inventory_em.cli import main; assert main(['run', '--direct', '--method', 'paper']) == 0; "
        "assert not {'prefect', 'fastapi'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
