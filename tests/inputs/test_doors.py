"""The same lines give the same ledger, whether they come as a file, a DataFrame or a mapped table."""

import tomllib
from datetime import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from inventory_em.errors import InputError
from inventory_em.inputs.records import INPUTS
from tests.ledger.shop import assert_same_ledgers, assert_same_source, day, frame_source
from tests.ledger.test_staging import staged
from tests.tiers import slow

ZONES = {"time_zone": "CET", "time_zone_by_store": {"west": "America/Lima"}}
SPELLINGS = [
    "%Y-%m-%d",
    "%Y%m%d",
    "%Y/%m/%d",
    "%d %b %Y",
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%d %H:%M+09:00",
]


def faulty_lines(seed):
    """Days are text in many spellings, around the start of summer time, and most item-days have several lines."""
    random = np.random.default_rng(seed)
    odd_units = [0, -1, -2.5, 0.125, np.nan, 4_006_381_333_931, 9_999_999]
    tables = {}
    for name, size in zip((*INPUTS, "open_orders"), (900, 150, 60, 200, 200, 40), strict=True):
        times = pd.Timestamp(day(76)) + pd.to_timedelta(random.integers(0, 14 * 8, size) * 3 + 1, "h")
        days = [moment.strftime(random.choice(SPELLINGS)) for moment in times]
        tables[name] = pd.DataFrame(
            {
                "store_id": random.choice(["east", "west"], size),
                "product_id": random.choice(["0017", "17", "NA", "é", "SIX", "KIT"], size),
                "day": np.where(random.random(size) < 0.02, random.choice(["1900-01-01", "2205-01-01"], size), days),
                "units": np.where(
                    random.random(size) < 0.1, random.choice(odd_units, size), random.integers(1, 9, size)
                ),
            }
        )
    for name in ("counts", "book"):
        tables[name]["place"] = random.choice(["Shelf", "shelf", "Back room", None], 200)
    sources = random.choice(["Picker", " picker", "Gap  scan", "é", "=1+1", "7", "NA", "", None], 200)
    tables["gaps"] = tables["counts"].drop(columns="place").assign(source=sources)
    tables["gaps"] = pd.concat([tables["gaps"], tables["gaps"][:20].replace({"product_id": {"NA": "unknown"}})])
    links = [("SIX", "17", 6), ("KIT", "SIX", 1), ("KIT", "é", 0.5)]
    offers = [(None, "SIX", str(day(80)), str(day(83))), ("west", "NA", str(day(70)), str(day(77)))]
    return tables | {
        "links": pd.DataFrame(links, columns=["product_id", "stock_id", "units"]),
        "promotions": pd.DataFrame(offers, columns=["store_id", "product_id", "first_day", "last_day"]),
        "products": pd.DataFrame(
            {"product_id": ["17"], "barcode": "036000291452", "aisle": "4", "cost": 0.4, "stocked": "no"}
        ).assign(supplier="007 & Söhne"),
    }


def through_files(engine, cli, tables):
    Path("inventory-em.toml").write_text('[ledger]\ntime_zone = "CET"\ntime_zone_by_store = { west = "America/Lima" }')
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)
        cli("load", name, f"{name}.csv")
    return staged(engine, run_id=1, **ZONES)


def through_mapped_tables(engine, tables):
    with engine.begin() as connection:
        for name, table in tables.items():
            table.to_sql(f"their_{name}", connection, schema="public", index=False)
    return staged(engine, mapping={name: {"table": f"their_{name}"} for name in tables}, run_id=2, **ZONES)


@pytest.mark.parametrize("seed", [1, *slow(2, 3)])
def test_faulty_lines_in_mapped_tables_give_the_ledger_of_dataframes(engine, seed, monkeypatch):
    monkeypatch.setattr("inventory_em.inputs.postgres.reading.CHUNK_ROWS", 3)
    tables = faulty_lines(seed)
    assert_same_source(through_mapped_tables(engine, tables), frame_source(tables, **ZONES))


