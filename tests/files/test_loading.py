"""What a load leaves in the warehouse."""

import io
import os
import random
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import pandas as pd
import pytest
from psycopg2 import Error as DriverError
from sqlalchemy.exc import DBAPIError

from inventory_em import export
from inventory_em.errors import InputError
from inventory_em.inputs.files import File, ReadOptions, delimited
from inventory_em.inputs.postgres.loading import load_files, store_frame

BARCODE = 5012345678900
WORK_TABLES = "SELECT relname FROM pg_class WHERE starts_with(relname, 'load_')"
HEADER = "store_id,product_id,day,units\n"


@pytest.fixture
def load(engine):
    def load(input, *texts, header="sku,day,qty\n", **options):
        files = [File(f"{number}.csv", (header + text).encode()) for number, text in enumerate(texts, 1)]
        return load_files(engine, input, files, ReadOptions(**options))

    return load


@pytest.fixture
def stored(sql):
    def stored(input):
        rows = sql(f"SELECT product_id, day::text, units FROM inventory_em.{input} ORDER BY store_id, 1, 2, 3")
        return [tuple(row) for row in rows]

    return stored


def changes(summary):
    return summary.new, summary.replaced, summary.unchanged


def test_lines_add_up_and_sold_and_returned_units_both_survive(load, stored):
    summary = load("sales", "A,2025-03-04,2\nB,2025-03-04,0.1\nA,2025-03-04,-2\nB,2025-03-04,0.2\nC,2025-03-05,-1\n")
    assert stored("sales") == [
        ("A", "2025-03-04", -2),
        ("A", "2025-03-04", 2),
        ("B", "2025-03-04", 0.3),
        ("C", "2025-03-05", -1),
    ]
    assert summary.sentences() == [
        "Read 5 lines of sales: 3 products in 1 store, on 2 days from 2025-03-04 to 2025-03-05.",
        "Units: 2.3 on positive lines and -3 on negative ones.",
        "Stored 3 new item-days, 0 replaced, 0 unchanged.",
    ]


@pytest.mark.parametrize("input", ["counts", "book"])
def test_the_latest_figure_of_a_day_wins(load, stored, input):
    summary = load(input, "A,2025-03-04,5\nA,2025-03-04,7\nB,2025-03-04 18:00,9\nB,2025-03-04 08:00,1\n")
    assert stored(input) == [("A", "2025-03-04", 7), ("B", "2025-03-04", 9)]
    assert "2 lines gave way to a later one of the same item and day." in summary.notes
    load(input, "A,2025-03-04,6:00 PM,2\nA,2025-03-04,9:00 AM,3\n", header="sku,date,time,qty\n")
    assert stored(input)[0] == ("A", "2025-03-04", 2)


@pytest.mark.parametrize("input", ["sales", "replenishments", "adjustments", "counts", "book"])
def test_loading_twice_changes_nothing(load, sql, input):
    text = (
        f"A,2025-03-04,0.3\nA,2025-03-04,-2\nB,2025-03-04,{BARCODE}\nC,2205-03-04,1\nD,2025-03-04,-0\nD,2025-03-04,\n"
    )
    versions = f"SELECT xmin::text, * FROM inventory_em.{input} ORDER BY ctid"
    assert changes(load(input, text)) == (4, 0, 0)
    before = sql(versions)
    assert load(input, text, text).sentences()[-1] == "Nothing changed: the warehouse had 4 item-days already."
    assert sql(versions) == before


def test_a_corrected_file_replaces_only_the_item_days_that_it_covers(load, stored):
    load("sales", "A,2025-03-04,5\nA,2025-03-04,-1\nA,2025-03-05,1\nB,2025-03-04,2\nB,2025-03-05,3\n")
    summary = load("sales", "A,2025-03-04,4\nB,2025-03-05,3\nB,2025-03-06,0\n")
    assert summary.sentences()[-1] == "Stored 1 new item-day, 1 replaced, 1 unchanged."
    assert [units for *_, units in stored("sales")] == [4, 1, 2, 3, 0]


