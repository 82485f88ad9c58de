"""What a file replaces and what it adds to, and the lines that it may leave out."""

from pathlib import Path

import pandas as pd
import pytest

from inventory_em.errors import InputError
from inventory_em.inputs.files import File, ReadOptions
from inventory_em.inputs.postgres.loading import load_files

FIRST = "A,2025-03-05 19:00,10\nA,2025-03-06 00:40,4"
SECOND = "A,2025-03-06 18:00,15\nA,2025-03-07 01:00,1"


@pytest.fixture
def load(engine):
    def load(input, header, *texts, **options):
        files = [File(f"{number}.csv", f"{header}\n{text}".encode()) for number, text in enumerate(texts, 1)]
        return load_files(engine, input, files, ReadOptions(**options))

    return load


@pytest.mark.parametrize(
    ("files", "sold"),
    [
        pytest.param([FIRST, SECOND], 19, id="next"),
        pytest.param([SECOND, FIRST], 19, id="out of order"),
        pytest.param([FIRST, SECOND, FIRST, SECOND], 19, id="again"),
        pytest.param([FIRST, SECOND, "A,2025-03-05 19:00,10\nA,2025-03-06 00:20,3"], 18, id="first corrected"),
        pytest.param([FIRST, SECOND, "A,2025-03-06 19:30,12"], 16, id="second corrected"),
        pytest.param([FIRST, "A,2025-03-06 00:40,4\nA,2025-03-06 18:00,15", FIRST], 19, id="a line in both"),
        pytest.param([FIRST, SECOND, "A,2025-03-06,7"], 7, id="a daily total"),
        pytest.param([FIRST, SECOND, "A,2025-03-01 09:00,1\nA,2025-03-06 18:00,9"], 9, id="a longer export"),
        pytest.param(["A,2025-03-01 09:00,1\nA,2025-03-06 09:00,4", "A,2025-03-06 18:00,9"], 9, id="a day of a week"),
        pytest.param(["A,2025-03-05 19:30,1\nA,2025-03-06 18:50,4", "A,2025-03-06 19:10,9"], 13, id="cut in UTC"),
    ],
)
def test_till_files_that_meet_within_a_day_add_up_and_corrections_replace(load, sql, files, sold):
    query = "SELECT sum(units) FROM inventory_em.sales WHERE day = '2025-03-06'"
    for text in files:
        load("sales", "sku,timestamp,qty", text)
    assert sql(query) == [(sold,)]
    assert load("sales", "sku,timestamp,qty", *files).replaced == 0
    sql("DELETE FROM inventory_em.sales")
    load("sales", "sku,timestamp,qty", *files)
    assert sql(query) == [(sold,)]


def test_a_sale_that_is_void_in_the_corrected_file_goes(load, sql):
    load("sales", "sku,date,qty,voided", "A,2025-03-06,40,no")
    load("sales", "sku,date,qty,voided", "A,2025-03-06,40,yes")
    assert sql("SELECT units FROM inventory_em.sales") == [(0,)]


def test_counts_replace_their_own_place_and_a_count_of_the_whole_item_replaces_all(load, sql):
    def count(header, *texts):
        load("counts", f"sku,{header}", *texts, day="2025-03-04")
        return sql("SELECT place, time_of_day::text, units FROM inventory_em.counts ORDER BY units")

    assert count("count", "A,50") == [(None, None, 50)]
    shelf, back_room = ("Shelf", "09:30:00", 9), ("Back room", None, 80)
    assert count("bin,time,count", "A,Shelf,09:30,9\nA,SHELF,08:00,7") == [shelf]
    assert count("bin,count", "A,Back room,8", "A,Back room,80") == [shelf, back_room]
    assert count("bin,count", "A,shelf,10") == [("shelf", None, 10), back_room]
    assert count("count", "A,85") == [(None, None, 85)]
    assert count("bin,lot,count", "A,4,x,1\nA,4,y,2") == [("4 / x", None, 1), ("4 / y", None, 2)]


def test_open_orders_replace_all_those_of_their_stores(load, sql):
    load("open_orders", "store,sku,due,qty", "S,A,2095-03-04,24\nS,B,2095-03-04,6\nT,A,2095-03-04,12")
    summary = load("open_orders", "store,sku,due,qty", "S,A,2095-03-09,24")
    assert "Removed 2 earlier orders of these stores, as no longer open." in summary.sentences()
    assert "future" not in " ".join(summary.notes)
    stored = sql("SELECT store_id, day::text, units FROM inventory_em.open_orders ORDER BY 1")
    assert stored == [("S", "2095-03-09", 24), ("T", "2095-03-04", 12)]


