"""The gap walk: in a browser on a phone, with and without a signal, and its rules."""

import pytest
from playwright.sync_api import expect

from tests.web.browsing import PHONE, check_page
from tests.web.chain import FROZEN, FROZEN_NAME, ODD_STORE, SECOND_FROZEN, SELLING, STORE
from tests.web.test_browser import LIST
from tests.web.test_offline import BARCODE, HAS_COPY, wait_until

WALK = {"url": "/store/gaps", "params": {"id": STORE}, "headers": {"Accept": "application/json"}}


@pytest.fixture
def gaps(sql):
    sql("UPDATE inventory_em.estimates SET barcode = :code WHERE product_id = :id", code=BARCODE, id=SECOND_FROZEN)
    return lambda: [id for (id,) in sql("SELECT product_id FROM inventory_em.entered_gaps ORDER BY 1")]


def test_labels_are_scanned_one_after_another_also_without_a_signal(visit, switchboard, gaps, new_counts):
    page = visit(LIST, **PHONE)
    page.get_by_role("link", name="Gap walk").tap()
    wait_until(page, lambda: "gaps" in page.url and page.evaluate(HAS_COPY))
    walk, app = page.locator("#walk"), switchboard.app
    page.keyboard.type(f"{BARCODE}\n{SELLING}")
    page.keyboard.press("Tab")
    expect(walk).to_contain_text("2 gaps today")
    page.get_by_role("button", name="Undo 100% orange juice").tap()
    expect(walk).to_contain_text("1 gap today")
    assert gaps() == [SECOND_FROZEN]

    async def out_of_reach(scope, receive, send):  # The browser's own switch does not hold for its worker.
        await send({"type": "http.response.start", "status": 504})
        await send({"type": "http.response.body"})

    switchboard.app = out_of_reach
    page.context.set_offline(True)
    page.reload()
    page.keyboard.type(f"{FROZEN}\n{FROZEN}\n96385074\n{SELLING}\n")
    walk.locator("[data-unsent]", has_text=SELLING).get_by_role("button", name="Take back").tap()
    page.reload()
    expect(walk.get_by_text(f"Gap at {FROZEN}")).to_have_count(1)
    expect(page.locator("#unsent-total")).to_contain_text("3 not sent yet.")
    check_page(page)

    switchboard.app = app
    page.context.set_offline(False)
    expect(walk).to_contain_text(FROZEN_NAME)
    expect(page.get_by_role("alert")).to_contain_text("No item of this store matches “96385074”.")
    page.get_by_role("button", name="Discard").tap()
    expect(page.locator("[data-unsent]")).to_have_count(0)
    assert (gaps(), new_counts()) == ([FROZEN, SECOND_FROZEN], [])


def test_a_second_scan_is_a_new_report_only_after_a_while_and_an_undone_one_does_not_come_back(site, gaps):
    for request_id, age in (("a", 7200), ("a", 0), ("b", 7000), ("c", 0)):
        assert site.post(**WALK, data={"find": FROZEN, "request_id": request_id, "age": age}).json() == {"saved": True}
    assert gaps() == [FROZEN, FROZEN]
    site.post(**WALK, data={"action": "withdraw", "takes_back": "c"})
    site.post(**WALK, data={"find": FROZEN, "request_id": "c"})
    assert gaps() == [FROZEN]


def test_only_a_text_that_fits_one_item_is_a_gap_with_or_without_the_script(site, gaps):
    refusals = {"e": "Several items fit", "100": "No item of this store matches", " ": "No item"}
    for text, words in refusals.items():
        response = site.post("/store/gaps", params={"id": STORE}, data={"find": text})
        assert (response.status_code, words in response.text) == (422, True), text
    assert (
        "1 gap today"
        in site.post("/store/gaps", params={"id": STORE}, data={"find": "rye"}, follow_redirects=True).text
    )
    assert gaps() == [SECOND_FROZEN]


def test_a_colleagues_scan_is_undone_only_by_a_manager_of_the_store(client_of, gaps):
    ana, ben = (client_of("counter", STORE, name=name) for name in ("Ana", "Ben"))
    ana.post(**WALK, data={"find": FROZEN})
    undo = {"action": "undo", "entry_id": 1}
    assert ["Undo" in client.page("/store/gaps", id=STORE).text for client in (ana, ben)] == [True, False]
    ben.post(**WALK, data=undo)
    client_of("manager", ODD_STORE, name="Cy").post(**WALK | {"params": {"id": ODD_STORE}}, data=undo)
    assert gaps() == [FROZEN]
    client_of("manager", STORE).post(**WALK, data=undo)
    assert gaps() == []
