"""The UI in a real Chromium."""

from datetime import timedelta

import pytest
from playwright.sync_api import expect

from inventory_em.web.rendering import link
from tests.web.browsing import DESKTOP, PHONE, check_page
from tests.web.chain import AS_OF, FROZEN, FROZEN_NAME, ODD, ODD_NAME, ODD_STORE, SECOND_FROZEN, STORE

LIST = link("/store", id=STORE)
NO_SCRIPTS = {**PHONE, "java_script_enabled": False}
DARK_DESKTOP = {**DESKTOP, "color_scheme": "dark"}
SMALL_PHONE = {**PHONE, "viewport": {"width": 320, "height": 640}}
MAIN_PAGES = ["/", "/stores", LIST, link("/item", store=ODD_STORE, product=ODD)]
FURTHER_PAGES = [link("/items", store=ODD_STORE), "/runs", "/run?id=1", "/issues", "/docs", "/help", "/nowhere"]


def line_of(page, name):
    return page.get_by_role("listitem").filter(has=page.get_by_role("link", name=name, exact=True))


def save(line, units):
    line.get_by_role("textbox").first.fill(units)
    line.get_by_role("button").first.click()


@pytest.mark.parametrize(
    "device",
    [PHONE, pytest.param(DESKTOP, marks=pytest.mark.slow), pytest.param(NO_SCRIPTS, marks=pytest.mark.slow)],
    ids=["phone", "desktop", "no-javascript"],
)
def test_the_journey(visit, device, run, sql, new_counts):
    page = visit("/", **device)
    page.get_by_role("link", name="Today’s count lists").click()
    page.get_by_role("link", name=STORE).click()
    line = line_of(page, FROZEN_NAME)
    expect(line).to_contain_text("Book says 40")

    save(line, "-38")
    expect(line.get_by_role("alert")).to_contain_text("negative")
    save(line, "3")
    expect(line).to_contain_text("Counted 3 today")
    save(line, "40")
    expect(line).to_contain_text("Counted 40 today")
    expect(page.locator("#progress")).to_contain_text("1 of ")
    assert [count.units for count in new_counts()] == [40]

    run()
    page.reload()
    expect(line).to_contain_text("Counted 40")

    tomorrow = "SELECT store_id, product_id, day + 1, units FROM inventory_em.sales WHERE day = :day"
    sql(f"INSERT INTO inventory_em.sales {tomorrow}", day=AS_OF)
    assert run().as_of == AS_OF + timedelta(1)
    page.reload()
    expect(line_of(page, "Rye bread")).to_be_visible()
    expect(line).to_have_count(0)
    page.goto(link("/item", store=STORE, product=FROZEN))
    expect(page.locator(".facts")).to_contain_text("Estimated stock 40")


def test_counting_needs_no_javascript(visit, new_counts):
    line = line_of(visit(LIST, **NO_SCRIPTS), FROZEN_NAME)
    save(line, "-38")
    expect(line.get_by_role("alert")).to_contain_text("negative")
    save(line, "3")
    expect(line).to_contain_text("Counted 3 today")
    assert [count.units for count in new_counts()] == [3]


def test_saving_keeps_the_place_and_other_fields_and_a_double_tap_sends_once(visit, new_counts):
    page = visit(LIST, **PHONE)
    posts = []
    page.on("request", lambda request: request.method == "POST" and posts.append(request))
    line_of(page, "Rye bread").get_by_role("textbox").first.fill("8")
    line = line_of(page, FROZEN_NAME)
    line.get_by_role("textbox").first.fill("0")
    line.get_by_role("button").first.evaluate("button => { button.click(); button.click(); }")
    expect(line).to_contain_text("Now correct the book")
    expect(line_of(page, "Rye bread").get_by_role("textbox").first).to_have_value("8")
    assert (len(posts), len(new_counts())) == (1, 1)

    line.get_by_role("button", name="Undo").tap()
    expect(page.locator("#progress")).to_contain_text("0 of ")
    assert new_counts() == []


