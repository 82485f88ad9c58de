"""From a list to counts, outcomes and corrections, over several runs on a real Postgres."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path

import pytest

from inventory_em.counting.corrections import mark_corrected
from inventory_em.counting.counts import Count, record_answer, record_counts
from inventory_em.errors import InputError
from inventory_em.inputs.clock import today_in
from inventory_em.inputs.postgres.loading import store_frame
from inventory_em.run import publishing
from inventory_em.settings.ledger import LedgerSettings
from tests.lists.store import Store, day, neighbours_trade, rows

PREDICTION = "inspection_id, run_id, as_of, rank, kind, reason, book_inventory, p_empty, p_confirmed, priority"


def with_book():
    return Store().add("x").add("y", daily=2).record("book", "x", {-1: 14, 0: 14})


def test_a_count_shows_at_once_and_leaves_the_prediction_as_it_was(job, sql):
    predicted = job.sql(f"SELECT {PREDICTION} FROM inventory_em.inspections ORDER BY 1")
    assert job.listed == {"x": "open", "y": "open"}

    job.count(0), job.count(14, product_id="y")

    assert job.listed == {"x": "confirmed"}
    assert sorted(job.outcomes) == [(day(0), "cleared", 14, day(1)), (day(0), "confirmed", 0, day(1))]
    assert job.corrections == {"x": (0, 14, -14)}
    assert sql(f"SELECT {PREDICTION} FROM inventory_em.inspections ORDER BY 1") == predicted


def test_a_count_can_be_corrected_or_withdrawn(job, sql):
    assert [job.count(0), job.count(0), job.count(13)] == [1, 0, 1]
    assert job.outcomes == [(day(0), "cleared", 13, day(1))]
    assert job.corrections == {"x": (13, None, None)}
    assert sql("SELECT units FROM inventory_em.counts WHERE day = :day", day=day(1)) == [(13,)]

    assert (job.withdraw(), job.corrections) == (True, {"x": (0, 14, -14)})
    assert [job.withdraw(), job.withdraw()] == [True, False]
    assert (job.listed["x"], job.outcomes, job.corrections) == ("open", [], {})


def test_taps_at_the_same_moment_store_one_count(job, sql):
    with ThreadPoolExecutor(4) as threads:
        assert sorted(threads.map(job.count, [0] * 4)) == [0, 0, 0, 1]
    assert sql("SELECT count(*) FROM inventory_em.counts WHERE day = :day", day=day(1)) == [(1,)]


def test_a_bad_count_is_refused_with_its_reason_and_nothing_is_stored(job, engine):
    for count, cause in [
        (Count("A", "y", -1), "negative"),
        (Count("A", "y", 4006381333931), "barcode"),
        (Count("A", "y", float("nan")), "must be a number"),
        (Count("A", "y", 999_999), "implausibly large"),
        (Count("A", "y", 1, date.today() + timedelta(1)), "future"),
        (Count("A", "y", 1, date(1900, 1, 1)), "before 1980"),
        (Count("A", "nobody", 1), "does not have"),
        (Count("A", "y\0", 1), "needs ids"),
    ]:
        with engine.begin() as connection, pytest.raises(InputError, match=cause):
            record_counts(connection, [Count("A", "x", 0), count], LedgerSettings())
    assert job.outcomes == []


def test_today_is_the_stores_own():
    settings = LedgerSettings(time_zone="Etc/GMT+12", time_zone_by_store={"east": "Etc/GMT-12"})
    assert today_in("east", settings) - today_in("west", settings) == timedelta(1)


@pytest.mark.parametrize("offset", [0, 1, None], ids=["on the as-of day", "the day after", "today, on old data"])
def test_a_repeated_run_keeps_outcomes_and_ranks_and_adds_nothing(job, sql, offset):
    lines = "SELECT inspection_id, rank, status, counted FROM inventory_em.listed_inspections ORDER BY rank"
    job.count(0, offset), job.count(14, offset, "y")
    before = sql(lines)

    job.run()

    assert sql(lines) == before
    assert sql("SELECT count(*) FROM inventory_em.inspections") == [(2,)]
    assert job.listed == {"x": "confirmed"}


def test_late_data_makes_a_new_prediction_beside_the_old(job, engine, sql):
    store_frame(engine, "sales", rows("x", {-8: 3}))
    job.run().count(0)
    stored = sql("SELECT book_inventory, status FROM inventory_em.inspections WHERE product_id = 'x' ORDER BY run_id")
    assert stored == [(14, "open"), (11, "confirmed")]


def test_a_count_that_the_estimate_cannot_see_yet_keeps_its_item_off_the_list(job):
    job.count(14, offset=3)
    assert job.next_day().listed == {"y": "open"}


def test_a_count_stored_before_the_item_was_listed_resolves_it(new_job, engine):
    store_frame(engine, "counts", rows("x", {1: 0}))
    assert new_job.start().listed == {"y": "open", "x": "confirmed"}


def test_a_run_for_a_past_day_ignores_later_counts_until_a_run_reaches_them(new_job):
    store = (
        Store().add("x", silent=30).add("y", silent=30).record("counts", "x", {-19: 0}).record("counts", "y", {-9: 0})
    )
    assert new_job.start(store, "--as-of", day(-20)).listed == {"x": "open", "y": "open"}

    new_job.run()

    assert new_job.outcomes == [(day(-20), "confirmed", 0, day(-19))]
    assert new_job.corrections == {}


def test_backfills_and_pruning_lose_nothing(job, sql):
    job.count(0)
    job.next_day()
    before = sql("SELECT * FROM inventory_em.inspections ORDER BY 1"), job.listed, job.corrections

    Path("inventory-em.toml").write_text("[run]\nretention_days = 0\n")
    job.run("--as-of", day(-2))

    assert sql("SELECT count(*) FROM inventory_em.runs WHERE run_id = 1") == [(0,)]
    assert (sql("SELECT * FROM inventory_em.inspections ORDER BY 1"), job.listed, job.corrections) == before


def test_one_count_resolves_only_the_last_of_several_days_lines(job):
    job.next_day().next_day().count(0, offset=3)
    assert job.next_day().outcomes == [(day(2), "confirmed", 0, day(3))]


def test_a_count_long_after_an_item_left_the_list_is_no_outcome(job):
    job.next_day(sales=3).count(0, offset=9)
    assert job.outcomes == []


def test_counts_inserted_directly_resolve_and_deleting_them_loses_no_outcome(job, sql):
    insert = "INSERT INTO inventory_em.counts (store_id, product_id, day, units) VALUES ('A', 'x', :day, :units)"
    for when, units in [(day(1), None), (day(1), -3), (day(1), 1e12), (date(2098, 1, 1), 0)]:
        sql(insert, day=when, units=units)
    assert job.outcomes == []

    sql(insert, day=day(1), units=14)
    sql("UPDATE inventory_em.counts SET units = 0 WHERE units = 14 AND day = :day", day=day(1))
    sql("DELETE FROM inventory_em.counts WHERE day > :day", day=day(0))
    assert job.outcomes == [(day(0), "confirmed", 0, day(1))]


def test_a_program_that_feeds_counts_needs_no_rights_on_the_lists(job, sql):
    sql("CREATE ROLE scanner; GRANT USAGE ON SCHEMA inventory_em TO scanner")
    sql("GRANT INSERT ON inventory_em.counts TO scanner")
    sql("SET LOCAL ROLE scanner; INSERT INTO inventory_em.counts VALUES ('A', 'x', :day, 0)", day=day(1))
    assert job.outcomes == [(day(0), "confirmed", 0, day(1))]


def test_a_count_in_the_users_own_system_resolves_at_the_next_run_and_needs_no_correction(new_job, sql):
    sql("CREATE TABLE stocktakes (store_id text, product_id text, day date, units real)")
    Path("inventory-em.toml").write_text('[sources.counts]\ntable = "stocktakes"\n')
    new_job.start()
    sql("INSERT INTO stocktakes VALUES ('A', 'x', :day, 0)", day=day(1))

    new_job.next_day()

    assert new_job.outcomes == [(day(0), "confirmed", 0, day(1))]
    assert (new_job.listed, new_job.corrections) == ({"y": "open"}, {})


@pytest.mark.parametrize(("store", "records"), [(with_book, {"book": 0}), (lambda: None, {"adjustments": -14})])
def test_a_book_correction_in_the_users_system_resolves_too(new_job, store, records):
    new_job.start(store()).next_day(**records)
    assert new_job.outcomes == [(day(0), "confirmed", 0, day(1))]
    assert (new_job.listed, new_job.corrections) == ({"y": "open"}, {})


def test_without_a_book_input_a_confirmed_item_stays_until_it_sells_again(job, sql):
    job.count(0)
    job.next_day(days=8)
    assert sql("SELECT book_inventory FROM inventory_em.current_estimates WHERE product_id = 'x'") == [(0,)]
    assert (job.listed, job.corrections) == ({"y": "open", "x": "confirmed"}, {"x": (0, 14, -14)})

    job.next_day(replenishments=30, sales=1)
    assert (job.listed, job.corrections) == ({"y": "open"}, {})
    assert job.outcomes == [(day(0), "confirmed", 0, day(1))]


def test_selling_the_few_units_that_were_found_proves_nothing(job):
    job.count(2)
    assert job.next_day().next_day(sales=2).listed["x"] == "confirmed"


def test_with_a_book_input_it_stays_until_the_book_is_corrected_and_takes_no_place_in_the_budget(new_job):
    Path("inventory-em.toml").write_text("[decisions]\ndaily_budget = 1\n")
    assert new_job.start(with_book()).listed == {"x": "open"}
    new_job.count(0)
    assert new_job.run().listed == {"x": "confirmed"}

    assert new_job.next_day(book=14).next_day(days=8, book=14).listed == {"y": "open", "x": "confirmed"}
    assert new_job.corrections == {"x": (0, 14, -14)}
    assert (new_job.next_day(book=0).listed, new_job.corrections) == ({"y": "open"}, {})


def test_a_recount_is_set_against_the_book_that_was_never_corrected(job):
    job.count(0)
    job.next_day().count(4, offset=2)
    assert job.next_day().corrections == {"x": (4, 14, -10)}
    assert job.outcomes == [(day(0), "confirmed", 0, day(1))]

    job.withdraw(offset=2)
    assert job.corrections == {"x": (0, 14, -14)}
    job.count(14, offset=2)
    assert (job.listed, job.corrections) == ({"y": "open"}, {})


def test_a_difference_that_the_days_sales_explain_needs_no_correction(job):
    job.count(58, product_id="n0"), job.count(50, product_id="n1")
    assert job.corrections == {"n0": (58, None, None), "n1": (50, None, None)}
    assert job.next_day().corrections == {"n1": (50, 57, -7)}


def test_corrections_can_be_marked_as_made(job, engine, cli):
    job.count(0), job.count(1, product_id="y")
    with engine.begin() as connection:
        assert mark_corrected(connection, "A", "x") == 1
    assert "Without a difference until a run has their day's sales: 1 count." in cli("corrections").stderr
    early = cli("corrections", "--mark-corrected", "--format", "json")
    assert (early.json(), "Left out until a run has their day's sales: 1 count." in early.stderr) == ([], True)
    job.next_day()
    assert [line["difference"] for line in cli("corrections", "--mark-corrected", "--format", "json").json()] == [-13]
    assert (job.next_day().listed, job.corrections) == ({}, {})


def test_a_delisted_item_leaves_the_list_but_its_book_is_still_wrong(job, sql):
    job.count(0)
    sql("INSERT INTO inventory_em.products (product_id, active) VALUES ('x', false)")
    assert (job.next_day().listed, job.corrections) == ({"y": "open"}, {"x": (0, 14, -14)})


def test_without_an_opening_stock_the_count_is_exported_but_no_difference_is_made_up(new_job):
    store = Store()
    store.record("sales", "x", dict.fromkeys(range(-89, -9), 3))
    store.record("replenishments", "x", {**dict.fromkeys(range(-79, -18, 10), 30), -12: 20})
    new_job.start(store).run(method="retail")
    (line,) = new_job.cli("inspections", "--format", "json").json()
    assert (line["kind"], line["book_inventory"]) == ("likely_empty", -10)
    assert "the book says at least 20." in line["reason"]

    new_job.count(0)
    assert (new_job.next_day().listed, new_job.corrections) == ({"x": "confirmed"}, {"x": (0, None, None)})


def test_a_negative_book_is_confirmed_by_stock_that_the_system_does_not_know(new_job):
    new_job.start(Store().add("x", book=-5, silent=0)).count(7)
    assert new_job.outcomes == [(day(0), "confirmed", 7, day(1))]
    assert new_job.next_day().corrections == {"x": (7, -5, 12)}


def test_a_return_that_lifts_a_negative_book_is_no_count(new_job):
    assert new_job.start(Store().add("x", book=-1, silent=0)).listed == {"x": "open"}
    assert new_job.next_day(sales=-1).outcomes == []


def test_half_a_correction_leaves_the_book_to_be_corrected(new_job):
    new_job.start(with_book()).count(0)
    assert new_job.next_day(book=14).next_day(book=7).corrections == {"x": (0, 7, -7)}


def test_the_view_drops_a_cleared_line_as_the_command_does(job, sql):
    job.count(14)
    assert sql("SELECT product_id FROM inventory_em.current_inspections") == [("y",)]
    assert job.run().listed == {"y": "open"}


def test_a_held_store_keeps_its_list_and_can_count_it(job, sql, monkeypatch):
    lines = "SELECT * FROM inventory_em.listed_inspections ORDER BY rank"
    before = job.sql(lines)

    def hold_the_store(connection, run_id, *_):
        return connection.exec_driver_sql(f"UPDATE inventory_em.runs SET held_stores = '{{A}}' WHERE run_id = {run_id}")

    monkeypatch.setattr(publishing, "guard", hold_the_store)

    job.next_day(adjustments=-14)

    assert sql(lines) == before
    job.count(0, offset=2, product_id="y")
    assert job.listed == {"x": "open", "y": "confirmed"}


def answer(job, words, product_id="x"):
    with job.engine.begin() as connection:
        record_answer(connection, Count("A", product_id, 0, day(job.last + 1)), words, LedgerSettings())
    return job


@pytest.mark.parametrize(("words", "rest"), [("could_not_check", 3), ("found_in_back_room", 7)])
def test_an_answer_ends_its_line_and_rests_its_item(job, words, rest):
    assert answer(job, words).listed == {"y": "open"}
    assert job.next_day(days=rest - 1).listed == {"y": "open"}
    assert job.next_day().listed == {"x": "open", "y": "open"}
    assert job.outcomes == []


def test_an_item_that_is_no_longer_sold_stays_off_the_lists_until_a_delivery(job):
    assert answer(job, "no_longer_sold").run().listed == {"y": "open"}
    assert job.withdraw()
    assert job.listed == {"x": "open", "y": "open"}

    assert answer(job, "no_longer_sold").next_day(days=12).listed == {"y": "open"}
    job.next_day(replenishments=1)
    assert job.sql("SELECT FROM inventory_em.standing_answers") == []
    assert "x" in job.next_day(days=5).listed


def test_a_correction_that_comes_back_as_an_adjustment_is_not_subtracted_again(job):
    job.count(2)
    assert job.next_day().corrections == {"x": (2, 14, -12)}
    assert job.next_day(adjustments=-12).corrections == {}
    assert job.sql("SELECT book_inventory FROM inventory_em.current_estimates WHERE product_id = 'x'") == [(2,)]
    job.count(1, offset=2)
    assert job.corrections == {"x": (1, 2, -1)}


def test_a_pilot_holds_the_same_items_back_every_night_and_adds_a_random_line(new_job, sql):
    Path("inventory-em.toml").write_text("[decisions]\ncontrol_share = 0.5\ndaily_budget = 6\n")
    store = Store()
    for number in range(16):
        store.add(f"x{number}", book=20, silent=5 + 3 * number).add(f"steady {number}", book=60, silent=0)
    first = new_job.start(store, "--force").listed
    groups = dict(sql("SELECT product_id, held_back FROM inventory_em.assignments"))
    [(drawn,)] = sql("SELECT product_id FROM inventory_em.inspections WHERE is_random")
    held = {product_id for product_id, held_back in groups.items() if held_back}
    assert (len(first), set(first) - {drawn}) == (6, set(groups) - held)
    assert held

    assert new_job.run("--force").listed == first
    store_frame(new_job.engine, "sales", neighbours_trade(1))
    new_job.run("--force")
    assert not held & {line.product_id for line in sql("SELECT * FROM inventory_em.inspections WHERE NOT is_random")}
