"""A store's list without JavaScript: forms, sheets and uploads."""

import gzip
import io
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import openpyxl
import pytest

from inventory_em.web.rendering import link
from tests.web.chain import AS_OF, FROZEN, FROZEN_NAME, ODD, ODD_NAME, ODD_STORE, SECOND_FROZEN, SELLING, STORE, TODAY
from tests.web.markup import Page


def post(site, store=STORE, product_id=FROZEN, **fields):
    return site.post(link("/store", id=store), data={"product_id": product_id, **fields}, follow_redirects=True)


def upload(site, content, store=STORE, name="sheet.csv"):
    return site.post(link("/store/sheet", id=store), files={"sheet": (name, content)})


def listed(page):
    return list(dict.fromkeys(field["value"] for field in page.find("input", name="product_id")))


def test_the_list_has_each_line_with_its_reason_in_either_order(site, sql):
    lines = sql("SELECT * FROM inventory_em.listed_inspections WHERE store_id = :id ORDER BY rank", id=STORE)
    page = site.page("/store", id=STORE)
    assert listed(page) == [line.product_id for line in lines]
    assert all(line.reason in page.text for line in lines)
    assert f"0 of {len(lines)} done" in page.text

    sql("UPDATE inventory_em.inspections SET category = 'Zzz' WHERE rank = 1")
    assert listed(site.page("/store", id=STORE, order="category"))[-1] == lines[0].product_id


def test_the_book_can_be_hidden_on_the_page_and_its_sheets(site):
    assert "Book says 40" in site.page("/store", id=STORE).text
    page = site.page("/store", id=STORE, hide_book=True)
    assert "Book says" not in page.text
    [sheet] = [address for address in page.links("/store/sheet") if "csv" in address]
    assert "book" not in site.get(sheet).text.lower()


def test_a_count_shows_at_once_and_can_be_changed_and_undone(site, new_counts):
    page = Page(post(site, units="0"))
    assert re.search(r"Counted 0 today at (\d\d:\d\d)\. .* system: set the stock to 0, as of \1 today\.", page.text)
    assert "1 book to correct" in page.text
    assert new_counts() == [(STORE, FROZEN, TODAY, 0)]

    assert "Counted 40.5 today" in Page(post(site, units="40,5", day=TODAY)).text
    assert new_counts() == [(STORE, FROZEN, TODAY, 40.5)]

    assert "Counted 0 today" in Page(post(site, action="withdraw", day=TODAY)).text
    assert "Counted" not in Page(post(site, action="withdraw", day=TODAY)).text.replace("Counted by", "")
    assert new_counts() == []


def test_a_double_tap_stores_one_count(site, new_counts):
    with ThreadPoolExecutor(3) as taps:
        assert {
            response.status_code for response in taps.map(lambda _: post(site, units="7", last_seen=0), range(3))
        } == {200}
    assert new_counts() == [(STORE, FROZEN, TODAY, 7)]


def test_a_refused_count_stays_in_its_field_beside_the_reason(site, new_counts):
    for fields, reason in [
        ({"units": "-2"}, "The count is negative."),
        ({"units": "4006381333931"}, "barcode"),
        ({"units": "99999"}, "implausibly large"),
        ({"units": "9" * 500}, "at most"),
        ({"units": "3", "day": TODAY + timedelta(1)}, "future"),
        ({"units": "3", "day": "soon"}, "Enter the day"),
        ({"units": ""}, "0 if there are none"),
        ({"units": "1,200"}, "Write 1200 or 1.200"),
        *(({"units": typed}, "Enter a number") for typed in ('"><b>', "nan", "1e3", "1.2.3")),
    ]:
        response = post(site, **fields)
        [field] = Page(response).find("input", **{"aria-invalid": "true"})
        assert (response.status_code, field["value"]) == (422, fields["units"])
        assert reason in Page(response).text.partition("Not saved.")[2]
    assert "does not have" in post(site, product_id="unheard of", units="1").text
    assert new_counts() == []


def test_a_wrong_book_stays_in_view_until_it_is_corrected(site, sql, run):
    post(site, units="0")
    sql(
        """INSERT INTO inventory_em.sales
           SELECT store_id, product_id, day + 1, units FROM inventory_em.sales WHERE day = :day""",
        day=AS_OF,
    )
    run(method="paper")
    page = site.page("/store", id=STORE)
    assert FROZEN_NAME in page.text.partition("Counted earlier")[2]
    corrections = site.get(page.links("/store/corrections")[0] + "&format=csv")
    assert f"{FROZEN},{FROZEN_NAME}" in corrections.text.replace('"', "")

    assert "to correct" not in Page(post(site, action="corrected")).text
    assert sql("SELECT FROM inventory_em.current_corrections") == []


def test_an_item_off_the_list_is_counted_on_its_page(site, new_counts):
    address, fields = link("/item", store=STORE, product=SELLING), {"product_id": SELLING, "day": AS_OF}
    refused = site.post(address, data={**fields, "units": "-1"})
    assert (refused.status_code, "negative" in refused.text) == (422, True)
    saved = site.post(address, data={**fields, "units": "31"}, follow_redirects=True)
    assert "Counted 31 yesterday Undo" in Page(saved).text
    assert new_counts() == [(STORE, SELLING, AS_OF, 31)]

    assert "Now correct the book in your system: take off 9." in Page(saved).text
    assert site.page("/store", id=STORE).links("/store/corrections")
    corrected = site.post(address, data={**fields, "action": "corrected"}, follow_redirects=True)
    assert "Now correct the book" not in corrected.text


