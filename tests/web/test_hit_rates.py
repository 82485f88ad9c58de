"""The overview's card, the gauges and the run's summary give the same account of the lists' promises."""

from datetime import timedelta
from itertools import pairwise

import pytest
from inventory_em.flows.reports import markdown

from inventory_em.web.wording import percent
from tests.web.browsing import PHONE, check_page
from tests.web.chain import AS_OF, ODD_STORE, STORE
from tests.web.test_api import metrics

SENTENCE = (
    'Of 120 lines listed as "likely empty" and counted in the last 30 days, 58% were confirmed, '
    "where 89% had been promised."
)


@pytest.fixture
def add_lines(sql):
    """Counted lines of earlier lists, each of a product of its own."""

    def add(counts, confirmed, promised, kind="likely_empty", store=STORE, category=None, age=3, is_random=False):
        sql(
            """INSERT INTO inventory_em.inspections
                   (run_id, as_of, store_id, rank, product_id, category, kind, reason, book_inventory, inventory_mmle,
                    p_empty, confirming_count, p_confirmed, priority, is_random, counted, counted_day)
               SELECT 0, :day, :store, n, gen_random_uuid(), :category, :kind, '', 9, 0, 0.5, 2, :promised, 1,
                      :is_random, CASE WHEN n <= :confirmed THEN 0 ELSE 9 END, :day
               FROM generate_series(1, :counts) AS n""",
            **{"counts": counts, "confirmed": confirmed, "promised": promised, "kind": kind, "store": store},
            **{"category": category, "day": AS_OF - timedelta(age), "is_random": is_random},
        )

    return add


@pytest.fixture
def counted(add_lines):
    add_lines(10, 5, 0.5, category="<Deli>", age=29)
    add_lines(20, 20, 1.0, kind="not_selling")
    add_lines(10, 0, 0.0, store=ODD_STORE)
    add_lines(50, 50, 0.2, age=30)
    add_lines(50, 50, 0.2, is_random=True)


def bands(page):
    return [row for row in page.rows if "% to " in row[0]]


def test_the_chart_has_the_bands_of_the_lines_in_the_window_and_in_the_scope(site, counted):
    lowest = ["0% to 10%", "10", "0%", "0%", "0% to 21%"]
    middle = ["50% to 70%", "10", "50%", "50%", "27% to 73%"]
    highest = ["90% to 100%", "20", "100%", "100%", "88% to 100%"]

    assert bands(site.page("/")) == [lowest, middle, highest]
    assert bands(site.page("/", store=STORE)) == [middle, highest]
    page = site.page("/", category="<Deli>")
    assert bands(page) == [middle]
    assert [(dot["cx"], dot["cy"]) for dot in page.find("circle", **{"class": "found"})][1:] == [("50.0%", "50.0%")]
    assert page.find("svg", **{"aria-label": "Found against promised. 10 counts: promised 50%, found 50%."})


def test_the_gauges_are_the_cards_figures_for_the_persons_stores(site, counted, client_of):
    for stores, expected in {(): 25 / 40, (STORE,): 25 / 30, (ODD_STORE,): 0}.items():
        manager = client_of("manager", *stores, name=f"Manager of {stores}")
        assert metrics(manager)["hit_rate"] == metrics(manager)["promised_hit_rate"] == pytest.approx(expected)
        assert f"Hit rate {percent(expected)} Promised {percent(expected)}" in manager.page("/").text
    assert not {"hit_rate", "promised_hit_rate"} & metrics(client_of("manager", "Old Town")).keys()


def test_a_run_says_which_kinds_of_line_were_off_and_its_page_keeps_that(site, add_lines, run, sql):
    add_lines(120, 70, 0.89)
    add_lines(40, 19, 0.6, kind="not_selling")  # As chance may have it.
    add_lines(2000, 1100, 0.6, kind="about_to_freeze")  # Beyond chance, but too little to matter.
    assert [metrics(site)[name] for name in ("hit_rate", "promised_hit_rate")] == pytest.approx(
        [1189 / 2160, (120 * 0.89 + 2040 * 0.6) / 2160]
    )

    summary = run(method="paper")

    assert summary.promises_off == [SENTENCE]
    assert SENTENCE in str(summary).splitlines()
    assert SENTENCE in markdown(summary, [])
    assert run(AS_OF - timedelta(1), "paper").promises_off == []
    sql("DELETE FROM inventory_em.inspections WHERE run_id = 0")
    assert SENTENCE in site.page("/run", id=summary.run_id).text
    assert "promises were off" not in site.page("/run", id=1).text


def test_the_chart_of_many_counts_fits_a_small_phone(visit, add_lines):
    for promised in (0.05, 0.2, 0.4, 0.6, 0.8, 0.95):
        add_lines(1234, 600, promised)
    page = visit("/", **{**PHONE, "viewport": {"width": 320, "height": 640}})
    page.get_by_text("The chart as a table").click()

    check_page(page)
    labels = [label.bounding_box() for label in page.locator("text.counts").all()]
    assert len(labels) == 6
    assert all(left["x"] + left["width"] < right["x"] for left, right in pairwise(labels))
