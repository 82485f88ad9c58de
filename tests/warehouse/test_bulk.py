from datetime import date

import numpy as np
import pandas as pd
import pytest

from inventory_em.warehouse.bulk import copy_in, real_arrays


@pytest.fixture
def round_trip(engine, sql):
    def round_trip(column_type, values):
        sql(f"CREATE TABLE inventory_em.trial (position integer, value {column_type})")
        with engine.begin() as connection:
            copy_in(connection, "trial", {"position": np.arange(len(values)), "value": values})
        return [value for (value,) in sql("SELECT value FROM inventory_em.trial ORDER BY position")]

    return round_trip


@pytest.mark.parametrize(
    ("column_type", "values"),
    [
        ("text", ["0017", "", None, "\\N", "tab\tand\nline", "'; DROP TABLE x; --", "ñ😀"]),
        ("bigint", [0, -1, 2**40, None]),
        ("integer", [2**31 - 1, None, -(2**31)]),
        ("double precision", [0.1, None, -1e300, float("inf")]),
        ("real", [0.3, None]),
        ("boolean", [True, None, False]),
        ("date", [date(1969, 12, 31), date(2000, 1, 1), None, date(2205, 6, 1)]),
        ("real[]", [[1.5, 2.0], [], None, [None, 0.0], [7.0]]),
        ("date", [None, None]),
        ("real[]", []),
    ],
)
def test_values_come_back_as_they_were(round_trip, column_type, values):
    assert round_trip(column_type, pd.Series(values, dtype=object)) == values


def test_nan_is_stored_as_null(round_trip):
    assert round_trip("double precision", pd.Series([1.0, np.nan, 3.0])[1:]) == [None, 3.0]


@pytest.mark.parametrize("share_missing", [0, 0.5, 1])
def test_arrays_are_cut_at_their_offsets(round_trip, share_missing):
    rng = np.random.default_rng(1)
    offsets = np.r_[0, np.cumsum(rng.integers(0, 40, 50))]
    values = np.where(rng.random(offsets[-1]) < share_missing, np.nan, rng.integers(-99, 99, offsets[-1]) / 4)

    stored = round_trip("real[]", real_arrays(offsets, values))

    assert stored == [[None if np.isnan(x) else x for x in part] for part in np.split(values, offsets[1:-1])]
