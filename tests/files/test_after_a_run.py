"""Files in, a run, and files out."""

import io

import pandas as pd
import pytest

from inventory_em.run.estimation.batch import COLUMNS
from inventory_em.run.results import current

IDS = ["0017", "17", "1E5", "=A1", "NA"]


@pytest.fixture
def database_url(new_database, monkeypatch):
    """A run leaves results behind, so these tests do not share the folder's database."""
    url = new_database("migrated")
    monkeypatch.setenv("INVENTORY_EM_DATABASE_URL", url)
    return url


@pytest.fixture
def loaded(cli, tmp_path):
    def lines(days, units):
        return "".join(
            f"{store},{id},2025-03-{day:02},{units}\n" for store in ("01", "1") for id in IDS for day in days
        )

    header = "store,sku,date,qty\n"
    mistakes = "1,17,2025-03-10,5012345678900\n1,NA,2205-03-10,1\n"
    (tmp_path / "sales.csv").write_text(header + lines(range(2, 22), 2) + mistakes)
    (tmp_path / "counts.csv").write_text(header + lines([1], 100))
    cli("load", "sales", "sales.csv")
    cli("load", "counts", "counts.csv")


def test_what_a_load_set_aside_is_reported_and_spoils_nothing(loaded, cli, sql):
    report = cli("check", code=None).stdout
    assert "2205-03-10" in report
    assert "5,012,345,678,900" in report
    cli("run", "--direct")
    issues = sql("SELECT product_id, kind FROM inventory_em.data_issues WHERE kind LIKE 'implausible%' ORDER BY 1")
    assert issues == [("17", "implausible_quantity"), ("NA", "implausible_day")]
    rows = cli("estimates", "--format", "json").json()
    assert {(row["as_of"], row["book_inventory"]) for row in rows} == {("2025-03-21", 60)}


def test_estimates_come_in_every_format_and_their_ids_load_back(loaded, cli, sql, tmp_path, monkeypatch):
    monkeypatch.setattr(current, "ROWS_AT_ONCE", 3)
    assert "No run has been published" in cli("estimates", code=1).stderr
    cli("run", "--direct")
    rows = cli("estimates", "--format", "json").json()
    assert list(rows[0]) == [*COLUMNS, "name"]
    assert [(row["store_id"], row["product_id"]) for row in rows] == [(s, id) for s in ("01", "1") for id in IDS]
    assert len(cli("estimates").stdout.splitlines()) == 2 + len(rows)
    one_store = pd.read_csv(io.StringIO(cli("estimates", "--store", "01", "--format", "csv").stdout), dtype=str)
    assert one_store["store_id"].tolist() == ["01"] * len(IDS)
    assert "no store '2'. It has '01', '1'." in cli("estimates", "--store", "2", code=1).stderr

    for name, outcome in (("out.csv", "Stored 10 new"), ("out.xlsx", "Nothing changed")):
        assert cli("estimates", "--output", name).stdout == ""
        assert outcome in cli("load", "book", name).stdout
    assert sql("SELECT product_id, units FROM inventory_em.book WHERE store_id = '01' ORDER BY 1") == [
        (id, 60) for id in IDS
    ]

    (tmp_path / "sheet.csv").write_text("store_id,product_id,day,count\n01,0017,2025-03-21,1\n01,100000,2025-03-21,1\n")
    assert (
        "1 item that the last run does not have, such as product '100000'" in cli("load", "counts", "sheet.csv").stdout
    )
