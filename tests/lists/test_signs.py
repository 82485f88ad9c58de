"""Gaps and the time of the last sale, as fields and in an item's reason."""

from datetime import date, time

import numpy as np
import pytest

from inventory_em.language import speaking
from inventory_em.lists.activity import recent_activity
from inventory_em.lists.evidence import Evidence
from inventory_em.lists.reasons import gaps, reason
from inventory_em.lists.signs import last_sale_times, recent_gaps
from tests.ledger import test_looks
from tests.ledger.shop import day, frame_source, joined, lines, shop
from tests.ledger.test_hours import probe, stamped, timed_sales

FIGURES = {"book_inventory": 14, "inventory_median": 0, "demand_rate": 12, "reorder_point": 6, "silent_days": 0}
TUESDAY = date(2025, 3, 4)


def test_only_gaps_since_the_item_was_last_sold_delivered_or_counted_are_told():
    stopped = [{"sales": lines({40: 1}, product), "counts": lines({0: 9}, product)} for product in "ABCDE"]
    later = {"replenishments": lines({52: 6}, "B"), "counts": lines({52: 0}, "C")}
    reports = [(product, number, "picker") for product in "ABC" for number in (39, 40, 52, 52)]
    reports += [("A", 55, "gap scan"), ("D", 55, None)]
    ledger = frame_source(joined(shop(), *stopped, later) | {"gaps": test_looks.gaps(*reports)}).batch(0)
    ledger = ledger.take(np.arange(5))
    assert {
        name: values.tolist() for name, values in recent_gaps(ledger, recent_activity(ledger.histories)).items()
    } == {
        "gaps": [4, 2, 0, 1, 0],
        "gap_sources": ["picker, gap scan", "picker", None, None, None],
        "first_gap": [day(40), day(52), None, day(55), None],
        "gap_days": [15, 3, 0, 0, 0],
    }
    ledger.looks.found[0, 1 + 52] = True
    assert recent_gaps(ledger, recent_activity(ledger.histories))["gaps"][0] == 1


def test_the_time_is_that_of_the_items_own_last_sale():
    others = [
        probe(9, 20).assign(product_id="B"),
        probe(0, 25).assign(product_id="B"),
        probe(15).assign(product_id="0"),
    ]
    ledger = frame_source({"sales": stamped(timed_sales(), probe(19, 3), probe(11.25, 25), *others)}).batch(0)
    ledger = ledger.take(np.array([1, 2]))
    fields = last_sale_times(ledger, recent_activity(ledger.histories))
    assert fields["last_sale_time"].tolist() == [time(11, 15), None]
    assert fields["day_left"] == pytest.approx([8.75 / 12, np.nan], abs=0.03, nan_ok=True)


@pytest.mark.parametrize(
    ("number", "sources", "age", "sentence"),
    [
        (2, "picker", 2, "Pickers did not find it twice since Tuesday."),
        (1, "online picking", 0, "A picker did not find it on Tuesday."),
        (1, "gap scan", 6, "The shelf was reported empty on 4 Mar (gap scan)."),
        (3, "picker, 100% robot", 5, "The shelf was reported empty 3 times since Tuesday (picker, 100% robot)."),
        (2, None, 1, "The shelf was reported empty twice since Tuesday."),
    ],
)
def test_gaps_in_words(number, sources, age, sentence):
    evidence = Evidence(**FIGURES, gaps=number, gap_sources=sources, first_gap=TUESDAY, gap_days=age)
    assert gaps(evidence) == sentence
    assert all(sentence in reason(kind, evidence) for kind in ("likely_empty", "not_selling", "about_to_freeze"))


def test_the_last_sale_is_told_only_if_it_came_early():
    early, late = (
        Evidence(**FIGURES, last_sale=TUESDAY, last_sale_time=time(11), day_left=left) for left in (0.7, 0.1)
    )
    assert reason("likely_empty", early) == "Book says 14. Last sold at 11:00 on Tuesday; usually 12 a day."
    assert reason("likely_empty", late) == "Book says 14. The last one may just have sold; usually 12 a day."
    with speaking("de"):
        assert "am Dienstag um 11:00" in reason("not_selling", early)