def test_odd_ids_work_and_stay_text(visit, new_counts):
    page = visit("/stores", **PHONE)
    page.get_by_role("link", name=ODD_STORE).click()
    line = line_of(page, ODD_NAME)
    save(line, "0")
    expect(line).to_contain_text("Counted 0")
    line.get_by_role("link").click()
    expect(page).to_have_title(f"{ODD_NAME} · inventory-em")
    assert [count[:2] for count in new_counts()] == [(ODD_STORE, ODD)]


def test_the_keyboard_alone_is_enough(visit, new_counts):
    page = visit(LIST, **DESKTOP)
    focused = page.locator(":focus")
    page.keyboard.press("Tab")
    expect(focused).to_have_text("Skip to the content")
    page.keyboard.press("Enter")
    for units in ("4", "5"):
        for _ in range(12):
            page.keyboard.press("Tab")
            assert focused.evaluate("element => getComputedStyle(element).outlineStyle") == "solid"
            if focused.get_attribute("name") == "units":
                break
        page.keyboard.type(units)
        page.keyboard.press("Enter")
        expect(page.locator("#announcement")).to_contain_text(f"Counted {units}")
    assert sorted(count.units for count in new_counts()) == [4, 5]

    page.goto(link("/item", store=STORE, product=FROZEN))
    chart = page.locator(".chart").first
    chart.focus()
    for _ in range(14):
        page.keyboard.press("ArrowLeft")
    expect(chart.get_by_role("status")).to_contain_text("Delivered 50")


def test_on_paper_the_list_has_boxes_and_no_controls(visit):
    page = visit(LIST, **DESKTOP)
    page.emulate_media(media="print")
    expect(line_of(page, FROZEN_NAME).get_by_role("textbox").first).to_be_visible()
    expect(page.locator(".signature")).to_be_visible()
    expect(page.locator("button:visible, nav:visible")).to_have_count(0)


@pytest.mark.parametrize(
    ("device", "addresses"),
    [
        pytest.param(SMALL_PHONE, MAIN_PAGES, id="small-phone"),
        pytest.param(SMALL_PHONE, FURTHER_PAGES, id="small-phone-further-pages", marks=pytest.mark.slow),
        pytest.param(DARK_DESKTOP, MAIN_PAGES + FURTHER_PAGES, id="dark-desktop", marks=pytest.mark.slow),
    ],
)
def test_pages_are_accessible_and_fit_the_screen(visit, site, sql, run, device, addresses):
    run(AS_OF - timedelta(7))
    for product_id, units in ((FROZEN, "0"), (SECOND_FROZEN, "40")):
        site.post(LIST, data={"product_id": product_id, "units": units})
    sql("UPDATE inventory_em.runs SET stale_stores = '{Old Town}'")
    sql("INSERT INTO inventory_em.runs (method, status, error, finished_at) VALUES ('retail', 'failed', 'No.', now())")
    page = visit("/", **device)
    for address in addresses:
        check_page(page, address)


def test_the_list_is_accessible_in_dark_colours(visit):
    check_page(visit(LIST, **DARK_DESKTOP))


def test_the_pages_without_results_are_accessible_too(
    visit, open_site, new_database, database_url, outage, monkeypatch
):
    page = visit("/docs", **PHONE)
    with outage():
        check_page(page, "/")
    open_site(new_database("migrated"))
    check_page(page, "/")

    monkeypatch.setenv("INVENTORY_EM_WEB__SECRET", "a long password")
    open_site(database_url)
    check_page(page, LIST)
    page.get_by_label("Password").fill("a long password")
    page.keyboard.press("Enter")
    save(line_of(page, FROZEN_NAME), "2")
    expect(line_of(page, FROZEN_NAME)).to_contain_text("Counted 2")


def test_the_list_leads_to_help_that_has_its_pictures_and_prints_on_one_page(visit):
    page = visit(LIST, **PHONE)
    page.get_by_role("link", name="Help", exact=True).click()
    page.wait_for_url("**/help")

    assert page.locator(".help img").evaluate_all("pictures => pictures.map(one => one.naturalWidth > 0)") == [True] * 2
    for paper in ("A4", "Letter"):
        assert page.pdf(format=paper).count(b"/Type /Page\n") == 1
    page.goto("/help?lang=de")
    assert "/de/staff-line.png" in page.locator(".help img").first.get_attribute("src")
    assert page.pdf(format="Letter").count(b"/Type /Page\n") == 1
