"""The managers' reports, and the tables that they share with the other pages."""

import io
from datetime import timedelta
from functools import partial

import pandas as pd
import pytest
from playwright.sync_api import expect

from inventory_em.counting.counts import Count, record_counts
from inventory_em.run.results.totals import record_totals
from inventory_em.web import tables
from inventory_em.web.rendering import link
from inventory_em.web.wording import day, percent
from tests.web.browsing import PHONE, check_page
from tests.web.chain import AS_OF, FROZEN, ODD, ODD_NAME, ODD_STORE, SECOND_FROZEN, STORE, TODAY
from tests.web.test_pages import products

MONDAY = TODAY - timedelta(TODAY.weekday())
EARLIER = MONDAY - timedelta(14)
read_excel = partial(pd.read_excel, engine="openpyxl")


def file_of(client, address, format="csv", **parameters):
    response = client.get(address, params={"format": format, **parameters})
    assert response.status_code == 200, response.text
    read = pd.read_csv if format == "csv" else read_excel
    return read(io.BytesIO(response.content), dtype={"product_id": str})


@pytest.fixture
def worked(engine, sql, settings):
    """Two weeks ago each simulated store had 12 lines with a book of 9. Ana looked at 10, and Eli copied all."""
    sql(
        """INSERT INTO inventory_em.inspections (run_id, as_of, listed_since, store_id, rank, product_id, kind, reason,
               book_inventory, inventory_mmle, p_empty, confirming_count, p_confirmed, priority)
           SELECT 0, :as_of, :as_of, store_id, 1, product_id, 'likely_empty', '', 9, 0, 0.5, 2, 0.6, 1
           FROM inventory_em.current_estimates WHERE product_id BETWEEN '001001' AND '001012'""",
        as_of=EARLIER - timedelta(1),
    )
    ids = [f"{number:06d}" for number in range(1001, 1013)]
    honest = [
        Count(STORE, id, units, EARLIER + timedelta(2)) for id, units in zip(ids, [0] * 7 + [5, 9, 9], strict=False)
    ]
    with engine.begin() as connection:
        record_counts(connection, honest, settings.ledger, entered_by="Ana")
        record_counts(connection, [Count("Old Town", id, 9, EARLIER) for id in ids], settings.ledger, entered_by="Eli")
        record_totals(connection, 1, is_current=True)


def test_counting_by_store_week_and_person(worked, site, client_of, sql):
    page = site.page("/counting", week=str(EARLIER + timedelta(3)))
    assert page.row(STORE)[1:7] == ["12", "10", "2.0", "70%", "60%", "20%"]
    assert page.row("Old Town")[:7] == ["Old Town Copied?", "12", "12", "0.0", "0%", "60%", "100%"]
    assert page.row("Ana") == ["Ana", STORE, "10", "2.0", "70%", "60%", "20%"]
    assert "nearly always equal the book In Old Town. By Eli. Items" in page.text
    assert "Lines counted 22 of 24 listed" in page.text
    assert site.page("/counting", store=STORE).row(day(EARLIER, TODAY))[1:3] == ["12", "10"]
    assert "Eli" not in site.page("/counting", weeks=2).text

    cells = file_of(site, "/counting", table="store-weeks").set_index(["store_id", "week"])
    assert cells.loc[(STORE, str(EARLIER))].tolist() == pytest.approx([12, 10, 2, 0.7, 0.6, 0.2, False])
    assert cells.index[cells["looks_copied"]].tolist() == [("Old Town", str(EARLIER))]

    sql("DELETE FROM inventory_em.counting_totals")  # As after an upgrade.
    manager = client_of("manager", STORE)
    assert manager.page("/counting").row("Ana")[2] == "10"
    assert file_of(manager, "/counting", table="people")["counted_by"].tolist() == ["Ana"]


def test_a_count_shows_at_once_is_never_added_twice_and_waits_from_its_first_list(site, client_of, sql, run):
    def another_day():
        tomorrow = "SELECT store_id, product_id, day + 1, units FROM inventory_em.sales WHERE day = :day"
        sql(f"INSERT INTO inventory_em.sales {tomorrow}", day=sql("SELECT max(day) FROM inventory_em.sales")[0][0])
        run(method="paper")

    def anas():
        return file_of(ana, "/counting", table="people").set_index("counted_by").loc["Ana"]

    sql("UPDATE inventory_em.inspections SET listed_since = as_of - 3")
    ana = client_of("manager", STORE, name="Ana")
    ana.post("/api/counts", json=[{"store_id": STORE, "product_id": FROZEN, "day": str(TODAY), "units": 0}])
    assert anas()[["counted", "days_to_count", "hit_rate"]].tolist() == [1, 3, 1]
    for nights in (1, 2):
        another_day()
        assert anas()["counted"] == 1
        assert file_of(ana, "/counting")["longest_wait"].tolist() == [3 + nights]
    since = "SELECT DISTINCT listed_since FROM inventory_em.inspections WHERE product_id = :id"
    assert sql(since, id=SECOND_FROZEN) == [(AS_OF - timedelta(3),)]


