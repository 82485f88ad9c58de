"""What a job gets that posts whatever `inventory-em corrections` hands it."""

from datetime import time
from pathlib import Path

import pandas as pd
import pytest

from inventory_em.counting.corrections import approve, mark_corrected
from inventory_em.counting.counts import Count, record_counts
from inventory_em.counting.entries import Holding
from inventory_em.errors import InputError
from inventory_em.inputs.postgres.loading import store_frame
from inventory_em.settings.ledger import LedgerSettings
from tests.lists.store import Store, day, neighbours_trade, rows


def enter(job, *counts):
    with job.engine.begin() as connection:
        return record_counts(connection, counts, LedgerSettings(), on_doubt="accept")


def handed_over(job):
    lines = job.cli("corrections", "--mark-corrected", "--format", "json").json()
    return {line["product_id"]: line["difference"] for line in lines}


def test_a_difference_waits_for_its_own_stores_sales_and_for_all_of_them(new_job, engine):
    for store_id in "BC":
        for name, frame in Store(store_id).add(f"in {store_id}", book=610, silent=0, daily=10).inputs.items():
            store_frame(engine, name, frame)
    new_job.start()
    enter(new_job, Count("B", "in B", 580, day(1)))
    store_frame(engine, "sales", rows("n0", {1: 1}, "C").assign(time="00:05"))  # A sale after midnight.
    new_job.next_day()
    enter(new_job, Count("C", "in C", 580, day(1)))
    assert (new_job.corrections, handed_over(new_job)) == ({"in B": (580, None, None), "in C": (580, None, None)}, {})
    assert handed_over(new_job.run()) == {}

    for store_id in "BC":
        sales = [neighbours_trade(1, store_id=store_id), rows(f"in {store_id}", {1: 10}, store_id)]
        store_frame(engine, "sales", pd.concat(sales))
    assert handed_over(new_job.run()) == {"in B": -20, "in C": -20}


def test_a_posting_that_ends_a_long_silence_of_the_book_is_not_taken_back(new_job):
    new_job.start(Store().add("x", book=48, silent=45).record("book", "x", {-45: 48})).count(0)
    assert handed_over(new_job.next_day()) == {"x": -48}
    assert new_job.next_day(adjustments=-48, book=0).corrections == {}
    new_job.count(0, offset=3)
    assert new_job.next_day().corrections == {}


def test_a_count_of_the_shelf_waits_for_the_back_room(new_job, engine):
    before = pd.concat([rows("x", {-20: 20}).assign(place="Shelf"), rows("x", {-20: 680}).assign(place="Back room")])
    store_frame(engine, "counts", before)
    new_job.start(Store().add("x", silent=30).record("sales", "x", {-10: 100}))
    enter(new_job, Count("A", "x", 15, day(1), place="shelf"))
    assert new_job.corrections == new_job.next_day().corrections == {}
    assert "That of product x in store A lacks: back room." in new_job.cli("corrections").stderr

    enter(new_job, Count("A", "x", 580, day(1), place="back room"))
    assert handed_over(new_job) == {"x": -5}


def test_what_cannot_be_sold_neither_clears_a_line_nor_stays_in_the_book(new_job):
    Path("inventory-em.toml").write_text('[ledger]\nunsellable_places = ["Dented"]')
    new_job.start()
    enter(new_job, Count("A", "x", 14, day(1), place="dented"))
    assert (new_job.listed["x"], new_job.corrections) == ("open", {})
    enter(new_job, Count("A", "x", 0, day(1), place="shelf"))
    assert (new_job.listed["x"], new_job.corrections) == ("confirmed", {"x": (0, 14, -14)})


def test_every_large_offer_waits_for_a_manager_also_a_reversal(new_job, engine, sql):
    def approved():
        assert new_job.corrections == {}
        [(correction_id,)] = sql("SELECT correction_id FROM inventory_em.due_corrections WHERE needs_approval")
        with engine.begin() as connection:
            assert approve(connection, "A", correction_id, "Max")
        return handed_over(new_job)

    Path("inventory-em.toml").write_text("[decisions]\napproval_value = 50\n")
    new_job.start(Store().add("x", book=100)).count(55, offset=0)
    assert handed_over(new_job) == {"x": -45}
    new_job.count(145, offset=0)
    assert approved() == {"x": 90}
    new_job.count(200, offset=0)
    assert approved() == {"x": 55}
    for _ in range(3):
        new_job.withdraw(offset=0)
    assert approved() == {"x": -100}


