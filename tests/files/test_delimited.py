"""Text files as people and their programs save them."""

import csv
import gzip
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inventory_em.errors import InputError
from inventory_em.inputs.files import File, ReadOptions, delimited

HEADER = "store_id,product_id,day,units\n"
BODY = "Nord,0017,2025-03-04,3\nNord,Café,2025-03-14,1250.5\nSüd,NA,2025-03-15,-1\n"
CLEAN = HEADER + BODY
ROWS = [("Nord", "0017", "2025-03-04", 3), ("Nord", "Café", "2025-03-14", 1250.5), ("Süd", "NA", "2025-03-15", -1)]

SAME = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "separate accents": CLEAN.replace("é", "e\u0301"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "pipes": CLEAN.replace(",", "|"),
    "german": "Filiale;Artikelnummer;Datum;Menge\nNord;0017;04.03.2025;3\nNord;Café;14.03.2025;1.250,5\n"
    "Süd;NA;15.03.2025;1-\n",
    "american": 'Store #,SKU,Sale Date,Qty (pcs)\nNord,0017,3/4/25,3\nNord,Café,3/14/25,"1,250.5"\n'
    "Süd,NA,3/15/25,(1)\n",
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "spaces before quotes": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "padded cells": CLEAN.replace(",", " \xa0, "),
    "guarded id": CLEAN.replace("0017", '="0017"'),
    "title": 'Sales report, "March\n\nPrinted:,2025-04-01\n' + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "header on two lines": CLEAN.replace("product_id", '"Product\nID"'),
    "units row": HEADER + ",,,pcs\n" + BODY,
    "ruled header": HEADER + "--------,----------,---,-----\n" + BODY + "(3 rows)\n",
    "empty rows": HEADER + "\n,,,\n  \n" + BODY + ",,,,,,\n\n",
    "total": CLEAN + "Total,,,1252.5\n",
    "total as the product": CLEAN + ",Grand total:,,1252.5\n",
    "total as the day": CLEAN + ",,TOTAL,1252.5\n",
    "short total": CLEAN + "Total,1252.5\n",
    "total without a label": CLEAN + ",,,1252.5\nPage 1 of 1\n",
    "subtotals": CLEAN.replace("Süd", "Nord total,,,1253.5\nSüd"),
    "joined files": CLEAN.replace("Süd", "\ufeff" + HEADER + "Süd"),
    "delimiter after each line": CLEAN.replace("\n", ",\n"),
    "delimiter after each line but the header": HEADER + BODY.replace("\n", ",\n"),
    "other columns": "".join(f'x,{line},"a, b\nc"\n' for line in CLEAN.splitlines()),
    "ditto marks": "".join(f'{line}, "\n' if line in BODY else f"{line},note\n" for line in CLEAN.splitlines()),
    "inch marks": "".join(f'{line},12" pizza\n' for line in CLEAN.splitlines()),
}


@pytest.mark.parametrize("block", [20, 1000])
@pytest.mark.parametrize("name", SAME)
def test_reads_the_same_as_the_clean_file(read, monkeypatch, name, block):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    assert read(SAME[name]) == ROWS


REFUSED = {
    "Nord,1,2025-03-04,three\n": "line 5: 'three' in column 'units' is not a number",
    "Nord,1,2025-03-04,NaN\n": "line 5: 'NaN' in column 'units' is not a number",
    "Nord,1,2025-02-30,1\n": "line 5: '2025-02-30' in column 'day' is not a date",
    "Nord,Total Wash,soon,1\n": "line 5: 'soon' in column 'day' is not a date",
    "Nord,1,,1\n": "line 5: it has no day.*--day",
    "Nord,,2025-03-04,1\n": "line 5: it has no product",
    ",,,5\nNord,1,2025-03-04,1\n": "line 5: it has no product",
    ",1,2025-03-04,1\n": "line 5: it has no store.*--store",
    "Nord,1,2025-03-04,2,5\n": "line 5: it has 5 cells, but the header has 4",
    "Nord,1,2025-0": "line 5: it has 3 cells.*cut short",
    'Nord,"1,2025-03-04,1\nNord,2,2025-03-04,1\n': "line 5: a quote",
    'Nord,"1,2025-03-04,1\nNord,2",2025-03-04,1\n': "line 5: a quote.*until line 6",
    '\nNord,"two\nlines",2025-03-04,1\nNord,1,2025-03-04,x\n': "line 8: 'x'",
    "Nord,5.01235E+12,2025-03-04,1\n": "line 5: the id '5.01235E.12' has lost digits",
    f"Nord,{'9' * 201},2025-03-04,1\n": "line 5: the id .* is longer than 200",
}


