"""A filled sheet that comes back late, or by way of a spreadsheet."""

from datetime import date, time, timedelta
from pathlib import Path

import pytest

from inventory_em.web.rendering import link
from tests.web.chain import AS_OF, FROZEN, FROZEN_NAME, ODD_STORE, SECOND_FROZEN, SELLING, STORE, TODAY
from tests.web.markup import Page
from tests.web.test_lists import post, upload


def sheet_of(day, units_by_id):
    return "day,product_id,count\n" + "".join(f"{day},{id},{units}\n" for id, units in units_by_id.items())


def send(site, page, content=None, **typed):
    """As a browser sends the page's form for sheets."""
    [form] = [form for form in page.find("form") if form["action"].startswith("/store/sheet")]
    hidden = {field["name"]: field["value"] for field in page.find("input", type="hidden")}
    files = {"sheet": ("sheet.csv", content)} if content else None
    return Page(
        site.post(form["action"], data=hidden | {name: str(value) for name, value in typed.items()}, files=files)
    )


@pytest.fixture
def the_list(site):
    return site.page("/store", id=STORE)


def test_a_sheet_does_not_replace_a_count_of_its_day_unless_the_person_says_so(site, new_counts):
    post(site, units="7")
    page = Page(upload(site, sheet_of(TODAY, {FROZEN: 2, SECOND_FROZEN: 3})))
    assert new_counts() == [(STORE, FROZEN, TODAY, 7), (STORE, SECOND_FROZEN, TODAY, 3)]
    assert "1 count saved" in page.text
    assert f"{FROZEN_NAME} The sheet says 2. Counted 7 today at" in page.text

    assert "1 count saved" in send(site, page, replace="0").text
    assert new_counts() == [(STORE, FROZEN, TODAY, 2), (STORE, SECOND_FROZEN, TODAY, 3)]


def test_a_corrected_sheet_replaces_its_first_version_but_not_the_other_way_round(site, new_counts):
    for units, words, holds in [(2, "1 count saved", 2), (4, "1 replaced", 4), (2, "The sheet says 2. Counted 4", 4)]:
        assert words in Page(upload(site, sheet_of(TODAY, {FROZEN: units}))).text
        assert new_counts() == [(STORE, FROZEN, TODAY, holds)]


def test_an_earlier_count_is_kept_on_record_and_the_later_one_holds(site, the_list, sql):
    post(site, units="7")
    for content, typed in [
        (sheet_of(AS_OF, {FROZEN: 2}), {"day": AS_OF}),
        (sheet_of(TODAY, {FROZEN: 3}), {"time": "08:00"}),
    ]:
        page = send(site, the_list, content, **typed)
        assert "Counted 7 today" in page.text.partition("A later count holds")[2]
    kept = sql("SELECT day, time_of_day, units FROM inventory_em.count_entries ORDER BY entry_id")
    assert kept[1:] == [(AS_OF, None, 2), (TODAY, time(8), 3)]
    assert "Counted 7 today" in site.page("/store", id=STORE).text


@pytest.mark.parametrize("day", [AS_OF, TODAY], ids=["yesterday", "today"])
def test_the_person_is_asked_when_yesterdays_sheet_was_counted(site, the_list, new_counts, day):
    question = send(site, the_list, sheet_of(AS_OF, {FROZEN: 2}))
    assert ("When was it counted?" in question.text, new_counts()) == (True, [])
    assert "future" in send(site, question, day=TODAY + timedelta(1)).text
    assert "1 count saved" in send(site, question, day=day).text
    assert new_counts() == [(STORE, FROZEN, day, 2)]


def test_a_program_is_not_asked_and_several_days_are_not_made_one(site, the_list, new_counts):
    assert "counted yesterday" in Page(upload(site, sheet_of(AS_OF, {FROZEN: 2}))).text
    two_days = f"{sheet_of(AS_OF, {FROZEN: 3})}{TODAY},{FROZEN},4\n"
    assert "several days" in send(site, the_list, two_days, day=TODAY).text
    assert new_counts() == [(STORE, FROZEN, AS_OF, 2)]


def test_a_blind_list_stays_blind_after_an_upload(site):
    page = site.page("/store", id=STORE, hide_book=True)
    for content in ("no sheet", sheet_of(TODAY, {FROZEN: 2})):
        page = send(site, page, content)
        assert set(page.links("/store?")) == {link("/store", id=STORE, hide_book="true")}


def test_ids_that_lost_their_zeros_are_matched_where_only_one_item_fits(site, sql, new_counts):
    rename = "UPDATE inventory_em.estimates SET product_id = :new WHERE product_id = :old"
    sql(rename, new="00450", old=SELLING)
    assert "“450” as “00450”" in Page(upload(site, sheet_of(TODAY, {450: 38}))).text
    assert new_counts() == [(STORE, "00450", TODAY, 38)]

    sql(rename, new="0450", old="weighed")
    assert "“00450” or “0450”" in Page(upload(site, sheet_of(TODAY, {450: 30}))).text
    assert "“0017” or “17”" in Page(upload(site, "product_id,count\n17,1\n17,2\n")).text
    assert len(new_counts()) == 1
    assert "may be “0017”" in Page(upload(site, sheet_of(TODAY, {17: 1}))).text


def test_an_item_that_a_sheet_has_twice_is_named(site, new_counts):
    assert "last figure" in Page(upload(site, f"product_id,count\n{SELLING},30\n{SELLING},35\n")).text
    assert new_counts() == [(STORE, SELLING, TODAY, 35)]


def test_a_long_list_can_be_shown_whole_to_be_printed(site, monkeypatch):
    monkeypatch.setattr("inventory_em.web.stores.LINES_SHOWN", 1)
    [whole] = [address for address in site.page("/store", id=STORE).links() if "whole" in address]
    sheet = site.get("/store/sheet", params={"id": STORE, "format": "csv"}).text.splitlines()[1:]
    printed = [line["data-product"] for line in site.page(whole).find("li") if "data-product" in line]
    assert printed == [row.split(",")[3] for row in sheet]


def test_the_answer_to_a_sheet_tells_nothing_of_a_store_that_the_person_may_not_see(
    site, client_of, sql, run, new_counts, open_site, database_url
):
    for table in ("sales", "replenishments", "counts", "products"):
        for old, new in {STORE: "007", ODD_STORE: "7"}.items():
            sql(f"UPDATE inventory_em.{table} SET store_id = :new WHERE store_id = :old", old=old, new=new)
    run(method="paper")
    Path("inventory-em.toml").write_text('ledger.time_zone_by_store."Old Town" = "Etc/GMT-14"')
    open_site(database_url)
    counter, manager = client_of("counter", "007"), client_of("manager")

    def answer(client, store_id, day=TODAY):
        content = f"store_id,product_id,day,count\n{store_id},{FROZEN},{day},3\n"
        return Page(upload(client, content, store="007")).text.replace(f"“{store_id}”", "“it”")

    late = f"{date.today() + timedelta(1)}T10:00:00Z"  # Where Old Town is, that is the day after.
    assert answer(counter, "Old Town", late) == answer(counter, "Nowhere", late)
    assert "has counts for store “it”" in answer(counter, "Old Town")
    assert "has counts for store “it”" in answer(manager, "7")
    assert new_counts() == []
    for store_id in ("7", "07"):
        assert "read “it” as “007”" in answer(counter, store_id)
    assert new_counts() == [("007", FROZEN, TODAY, 3)]
