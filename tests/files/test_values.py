"""Spellings of numbers and days, and what happens when they are ambiguous."""

import pytest

from inventory_em.errors import InputError
from inventory_em.inputs.files import delimited


@pytest.fixture
def units(read):
    def units(*texts, delimiter=";", **options):
        lines = [("sku", "day", "qty"), *(("A", "2025-03-04", f'"{text}"') for text in texts)]
        return [row[3] for row in read("\n".join(map(delimiter.join, lines)), **options)]

    return units


@pytest.fixture
def days(read):
    def days(*texts, **options):
        return [row[2] for row in read("sku;day;qty\n" + "".join(f"A;{text};1\n" for text in texts), **options)]

    return days


NUMBERS = {
    **{"12": 12, "+12": 12, "012": 12, "12.0": 12, "12,00": 12, ".5": 0.5, "0,125": 0.125, "1250.125": 1250.125},
    **{"-3": -3, "\u22123": -3, "(3)": -3, "3-": -3, "\uff11\uff12": 12, "1.25e3": 1250, "1,25E+03": 1250},
    **{"1,250.5": 1250.5, "1.250,5": 1250.5, "1\u202f250,5": 1250.5, "1'250.5": 1250.5, "1 250": 1250},
    **{"1.250.000": 1_250_000, "1,250,000": 1_250_000, "1,25,000": 125_000},
}


@pytest.mark.parametrize("text", NUMBERS)
def test_number(units, text):
    assert units(text) == [NUMBERS[text]]


@pytest.mark.parametrize("text", ["1,2,3", "1.2.3", "1 2", "3 cases", "$3", "12%", "inf", "--3", "1_000", "0x10", "."])
def test_not_a_number(units, text):
    with pytest.raises(InputError, match=r"line 2: .* is not a number"):
        units(text)


def test_a_doubtful_number_is_settled_by_another_by_the_flag_or_by_commas_between_cells(units, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 10)
    assert units("1.250", "7", "0,5") == [1250, 7, 0.5]
    assert units("1.250", "7", "0.5") == [1.25, 7, 0.5]
    assert units("1.250", decimal="comma") == [1250]
    assert units("1.250", "1,250", delimiter=",") == [1.25, 1250]
    assert units("1,250", "0,5", delimiter=",") == [1.25, 0.5]
    with pytest.raises(
        InputError, match=r"line 3: '1.250' could be 1.25 \(--decimal point\) or 1250 \(--decimal comma"
    ):
        units("7", "1.250")


def test_two_decimal_marks_are_refused(units):
    with pytest.raises(InputError, match=r"line 3: '2\.5' does not go with '1,5' in line 2"):
        units("1,5", "2.5")
    with pytest.raises(InputError, match="line 2: '1,5' does not go with --decimal point"):
        units("1,5", decimal="point")


@pytest.mark.parametrize(
    "text",
    [
        *("2025-03-14", "2025/3/14", "2025.03.14", "20250314", "2025年3月14日", "14032025", "45730", "45730.99"),
        *("14/03/2025", "3/14/2025", "14.03.25", "14-03-2025", "14. 3. 2025", "14/3/25"),
        *("14 Mar 2025", "14-MAR-25", "14MAR2025", "March 14th, 2025", "Friday, March 14, 2025", "2025-Mar-14"),
        *("14. März 2025", "14 de marzo de 2025", "14 mars 2025"),
        *("2025-03-14 23:59:59.999", "2025-03-14T00:00:00.1234567", "2025-03-14T23:30:00-05:00", "20250314233000"),
        *("3/14/2025 11:59 PM", "14.03.2025 08:00 Uhr", "Fri, 14 Mar 2025 08:00:00 GMT", "1741953600", "1741953600000"),
    ],
)
def test_day(days, text):
    assert days(text) == ["2025-03-14"]


@pytest.mark.parametrize("text", ["2025-13-01", "2025-03", "March 2025", "14/03", "2025", "0000-00-00", "45730 99:99"])
def test_not_a_day(days, text):
    with pytest.raises(InputError, match=r"line 2: .* is not a date"):
        days(text)