def test_a_later_file_corrects_an_earlier_one_unless_they_are_parts(load, stored):
    assert "--parts" in load("sales", "A,2025-03-04,5\n", "A,2025-03-04,2\n").notes[-1]
    assert stored("sales") == [("A", "2025-03-04", 2)]
    load("sales", "A,2025-03-04,5\n", "A,2025-03-04,2\n", parts=True)
    assert stored("sales") == [("A", "2025-03-04", 7)]


def test_a_mistake_in_one_file_stops_all_of_them(load, stored):
    with pytest.raises(InputError, match=r"2\.csv, line 3"):
        load("sales", "A,2025-03-04,5\n", "B,2025-03-04,1\nB,2025-03-05,x\n")
    assert stored("sales") == []


def test_a_failure_in_the_database_undoes_the_days_before_it(load, stored, sql):
    load("sales", "A,2025-03-04,5\n")
    sql("ALTER TABLE inventory_em.sales ADD CONSTRAINT unlucky CHECK (units <> 13)")
    with pytest.raises((DBAPIError, DriverError)):
        load("sales", "A,2025-03-04,6\nA,2025-03-05,13\n")
    sql("ALTER TABLE inventory_em.sales DROP CONSTRAINT unlucky")
    assert stored("sales") == [("A", "2025-03-04", 5)]


def test_loads_at_the_same_time_store_a_file_once(load, stored):
    with ThreadPoolExecutor(4) as threads:
        summaries = list(threads.map(lambda _: load("counts", "A,2025-03-04,5\n"), range(4)))
    assert sorted(summary.new for summary in summaries) == [0, 0, 0, 1]
    assert stored("counts") == [("A", "2025-03-04", 5)]


def test_zero_is_a_count_and_a_blank_is_not(load, stored):
    load("counts", "B,2025-03-04,4\n")
    summary = load("counts", "A,2025-03-04,0\nB,2025-03-04,\nC,2025-03-04,n/a\nD,2025-03-04\n")
    assert stored("counts") == [("A", "2025-03-04", 0), ("B", "2025-03-04", 4)]
    assert "1.csv: not counted: 3 lines (lines 3, 4, 5)." in summary.notes
    for text in ("", "B,2025-03-04,\n"):
        assert load("counts", text).sentences() == ["Found no counts to load. Nothing changed."]
    assert len(stored("counts")) == 2


def test_implausible_lines_are_kept_apart_from_the_others_of_their_day(load, stored):
    summary = load("sales", f"A,2025-03-04,2\nA,2025-03-04,{BARCODE}\nA,2025-03-04,1\nA,2205-03-04,1\nA,1900-01-01,1\n")
    assert stored("sales") == [
        ("A", "1900-01-01", 1),
        ("A", "2025-03-04", 3),
        ("A", "2025-03-04", BARCODE),
        ("A", "2205-03-04", 1),
    ]
    assert (summary.set_aside, summary.positive_units, summary.last_day) == (3, 3, date(2025, 3, 4))
    assert "set aside 2 lines (lines 5, 6) with a day before 1980" in " ".join(summary.notes)
    assert "set aside 1 line (line 3) with a quantity beyond 9,999,999" in " ".join(summary.notes)


def test_a_barcode_does_not_replace_a_count_but_a_count_replaces_a_barcode(load, stored):
    load("counts", "A,2025-03-04,5\n")
    load("counts", f"A,2025-03-04,{BARCODE}\n")
    assert [units for *_, units in stored("counts")] == [5, BARCODE]
    load("counts", "A,2025-03-04,6\n")
    assert [units for *_, units in stored("counts")] == [6]


@pytest.mark.parametrize(
    ("line", "reason"),
    [("A,2025-03-04,-1", "negative count"), (f"A,2025-03-04,{BARCODE}", "barcode"), ("A,2095-03-04,1", "future")],
)
def test_a_strict_load_refuses_what_would_be_reported(load, stored, line, reason):
    with pytest.raises(InputError, match=f"line 3: it has .*{reason}"):
        load("counts", f"B,2025-03-04,1\n{line}\n", strict=True)
    assert stored("counts") == []


