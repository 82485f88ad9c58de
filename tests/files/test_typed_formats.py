"""Workbooks and Parquet."""

import io
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from inventory_em.errors import InputError
from inventory_em.inputs.files import workbooks, xlsx

HEADER = ["store", "sku", "day", "qty"]
DAY = date(2025, 3, 4)


def workbook(edit=None, **sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book.worksheets[0])
    book.save(stream)
    return stream.getvalue()


def parquet(**columns):
    pq.write_table(pa.table(columns), stream := io.BytesIO())
    return stream.getvalue()


def test_a_report_with_mixed_cell_types(read):
    rows = [
        *([], ["Sales in March"], [], HEADER),
        [1, "0017", DAY, 1.125],
        [1, 17, datetime(2025, 3, 4, 23, 59), "2,5"],
        [],
        [1, 5012345678900, "04.03.2025", -1],
        [1, "1E5", 45720, 0],
        ["Total", None, None, 2.625],
    ]
    assert read(workbook(Notes=[["Read me"]], Empty=[], Report=[[None, *row] for row in rows])) == [
        ("1", product, "2025-03-04", units)
        for product, units in [("0017", 1.125), ("17", 2.5), ("5012345678900", -1), ("1E5", 0)]
    ]


def test_an_id_is_what_its_format_shows_and_merged_cells_cover_their_rows(read):
    def edit(sheet):
        sheet["C3"].number_format = "0000"
        sheet.merge_cells("B3:B4")

    content = workbook(edit, Sheet=[[], [None, *HEADER], [None, "S", 17, DAY, 1], [None, None, 17, DAY, 2]])
    assert read(content) == [("S", "0017", "2025-03-04", 1), ("S", "17", "2025-03-04", 2)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["S", "A", DAY, "#REF!"], "'#REF!' in column 'qty' is not a number"),
        (["S", "A", DAY, True], "'True' in column 'qty' is not a number"),
        (["S", "A", DAY, DAY], "'2025-03-04' in column 'qty' is not a number"),
        (["S", 123456789012345678, DAY, 1], "the id .* has lost digits"),
    ],
)
def test_a_mistake_is_refused_by_its_sheet_and_row(read, row, message):
    with pytest.raises(InputError, match=f"export, sheet 'March', row 5: {message}"):
        read(workbook(March=[[], [], HEADER, ["S", "A", DAY, 1], row]))


def test_absurd_days_in_a_workbook_are_set_aside(read):
    rows = read(workbook(Sheet=[HEADER, ["S", "A", date(1900, 1, 1), 1], ["S", "A", date(2205, 3, 4), 1]]))
    assert [row[2] for row in rows] == ["1900-01-01", "2205-03-04"]
    assert "set aside 2 rows (rows 2, 3)" in rows.notes


def test_which_sheets_are_read(read, monkeypatch):
    def sheets(*names, header=HEADER, edit=None):
        return workbook(edit, **{name: [header, ["S", name, DAY, 1]] for name in names})

    def products(*arguments, **options):
        return [row[1] for row in read(*arguments, **options)]

    assert products(sheets("Deliveries", "Sales")) == ["Sales"]
    assert products(sheets("Deliveries", "Sales"), "replenishments") == ["Deliveries"]
    assert products(sheets("Jan", "Feb", "Mar"), sheets=["jan", "Mar", "Jan"]) == ["Jan", "Mar"]
    assert products(sheets("North", "South", header=[*HEADER[:3], "Count"]), "counts") == ["North", "South"]
    assert products(sheets("Old", "New", edit=lambda sheet: setattr(sheet, "sheet_state", "hidden"))) == ["New"]
    with pytest.raises(InputError, match=r"'Jan', 'Feb' could each hold sales\. Choose with --sheet"):
        read(sheets("Jan", "Feb"))
    with pytest.raises(InputError, match=r"no sheet 'May'\. It has: 'Jan'"):
        read(sheets("Jan"), sheets=["May"])
    monkeypatch.setattr(workbooks, "FULL_SHEET_ROWS", 2)
    assert products(sheets("Sheet1", "Sheet2")) == ["Sheet1", "Sheet2"]


def test_a_workbook_that_cannot_be_read(read):
    content = workbook(Sheet=[HEADER] * 1000)
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as other:
        other.writestr("sales.csv", "sku,day,qty")
    for damaged in (content[:-50], archive.getvalue(), b"\xd0\xcf\x11\xe0" + bytes(600)):
        with pytest.raises(InputError, match="not a workbook that can be read"):
            read(damaged)
    with pytest.raises(InputError, match="more than the limit"):
        read(content, largest_bytes=len(content) + 1)


def test_a_sheet_with_a_stray_cell_is_read_like_any_other(read):
    def edit(sheet):
        sheet["B2"].number_format = "0000"
        sheet.merge_cells("A2:A3")
        sheet["XFD20000"] = "x"

    rows = [HEADER, ["S", 17, DAY, 1.5], [None, 17, DAY, 2], *[[]] * 200, ["T", "A", DAY, "#REF!"]]
    found = read(workbook(edit, Sheet=rows), skip_bad_lines=True)
    assert found == [("S", "0017", "2025-03-04", 1.5), ("S", "17", "2025-03-04", 2)]
    assert "(row 204) that could not be read. In the first, '#REF!'" in found.notes


