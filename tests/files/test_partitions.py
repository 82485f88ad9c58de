"""Folders of Parquet files."""

import pandas as pd
import pytest

from inventory_em.errors import InputError
from inventory_em.inputs.files import partitions

DAY = "2025-03-05"


@pytest.fixture
def lake(tmp_path):
    def write(name, **columns):
        path = tmp_path / "lake" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(columns).to_parquet(path)
        return tmp_path / "lake"

    return write


@pytest.mark.parametrize("rows", [1, 1000])
def test_folder_names_are_columns_of_text(read, lake, monkeypatch, rows):
    monkeypatch.setattr(partitions, "CHUNK_ROWS", rows)
    lake(f"store_id=007/day={DAY}/0.parquet", sku=["A", "B"], qty=[1, 2])
    lake(f"store_id=007/day={DAY}/1.parquet", sku=pd.Categorical(["A", "A"]), qty=[0.5, 9], voided=[False, True])
    lake(f"store_id=Old%20Town/day={DAY}/_temporary/0.parquet", sku=["A"], qty=[99])
    folder = lake(f"store_id=Old%20Town/day={DAY}/0.parquet", sku=["A"], qty=[3], store_id=[5])
    (folder / "_SUCCESS").touch()
    first = [("007", "A", DAY, 1), ("007", "B", DAY, 2), ("007", "A", DAY, 0.5), ("007", "A", DAY, 0)]
    assert read(folder) == [*first, ("Old Town", "A", DAY, 3)]
    assert read(folder / "store_id=007") == first


def test_a_day_may_be_three_folders_and_other_names_are_mentioned(read, lake):
    rows = read(lake("North/year=2025/month=3/day=5/0.parquet", sku=["A"], qty=[1]))
    assert rows == [("main", "A", DAY, 1)]
    assert "did not use folder names such as 'North'" in rows.notes


def test_a_mistake_is_named_by_its_file(read, lake):
    lake(f"day={DAY}/0.parquet", sku=["A", "B"], qty=[1, 2])
    folder = lake("day=__HIVE_DEFAULT_PARTITION__/0.parquet", sku=["A"], qty=[1])
    with pytest.raises(InputError, match=r"DEFAULT_PARTITION__/0\.parquet, row 1: it has no day"):
        read(folder)
    lake(f"day={DAY}/1.parquet", sku=[17], qty=[1])
    with pytest.raises(InputError, match=r"do not make one table.*sku"):
        read(folder)
    (folder / "sales.csv").write_text("sku,qty")
    with pytest.raises(InputError, match=r"sales\.csv is not Parquet"):
        read(folder)
    (folder / "_delta_log").mkdir()
    with pytest.raises(InputError, match="is a Delta table"):
        read(folder)
    with pytest.raises(InputError, match="without Parquet files"):
        read(folder / "_delta_log")


def test_the_files_of_a_folder_add_up(cli, engine, lake):
    lake(f"store_id=007/day={DAY}/0.parquet", sku=["A"], qty=[1])
    cli("load", "sales", str(lake(f"store_id=007/day={DAY}/1.parquet", sku=["A"], qty=[2])))
    stored = pd.read_sql("SELECT store_id, sum(units) FROM inventory_em.sales GROUP BY 1", engine)
    assert stored.to_numpy().tolist() == [["007", 3]]