@pytest.mark.parametrize("block", [20, 1000])
@pytest.mark.parametrize("ending", REFUSED, ids=range(len(REFUSED)))
def test_a_mistake_is_refused_by_its_line(read, monkeypatch, ending, block):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    with pytest.raises(InputError, match=f"^export, {REFUSED[ending]}"):
        read(CLEAN + ending)


def test_an_unquoted_decimal_comma_cannot_hide_in_an_empty_last_column(read):
    with pytest.raises(InputError, match="line 3: it has 5 cells"):
        read("sku,day,qty,note\nA,2025-03-04,1,\nB,2025-03-04,2,5,\nC,2025-03-04,1,\n")


def test_an_endless_line_is_refused(read, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 1000)
    monkeypatch.setattr(delimited, "LONGEST_LINE", 1000)
    with pytest.raises(InputError, match="line 5: it is longer than 1,000"):
        read(CLEAN + "x" * 200_000)


@pytest.mark.parametrize("padding", ["", "," * 90_000], ids=["bare header", "padded header"])
def test_lines_may_end_in_thousands_of_empty_cells(read, padding):
    assert read(HEADER.replace("\n", padding + "\n") + BODY.replace("\n", "," * 90_000 + "\n")) == ROWS


def test_a_cell_may_hold_a_whole_picture(read):
    assert len(read(f"sku,day,qty,html\nA,2025-03-04,1,{'x' * 200_000}\nB,2025-03-04,1,\n")) == 2


def test_an_empty_row_is_no_gap(read):
    rows = read("sku,day\nA,2025-03-04\n,\n \n\nB,2025-03-04\n", "gaps")
    assert [row[1] for row in rows] == ["A", "B"]


def test_what_is_skipped_is_said(read):
    assert "skipped 1 line (line 5) of totals" in read(SAME["total"]).notes


def test_a_product_called_total_is_data_when_it_has_a_day(read):
    assert read(HEADER + "Nord,TOTAL,2025-03-04,3\n") == [("Nord", "TOTAL", "2025-03-04", 3)]
    assert read("sku,qty\nA,3\nTOTAL,3\n", day="2025-03-04") == [("main", "A", "2025-03-04", 3)]


def test_ids_lose_a_point_zero_only_if_all_have_one(read):
    rows = read("store,sku,day,qty\n1.0,10.0,2025-03-04,1\n2.0,10.1,2025-03-04,1\n")
    assert [row[:2] for row in rows] == [("1", "10.0"), ("2", "10.1")]


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("Молоко", "cp1251"),
        ("Łódź", "cp1250"),
        ("Masło", "cp1250"),
        ("牛奶", "gbk"),
        ("緑茶", "cp932"),
        ("우유", "cp949"),
    ],
)
def test_another_code_page_needs_the_flag_only_where_it_matters(read, name, codec):
    content = f"sku,day,qty,name\nA,2025-03-04,1,{name}\n".encode(codec)
    assert read(content) == [("main", "A", "2025-03-04", 1)]
    garbled = name.encode(codec).decode("cp1252")
    assert f"as in {garbled!r}; if that is wrong, use --encoding" in read(content, "products").notes
    assert read(content, "products", encoding=codec)[0]["name"] == name


@pytest.mark.parametrize("codec", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "cp1252"])
@pytest.mark.parametrize("text", ["Tea", "é", "€", "ÄÖÜ", "½ kg"])
def test_a_short_file_with_few_accents_is_read_in_each_encoding(read, codec, text):
    for padding in (b"", b"\0" * 4, "\x1a".encode(codec)):
        rows = read(f"sku,name\nA,{text}\n".encode(codec) + padding, "products")
        assert [row["name"] for row in rows] == [text]
        assert ("Windows-1252" in rows.notes) == (codec == "cp1252" and text != "Tea")


@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "cp1252"])
def test_the_only_accent_may_come_late(read, codec):
    content = "sku,name\n" + f"A,{'x' * 1000}\n" * 1100 + "B,Café\n"
    assert read(content.encode(codec), "products")[-1]["name"] == "Café"


@pytest.mark.parametrize(("codec", "stated"), [("utf-8-sig", "cp1252"), ("utf-16", "cp1252"), ("utf-16-be", "utf-16")])
def test_a_byte_order_mark_or_the_byte_order_wins_over_the_flag(read, codec, stated):
    assert read(CLEAN.encode(codec), encoding=stated) == ROWS