def test_a_sheets_extent_does_not_depend_on_the_blocks(monkeypatch):
    def edit(sheet):
        sheet.merge_cells("A2:A3")
        sheet["XFD20000"] = "x"

    monkeypatch.setattr(xlsx, "_BLOCK_BYTES", 50)
    archive = zipfile.ZipFile(io.BytesIO(workbook(edit, Sheet=[HEADER, ["#REF!"]])))
    assert xlsx.extents(archive, ["Sheet"]) == {"Sheet": xlsx.Extent(20_000, 16_384, 6, True, [((1, 0), (2, 0))])}


def open_document(empty_rows, empty_cells):
    """A header, a sale, and a stray cell after so many empty rows and cells."""

    def row(texts, before=""):
        cells = (
            f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>' for text in texts
        )
        return f"<table:table-row>{before}{''.join(cells)}</table:table-row>"

    rows = row(HEADER) + row(["S", "A", DAY, 2])
    rows += f'<table:table-row table:number-rows-repeated="{empty_rows}"><table:table-cell/></table:table-row>'
    rows += row(["x"], f'<table:table-cell table:number-columns-repeated="{empty_cells}"/>')
    sheet = f'<office:spreadsheet><table:table table:name="Sheet">{rows}</table:table></office:spreadsheet>'
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest></manifest:manifest>")
        archive.writestr("content.xml", f"<office:document-content>{sheet}</office:document-content>")
    return stream.getvalue()


def test_a_sheet_that_does_not_fit_in_memory_is_refused(read):
    assert read(open_document(1000, 45), largest_bytes=10**6) == [("S", "A", "2025-03-04", 2)]
    with pytest.raises(InputError, match=r"^export does not fit in memory\. Save it as CSV"):
        read(open_document(1_048_573, 45), largest_bytes=10**6)
    with pytest.raises(InputError, match="delete any stray cell"):
        read(open_document(1_048_573, 16_382), largest_bytes=10**6)


def with_long_remarks(lines):
    """Each has 30 kB of text, which the file holds only once."""
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:  # Unlike openpyxl, it writes shared strings.
        sheet = book.add_worksheet()
        for number, row in enumerate([[*HEADER, "remark"], *[["S", "A", str(DAY), 1, "x" * 30_000]] * lines]):
            sheet.write_row(number, 0, row)
    return stream.getvalue()


@pytest.mark.slow
def test_a_workbook_may_have_as_much_text_as_fits(read):
    assert len(read(with_long_remarks(7000))) == 7000
    with pytest.raises(InputError, match="does not fit in memory"):
        read(with_long_remarks(40_000), largest_bytes=10**7)


@pytest.mark.parametrize(
    "day",
    [
        DAY,
        datetime(2025, 3, 4, 23, 59, 59, 999999),
        datetime(2025, 3, 4, tzinfo=UTC),
        "2025-03-04",
        "4 Mar 25",
        20250304,
    ],
)
def test_parquet_days(read, day):
    assert read(parquet(sku=["A"], day=[day], qty=[1])) == [("main", "A", "2025-03-04", 1)]


@pytest.mark.parametrize(
    ("sku", "qty", "expected"),
    [
        (pa.array([2**62 + 1]), pa.array([0.3], pa.float32()), ("4611686018427387905", 0.3)),
        (pa.array([17.0]), pa.array([Decimal("1.250")]), ("17", 1.25)),
        (pa.array([Decimal(10**20 + 1)]), pa.array([3], pa.uint8()), ("100000000000000000001", 3)),
        (pa.array([bytes(16)], pa.uuid()), pa.array([1]), ("00000000-0000-0000-0000-000000000000", 1)),
        (pa.array(["0017"]).dictionary_encode(), pa.array(["1.250"]), ("0017", 1.25)),
        (pa.array(["'=1 "]), pa.array([None]), ("'=1 ", None)),
    ],
)
def test_parquet_ids_and_units(read, sku, qty, expected):
    ((_, product, _, units),) = read(parquet(sku=sku, day=[DAY], qty=qty))
    assert (product, units) == expected


def test_a_parquet_moment_falls_on_the_stores_day(read):
    content = parquet(sku=["A"], day=[datetime(2025, 3, 4, 23, 30, tzinfo=UTC)], qty=[1])
    assert read(content, settings={"time_zone": "Europe/Madrid"})[0][2] == "2025-03-05"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (parquet(sku=["A", None], day=[DAY, DAY], qty=[1, 2]), "row 2: it has no product"),
        (parquet(sku=["A", "B"], day=[DAY, None], qty=[1, 2]), "row 2: it has no day"),
        (parquet(sku=["A"], day=pa.array([2**31 - 1], pa.date32()), qty=[1]), "row 1: .* is not a date"),
        (parquet(sku=["A"], day=[DAY], qty=[[1]]), "qty holds list"),
        (parquet(sku=[b"\xff"], day=[DAY], qty=[1]), "sku holds binary"),
        (parquet(sku=["A"], day=[DAY], qty=[1])[:-9], "damaged or cut short"),
    ],
    ids=range(6),
)
def test_parquet_that_cannot_be_used(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_workbook_says_that_it_needs_a_temporary_folder(read, monkeypatch, tmp_path):
    content = workbook(Sheet=[HEADER])
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    with pytest.raises(InputError, match="Set TMPDIR"):
        read(content)
