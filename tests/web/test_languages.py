"""The staff's pages, sheets and scripts in another language, and names in other scripts."""

import io
import re
from dataclasses import replace

import pandas as pd
import pytest
from playwright.sync_api import expect

from inventory_em.language import catalogues, speaking
from inventory_em.lists.messages import _message
from inventory_em.lists.sheets import open_lines
from inventory_em.web.rendering import link
from tests.language.words import UnmarkedWords
from tests.web.browsing import PHONE, check_page
from tests.web.chain import AS_OF, FROZEN, FROZEN_NAME, SECOND_FROZEN, SELLING, STORE, TODAY, UNSTOCKED, WEIGHED
from tests.web.markup import Page
from tests.web.test_lists import post, upload
from tests.web.test_offline import HAS_COPY, wait_until

LIST = link("/store", id=STORE)
GERMAN_REASON = "Der Buchbestand ist 40. Seit 12 Öffnungstagen nichts verkauft"


def language_of(response):
    return Page(response).find("html")[0]["lang"]


def test_the_setting_is_the_default_and_a_phone_chooses_its_own(open_site, database_url, monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_WEB__LANGUAGE", "de")
    site = open_site(database_url)

    def shown(address="/help", browser=""):
        return language_of(site.get(address, headers={"Accept-Language": browser}))

    assert [
        shown(),
        shown(browser="en-US"),
        shown(browser="fr-CH,fr;q=0.9"),
        shown("/help?lang=xx"),
    ] == ["de", "de", "fr", "de"]
    assert "/help?lang=es" in site.page("/help").links()
    assert [shown("/help?lang=es"), shown(browser="fr"), shown("/help?lang=en"), shown()] == ["es", "es", "en", "en"]


def test_managers_pages_and_the_api_stay_in_english(site, client_of):
    assert GERMAN_REASON in site.page("/store", id=STORE, lang="de").text

    assert [language_of(site.get(address)) for address in ("/", "/shrinkage", "/docs", "/stores")] == ["en"] * 3 + [
        "de"
    ]
    assert all("ook says" in line["reason"] for line in site.get("/api/inspections").json())
    assert "in the future" in site.post("/api/counts", json=[count_on("2099-01-01")]).json()["detail"]
    assert "nur für Leitung und Admins" in client_of("counter").page("/shrinkage", 403, lang="de").text


def count_on(day):
    return {"store_id": STORE, "product_id": FROZEN, "day": day, "units": 1}


class Blanked:
    """A language whose translations have no letters, so that any word that is left was not marked."""

    def gettext(self, text):
        return re.sub(r"(%\(\w+\)s|<[^>]*>)|[A-Za-z]", lambda found: found[1] or "□", text)

    def ngettext(self, singular, plural, number):
        return self.gettext(plural)


def test_no_staff_page_has_an_unmarked_word(site, client_of, sql, monkeypatch):
    blanked = replace(catalogues.load_language("de"), code="el", translations=Blanked())  # Greek days and months.
    monkeypatch.setattr(catalogues, "load_language", lambda code: blanked)
    staff = client_of("counter", STORE, name="Άννα")
    refused = [post(staff, units=typed) for typed in ("x", "-1", "4000")]
    post(staff, units="0")
    post(staff, units="1")
    post(staff, product_id=SECOND_FROZEN, action="could_not_check")
    items = [link("/item", store=STORE, product=one) for one in (FROZEN, SECOND_FROZEN, SELLING, UNSTOCKED, "0")]
    addresses = [LIST, f"{LIST}&hide_book=true", f"{LIST}&find=000", "/store?id=0", "/items?status=ok", "/help", "/0"]
    sheet = f"day,product_id,count\n{TODAY},{FROZEN},5\n{TODAY},{SELLING},9\n{TODAY},{SELLING},8\n"
    pages = [*refused, *map(staff.get, [*addresses, *items, "/runs"]), upload(staff, sheet), upload(staff, "x")]
    pages += [site.get(LIST), site.post("/sign-in", data={"secret": "wrong"})]

    data = sql("SELECT concat_ws(' ', store_id, product_id, name, category, aisle) FROM inventory_em.current_estimates")
    users_words = set(re.findall("[A-Za-z]+", " ".join(text for (text,) in data)))
    assert {language_of(page) for page in pages} == {"el"}
    found = {str(page.url): words for page in pages if (words := set(UnmarkedWords(page.text).words) - users_words)}
    assert found == {}


def test_lines_have_their_evidence_and_those_of_earlier_releases_still_show(site, sql):
    def line():
        return next(one for one in site.get("/api/inspections").json() if one["product_id"] == FROZEN)

    [item] = site.get("/api/estimates", params={"store_id": STORE, "product_id": FROZEN}).json()
    evidence = line()["evidence"]
    assert evidence == item["evidence"]
    assert (evidence["book_inventory"], evidence["silent_days"], evidence["last_delivery_units"]) == (40, 12, 50)
    assert (AS_OF - pd.Timestamp(evidence["last_sale"]).date()).days == 12
    text = site.page(LIST).text
    assert all(reason in text for (reason,) in sql(STORED_REASONS, store=STORE))

    sql("UPDATE inventory_em.inspections SET evidence = NULL; UPDATE inventory_em.estimates SET silent_days = NULL")

    assert line()["evidence"] is None
    assert line()["reason"] in site.page("/store", id=STORE, lang="de").text
    assert line()["reason"] in site.page("/item", store=STORE, product=FROZEN).text


STORED_REASONS = "SELECT reason FROM inventory_em.current_inspections WHERE store_id = :store"


def test_a_blind_count_shows_nothing_of_the_evidence(site, sql):
    sql("""UPDATE inventory_em.inspections SET evidence = evidence || '{"book_inventory": 987}'""")
    sql("UPDATE inventory_em.estimates SET book_inventory = 987")
    blind = {"hide_book": "true", "lang": "de"}
    addresses = [LIST, link("/store/sheet", id=STORE, format="csv"), link("/item", store=STORE, product=FROZEN)]

    for address in addresses:
        assert "ist 987" in site.get(f"{address}&lang=de").text
        assert not re.search(r"\b987\b", site.get(link(address, **blind).replace("?hide", "&hide")).text)


@pytest.mark.parametrize(("code", "format"), [("de", "csv"), ("es", "xlsx"), ("fr", "csv")])
def test_a_translated_sheet_loads_again(site, cli, new_counts, tmp_path, code, format):
    content = site.get("/store/sheet", params={"id": STORE, "format": format, "lang": code}).content
    if format == "csv":
        sheet = pd.read_csv(io.BytesIO(content), sep=";", dtype=str)
    else:
        sheet = pd.read_excel(io.BytesIO(content), dtype=str, engine="calamine")
    assert sheet.columns[-1] == {"de": "Gezählt", "es": "Contado", "fr": "Compté"}[code]
    assert not sheet.stack().str.contains("ook says").any()

    def filled(product_id, typed):
        path = tmp_path / f"sheet.{format}"
        lines = sheet.assign(**{sheet.columns[-1]: (sheet.iloc[:, 3] == product_id).map({True: typed, False: ""})})
        lines.to_csv(path, sep=";", index=False) if format == "csv" else lines.to_excel(path, index=False)
        return path

    path = filled(FROZEN, "2,5")
    site.post("/store/sheet", params={"id": STORE, "lang": "en"}, files={"sheet": (path.name, path.read_bytes())})
    cli("load", "counts", filled(SECOND_FROZEN, "3"))

    assert new_counts() == [(STORE, FROZEN, TODAY, 2.5), (STORE, SECOND_FROZEN, TODAY, 3)]


def test_the_scripts_speak_the_language_without_a_signal(visit, new_counts):
    page = visit(LIST, locale="de-DE", **PHONE)
    wait_until(page, lambda: page.evaluate(HAS_COPY))
    line = page.locator("li.line", has_text=FROZEN_NAME)
    page.context.set_offline(True)
    page.reload()

    line.get_by_label("Regal").fill("2,5")
    line.get_by_role("button", name="Speichern").tap()

    expect(line).to_contain_text("Noch nicht gesendet. Regal 2,5.")
    heights = [line.locator(part).first.bounding_box()["height"] for part in (".count button", "[name=units]")]
    assert heights[0] == heights[1], "The button's word is broken."
    check_page(page)
    page.context.set_offline(False)
    expect(line).to_contain_text("2,5 gezählt heute um")
    assert new_counts() == [(STORE, FROZEN, TODAY, 2.5)]


LEFT_EDGES = """(words) => words.map((word) => {
    const texts = document.createTreeWalker(document.querySelector("h1").parentNode, NodeFilter.SHOW_TEXT);
    while (!texts.nextNode().data.includes(word));
    const [range, start] = [new Range(), texts.currentNode.data.indexOf(word)];
    range.setStart(texts.currentNode, start);
    range.setEnd(texts.currentNode, start + word.length);
    return range.getBoundingClientRect().left;
})"""


def test_a_name_that_runs_from_right_to_left_keeps_its_place(visit, sql):
    sql("UPDATE inventory_em.estimates SET category = 'חלב' WHERE product_id = :id", id=WEIGHED)

    page = visit(link("/item", store=STORE, product=WEIGHED))

    edges = page.evaluate(LEFT_EDGES, [WEIGHED, "חלב", "10.00", "each"])
    assert edges == sorted(edges)


def test_a_message_is_in_the_language_and_isolates_names(engine, sql, settings):
    sql("UPDATE inventory_em.inspections SET name = 'حليب 2' WHERE product_id = :id", id=FROZEN)
    with engine.connect() as connection, speaking("de"):
        lines = open_lines(connection, STORE)
        message = _message(connection, settings, STORE, AS_OF, lines)

    assert message.title == f"{STORE}: {len(lines)} Artikel zu zählen"
    assert f"\u2068حليب 2\u2069 ({FROZEN})" in message.body