def test_random_lines_are_work_but_no_prediction(worked, site, sql, engine):
    sql("UPDATE inventory_em.inspections SET is_random = true WHERE counted = 9")
    with engine.begin() as connection:
        record_totals(connection, 1, is_current=True)
    page = site.page("/counting")
    assert page.row("Ana")[2:] == ["10", "2.0", percent(7 / 8), "60%", "0%"]
    assert "equal the book" not in page.text
    assert "Of 8 lines counted" in site.page("/").text


@pytest.fixture
def costed(sql, run):
    sql("UPDATE inventory_em.products SET cost = price * 0.6 WHERE product_id <> :id", id=FROZEN)
    run(method="paper")


def test_shrinkage_at_cost_adds_up_the_estimates(costed, site, client_of, sql):
    estimates = pd.DataFrame(sql("SELECT * FROM inventory_em.current_estimates WHERE loss_rate IS NOT NULL"))
    estimates["cost_a_week"] = 7 * estimates["loss_rate"] * estimates["cost"]
    page = site.page("/shrinkage")
    assert f"A week, at cost {estimates['cost_a_week'].sum():,.0f} " in page.text
    assert "at cost leave out 1 item without a cost" in page.text

    admin = client_of("admin")
    for client, items in ((admin, estimates), (client_of("manager", STORE), estimates.query("store_id == @STORE"))):
        for table, key in (("categories", "category"), ("products", "product_id")):
            found = file_of(client, "/shrinkage", table=table).set_index(key)["cost_a_week"]
            assert found.dropna().is_monotonic_decreasing
            assert found.fillna(0).to_dict() == pytest.approx(items.groupby(key)["cost_a_week"].sum().to_dict())
    deli = file_of(admin, "/shrinkage", table="products", store=STORE, category="<Deli>")
    assert set(deli["category"]) == {"<Deli>"}
    assert ODD not in set(deli["product_id"])

    before = admin.page("/shrinkage").text
    sql("DELETE FROM inventory_em.product_totals")  # As after an upgrade.
    assert admin.page("/shrinkage").text == before


def test_without_costs_shrinkage_says_what_is_missing(site):
    page = site.page("/shrinkage")
    assert "No item has a cost" in page.text
    assert page.rows[0] == ["Category", "At selling price", "Units", "Share of demand"]
    assert "Nothing to show" in site.page("/shrinkage", category="Atlantis").text


def test_a_sort_spans_the_pages_and_the_file(site):
    for chosen in ({}, {"q": "e"}):
        found = file_of(site, "/items", sort="-book_inventory", **chosen)
        assert found["book_inventory"].dropna().is_monotonic_decreasing
        pages = [site.page("/items", sort="-book_inventory", page=number, **chosen) for number in (1, 2)]
        assert products(pages[0]) + products(pages[1]) == found["product_id"].tolist()[:100]
        assert len(found) == len(file_of(site, "/items", **chosen))
    assert pages[1].find("th", **{"aria-sort": "descending"})
    assert link("/items", sort="book_inventory", q="e") + "#items" in pages[1].links()


def test_every_heading_sorts_and_every_table_exports(worked, site):
    for address in ("/", link("/", store=STORE), link("/", category="<Deli>"), "/items", "/counting", "/shrinkage"):
        page = site.page(address)
        sorts, files = ([each for each in page.links() if mark in each] for mark in ("sort=", "format=csv"))
        assert len(sorts) >= 4 * len(files) > 0, address
        for each in sorts:
            assert site.page(each).find("th", **{"aria-sort": "descending" if "sort=-" in each else "ascending"}), each
        for each in files:
            assert len(site.get(each).text.splitlines()) > 1, each


def test_files_keep_text_as_text_and_have_headings_when_empty(site):
    assert ODD_NAME in file_of(site, "/items", "xlsx", store=ODD_STORE)["name"].tolist()
    assert f"'{ODD_NAME}" in file_of(site, "/shrinkage", table="products")["name"].tolist()
    for format in ("csv", "xlsx"):
        assert file_of(site, "/items", format, q="no such thing").shape == (0, 12)


def test_a_file_is_written_a_part_at_a_time(site, monkeypatch):
    whole, write, sizes = file_of(site, "/items"), tables.write, []
    monkeypatch.setattr(tables, "ROWS_AT_ONCE", 7)

    def write_and_count(frames, *arguments, **options):
        return write((sizes.append(len(frame)) or frame for frame in frames), *arguments, **options)

    monkeypatch.setattr(tables, "write", write_and_count)

    pd.testing.assert_frame_equal(file_of(site, "/items"), whole)
    assert max(sizes) == 7 < sum(sizes) == len(whole)


