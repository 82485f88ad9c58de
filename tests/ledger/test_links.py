"""One stock under several codes, and what is on offer or on its way."""

import numpy as np
import pandas as pd
import pytest

from inventory_em.errors import InputError
from tests.ledger.shop import all_issues, assert_same_source, besides_shortness, day, frame_source, joined, lines, shop


def links(*rows):
    return pd.DataFrame(rows, columns=["product_id", "stock_id", "units"])


def of(**by_product):
    return pd.concat(lines(units, product) for product, units in by_product.items())


def books(tables):
    ledger = frame_source(tables).batch(0)
    return dict(zip(ledger.items["product_id"], ledger.histories.book[:, -1].tolist(), strict=True))


def test_a_successor_takes_over_the_whole_history():
    whole = shop(items=3)
    renamed = {
        name: table.assign(
            product_id=table["product_id"].mask((table["product_id"] == "P01") & (table["day"] < day(30)), "OLD")
        )
        for name, table in whole.items()
    }
    successor = pd.DataFrame({"product_id": ["OLD"], "stock_id": ["P01"]})
    assert_same_source(frame_source(renamed | {"links": successor}), frame_source(whole))


def test_packs_and_kits_draw_on_their_parts_through_any_chain():
    tables = {
        "counts": of(CAN={0: 4}, SIX={0: 10}, GLASS={0: 20}),
        "replenishments": of(CASE={1: 2}),
        "sales": of(CAN={1: 1}, SIX={1: 2}, GIFT={2: 3}),
        "links": links(
            ("CASE", "SIX", 4), ("SIX", "CAN", 6), ("GIFT", "SIX", 1), ("GIFT", "CAN", 1), ("GIFT", "GLASS", 2)
        ),
    }
    assert books(tables) == {"CAN": 64 + 48 - 1 - 12 - 21, "GLASS": 14}


@pytest.mark.parametrize(
    ("rows", "cycle"),
    [
        ([("A", "B", 1), ("B", "C", 2), ("C", "A", 1), ("D", "A", 1)], "'A' -> 'B' -> 'C' -> 'A'"),
        ([("A", "A", 6)], "'A' -> 'A'"),
    ],
)
def test_a_cycle_is_refused_by_name(rows, cycle):
    with pytest.raises(InputError, match=f"The links form a cycle: {cycle}"):
        frame_source({"sales": lines({0: 1}), "links": links(*rows)})


def test_a_faulty_link_is_reported_and_the_others_hold():
    rows = [("A", "A", 1), ("B", "A", 2), ("B", "A", 3), ("B", "A", 3), ("C", "A", 0), ("D", None, 1), ("E", "A", None)]
    tables = {"sales": of(B={1: 1}, C={1: 1}, E={1: 1}), "counts": of(A={0: 10}, C={0: 5}), "links": links(*rows)}
    assert books(tables) == {"A": 6, "C": 4}
    assert besides_shortness(frame_source(tables).issues)[["product_id", "detail"]].to_numpy().tolist() == [
        ["B", "A link to 2 of 'A' was replaced by a later one."],
        ["C", "A link to 0 of 'A' was set aside."],
        ["D", "A link without a usable product_id or stock_id was set aside."],
    ]


def test_promotions_hold_for_one_store_or_all_and_follow_links():
    promotions = pd.DataFrame(
        [
            (None, "P00", day(-9), day(1), None),
            ("S2", "P00", day(4), None, None),
            (None, "SIX", None, None, day(2)),
            (None, "P01", day(5), day(3), None),
        ],
        columns=["store_id", "product_id", "first_day", "last_day", "day"],
    )
    tables = joined(shop("S1", items=2, days=6), shop("S2", items=1, days=6))
    source = frame_source(tables | {"promotions": promotions, "links": links(("SIX", "P01", 6))})
    days = [(np.flatnonzero(row) - 1).tolist() for row in source.batch(0).promotions]
    assert days == [[-1, 0, 1], [-1, 0, 1, 4, 5], [2]]
    assert besides_shortness(all_issues(source))[["kind", "product_id"]].to_numpy().tolist() == [
        ["invalid_promotion", "P01"]
    ]


def test_promotions_without_days_are_refused():
    with pytest.raises(InputError, match="promotions has no column 'day'"):
        frame_source({"sales": lines({0: 1}), "promotions": pd.DataFrame({"product_id": ["A"], "week": 3})})


@pytest.mark.parametrize(
    ("orders", "deliveries", "on_order", "due_in", "issues"),
    [
        ({22: 12, 25: 6}, {}, 18, 2, []),
        ({18: 12, 25: 6}, {}, 18, -2, []),
        ({18: 12, 25: 6}, {19: 12}, 6, 5, []),
        ({18: 12}, {17: 12, 20: 5}, 7, -2, []),
        ({5: 12}, {}, 0, np.nan, ["overdue_order"]),
    ],
)
def test_open_orders_count_until_they_are_delivered_or_long_overdue(orders, deliveries, on_order, due_in, issues):
    tables = {"sales": lines({20: 1}), "counts": lines({19: 30}), "replenishments": lines(deliveries)}
    ledger = frame_source(tables | {"open_orders": of(A=orders, UNSEEN={19: 4, 22: 4})}).batch(0)
    np.testing.assert_equal(ledger.items[["on_order", "order_due_in"]].to_numpy(), [[on_order, due_in]])
    assert ledger.issues["kind"].tolist() == issues