def test_an_approved_setting_of_the_stock_stays_approved_once_it_has_a_size(new_job, engine, sql):
    Path("inventory-em.toml").write_text("[decisions]\napproval_value = 50\n")
    new_job.start(Store().add("x", book=100)).count(20)
    [(correction_id,)] = sql("SELECT correction_id FROM inventory_em.due_corrections WHERE needs_approval")
    with engine.begin() as connection:
        approve(connection, "A", correction_id, "Max")
    assert handed_over(new_job.next_day()) == {"x": -80}


def test_a_count_that_is_undone_and_entered_again_has_a_new_id(job, sql):
    ids = "SELECT correction_id, difference FROM inventory_em.current_corrections"
    job.count(0)
    first = sql(ids)
    job.withdraw(), job.count(0)
    assert (first, sql(ids)) == ([(1, -14)], [(2, -14)])


def test_a_count_that_is_inserted_shows_in_the_view_at_once_and_keeps_its_id(job, sql):
    ids = "SELECT correction_id, counted, difference FROM inventory_em.current_corrections"
    insert = "INSERT INTO inventory_em.counts VALUES ('A', 'x', :day, :units)"
    job.sql(insert, day=day(0), units=2)
    assert sql(ids) == [(1, 2, -12)]
    assert job.cli("corrections", "--mark-corrected", "--format", "json").json()[0]["correction_id"] == 1

    sql(insert, day=day(0), units=5)
    assert sql(ids) == [(2, 5, None)]
    assert handed_over(job) == {"x": 3}


def test_a_count_that_the_system_was_set_to_is_not_undone_while_nobody_knows_by_how_much(job, engine):
    enter(job, Count("A", "n0", 30, day(1), time(22)))
    with engine.begin() as connection:
        mark_corrected(connection, "A")
    with pytest.raises(InputError, match="has been set to this count"):
        job.withdraw(product_id="n0")
    assert job.next_day().withdraw(product_id="n0")
    assert job.corrections == job.run().corrections == {"n0": (57, 30, 27)}


def test_a_stated_posting_is_told_from_waste_of_its_size_and_of_its_day(new_job, engine):
    new_job.start(Store().add("x", book=50).add("y", book=50)).count(38), new_job.count(38, product_id="y")
    assert handed_over(new_job.next_day()) == {"x": -12, "y": -12}
    lines = [("x", -12, True), ("x", -3, False), ("y", -12, False)]
    lines = pd.DataFrame(lines, columns=["product_id", "units", "from_count"])
    store_frame(engine, "adjustments", lines.assign(store_id="A", day=day(2)))
    new_job.next_day().count(30, offset=3), new_job.count(20, offset=3, product_id="y")
    assert handed_over(new_job.next_day()) == {"x": 30 - (38 - 3), "y": 20 - (38 - 12)}


def test_of_two_counts_of_a_place_the_one_that_was_made_later_holds(job):
    def count(units, hour, place=None):
        return enter(job, Count("A", "x", units, day(0), time(hour), place)), job.corrections["x"][0]

    assert [count(9, 14), count(1, 10), count(2, 11, "shelf"), count(3, 12, "back room")] == [(1, 9)] + 3 * [(0, 9)]
    assert [count(4, 15, "shelf"), count(5, 13)] == [(1, 4), (0, 4)]


def test_the_work_of_a_count_grows_in_proportion_to_its_places(job, monkeypatch):
    looked_at, rivals = [], Holding.rivals
    monkeypatch.setattr(Holding, "rivals", lambda self, entry: looked_at.append(entry) or rivals(self, entry))
    assert enter(job, *(Count("A", "x", 1, day(0), time(10), f"bin {number}") for number in range(300))) == 300
    assert job.corrections == {"x": (300, 14, 286)}
    assert len(looked_at) < 10 * 300