def test_a_wrong_table_sort_or_page_is_named(site):
    for address, status, words in [
        ("/items?sort=price;--", 422, "sort: Choose one of name, store_id"),
        ("/counting?format=csv&table=x", 422, "table: Choose one of stores, weeks"),
        ("/shrinkage?products_page=x", 422, "products_page:"),
        ("/counting?week=x", 422, "week:"),
        ("/counting?week=0001-01-01", 200, "Nothing was listed"),
        ("/shrinkage?store=Atlantis", 404, "no such store"),
        ("/impact?store=Atlantis", 404, "no such store"),
    ]:
        assert words in site.page(address, status).text


@pytest.fixture
def piloted(sql):
    """Every simulated item was assigned a month ago. The listed half were counted, and sold 20 more."""
    sql(
        """INSERT INTO inventory_em.assignments (store_id, product_id, as_of, last_day, held_back, control_share,
               demand_rate, p_empty, priority, price, cost, sold)
           SELECT store_id, product_id, as_of - 30, as_of - 2, held, 0.5, 1, 0.5, 40, 2, 1.5,
                  CAST(product_id AS integer) % 3 + CASE WHEN held THEN 0 ELSE 20 END
           FROM inventory_em.current_estimates, LATERAL (SELECT right(product_id, 1) < '5') AS lot (held)
           WHERE product_id LIKE '0010%'"""
    )
    sql(
        """INSERT INTO inventory_em.inspections (run_id, as_of, store_id, rank, product_id, kind, reason,
               book_inventory, inventory_mmle, p_empty, confirming_count, p_confirmed, priority, counted, counted_day)
           SELECT 0, as_of, store_id, 1, product_id, 'likely_empty', '', 9, 0, 0.5, 2, 0.6, 1, 0, as_of + 1
           FROM inventory_em.assignments WHERE NOT held_back"""
    )


def test_the_impact_page_its_files_and_the_command_agree(piloted, site, cli, client_of):
    page = site.page("/impact")
    assert "Sales went up. Within 28 days, each count gained 20.0 units" in page.text
    assert page.row("Gross margin")[1:] == ["600", "200"]
    assert page.row("Held back")[1:4] == ["60", "60", "0"]
    assert "60 counts took about 3 hours" in page.text
    gains = file_of(site, "/impact", table="gains")
    assert gains["per_count"].tolist() == pytest.approx([20, 40, 10], rel=0.01)
    assert pd.read_csv(io.StringIO(cli("impact", "--format", "csv").stdout)).equals(gains)
    assert "Sales went up" in cli("impact").stdout
    assert len(file_of(site, "/impact", table="items")) == 120

    manager = client_of("manager", STORE)
    assert manager.page("/impact").row("Held back")[1] == "30"
    assert set(file_of(manager, "/impact", table="items")["store_id"]) == {STORE}


def test_a_held_back_item_says_so_while_it_is_held(piloted, site, sql):
    assert "Held back" not in site.page("/item", store=STORE, product="001001").text
    sql("UPDATE inventory_em.assignments SET last_day = last_day + 9")
    sql("DELETE FROM inventory_em.list_lines")
    assert "Held back" not in site.page("/item", store=STORE, product="001001").text  # The pilot has been ended.
    sql("UPDATE inventory_em.runs SET settings = jsonb_set(settings, '{decisions,control_share}', '0.5')")
    assert "Held back for the pilot" in site.page("/item", store=STORE, product="001001").text
    assert "Held back" not in site.page("/item", store=STORE, product="001005").text


def test_without_a_pilot_the_page_and_the_command_say_how_to_begin(site, cli):
    assert "No pilot has begun. Set control_share" in site.page("/impact").text
    assert "No pilot has begun" in cli("impact").stdout


def test_the_reports_work_on_a_phone(worked, piloted, visit):
    page = visit("/", **PHONE)
    page.get_by_role("link", name="Reports").tap()
    stores = page.locator("#stores")
    stores.get_by_role("link", name="Equal to book").tap()
    expect(stores.get_by_role("rowheader").first).to_contain_text("Old Town")
    with page.expect_download() as saved:
        stores.get_by_role("link", name="Excel").tap()
    assert read_excel(saved.value.path())["store_id"][0] == "Old Town"
    for address in (None, "/shrinkage", "/impact"):
        check_page(page, address)
    page.get_by_label("Store").select_option(STORE)
    page.get_by_role("button", name="Show").tap()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Did sales go up in {STORE}?")