def test_links_replace_those_of_their_codes_and_a_cycle_changes_nothing(load, sql):
    header = "Kit SKU,Component SKU,Qty"
    assert load("links", header, "KIT,MUG,2\nKIT,TEA,\nOLD,NEW,1").new == 2
    summary = load("links", header, "KIT,MUG,2\nOLD,NEW,")
    assert (summary.new, summary.replaced, summary.unchanged) == (0, 1, 1)
    for text, message in (("NEW,OLD,1", "cycle.*'NEW'"), ("SIX,CAN,0", "above 0"), ("SIX,CAN,n/a", "not a number")):
        with pytest.raises(InputError, match=message):
            load("links", header, text)
    assert sql("SELECT * FROM inventory_em.links ORDER BY 1") == [("KIT", "MUG", 2), ("OLD", "NEW", 1)]


def test_a_later_file_ends_an_offer(load, sql):
    stored = "SELECT store_id, first_day::text, last_day::text FROM inventory_em.promotions ORDER BY 2"
    load("promotions", "SKU,Start date,End date", "A,14/03/2025,")
    load("promotions", "Store,SKU,Date", "S,A,2025-04-01")
    assert sql(stored) == [(None, "2025-03-14", None), ("S", "2025-04-01", "2025-04-01")]
    assert load("promotions", "SKU,From,To", "A,14/03/2025,02/04/2025").replaced == 1
    assert sql(stored)[0] == (None, "2025-03-14", "2025-04-02")
    for text, message in (("A,2025-03-14,2025-03-01", "ends before it begins"), ("A,2025-03-14,soon", "not a date")):
        with pytest.raises(InputError, match=message):
            load("promotions", "SKU,From,To", text)


def test_bad_lines_are_counted_and_written_out_whole(cli, sql):
    lines = ["A,2025-03-04,3,", ",2025-03-04,1,Tip", "A,someday,1,=1+1", "A,2025-03-04,1,5,x", "A,2025-03-04,2,"]
    Path("sales.csv").write_text("\n".join(["SKU,Date,Qty,Note", *lines]))
    assert "--skip-bad-lines" in cli("load", "sales", "sales.csv", code=1).stderr
    assert "overwrite" in cli("load", "sales", "sales.csv", "--bad-lines", "sales.csv", code=1).stderr
    cli("load", "sales", "sales.csv", "--bad-lines", "no/such/folder.csv", code=1)
    assert sql("SELECT units FROM inventory_em.sales") == []

    assert "Skipped 3 bad lines." in cli("load", "sales", "sales.csv", "--skip-bad-lines").stdout
    assert sql("SELECT units FROM inventory_em.sales") == [(5,)]
    cli("load", "sales", "sales.csv", "--bad-lines", "bad.csv")
    bad = pd.read_csv("bad.csv")
    assert (bad["line"].tolist(), bad["Note"].tolist()) == ([3, 4, 5], ["Tip", "'=1+1", "5"])
    assert bad["problem"][1].startswith("'someday' in column 'Date' is not a date")


def test_a_file_of_nothing_but_bad_lines_is_refused(load):
    with pytest.raises(InputError, match="No other line can be read either"):
        load("sales", "sku,date,qty", "A,2025-03-04,x", skip_bad_lines=True)


def test_gaps_replace_those_of_their_item_day_and_source(load, sql):
    picks = "S,A,2025-03-04 09:15,Picker\nS,A,2025-03-04 09:15,picker\nS,B,2025-03-04,"
    stored = "SELECT product_id, time_of_day::text, source FROM inventory_em.gaps ORDER BY 1, 2, 3"
    load("gaps", "store,sku,picked at,source", picks)
    assert load("gaps", "store,sku,picked at,source", picks).unchanged == 2
    load("gaps", "store,sku,date,source", "S,A,2025-03-04,gap scan")
    assert sql(stored) == [*[("A", "09:15:00", "Picker")] * 2, ("A", None, "gap scan"), ("B", None, None)]

    load("gaps", "store,sku,date,time,source", "S,A,2025-03-04,10:00,PICKER")
    assert sql(stored) == [("A", "10:00:00", "PICKER"), ("A", None, "gap scan"), ("B", None, None)]


def test_a_gap_that_is_loaded_again_as_cancelled_or_resolved_is_removed(load, sql):
    header, stored = "sku,date,status", "SELECT product_id FROM inventory_em.gaps ORDER BY 1"
    load("gaps", header, "A,2025-03-04,Open\nB,2025-03-04,Open\nC,2025-03-04,Open")
    later = "A,2025-03-04,Open\nB,2025-03-04,Resolved\nC,2025-03-04,Cancelled\nD,2025-03-04,Found"
    summary = load("gaps", header, later)
    assert (sql(stored), summary.new, summary.replaced, summary.unchanged) == ([("A",)], 0, 2, 1)
    load("gaps", header, later, where=["status=open,resolved"])
    assert sql(stored) == [("A",), ("B",)]