def test_a_doubtful_day_is_settled_by_another_by_the_flag_or_by_dots(days, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 10)
    assert days("03/04/2025", "05/05/2025", "13/04/2025") == ["2025-04-03", "2025-05-05", "2025-04-13"]
    assert days("03/04/2025", "05/05/2025", "04/13/2025") == ["2025-03-04", "2025-05-05", "2025-04-13"]
    assert days("03/04/2025", dates="month-first") == ["2025-03-04"]
    assert days("03.04.2025") == ["2025-04-03"]
    assert days("05/05/2025") == ["2025-05-05"]
    with pytest.raises(InputError, match=r"line 2: .* 2025-04-03 \(--dates day-first\) or 2025-03-04 \(--dates month"):
        days("03/04/2025", "2025-04-13")


def test_two_orders_are_refused(days):
    with pytest.raises(InputError, match="line 3: '04/13/2025' does not go with '13/04/2025' in line 2"):
        days("13/04/2025", "04/13/2025")


def test_a_short_year_that_may_come_first_needs_the_flag(days):
    for texts in (["25/03/13", "25/03/14"], ["25-03-14"]):
        with pytest.raises(InputError, match="--dates year-first"):
            days(*texts)
    assert days("25/03/13", dates="year-first") == ["2025-03-13"]
    assert days("13-03-25", "14-03-25") == ["2025-03-13", "2025-03-14"]


def test_a_moment_with_an_offset_falls_on_the_stores_day(read):
    text = "store,sku,day,qty\n" + "".join(
        f"{store},A,{moment},1\n" for moment in ("2025-07-01T03:00:00Z", "2025-07-01 03:00") for store in ("NY", "ES")
    )
    zones = {"time_zone": "Europe/Madrid", "time_zone_by_store": {"NY": "America/New_York"}}
    assert [row[2] for row in read(text, settings=zones)] == ["2025-06-30", "2025-07-01", "2025-07-01", "2025-07-01"]
    assert "2 lines (lines 2, 3) into days in UTC" in read(text).notes


def test_product_details(read):
    text = "SKU;Description;Price (EUR);Case size;Active\nA;Green\xa0tea;1.299,50 €;6;Ja\nB;NA;5,-;n/a;no\nPage 1\n"
    assert read(text, "products") == [
        {"store_id": "", "product_id": "A", "name": "Green tea", "price": 1299.5, "pack_size": 6, "active": True},
        {"store_id": "", "product_id": "B", "name": "NA", "price": 5, "pack_size": None, "active": False},
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("B,Tea,cheap,yes", "'cheap' in column 'price'"),
        ("B,Tea,1,maybe", "'maybe' in"),
        (",Tea,1,yes", "it has no prod"),
    ],
)
def test_a_wrong_product_detail_is_refused(read, line, message):
    with pytest.raises(InputError, match=f"line 2: {message}"):
        read(f"sku,name,price,active\n{line}\n", "products")


@pytest.mark.parametrize("null", ["NULL", "\\N"])
def test_a_databases_null_is_no_store_category_or_supplier_of_a_product(read, null):
    rows = read(f"store,sku,name,category,supplier,barcode\n{null},A,Tea,{null},{null},{null}", "products")
    assert rows == [
        {"store_id": "", "product_id": "A", "name": "Tea", "category": None, "supplier": None, "barcode": None}
    ]


def test_a_from_count_that_is_neither_yes_nor_no_is_named(read):
    lines = "".join(f"A,2025-03-04,1,{flag}\n" for flag in ("TRUE", "", "NULL", "VERDADERO", "FALSO", "perhaps"))
    assert "left from_count blank on 1 line (line 7)" in read(f"sku,day,qty,from_count\n{lines}", "adjustments").notes


def test_a_spanish_spreadsheets_true_voids_a_line(read):
    rows = read("sku,day,qty,anulado\nA,2025-03-04,2,VERDADERO\nB,2025-03-04,3,FALSO")
    assert [row[-1] for row in rows] == [0, 3]