@pytest.mark.parametrize("seed", [1, *slow(2, 3)])
def test_faulty_lines_in_files_give_the_ledger_of_dataframes(engine, cli, seed):
    tables = faulty_lines(seed)
    assert_same_ledgers(through_files(engine, cli, tables), frame_source(tables, **ZONES))


def test_of_two_untimed_counts_the_second_holds_through_every_door(engine, cli):
    item = {"store_id": "east", "product_id": "A", "day": "2025-03-03"}
    tables = {"sales": pd.DataFrame([item | {"units": 1}]), "counts": pd.DataFrame(item | {"units": [5, 7]})}
    for source in (frame_source(tables), through_files(engine, cli, tables), through_mapped_tables(engine, tables)):
        assert source.batch(0).histories.counts.tolist() == [[7]]


def every_door(engine, cli, tables):
    return frame_source(tables), through_files(engine, cli, tables), through_mapped_tables(engine, tables)


def test_voids_types_places_and_times_hold_through_every_door(engine, cli):
    item = {"store_id": "east", "product_id": "A", "day": "2025-03-03"}
    sales = {
        "units": [4, 40, 30, 2, 9],
        "time_of_day": [time(9), time(10), time(11), time(13), time(17)],
        "voided": [False, True, False, False, False],
        "cancelled_at": pd.to_datetime([None, None, "2025-03-03 11:05", None, None]),
        "type": ["Sale", "Sale", "Sale", "Return", "Sale"],
    }
    tables = {
        "sales": pd.DataFrame(item | sales),
        "replenishments": pd.DataFrame(
            item | {"units": [6, 24], "status": ["Received", "In transit"], "time_of_day": time(8)}
        ),
        "counts": pd.DataFrame(item | {"units": [9, 80], "place": ["Shelf", "Back room"], "time_of_day": time(12)}),
    }
    frames, files, mapped = every_door(engine, cli, tables)
    histories = frames.batch(0).histories
    assert (histories.sales.tolist(), histories.deliveries.tolist()) == ([[13]], [[6]])
    assert histories.counts.item() == 9 + 80 + 2 - 9
    assert_same_ledgers(files, frames)
    assert_same_source(mapped, frames)
    assert "In sales, left out 1 line where 'cancelled_at' is filled in." in frames.issues["detail"].tolist()


def test_mixed_movements_are_refused_at_every_door_with_its_own_cure(engine, cli):
    lines = {"store_id": "east", "product_id": "A", "day": "2025-03-03", "units": [-5, 24], "type": ["SALE", "RECEIPT"]}
    tables = {"sales": pd.DataFrame(lines)}
    with pytest.raises(InputError, match=r"sales\[sales\['type'\].isin\(\['SALE'\]\)\].* sign of their units reversed"):
        frame_source(tables)
    with pytest.raises(InputError, match=r"""where = "type IN \('SALE'\)" and negate = true"""):
        through_mapped_tables(engine, tables)
    tables["sales"].to_csv("sales.csv", index=False)
    assert "--where type=SALE --negate" in cli("load", "sales", "sales.csv", code=1).stderr


LINES = {"store_id": "east", "product_id": "A", "day": "2025-03-03"}
SALES = {"sales": pd.DataFrame([LINES | {"units": 1}])}


