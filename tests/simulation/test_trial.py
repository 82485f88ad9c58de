import json

import pytest

from inventory_em.cli import main
from inventory_em.simulation.chain import simulate_chain


def scores(capsys, *arguments):
    assert main(["trial", "--format", "json", *arguments]) == 0
    output = capsys.readouterr()
    return {row["method"]: row for row in json.loads(output.out)}, output.err


@pytest.mark.slow
def test_the_retail_method_beats_its_rivals_and_keeps_its_promises(capsys):
    found, _ = scores(capsys, "--items", "1200", "--seed", "4", "--exact")
    retail = found.pop("retail")
    assert retail["average_precision"] > max(0.7, *(row["average_precision"] + 0.1 for row in found.values()))
    assert retail["calibration_gap"] < 0.08
    assert retail["false_alarms"] < 0.015
    assert retail["stock_error"] < 0.6 * found["book"]["stock_error"]
    assert retail["interval_coverage"] > 0.88


def test_on_faulty_records_it_still_beats_its_rivals_and_keeps_its_accuracy(capsys):
    """Each bound is a little worse than the figure that this chain gives."""
    found, _ = scores(capsys, "--items", "800", "--seed", "4")
    retail = found.pop("retail")
    assert retail["average_precision"] > max(0.82, *(row["average_precision"] + 0.5 for row in found.values()))
    assert retail["calibration_gap"] < 0.085
    assert retail["false_alarms"] < 0.01
    assert retail["stock_error"] < 0.45 * found["book"]["stock_error"]
    assert retail["interval_coverage"] > 0.9


@pytest.mark.parametrize(("items", "flags"), [("120", ["--exact"]), pytest.param("250", [], marks=pytest.mark.slow)])
def test_a_user_s_sales_stand_for_demand(capsys, items, flags):
    sales = simulate_chain(stores=2, products=150, days=200).inputs["sales"]
    sales.rename(columns={"product_id": "SKU", "units": "Qty", "day": "Date"}).to_csv("sales.csv", index=False, sep=";")
    found, description = scores(capsys, "--demand", "sales.csv", "--items", items, *flags)
    assert f"Simulated losses on {items} items over 200 days" in description
    assert found["retail"]["average_precision"] > found["zero_run"]["average_precision"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([], "has no sales"),
        (["1,2025-01-01,3"], "needs at least 120"),
        ([f"{month},2025-{month:02d}-01,3" for month in range(1, 8)], "No item in sales.csv sold on 10 days"),
    ],
)
def test_too_little_demand_is_refused(tmp_path, capsys, lines, message):
    (tmp_path / "sales.csv").write_text("\n".join(["product_id,day,units", *lines]))
    assert main(["trial", "--demand", "sales.csv"]) == 1
    assert message in capsys.readouterr().err
