"""An item lies in several places. Some cannot be sold from, and they need not be counted on one day."""

import pytest

from inventory_em.ledger.histories import UNKNOWN
from tests.inputs.test_doors import through_files
from tests.ledger.shop import assert_same_source, day, frame_source, insert, lines, only_batch
from tests.ledger.test_staging import staged


def placed(*figures):
    """From (day, place, units)."""
    return lines([(number, units) for number, _, units in figures]).assign(place=[place for _, place, _ in figures])


DENTED = {
    "sales": lines({0: 1, 3: 1}),
    "counts": placed((0, "Aisle 2", 30), (1, "Aisle 2", 7), (1, " QUARANTINE", 5), (2, "Quarantine", 6)),
    "book": placed((0, "Aisle 2", 30), (0, "Quarantine", 4), (3, "Quarantine", 6)),
}


def test_what_lies_in_an_unsellable_place_is_no_stock():
    ledger, issues = only_batch(frame_source(DENTED, unsellable_places=["quarantine"]))
    assert ledger.histories.counts[0, :3].tolist() == [30, 7, UNKNOWN]
    assert ledger.histories.book[0, [0, 3]].tolist() == [30, 0]
    assert "unsellable_place" not in issues["kind"].tolist()


@pytest.mark.parametrize(("stated", "warnings"), [(None, 2), ([], 0)])
def test_a_place_that_sounds_unsellable_is_stock_and_is_reported_until_the_setting_is_given(stated, warnings):
    ledger, issues = only_batch(frame_source(DENTED, unsellable_places=stated))
    assert ledger.histories.book[0, 0] == 34
    details = issues.loc[issues["kind"] == "unsellable_place", "detail"]
    assert len(details) == details.str.contains("the 6 in the place 'quarantine'").sum() == warnings


def test_unsellable_places_hold_for_loaded_files(engine, cli):
    through_files(engine, cli, DENTED)
    stated = {"unsellable_places": ["Quarantine"]}
    assert_same_source(staged(engine, run_id=2, **stated), frame_source(DENTED, **stated))


def counts_held(*figures, sales=None):
    """By day, for an item that sells 2 a day."""
    tables = {"sales": lines(sales or dict.fromkeys(range(1, 41), 2)), "counts": placed(*figures)}
    ledger, issues = only_batch(frame_source(tables))
    held = {number: units for number, units in enumerate(ledger.histories.counts[0].tolist()) if units != UNKNOWN}
    return held, issues.loc[issues["kind"] == "partial_count", "day"].tolist()


OPENING = [(0, "Floor", 30), (0, "Cellar", 170)]


@pytest.mark.parametrize(
    ("figures", "held", "reported"),
    [
        ([*OPENING, (20, "Floor", 25), (23, "Cellar", 135)], {0: 200, 23: 154}, []),
        ([*OPENING, (20, "Cellar", 100), (21, "Floor", 18)], {0: 200, 21: 118}, []),
        ([(0, None, 200), (20, "Floor", 10), (21, "Cellar", 100), (22, "Van", 46)], {0: 200, 22: 156}, []),
        ([(0, "Floor", 30), (1, "Cellar", 170)], {1: 200}, []),
        ([*OPENING, (20, "Floor", 25)], {0: 200}, [20]),
        ([*OPENING, (20, "Floor", 25), (22, "Floor", 60), (40, "Floor", 9)], {0: 200}, [40]),
        ([*OPENING, (20, "Floor", 158), (30, "Floor", 0)], {0: 200, 20: 158, 30: 0}, []),
        ([*OPENING, (20, "End cap", 40)], {0: 200, 20: 40}, []),
        ([(0, "Bin 1", 200), (20, "Bin 1", 160), (22, "Bin 2", 155)], {0: 200, 20: 160, 22: 155}, []),
        ([*OPENING, (20, None, 25)], {0: 200, 20: 25}, []),
    ],
    ids=[
        "two days",
        "two days and a loss",
        "three new places",
        "the first count",
        "only the floor",
        "the floor again and again",
        "the cellar was emptied",
        "a new place",
        "moved between bins",
        "the whole store",
    ],
)
def test_a_count_that_leaves_out_places(figures, held, reported):
    assert counts_held(*figures) == (held, [*map(day, reported)])


def test_places_of_different_days_are_joined_in_a_run_too(engine):
    tables = {"sales": lines({1: 2, 9: 2}), "counts": placed(*OPENING, (5, "Floor", 20), (6, "Cellar", 178))}
    insert(engine, tables)
    assert_same_source(source := staged(engine), frame_source(tables))
    assert source.batch(0).histories.counts[0, 5:7].tolist() == [UNKNOWN, 198]
