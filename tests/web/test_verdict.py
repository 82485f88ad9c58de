"""The pages, `check`, the run's summary and the metrics give one verdict."""

from datetime import timedelta

import pytest

from inventory_em.ledger.advice import KINDS
from inventory_em.ledger.verdict import GRAVE_KINDS, Verdict
from inventory_em.web.wording import day
from tests.web.chain import AS_OF, ODD_STORE, STORE, TODAY, UNSTOCKED
from tests.web.test_api import metrics


def ticks(page):
    return len(page.find("div", **{"class": "notice good"}))


@pytest.mark.parametrize(
    ("statuses", "answer", "is_serious"),
    [
        ({"ok": 80, "sales_beyond_book": 10, "short_history": 10, "no_sales": 500, "not_stocked": 50}, "yes", False),
        ({"ok": 89, "consignment": 11}, "in part", True),
        ({"ok": 49, "failed": 51}, "no", True),
        ({"no_sales": 3}, "no", True),
    ],
)
def test_without_a_grave_issue_the_share_of_judged_items_decides(statuses, answer, is_serious):
    verdict = Verdict(statuses, [])
    assert (verdict.answer, verdict.is_serious) == (answer, is_serious)


def test_stopped_deliveries_are_told_alike_everywhere(site, client_of, cli, run, sql):
    theirs = "FROM inventory_em.replenishments WHERE store_id = :store"
    sql(f"DELETE {theirs} AND day > :day", store=STORE, day=AS_OF - timedelta(35))
    [(since,)] = sql(f"SELECT max(day) + 1 {theirs}", store=STORE)
    summary = run()
    [(unjudged, selling)] = sql(
        "SELECT count(*) FILTER (WHERE status <> 'ok'), count(*) FROM inventory_em.current_estimates "
        "WHERE status <> 'no_sales'"
    )
    coverage = f"{unjudged} of {selling} items with sales are not judged."
    assert unjudged > 40

    for text in (str(summary), cli("check").stdout.splitlines()[-1]):
        assert f"Deliveries have stopped, in {STORE}, since {since}." in text
        assert coverage in text
    overview = site.page("/")
    assert f"Today’s count lists Deliveries have stopped In {STORE}, since {day(since, TODAY)}." in overview.text
    assert coverage in overview.text
    assert "The data is fresh" not in overview.text
    assert ticks(overview) == 0
    assert "Deliveries have stopped" in overview.row(STORE)[0]
    assert metrics(site)["unjudged_items"] == unjudged
    for address in ("/stores", "/items", "/shrinkage", "/counting", f"/store?id={STORE}"):
        assert "Deliveries have stopped" in site.page(address).text
    assert "have stopped" not in site.page("/store", id=ODD_STORE).text

    other = client_of("manager", ODD_STORE)
    assert ticks(other.page("/")) == 2
    assert metrics(other)["unjudged_items"] == metrics(other)["grave_issues"] == 0


def test_every_kind_of_grave_issue_takes_the_ticks_away(site, sql):
    assert ticks(site.page("/", store=ODD_STORE)) == 2
    for kind in GRAVE_KINDS:
        sql("DELETE FROM inventory_em.data_issues")
        sql(
            "INSERT INTO inventory_em.data_issues VALUES (1, :store, NULL, NULL, :kind, '')", store=ODD_STORE, kind=kind
        )
        sql("SELECT inventory_em.add_up_findings(1)")
        page = site.page("/", store=ODD_STORE)
        assert f"{KINDS[kind].name} In {ODD_STORE}" in page.text
        assert ticks(page) == 0


def test_a_fault_of_one_item_is_shown_to_managers_only_and_dated_by_the_runs(site, sql):
    sql("UPDATE inventory_em.issue_totals SET first_reported = first_reported - 9")
    sql("SELECT inventory_em.add_up_findings(1)")
    since = day(AS_OF - timedelta(9), TODAY)
    overview = site.page("/")
    assert f"No stock record For 1 item in {STORE}, in every run since that of {since}." in overview.text
    assert UNSTOCKED in site.page(overview.links("/items?status=")[0]).text
    assert "not judged" not in site.page("/store", id=STORE).text