@pytest.mark.parametrize("name", ["Größe", "Crème brûlée à l’eau", "Feijão", "Œufs ×6", "£5 voucher", "Kaffee® 90°C"])
def test_western_text_is_read_without_a_flag(read, name):
    rows = read(f"sku,name\nA,{name}\n".encode("cp1252"), "products")
    assert rows[0]["name"] == name
    assert "Windows-1252" in rows.notes


def test_a_stray_byte_does_not_turn_utf8_into_another_code_page(read):
    content = CLEAN.encode() + b"Nord,Th\xe9,2025-03-04,1\n"
    for options in ({}, {"encoding": "utf-8"}):
        with pytest.raises(InputError, match="line 5: cannot decode"):
            read(content, **options)


@pytest.mark.parametrize(
    ("codec", "damage"), [("utf-8", b"\xe9"), ("utf-8-sig", b"\xe9"), ("utf-16", b"\x3d\xd8"), ("cp1252", b"\x81")]
)
def test_a_damaged_byte_in_a_column_that_is_not_loaded_does_no_harm(read, codec, damage):
    content = "sku,name,remark\nA,Café,@\nB,Süd,\n".encode(codec)
    content = content.replace(b"@\0" if codec == "utf-16" else b"@", damage)
    assert [row["name"] for row in read(content, "products")] == ["Café", "Süd"]


@pytest.mark.parametrize("damage", [b"Th\xe9", b"\xff", b"Caf\xc3", b"\xe2\x82 5", b"\x81"])
@pytest.mark.parametrize("lines", [1, 3000])
def test_utf8_may_be_damaged_before_its_first_accent(read, damage, lines):
    content = b"sku,remark,name\n" + (b"A," + damage + b",Tea\n") * lines + "B,,Café\n".encode()
    rows = read(content, "products")
    assert ([row["name"] for row in rows[-2:]], "Windows-1252" in rows.notes) == (["Tea", "Café"], False)


def test_a_part_of_a_word_that_looks_like_utf8_does_not_make_the_file_so(read):
    assert read("sku,name\nA,Weiß–grün\n".encode("cp1252"), "products")[0]["name"] == "Weiß–grün"


@pytest.mark.parametrize(("codec", "name"), [("cp1252", "Café"), ("utf-16-le", "Café"), ("ascii", "Tea")])
def test_a_scanners_control_characters_do_not_hide_the_encoding(read, codec, name):
    rows = read(f"sku,scanned,name\nA,\x02\x1d17\x03,{name}\n".encode(codec), "products")
    assert (rows[0]["name"], "Windows-1252" in rows.notes) == (name, codec == "cp1252")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "is empty"),
        (b"\xef\xbb\xbf\r\n", {}, "is empty"),
        (b"%PDF-1.7", {}, "is a PDF"),
        (b'[{"sku": 1}]', {}, "is JSON"),
        (bytes(range(256)) * 9, {}, "no header with a known name"),
        (BODY, {}, "no header with a known name"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "damaged or cut short"),
        (gzip.compress(bytes(3_000_000)), {"largest_bytes": 1_000_000}, "more than the limit of 1 MB"),
        (CLEAN, {"encoding": "klingon"}, "'klingon' is not known"),
        (CLEAN, {"day": "4/3/25"}, "--day must be written"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_is_named(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.text('ab ",;\n', max_size=6).map(lambda text: f"x{text}x"), min_size=1, max_size=12),
    st.sampled_from(delimited.DELIMITERS),
    st.integers(1, 200),
)
def test_cells_and_line_numbers_do_not_depend_on_the_blocks(texts, delimiter, block):
    stream, lines = io.StringIO(), []
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    writer.writerow(["sku", "name", "price", "category", "active", "note"])
    for text in texts:
        lines.append(stream.getvalue().count("\n") + 1)
        writer.writerow(["A", text, 1, "", "", ""])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK_CHARACTERS", block)
        table = delimited.read_delimited(File("export", stream.getvalue().encode()), "products", ReadOptions())
        chunks = list(table.chunks())
    assert [cell for chunk in chunks for cell in chunk.cells["name"].to_pylist()] == texts
    assert [line for chunk in chunks for line in chunk.lines] == lines


def test_utf8_may_be_damaged_just_after_its_byte_order_mark(read):
    assert read(b"\xef\xbb\xbfsku,remark,name\nA,\xff,Tea\n", "products")[0]["name"] == "Tea"
