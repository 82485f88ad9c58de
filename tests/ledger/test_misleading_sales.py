"""Sales that say nothing about today's demand: those that were taken back, and those of what a code used to mean."""

import pytest

from tests.ledger.shop import day, frame_source, lines, only_batch


def ledger_of(sales, counts, deliveries=None, **settings):
    tables = {"sales": lines(sales), "counts": lines(counts), "replenishments": lines(deliveries or {})}
    ledger, issues = only_batch(frame_source(tables, **settings))
    return ledger.histories, dict(zip(issues["kind"], issues["day"], strict=True))


@pytest.mark.parametrize(
    ("more", "counts", "returns", "sold", "book"),
    [
        ([(20, 50), (20, -50)], {}, "restock", 5, 50),
        ([(20, 50), (22, -50)], {}, "restock", 5, 50),
        ([(20, 50), (20, -50)], {}, "discard", 5, 50),
        ([(20, 50), (22, -50)], {}, "discard", 55, 0),
        ([(20, 50), (22, -50)], {21: 45}, "restock", 55, 50),
        ([(20, 50), (28, -50)], {}, "restock", 55, 50),
        ([(20, -5)], {}, "restock", 5, 55),
    ],
    ids=["at once", "later", "at once and discarded", "discarded", "counted between", "too late", "a usual return"],
)
def test_a_sale_that_is_taken_back_never_happened(more, counts, returns, sold, book):
    sales = [*dict.fromkeys(range(1, 31), 5).items(), *more]
    histories, issues = ledger_of(sales, {0: 200} | counts, returns=returns)
    assert (histories.sales[0, 20], histories.book[0, -1]) == (sold, book)
    assert ("voided_sale" in issues) == (sold == 5 and len(more) == 2)


@pytest.mark.parametrize(
    ("since", "first_day"),
    [
        (dict.fromkeys(range(82, 110, 4), 2), 80),
        (dict.fromkeys(range(81, 110), 7), 0),
        (dict.fromkeys(range(81, 86), 8), 0),
    ],
    ids=["a slower product", "the same again", "the same, and then a freeze"],
)
def test_a_code_that_comes_back(since, first_day):
    histories, issues = ledger_of(dict.fromkeys(range(1, 41), 8) | since, {0: 320}, {80: 300}, as_of=day(110))
    assert (histories.first_day[0], issues.get("item_changed")) == (first_day, day(80) if first_day else None)
    assert histories.sales.sum() == sum(since.values()) + 320 * (not first_day)
    assert histories.book[0, -1] == 300 - sum(since.values())


@pytest.mark.parametrize(
    ("count", "daily", "first_day"),
    [(60, 2, 41), (2400, 80, 41), (60, 8, 0), (235, 2, 0)],
    ids=["packs of four", "tenths", "a loss", "less demand"],
)
def test_a_unit_that_changes_at_a_count(count, daily, first_day):
    sales = dict.fromkeys(range(1, 41), 8) | dict.fromkeys(range(41, 48), daily)
    histories, issues = ledger_of(sales, {0: 560, 40: count})
    assert (histories.first_day[0], "item_changed" in issues) == (first_day, first_day > 0)
    assert histories.book[0, -1] == count - 7 * daily