def test_a_count_against_an_unknown_book_asks_for_no_difference(site, sql):
    post(site, units="0", day=AS_OF)
    sql("UPDATE inventory_em.corrections SET book_inventory = NULL")
    for page in (site.page("/store", id=STORE), site.page("/item", store=STORE, product=FROZEN)):
        assert "set the stock to 0, as of closing time yesterday." in page.text


def test_a_workbook_goes_out_and_comes_back_with_odd_ids_intact(site, new_counts):
    download = site.get(site.page("/store", id=ODD_STORE).links("/store/sheet")[0])
    assert f'filename="counts-Nord-S_d-1-S_hne-s-{TODAY}.xlsx"' in download.headers["content-disposition"]
    workbook = openpyxl.load_workbook(io.BytesIO(download.content))
    header, line = workbook.active.iter_rows()
    cells = {title.value: cell for title, cell in zip(header, line, strict=True)}
    assert (cells["name"].value, cells["name"].data_type) == (ODD_NAME, "s")
    cells["count"].value = 0
    workbook.save(filled := io.BytesIO())

    assert "1 count saved" in Page(upload(site, filled.getvalue(), ODD_STORE, "sheet.xlsx")).text
    assert "Nothing changed" in Page(upload(site, filled.getvalue(), ODD_STORE, "sheet.xlsx")).text
    assert new_counts() == [(ODD_STORE, ODD, TODAY, 0)]
    assert "1 of 1 done" in site.page("/store", id=ODD_STORE).text


def test_a_sheet_made_after_an_evening_run_can_come_back_the_same_evening(site, sql, new_counts):
    sql("UPDATE inventory_em.runs SET as_of = :today", today=TODAY)
    header, first, *_ = site.get("/store/sheet", params={"id": ODD_STORE, "format": "csv"}).text.splitlines()
    assert str(TODAY + timedelta(1)) in first
    assert upload(site, f"{header}\n{first}2\n", ODD_STORE).status_code == 200
    assert new_counts() == [(ODD_STORE, ODD, TODAY, 2)]


def test_a_bare_sheet_is_for_this_store_and_today_and_a_blank_is_no_count(site, new_counts):
    blank = site.get("/store/sheet", params={"id": STORE, "format": "csv"}).content
    assert "A blank means not counted" in Page(upload(site, blank)).text
    assert upload(site, f"SKU;Count\n{FROZEN};0\n{SECOND_FROZEN};\n").status_code == 200
    assert new_counts() == [(STORE, FROZEN, TODAY, 0)]


def test_a_bad_sheet_saves_nothing_and_says_why(site, new_counts):
    good = f"store_id,product_id,day,count\n{STORE},{FROZEN},{TODAY},1\n"
    for content, reason in [
        (f"{good}{STORE},{SELLING},{TODAY},-4\n", "line 3"),
        (f"{good}{STORE},{SELLING},{TODAY},4006381333931\n", "line 3"),
        (f"{good}{STORE},{SELLING},{TODAY},500000\n", "implausibly large"),
        (f"{good}{STORE},{SELLING},{TODAY + timedelta(1)},4\n", "future"),
        (f"{good}{STORE},unheard of,{TODAY},4\n", "does not have"),
        (f"{good}Old Town,{SELLING},{TODAY},4\n", "for store “Old Town”"),
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(100), "sheet.csv"),
        (gzip.compress(good.ljust(21_000_000, "\n").encode(), 1), "limit of 20 MB"),
    ]:
        response = upload(site, content)
        assert (response.status_code, reason in Page(response).text) == (422, True), Page(response).text
    assert "Choose the file" in site.post(link("/store/sheet", id=STORE)).text
    assert new_counts() == []


def test_stores_show_their_progress_and_can_be_searched(site):
    post(site, ODD_STORE, ODD, units="0")
    assert len(site.page("/stores").links("/store?")) == 3
    page = site.page("/stores", q="SUD")
    assert page.links("/store?") == [link("/store", id=ODD_STORE)]
    assert "1 likely empty 1 book to correct 1 of 1 done" in page.text


def test_a_single_store_needs_no_choosing(site, sql, run):
    for table in ("sales", "replenishments", "counts", "products"):
        sql(f"DELETE FROM inventory_em.{table} WHERE store_id <> :id", id=STORE)
    run(method="paper")
    assert site.get("/stores").headers["location"] == link("/store", id=STORE)


def test_an_empty_list_says_so(site, sql):
    sql("DELETE FROM inventory_em.inspections")
    assert "Nothing to count today" in site.page("/store", id=STORE).text


@pytest.mark.parametrize("path", ["/store", "/store/sheet", "/store/corrections"])
def test_an_unknown_store_is_not_found(site, path):
    assert "no store “Atlantis”" in site.page(path, 404, id="Atlantis").text
