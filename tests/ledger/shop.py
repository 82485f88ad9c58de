"""Small inputs for the ledger's tests. Days are numbered from a Monday."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from inventory_em.inputs.issues import combine
from inventory_em.ledger.frames import FrameSource
from inventory_em.settings.ledger import LedgerSettings

COLUMNS = ["store_id", "product_id", "day", "units"]
MONDAY = date(2025, 1, 6)


def day(number):
    return MONDAY + timedelta(int(number))


def lines(units_by_day, product="A", store="S1"):
    """From {day: units}, or from pairs where a day repeats. A day is a number or a date."""
    pairs = units_by_day.items() if isinstance(units_by_day, dict) else units_by_day
    rows = [(store, product, when if isinstance(when, date) else day(when), units) for when, units in pairs]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"units": float})


def shop(store="S1", items=20, days=56, rate=4.0, shut=(), seed=0):
    """A store that loses nothing: counted on day -1, and refilled each Monday to three weeks of demand."""
    sold = np.random.default_rng(seed).poisson(rate, (items, days))
    sold[:, list(shut)] = 0
    tables = []
    for item, daily in enumerate(sold):
        product = f"P{item:02}"
        refills = {monday: daily[monday - 7 : monday].sum() for monday in range(7, days, 7)}
        tables.append(
            {
                "sales": lines({number: units for number, units in enumerate(daily) if units}, product, store),
                "replenishments": lines(refills, product, store),
                "counts": lines({-1: round(21 * rate)}, product, store),
            }
        )
    return joined(*tables)


def joined(*inputs):
    names = {name for tables in inputs for name in tables}
    return {name: pd.concat([tables[name] for tables in inputs if name in tables], ignore_index=True) for name in names}


def frame_source(tables, as_of=None, batch_items=2000, **settings):
    return FrameSource(**tables, as_of=as_of, settings=LedgerSettings(**settings), batch_items=batch_items)


def batches(source):
    return [source.batch(number) for number in range(source.batch_count)]


def all_issues(source):
    return combine([source.issues, *(ledger.issues for ledger in batches(source))])


def only_batch(source):
    """The ledger of a source that has one batch, and all the issues."""
    (ledger,) = batches(source)
    return ledger, combine([source.issues, ledger.issues])


def besides_shortness(issues):
    """Most examples are only a few days long."""
    return issues[issues["kind"] != "short_history"]


def insert(engine, tables):
    """Into our own tables, line by line, as another program would."""
    with engine.begin() as connection:
        for name, table in tables.items():
            table.to_sql(name, connection, schema="inventory_em", if_exists="append", index=False)


def arrays(ledger):
    return [
        *ledger.histories,
        *ledger.looks[1:],
        *(field for field in vars(ledger).values() if isinstance(field, np.ndarray)),
    ]


def assert_same_ledger(one, other):
    assert (one.start, one.as_of, one.looks.sources) == (other.start, other.as_of, other.looks.sources)
    pd.testing.assert_frame_equal(one.items, other.items)
    pd.testing.assert_frame_equal(one.issues, other.issues)
    for array, other_array in zip(arrays(one), arrays(other), strict=True):
        np.testing.assert_array_equal(array, other_array, strict=True)


def assert_same_ledgers(one, other):
    """Two sources agree on every batch and sample."""
    for ledgers in (batches, lambda source: [source.sample(10), source.store_sample(list(source.calendar.stores)[:2])]):
        for ledger, other_ledger in zip(ledgers(one), ledgers(other), strict=True):
            assert_same_ledger(ledger, other_ledger)


def assert_same_source(one, other):
    assert_same_ledgers(one, other)
    pd.testing.assert_frame_equal(one.issues, other.issues)