def test_a_file_with_the_wrong_sign_is_pointed_out(load):
    assert "Every quantity is negative" in load("sales", "A,2025-03-04,-1\n").notes[-1]
    assert "Waste must be negative" in load("adjustments", "A,2025-03-04,1\n").notes[-1]


def test_ids_that_look_alike_stay_apart_and_are_pointed_out(load, stored):
    summary = load("sales", "North,m,2025-03-04,1\nNORTH,M,2025-03-04,2\n", header=HEADER)
    assert len(stored("sales")) == 2
    assert ["'North' and 'NORTH'" in summary.notes[0], "'m' and 'M'" in summary.notes[1]] == [True, True]


@pytest.mark.parametrize("input", ["sales", "counts"])
def test_any_order_and_chunking_gives_the_sums_or_the_last_figures(load, sql, monkeypatch, input):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 500)
    chance, expected = random.Random(1), {}
    for _ in range(3):
        lines = [
            (chance.choice("ST"), chance.choice("ABCDE"), date(2025, 3, 1) + timedelta(chance.randrange(12)), units)
            for units in chance.choices([-1, 1, 2] if input == "sales" else [0, 1], k=150)
        ]
        by_item_day = defaultdict(list)
        for *key, units in lines:
            by_item_day[tuple(key)].append(units)
        rows = {
            key: {sum(u for u in units if u > 0), sum(u for u in units if u < 0)} - {0}
            if input == "sales"
            else {units[-1]}
            for key, units in by_item_day.items()
        }
        new, same = sum(key not in expected for key in rows), sum(expected.get(key) == rows[key] for key in rows)
        summary = load(input, "".join(",".join(map(str, line)) + "\n" for line in lines), header=HEADER)
        expected |= rows
        assert changes(summary) == (new, len(rows) - new - same, same)
        assert sorted(map(tuple, sql(f"SELECT store_id, product_id, day, units FROM inventory_em.{input}"))) == sorted(
            (*key, units) for key, figures in expected.items() for units in figures
        )


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_ids_survive_load_export_and_load_again(engine, stored, format):
    ids = [
        "0017",
        "17",
        "NA",
        "1E5",
        "NULL",
        "=1+1",
        "+A",
        "-5",
        "@home",
        "'=x",
        "'s",
        '="7"',
        'a,"b";c',
        "\\N",
        "é/<b>",
        "%s",
    ]
    frame = pd.DataFrame({"store_id": "-1", "product_id": ids, "day": date(2025, 3, 4), "units": 1.125})
    store_frame(engine, "sales", frame)
    assert [product for product, *_ in stored("sales")] == sorted(ids)
    export.write(frame, format, stream := io.BytesIO())
    assert changes(load_files(engine, "sales", [File("export", stream.getvalue())])) == (0, 0, len(ids))


def test_a_frame_joins_the_callers_transaction(engine, stored):
    frame = pd.DataFrame({"product_id": [17, "A"], "day": pd.Timestamp("2025-03-04"), "units": pd.array([0, None])})
    with engine.connect() as connection:
        store_frame(connection, "counts", frame)
    assert stored("counts") == []
    store_frame(engine, "counts", frame)
    assert stored("counts") == [("17", "2025-03-04", 0)]
    assert store_frame(engine, "counts", frame[:0]).lines == 0


def test_a_load_that_fails_leaves_the_callers_transaction_usable(engine, stored):
    good, bad = (File("a.csv", f"sku,day,qty\nA,2025-03-04,{units}\n".encode()) for units in (1, "x"))
    with engine.begin() as connection:
        with pytest.raises(InputError, match="not a number"):
            load_files(connection, "sales", [good, bad])
        load_files(connection, "sales", [good])
        assert connection.exec_driver_sql(WORK_TABLES).all() == []
    assert stored("sales") == [("A", "2025-03-04", 1)]


