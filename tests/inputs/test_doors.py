"""The same lines give the same ledger, whether they come as a file, a DataFrame or a mapped table."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from inventory_em.inputs.records import INPUTS
from tests.ledger.shop import assert_same_ledgers, day, frame_source
from tests.ledger.test_staging import staged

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
    for name, size in zip(INPUTS, (900, 150, 60, 200, 200), strict=True):
        times = pd.Timestamp(day(76)) + pd.to_timedelta(random.integers(0, 14 * 8, size) * 3 + 1, "h")
        days = [time.strftime(random.choice(SPELLINGS)) for time in times]
        tables[name] = pd.DataFrame(
            {
                "store_id": random.choice(["east", "west"], size),
                "product_id": random.choice(["0017", "17", "NA", "é"], size),
                "day": np.where(random.random(size) < 0.02, random.choice(["1900-01-01", "2205-01-01"], size), days),
                "units": np.where(
                    random.random(size) < 0.1, random.choice(odd_units, size), random.integers(1, 9, size)
                ),
            }
        )
    return tables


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


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_faulty_lines_give_one_ledger_through_every_door(engine, cli, seed):
    tables = faulty_lines(seed)
    frames = frame_source(tables, **ZONES)
    assert_same_ledgers(through_files(engine, cli, tables), frames)
    assert_same_ledgers(through_mapped_tables(engine, tables), frames)


def test_of_two_untimed_counts_the_second_holds_through_every_door(engine, cli):
    item = {"store_id": "east", "product_id": "A", "day": "2025-03-03"}
    tables = {"sales": pd.DataFrame([item | {"units": 1}]), "counts": pd.DataFrame(item | {"units": [5, 7]})}
    for source in (frame_source(tables), through_files(engine, cli, tables), through_mapped_tables(engine, tables)):
        assert source.batch(0).histories.counts.tolist() == [[7]]
