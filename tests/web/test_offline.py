"""A store's list on a phone: without a signal, with a scanner, and with a colleague."""

import pytest
from playwright.sync_api import expect

from tests.web.browsing import PHONE, check_page
from tests.web.chain import FROZEN, FROZEN_NAME, SECOND_FROZEN, SELLING, STORE
from tests.web.test_browser import LIST, line_of, save

BARCODE = "04006381333931"
HAS_COPY = "async () => !!navigator.serviceWorker.controller && (await caches.match(location.href))?.ok"


def wait_until(page, is_done):
    for _ in range(300):
        if is_done():
            return
        page.wait_for_timeout(100)
    pytest.fail("It did not happen.")


@pytest.fixture
def entries(sql):
    return lambda: sql("SELECT product_id, place, units FROM inventory_em.count_entries ORDER BY entry_id")


def test_the_list_opens_and_takes_counts_without_a_signal_and_sends_each_once(visit, switchboard, entries, sql):
    page = visit(LIST, **PHONE)
    wait_until(page, lambda: page.evaluate(HAS_COPY))
    line, total = line_of(page, FROZEN_NAME), page.locator("#unsent-total")
    app = switchboard.app
    switchboard.app = out_of_reach
    page.context.set_offline(True)
    page.reload()
    save(line, "5")
    expect(line).to_contain_text("Not sent yet. Shelf 5.")
    save(line, "6")
    line_of(page, "Rye bread").get_by_role("button", name="Could not check").tap()
    page.reload()
    expect(total).to_contain_text("3 not sent yet.")
    expect(line).to_contain_text("Not sent yet. Shelf 6.")
    check_page(page)
    assert entries() == []

    lost = []

    async def losing_the_first_answer(scope, receive, send):
        if scope["method"] != "POST" or lost:
            await app(scope, receive, send)
            return

        async def lose(message):
            lost.append(message)

        await app(scope, receive, lose)
        await out_of_reach(scope, receive, send)

    switchboard.app = losing_the_first_answer
    page.evaluate("""() => Object.keys(localStorage).filter((key) => key.includes("unsent")).forEach((key) => {
        const entry = JSON.parse(localStorage[key]);
        localStorage[key] = JSON.stringify({ ...entry, madeAt: entry.madeAt - 2 * 3600 * 1000 });
    })""")
    page.context.set_offline(False)
    wait_until(page, lambda: lost)
    page.reload()
    expect(line).to_contain_text("Counted 6 today")
    expect(total).to_be_empty()
    assert entries() == [(FROZEN, "shelf", 5), (FROZEN, "shelf", 6), (SECOND_FROZEN, None, None)]
    assert sql("SELECT DISTINCT extract(hour FROM time_of_day) IN (10, 11) FROM inventory_em.count_entries") == [
        (True,)
    ]


async def out_of_reach(scope, receive, send):
    """The browser's own switch does not hold for its worker."""
    await send({"type": "http.response.start", "status": 504})
    await send({"type": "http.response.body"})


@pytest.mark.parametrize("news", ["another page", "a count", "none for days"])
def test_a_phone_whose_token_was_revoked_cannot_open_its_stored_list(visit, client_of, switchboard, cli, news):
    token = client_of("counter", STORE, name="Ana").token
    page = visit(LIST, **PHONE)
    page.get_by_label("Password or token").fill(token)
    page.get_by_role("button", name="Sign in").tap()
    expect(line_of(page, FROZEN_NAME)).to_be_visible()
    wait_until(page, lambda: page.evaluate(HAS_COPY))
    cli("access", "revoke", "Ana")

    if news == "another page":
        page.goto("/items")
        wait_until(page, lambda: not page.evaluate("caches.has('inventory-em')"))
    elif news == "a count":
        save(line_of(page, FROZEN_NAME), "5")
        expect(page.locator("#unsent-total")).to_contain_text("1 not sent yet. You are signed out.")
    else:
        [worker] = page.context.service_workers
        worker.evaluate("() => { const later = Date.now() + 73 * 3600 * 1000; Date.now = () => later; }")

    switchboard.app = out_of_reach
    assert page.goto(LIST).status == 504
    expect(line_of(page, FROZEN_NAME)).to_have_count(0)


def test_a_count_outlasts_an_outage_and_the_end_of_its_line(visit, outage, entries, sql):
    page = visit(LIST, **PHONE)
    with outage():
        save(line_of(page, FROZEN_NAME), "400")
        expect(page.locator("#unsent-total")).to_contain_text("1 not sent yet. The server cannot save just now.")
    sql("DELETE FROM inventory_em.list_lines WHERE product_id = :id", id=FROZEN)
    page.reload()
    expect(page.get_by_role("alert")).to_contain_text(f"{FROZEN_NAME}: Shelf 400. 400 is far more than expected.")
    page.get_by_role("button", name="Yes, save it").tap()
    expect(page.locator("#unsent-total")).to_be_empty()
    expect(page.locator("[data-unsent]")).to_have_count(0)
    assert entries() == [(FROZEN, "shelf", 400)]


def test_colleagues_add_up_their_places_and_are_asked_before_replacing_a_figure(visit, entries):
    ana, ben, cy = (line_of(visit(LIST, **PHONE), FROZEN_NAME) for _ in range(3))
    save(ana, "3")
    expect(ana).to_contain_text("Counted 3")
    ben.get_by_label("Back room count").fill("12")
    ben.get_by_role("button", name="Save").tap()
    expect(ben).to_contain_text("Counted 15")

    save(cy, "4")
    expect(cy.get_by_role("alert")).to_contain_text("Somebody counted 3 (shelf)")
    check_page(cy.page)
    cy.get_by_role("button", name="Yes, save it").tap()
    expect(cy).to_contain_text("Counted 16")
    ana.get_by_role("button", name="Undo").tap()
    expect(ana).to_contain_text("Counted 16")
    assert [entry.units for entry in entries()] == [3, 12, 4, None]


def test_a_scanner_jumps_to_the_item_wherever_the_cursor_is(visit, sql, entries):
    sql("UPDATE inventory_em.estimates SET barcode = :code WHERE product_id = :id", code=BARCODE, id=SECOND_FROZEN)
    sql("UPDATE inventory_em.estimates SET barcode = '96385074' WHERE product_id = :id", id=SELLING)
    page = visit(LIST, **PHONE)
    wanted, other = (line_of(page, name).get_by_role("textbox").first for name in ("Rye bread", FROZEN_NAME))
    page.keyboard.type(f"{BARCODE[1:]}\n")
    expect(wanted).to_be_focused()

    other.click()
    page.keyboard.type(f"7{BARCODE}\n")
    expect(wanted).to_be_focused()
    expect(other).to_have_value("7")
    assert entries() == []

    page.get_by_label("Barcode, id or name").fill("96385074")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("100% orange juice")
    assert STORE in page.url
