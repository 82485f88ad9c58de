"""Stores whose counting fails are named on the overview, and lines say how long they have waited."""

from datetime import timedelta

import pytest

from inventory_em.counting.lapses import find_lapses
from inventory_em.run.results.totals import record_totals
from inventory_em.web.wording import day
from tests.web.chain import AS_OF, FROZEN, ODD_STORE, STORE, TODAY
from tests.web.test_api import metrics
from tests.web.test_verdict import ticks


@pytest.fixture
def listed(sql):
    def listed(store_id, days_ago, lines=10, counted=None, answer=None, waited=0):
        """Lines with a book of 9 on the list of so many days ago. Each call's are of other products."""
        sql(
            """INSERT INTO inventory_em.inspections (run_id, as_of, listed_since, store_id, rank, product_id, kind,
                   reason, book_inventory, inventory_mmle, p_empty, confirming_count, p_confirmed, priority, counted,
                   counted_day, answer)
               SELECT 0, :as_of, :since, :store, rank, gen_random_uuid(), 'likely_empty', '', 9, 0, 0.5, 2, 0.6, 1,
                      :counted, :counted_day, :answer
               FROM generate_series(1, :lines) AS rank""",
            as_of=(as_of := AS_OF - timedelta(days_ago)),
            since=as_of - timedelta(waited),
            counted_day=None if counted is None else as_of + timedelta(1),
            store=store_id,
            lines=lines,
            counted=counted,
            answer=answer,
        )

    return listed


def test_only_the_stores_whose_counting_has_lately_failed_are_named(listed, engine):
    for days_ago in range(3, 25):
        listed("begins to copy", days_ago, counted=0)
        listed("has stopped copying", days_ago, counted=9)
    for days_ago in (1, 2):
        listed("begins to copy", days_ago, lines=6, counted=9)
        listed("has stopped copying", days_ago, lines=6, counted=0)
    listed("few counts", 1, lines=9, counted=9)
    listed("ignores", 1, waited=5)
    listed("ignores", 3, lines=1, counted=0)
    listed("long weekend", 3)
    listed("does a part", 5)
    listed("does a part", 5, lines=4, answer="found_in_back_room")
    listed("does not check", 2, answer="could_not_check")
    listed("checks most", 2, lines=5, answer="could_not_check")
    listed("checks most", 2, counted=0)
    listed("did not check once", 9, answer="could_not_check")

    with engine.connect() as connection:
        assert find_lapses(connection, AS_OF, None) == [
            ("unchecked", "does not check", 10, 10, AS_OF - timedelta(2)),
            ("ignored", "ignores", 1, 11, AS_OF - timedelta(6)),
            ("copied", "begins to copy", 12, 12, AS_OF - timedelta(1)),
        ]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ({}, "The lists are not being counted in 1 store"),
        ({"answer": "could_not_check"}, "“Could not check” is the usual answer in 1 store"),
        ({"counted": 9}, "The latest counts may be copied from the book in 1 store"),
    ],
)
def test_the_overview_names_the_store_to_its_managers(listed, client_of, lines, words):
    listed(ODD_STORE, 5, **lines)
    own = client_of("manager", ODD_STORE)
    assert f"{words} {ODD_STORE}:" in own.page("/counting").text
    overview = own.page("/")
    assert f"{words} {ODD_STORE}:" in overview.text
    assert ticks(overview) == 0
    assert words not in client_of("manager", STORE, name="Other").page("/").text


def test_a_line_says_how_long_it_has_been_listed(site, sql):
    since = AS_OF - timedelta(6)
    sql("UPDATE inventory_em.inspections SET listed_since = :since WHERE product_id = :id", since=since, id=FROZEN)
    lines = {line["product_id"]: line["listed_since"] for line in site.get("/api/inspections").json()}
    assert lines.pop(FROZEN) == str(since)
    assert set(lines.values()) == {str(AS_OF)}
    assert site.page("/store", id=STORE).text.count("Listed since") == 1
    assert f"Listed since {day(since, TODAY)}" in site.page("/store", id=STORE).text
    assert metrics(site)["oldest_open_line_seconds"] // 86_400 == 6

    sql("UPDATE inventory_em.inspections SET answer = 'no_longer_sold'")
    assert metrics(site)["oldest_open_line_seconds"] == 0


def test_copying_is_told_once_and_explains_the_hit_rate(listed, site, engine):
    assert "Copied counts confirm nothing" not in site.page("/").text
    listed(STORE, 2, counted=9)
    with engine.begin() as connection:
        record_totals(connection, 1, is_current=True)
    assert "Copied counts confirm nothing" in site.page("/").text
    report = site.page("/counting")
    assert report.row(STORE)[0] == f"{STORE} Copied?"
    assert report.text.count("counted again with the book hidden") == 1