@pytest.mark.parametrize("grant", ["CREATE ON SCHEMA inventory_em", "TEMPORARY ON DATABASE {}"])
def test_a_load_needs_only_one_place_for_its_work_tables(engine, grant):
    frame = pd.DataFrame({"product_id": ["A"], "day": "2025-03-04", "units": 1})
    with engine.connect() as connection:  # Never committed, so the role goes with the test.
        connection.exec_driver_sql(
            f"""CREATE ROLE loader;
                REVOKE ALL ON DATABASE {engine.url.database} FROM PUBLIC;
                GRANT USAGE ON SCHEMA inventory_em TO loader;
                GRANT SELECT, INSERT, DELETE ON inventory_em.sales TO loader;
                GRANT {grant.format(engine.url.database)} TO loader;
                SET LOCAL ROLE loader"""
        )
        assert changes(store_frame(connection, "sales", frame)) == (1, 0, 0)
        assert changes(store_frame(connection, "sales", frame.assign(units=2))) == (0, 1, 0)
        assert connection.exec_driver_sql(WORK_TABLES).all() == []


def test_a_large_line_stays_apart_so_that_a_run_can_set_it_alone_aside(load, stored):
    load("sales", "A,2025-03-04,2\nA,2025-03-04,1\nA,2025-03-04,500000\nA,2025-03-04,500000\n")
    assert [units for *_, units in stored("sales")] == [3, 500_000, 500_000]


def test_rows_that_other_programs_inserted_are_replaced_too(load, stored, sql):
    sql(
        "INSERT INTO inventory_em.book (product_id, day, units) VALUES ('A', '2025-03-04', 1)"
        ", ('A', '2025-03-04', 'NaN')"
    )
    assert changes(load("book", "A,2025-03-04,1\n")) == (0, 1, 0)
    assert stored("book") == [("A", "2025-03-04", 1)]


def test_products_change_only_in_the_columns_that_a_file_has(load, sql):
    names = "A,Tea,2,yes\nB,Rice,3,\nA,,2.5,\n"
    assert changes(load("products", names, header="sku,name,price,active\n")) == (2, 0, 0)
    assert changes(load("products", names, header="sku,name,price,active\n")) == (0, 0, 2)
    assert changes(load("products", ",B,4\nS,B,5\n", header="store,sku,price\n")) == (1, 1, 0)
    assert sql("SELECT store_id, product_id, name, price, active FROM inventory_em.products ORDER BY price") == [
        (None, "A", "Tea", 2.5, True),
        (None, "B", "Rice", 4, None),
        ("S", "B", None, 5, None),
    ]


def test_the_command_takes_its_flags(cli, tmp_path, stored):
    (tmp_path / "a b.txt").write_bytes("\n".join(["Товар;День;Штук", "Чай;03/04/2025;1.250"]).encode("cp1251"))
    columns = ["--column", "product_id=Товар", "--column", "day=День", "--column=units=Штук"]
    flags = ["--store", "0017", "--dates", "day-first", "--decimal", "comma", "--encoding", "cp1251"]
    assert "Stored 1 new item-day" in cli("load", "sales", *columns, "a b.txt", *flags).stdout
    assert stored("sales") == [("Чай", "2025-04-03", 1250)]


def test_the_command_reads_a_pipe(cli, stored):
    reader, writer = os.pipe()
    os.write(writer, b"sku,day,qty\nA,2025-03-04,1\n")
    os.close(writer)
    cli("load", "sales", f"/dev/fd/{reader}")
    os.close(reader)
    assert stored("sales") == [("A", "2025-03-04", 1)]


def test_the_command_says_what_is_wrong_in_one_line(cli):
    assert (
        cli("load", "sales", "gone.csv", code=1).stderr == "Error: Cannot read gone.csv: No such file or directory.\n"
    )
    assert cli("load", "sales", ".", code=1).stderr == "Error: . is a folder without Parquet files.\n"
    assert "units=Quantity" in cli("load", "sales", "a.csv", "--column", "Qty", code=1).stderr
    assert cli("load", "sales", code=None).code != 0


def test_the_command_says_when_runs_read_another_table(cli, tmp_path):
    (tmp_path / "inventory-em.toml").write_text('[sources.sales]\ntable = "till"\n')
    (tmp_path / "sales.csv").write_text("sku,day,qty\nA,2025-03-04,1\n")
    assert "Runs will not see this" in cli("load", "sales", "sales.csv").stdout
