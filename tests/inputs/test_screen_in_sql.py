"""`screen` says which lines count. Wherever SQL has to know that too, it must agree on both sides of every limit."""

import itertools
from datetime import date

import numpy as np
import pytest

from inventory_em.database.queries import query_text
from inventory_em.inputs.days import day_of
from inventory_em.inputs.limits import FIRST_DAY, LARGEST_UNITS, LAST_DAY
from inventory_em.inputs.lines import IGNORED, INCOMPLETE, KEPT, screen
from inventory_em.inputs.postgres.item_days import LIMITS
from inventory_em.inputs.postgres.reading import read_inputs
from inventory_em.inputs.records import INPUTS, OPEN_ORDERS
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.settings.sources import SourceSettings

NAMES = (*INPUTS, OPEN_ORDERS)
SIZES = [0.001, LARGEST_UNITS, LARGEST_UNITS + 0.5, np.inf]
QUANTITIES = [None, np.nan, 0.0, *SIZES, *(-size for size in SIZES)]
LINES = list(itertools.product([FIRST_DAY - 1, FIRST_DAY, LAST_DAY, LAST_DAY + 1], QUANTITIES))
DAYS, UNITS = np.array([day for day, _ in LINES]), np.array([units for _, units in LINES], float)


@pytest.fixture
def lines(sql):
    """The table `lines`, in which a line's product is its position."""
    sql(
        """CREATE TABLE lines AS
           SELECT 'S' AS store_id, product_id - 1 AS product_id, day, units
           FROM unnest(CAST(:days AS date[]), CAST(:units AS float8[]))
               WITH ORDINALITY AS given (day, units, product_id)""",
        days=list(map(day_of, DAYS)),
        units=[units for _, units in LINES],
    )


def test_a_load_takes_the_same_stored_rows_for_plausible(sql, lines):
    rule = query_text("item_days.is_plausible").format(units="units")
    for name in NAMES:
        found = sql(f"SELECT {rule} FROM lines ORDER BY product_id", input=name, **LIMITS)
        assert [plausible for (plausible,) in found] == (screen(name, DAYS, UNITS) < INCOMPLETE).tolist(), name


def test_the_reader_leaves_behind_only_lines_that_would_be_ignored(engine, lines):
    sources = SourceSettings(**{name: {"table": "lines"} for name in NAMES})
    read = dict(read_inputs(engine, sources, LedgerSettings()))
    for name in NAMES:
        needed = np.flatnonzero(screen(name, DAYS, UNITS) != IGNORED)
        assert set(needed) <= set(map(int, read[name].items["product_id"])), name


def test_corrections_rest_on_the_counts_that_a_run_keeps(sql, lines):
    day, is_of_that_day = date(2025, 3, 3), DAYS == FIRST_DAY
    sql(
        """INSERT INTO inventory_em.counts (store_id, product_id, day, units)
           SELECT store_id, product_id, :day, units FROM lines WHERE day = :first AND units IS NOT NULL""",
        day=day,
        first=day_of(FIRST_DAY),
    )
    kept = "SELECT lines.product_id FROM lines, inventory_em.counts_by_place('S', CAST(lines.product_id AS text), :day)"
    expected = np.flatnonzero((screen("counts", DAYS, UNITS) == KEPT) & is_of_that_day)
    assert sorted(product for (product,) in sql(kept, day=day)) == expected.tolist()
