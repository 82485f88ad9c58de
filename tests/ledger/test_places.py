"""An item lies in several places. Some cannot be sold from, and they need not be counted on one day."""

import pytest

from inventory_em.ledger.histories import UNKNOWN
from tests.inputs.test_doors import through_files
from tests.ledger.shop import assert_same_source, frame_source, lines, only_batch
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
