import io
import json
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest

from inventory_em import export
from inventory_em.errors import InputError

FRAME = pd.DataFrame(
    {
        "product_id": ["0017", "=1+1", "NA"],
        "name": ['Thé, "vert"', "{=A1}", None],
        "day": pd.to_datetime(["2025-03-04", "2025-03-05", None]),
        "units": np.array([0.3, -2, np.nan], dtype="float32"),
        "rate": [np.inf, 5.0, 1.0],
        "flagged": [True, False, None],
    }
)


def written(frames, format, **options):
    stream = io.BytesIO()
    export.write(frames, format, stream, **options)
    return stream.getvalue()


def test_csv_keeps_ids_and_disarms_formulas_but_not_negative_numbers():
    assert written(FRAME, "csv").decode().splitlines() == [
        "product_id,name,day,units,rate,flagged",
        '0017,"Thé, ""vert""",2025-03-04,0.3,,true',
        "'=1+1,{=A1},2025-03-05,-2,5,false",
        "NA,,,,1,",
    ]


def test_csv_can_be_marked_as_utf8():
    assert written(FRAME, "csv", bom=True) == b"\xef\xbb\xbf" + written(FRAME, "csv")


def test_json_is_a_list_of_objects_with_null_for_what_is_missing():
    first, second, third = json.loads(written(FRAME, "json"), parse_constant=pytest.fail)
    assert (first["product_id"], first["day"], first["units"], first["rate"]) == ("0017", "2025-03-04", 0.3, None)
    assert (second["product_id"], second["flagged"]) == ("=1+1", False)
    assert third == {"product_id": "NA", "name": None, "day": None, "units": None, "rate": 1, "flagged": None}


def test_workbook_cells_keep_their_types():
    sheet = openpyxl.load_workbook(io.BytesIO(written(FRAME, "xlsx"))).active
    cells = [sheet[name] for name in ("A2", "A3", "B3", "D2")]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        ("0017", "s"),
        ("=1+1", "s"),
        ("{=A1}", "s"),
        (0.3, "n"),
    ]
    assert sheet["C2"].value.date() == date(2025, 3, 4)
    assert sheet["D4"].value is None


def test_a_long_result_continues_on_further_sheets(monkeypatch):
    monkeypatch.setattr(export, "XLSX_ROWS", 4)
    frames = [pd.DataFrame({"n": range(start, start + 4)}) for start in (0, 4)]
    sheets = openpyxl.load_workbook(io.BytesIO(written(frames, "xlsx")))
    assert [[cell.value for cell in sheet["A"]] for sheet in sheets] == [["n", 0, 1, 2], ["n", 3, 4, 5], ["n", 6, 7]]


def test_a_table_is_aligned_and_has_no_control_characters():
    frame = pd.DataFrame({"name": ["緑茶", "a\x1b\nb"], "p": [0.5, 12.0], "book": [3.0, None], "ok": [True, False]})
    assert written(frame, "table").decode().splitlines() == [
        "name       p  book  ok",
        "----  ------  ----  ---",
        "緑茶   0.500     3  yes",
        "a b   12.000        no",
    ]


@pytest.mark.parametrize("format", ["csv", "json"])
def test_a_stream_of_frames_equals_one_frame(format):
    assert written([FRAME[:1], FRAME[1:1], FRAME[1:]], format) == written(FRAME, format)


def test_an_empty_result_still_has_its_shape():
    assert json.loads(written(FRAME[:0], "json")) == []
    assert written(FRAME[:0], "csv") == b"product_id,name,day,units,rate,flagged\n"
    assert written(FRAME[:0], "table").split()[:6] == [name.encode() for name in FRAME]
    assert list(pd.read_excel(io.BytesIO(written(FRAME[:0], "xlsx")), engine="calamine")) == list(FRAME)


def test_the_suffix_chooses_the_format(tmp_path):
    assert export.write(FRAME, output=tmp_path / "list.JSON") == 3
    assert (tmp_path / "list.JSON").read_bytes() == written(FRAME, "json")


def test_a_failed_export_leaves_the_earlier_file(tmp_path):
    def frames():
        yield FRAME
        raise RuntimeError("connection lost")

    (path := tmp_path / "list.csv").write_text("earlier")
    with pytest.raises(RuntimeError):
        export.write(frames(), output=path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_a_missing_folder_is_a_clear_error(tmp_path):
    with pytest.raises(InputError, match=r"Cannot write .*list\.csv: No such file or directory"):
        export.write(FRAME, output=tmp_path / "missing" / "list.csv")