def test_harmless_columns_change_nothing_and_unknown_codes_warn_at_every_door(engine, cli):
    sales = pd.DataFrame(LINES | {"units": [4, 1], "transaction_type": ["K1", "SCO"], "uom": ["EA", "pcs"]})
    deliveries = {"units": [24, 36], "uom": ["Each", "Box"], "conversion_factor": [1, 12], "to_store": "east"}
    tables = {"sales": sales, "replenishments": pd.DataFrame(LINES | deliveries).iloc[[0, 1, 1]]}
    frames, files, mapped = every_door(engine, cli, tables)
    histories = frames.batch(0).histories
    assert (histories.sales.tolist(), histories.deliveries.tolist()) == ([[5]], [[96]])
    assert_same_ledgers(files, frames)
    assert_same_ledgers(mapped, frames)
    for source in (frames, mapped):
        (warning,) = source.issues.query("kind == 'doubtful_column'")["detail"]
        assert "column 'transaction_type' holds 'K1' (1 line), 'SCO' (1 line)" in warning
    with pytest.raises(InputError, match="'transaction_type' holds"):
        frame_source(tables, doubtful_columns="stop")
    with pytest.raises(InputError, match="'transaction_type' holds"):
        staged(engine, mapping={"sales": {"table": "their_sales"}}, run_id=3, doubtful_columns="stop")


def test_directions_and_goods_in_transit_hold_through_every_door(engine, cli):
    moves = {"units": [24, 24, 6, 6, 5], "bwart": [641, 641, 642, 642, 305], "shkzg": list("HSSHS")}
    tables = SALES | {
        "counts": pd.DataFrame([LINES | {"day": "2025-03-02", "units": 50}]),
        "adjustments": pd.DataFrame(LINES | moves),
        "replenishments": pd.DataFrame(LINES | {"units": [24, 10], "is_return": [False, True]}),
    }
    frames, files, mapped = every_door(engine, cli, tables)
    assert frames.batch(0).histories.book[0, -1] == 50 - 1 - 24 + 6 + 5 + 24 - 10
    assert_same_ledgers(files, frames)
    assert_same_source(mapped, frames)


@pytest.mark.parametrize(
    ("name", "columns", "problem"),
    [
        ("replenishments", {"uom": ["Case", "Each"]}, "product 'A' has 'Case' and 'Each' in column 'uom'"),
        ("adjustments", {"to_store": ["west", None]}, "column 'to_store' says that goods go to 'west'"),
    ],
)
def test_several_units_and_two_stores_are_named_at_every_door(engine, cli, name, columns, problem):
    tables = SALES | {name: pd.DataFrame(LINES | {"units": [2, 5]} | columns)}
    with pytest.raises(InputError, match=f"^{name}: {problem}.*drop the column"):
        frame_source(tables)
    with pytest.raises(InputError, match=f"{problem}.*in a query"):
        through_mapped_tables(engine, tables)
    tables[name].to_csv("lines.csv", index=False)
    assert problem in " ".join(cli("load", name, "lines.csv", code=1).stderr.split())
    left_to_the_user = {"table": f"their_{name}", "where": f"{next(iter(columns))} IS NOT NULL"}
    assert (
        staged(engine, mapping={"sales": {"table": "their_sales"}, name: left_to_the_user}, run_id=3).batch_count == 1
    )


def test_the_manuals_picking_system_gives_its_failed_picks(engine, sql):
    manual = (Path(__file__).parents[2] / "docs" / "gaps.md").read_text(encoding="utf-8")
    tables, mapping = (manual.split(f"```{kind}\n")[1].split("```")[0] for kind in ("sql", "toml"))
    sql(tables.replace(":", r"\:"))
    sql("INSERT INTO inventory_em.sales VALUES ('1', '17', '2025-03-04', 2)")
    looks = staged(engine, mapping=tomllib.loads(mapping)["sources"]).batch(0).looks
    assert (looks.sources, looks.missed.tolist()) == (("picker",), [[[2]]])


def test_a_gaps_status_holds_through_every_door(engine, cli):
    statuses = ["Open", "Not found", "Failed", None, "X7", "Cancelled", "Found", "Resolved"]
    frames, files, mapped = every_door(engine, cli, SALES | {"gaps": pd.DataFrame(LINES | {"status": statuses})})
    for source in (frames, files, mapped):
        assert source.batch(0).looks.missed.tolist() == [[[5]]]
    for source in (frames, mapped):
        details = " ".join(source.issues["detail"])
        assert "In gaps, left out 1 line where 'status' is 'Resolved'." in details
        assert "We do not know 'X7'." in details
