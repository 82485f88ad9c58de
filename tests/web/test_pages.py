import csv
import json
import re
from datetime import timedelta
from urllib.parse import parse_qs, urlsplit

import pytest

from inventory_em.database.queries import query
from inventory_em.errors import InventoryError
from inventory_em.evidence.scoring import METHODS
from inventory_em.evidence.stored import latest_backtest
from inventory_em.web.database import PAGE_SIZE
from inventory_em.web.rendering import link
from inventory_em.web.wording import day, percent
from tests.web import chain
from tests.web.chain import AS_OF, FROZEN, ODD, ODD_NAME, ODD_STORE, SECOND_FROZEN, SELLING, STORE, UNSTOCKED, WEIGHED
from tests.web.markup import Page
from tests.web.test_hit_rates import bands

PAGES = [
    *("/", "/stores", "/items", "/items?q=milk", "/runs", "/issues", "/counting", "/shrinkage"),
    *(link("/", store=STORE), link("/store", id=STORE), link("/item", store=STORE, product=FROZEN)),
]
SUMS = """SELECT count(*) FILTER (WHERE flagged), sum(lost_sales * price), sum(loss_rate * price), sum(lost_sales)
          FROM inventory_em.current_estimates"""
PRUNE_ALL = "UPDATE inventory_em.runs SET started_at = started_at - interval '1 year'"


def whole(amount):
    return f"{amount:,.0f}"


def products(page):
    return [parse_qs(urlsplit(address).query)["product"][0] for address in page.links("/item?")]


def readouts(page):
    return [json.loads(found["data-readouts"]) for found in page.find("div") if "data-readouts" in found]


def test_every_link_leads_to_a_page_in_which_the_users_text_is_text(site):
    """One page for each set of parameters, and all that involve the odd ids."""
    waiting, seen = ["/"], {}
    while waiting:
        address = waiting.pop().partition("#")[0]
        path, parameters = urlsplit(address).path, parse_qs(urlsplit(address).query)
        shape = (path, *sorted(parameters), [ODD_STORE] in parameters.values(), [ODD] in parameters.values())
        if not address or shape in seen or "lang" in parameters:
            continue
        seen[shape] = response = site.get(address)
        assert response.status_code == 200, address
        if response.headers["content-type"].startswith("text/html"):
            page = Page(response)
            assert not [tag for tag, _ in page.elements if tag in ("i", "deli")], address
            assert all(script.get("src", "").startswith("/static/") for script in page.find("script")), address
            assert not re.search(r"\b(None|nan|Undefined)\b(?! yet| were)", page.text), address
            assert not re.search(r"(?i)frozen items|likely frozen|MMLE|\bstale\b", page.text) or path == "/docs", (
                address
            )
            waiting += [*page.links(), *(found["href"] for found in page.find("link"))]
    assert {shape[0] for shape in seen} >= {"/store", "/store/sheet", "/item", "/run", "/issues", "/docs"}
    assert ODD_NAME in Page(seen["/item", "product", "store", True, True]).text


def test_the_overview_adds_up_the_estimates(site, sql):
    [(frozen, lost, shrinkage, _)] = sql(SUMS)
    page = site.page("/")
    assert f"Likely empty {frozen} items" in page.text
    assert f"Sales being lost {whole(lost)} a day" in page.text
    assert f"Estimated shrinkage {whole(shrinkage)} a day" in page.text
    assert "leave out 1 item without a price" in page.text
    assert "1 item could not be estimated" in page.text
    for heading, column, scope in ((STORE, "store_id", "store"), ("<Deli>", "category", "category")):
        [(frozen, lost, shrinkage, _)] = sql(f"{SUMS} WHERE {column} = :name", name=heading)
        assert page.row(heading) == [heading, str(frozen), whole(lost), whole(shrinkage)]
        shown = re.search(r"Sales being lost (\S+) a day", site.page("/", **{scope: heading}).text)[1]
        assert float(shown) == pytest.approx(lost, rel=0.01)

    [(frozen, lost, shrinkage, _)] = sql(f"{SUMS} WHERE store_id = :store AND category = '<Deli>'", store=STORE)
    for row in (site.page("/", store=STORE).row("<Deli>"), site.page("/", category="<Deli>").row(STORE)):
        assert [float(cell) for cell in row[1:] if cell] == pytest.approx([frozen, lost, shrinkage], abs=0.5)


def test_without_prices_the_overview_counts_units(site, sql, run):
    sql("DELETE FROM inventory_em.products")
    run(method="paper")
    [(*_, units)] = sql(SUMS)
    page = site.page("/")
    assert f"Sales being lost {units:.0f} units a day" in page.text
    assert "category=" in page.links("/?category")[0]
    assert "138 items" in site.page("/", category="").text


def test_a_run_that_could_estimate_little_is_not_taken_for_good_news(site, sql, run):
    for table in ("replenishments", "counts"):
        sql(f"DELETE FROM inventory_em.{table}")
    run(method="paper")
    assert re.search(r"13\d of 13\d items with sales are not judged", site.page("/").text)


def test_the_currency_is_shown(open_site, database_url, monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_WEB__CURRENCY", "€")
    assert "€10.00 each" in open_site(database_url).page("/item", store=STORE, product=FROZEN).text


def test_trends_take_in_backfills_and_outlive_their_runs(site, sql, run):
    assert "Trends appear once two days have had a run." in site.page("/").text
    week_before = run(AS_OF - timedelta(7)).flagged_items
    run(AS_OF - timedelta(3), "paper")
    sql(PRUNE_ALL)
    today = run().flagged_items
    assert len(sql("SELECT FROM inventory_em.runs")) == 1

    frozen = [readout.split("\n")[1] for readout in readouts(site.page("/"))[0]]
    assert frozen == [str(week_before), *["No run"] * 6, str(today)]
    assert "from a week before" in site.page("/").text


def test_the_hit_rate_stands_beside_the_promise(site, sql):
    assert "No line was counted" in site.page("/").text
    found = {FROZEN: 0, SECOND_FROZEN: 40}
    counts = [{"store_id": STORE, "product_id": id, "day": str(AS_OF), "units": units} for id, units in found.items()]
    site.post("/api/counts", json=counts)
    [(promised,)] = sql("SELECT avg(p_confirmed) FROM inventory_em.inspections WHERE status <> 'open'")
    text = site.page("/").text
    assert "2 lines counted in the last 30 days, 1 confirmed the problem." in text
    assert f"Hit rate 50% Promised {percent(promised)}" in text
    assert site.page("/").row("Likely empty")[1:] == ["2", "50%", percent(promised)]
    assert "With so few counts" in text
    assert "No line was counted" in site.page("/", store=ODD_STORE).text


def test_the_backtest_is_shown_with_its_warnings_and_the_chart_of_the_runs_method(site, cli, engine):
    assert "None yet. inventory-em backtest" in site.page("/").text
    cli("backtest")
    with engine.connect() as connection:
        backtest = latest_backtest(connection)
    page = site.page("/")
    for score in backtest.scores.itertuples():
        assert page.row(METHODS[score.method])[1:3] == [percent(score.hit_rate), percent(score.average_precision)]
    assert "hit rate" not in page.text.partition("Backtest on")[2].lower()
    assert backtest.warnings
    assert all(warning.replace("`", "") in page.text for warning in backtest.warnings)

    stored = backtest.calibration.query("method == 'retail'")
    assert len(stored)
    assert [row[1:4] for row in bands(page)] == [
        [f"{band.counts:,}", percent(band.promised), percent(band.observed)] for band in stored.itertuples()
    ]


def test_the_overview_says_whether_the_run_succeeded_and_the_data_is_fresh(site, sql):
    text = site.page("/").text
    assert "The last run succeeded" in text
    assert "The data is fresh The newest sales were yesterday" in text
    assert "These figures are old" not in site.page("/store", id=STORE).text

    sql("UPDATE inventory_em.runs SET failed_items = 2")
    assert "2 items failed" in site.page("/").text

    sql("UPDATE inventory_em.runs SET last_sale = last_sale - 5, finished_at = now() - interval '3 days'")
    text = site.page("/").text
    assert "No run for 3 days" in text
    assert "The data is 6 days old" in text
    assert "These figures are old" in site.page("/store", id=ODD_STORE).text


def test_a_failed_run_shows_its_error_until_one_succeeds(site, sql, run):
    with pytest.raises(InventoryError) as failure:
        run(AS_OF - timedelta(1000))
    sql("UPDATE inventory_em.runs SET runner = 'prefect', runner_url = 'http://localhost:4200/runs/flow-run/1'")
    error = str(failure.value).replace("`", "")
    overview, details = site.page("/"), site.page("/run", id=2)
    assert "The last run failed" in overview.text
    assert "The figures below are from run 1." in overview.text
    assert all(error[:80] in page.text for page in (overview, details, site.page("/runs")))
    assert details.links("http") == ["http://localhost:4200/runs/flow-run/1"]

    sql("UPDATE inventory_em.runs SET runner_url = 'javascript:print()'")
    assert site.page("/run", id=2).links("javascript") == []
    run(method="paper")
    assert "The last run succeeded" in site.page("/").text


def test_a_run_whose_process_is_gone_is_not_shown_as_running(site, sql, engine):
    sql("INSERT INTO inventory_em.runs (method, started_at, batches) VALUES ('retail', now() - interval '1 hour', 6)")
    assert "The last run failed" in site.page("/").text
    assert site.page("/runs").row("Run 2")[1] == "Dead"

    with engine.connect() as connection:
        connection.execute(query("liveness.hold"), {"run_id": 2})
        assert "has finished 0 of 6 batches" in site.page("/").text
        assert site.page("/runs").row("Run 2")[1] == "Running"
        assert "Running for 60 minutes" in site.page("/run", id=2).text


def test_a_run_s_page_counts_items_by_status_and_issues_by_kind(site, sql):
    page = site.page("/run", id=1)
    assert "its stock cannot be estimated. 1 " in page.text
    assert products(site.page(*page.links("/items?status=no_stock_record"))) == [UNSTOCKED]
    [address] = page.links("/issues?run=1&kind=no_stock_record")
    [(detail,)] = sql("SELECT detail FROM inventory_em.data_issues WHERE kind = 'no_stock_record'")
    issues = site.page(address)
    assert detail in issues.text
    assert "To do: Supply replenishments" in issues.text
    assert products(issues) == [UNSTOCKED]


def test_an_item_s_page_draws_its_records_and_explains_its_rates(site, sql):
    [item] = sql("SELECT * FROM inventory_em.current_estimates WHERE product_id = :id", id=FROZEN)
    page = site.page("/item", store=STORE, product=FROZEN, days=365)
    assert f"The book says 40 Estimated stock {item.inventory_median:g}" in page.text
    assert f"Chance of none {percent(item.p_empty)}" in page.text
    assert f"σ = {item.demand_rate:.2g} Customers want about {item.demand_rate:.2g} a day" in page.text
    assert f"Order {item.order_quantity:g}, in packs of 6" in page.text
    assert {path.get("class") for path in page.find("path")} >= {
        "band",
        "book",
        "estimate",
        "delivery",
        "sales",
        "empty",
    }

    stock, sales, chances = readouts(page)
    assert [readout.split("\n")[1] for readout in sales[-14:]] == ["Sold 5"] * 2 + ["Sold 0"] * 12
    assert stock[-15].endswith("Delivered 50")
    assert chances[0] == f"None\n{percent(item.p_empty)} likely"
    assert len(readouts(site.page("/item", store=STORE, product=FROZEN, days=30))[0]) == 30


def test_pages_show_the_median_as_the_stock_and_the_file_keeps_the_mmle(site, sql):
    sql(
        "UPDATE inventory_em.estimates SET inventory_mmle = 777, inventory_median = 555 WHERE product_id = :id",
        id=FROZEN,
    )
    sql("""UPDATE inventory_em.inventory_history_recent
           SET inventory_median = array_fill(333, ARRAY[cardinality(sales)])""")

    page = site.page("/item", store=STORE, product=FROZEN)
    assert "Estimated stock 555" in page.text
    assert "Estimate 333" in readouts(page)[0][-1]
    assert page.row(day(AS_OF, AS_OF))[5] == "333"
    assert "777" not in str([page.text, page.find("svg")])
    for sort in ("-inventory_median", "-inventory_mmle"):
        assert site.page("/items", store=STORE, category="<Deli>", sort=sort).rows[1][3:5] == ["40", "555"]
    [row] = csv.DictReader(site.get("/items", params={"q": "fraîche 0017", "format": "csv"}).text.splitlines())
    assert (float(row["inventory_mmle"]), float(row["inventory_median"])) == (777, 555)


def test_weighed_and_unestimated_items_have_pages(site):
    assert readouts(site.page("/item", store=STORE, product=WEIGHED))[1][-1].endswith("Sold 1.25")
    page = site.page("/item", store=STORE, product=UNSTOCKED)
    assert "its stock cannot be estimated" in page.text
    assert readouts(page) == []


def test_search(site, sql, run):
    for words, expected in {
        "creme FRAICHE": [FROZEN],
        "fraîche crè": [FROZEN],
        "0% ": [SELLING],
        ODD: [ODD],
        "œufs": [ODD],
        "_": [],
        "\\": [],
        "'; --": [],
    }.items():
        assert products(site.page("/items", q=words)) == expected, words
    exact, *partial = products(site.page("/items", q="17"))
    assert (exact, FROZEN in partial) == (SECOND_FROZEN, True)
    assert products(site.page("/items", q="creme", store=ODD_STORE)) == []
    assert products(site.page("/items", store=ODD_STORE, frozen=True)) == [ODD]

    sql("UPDATE inventory_em.products SET name = 'Sour cream' WHERE name = :name", name=chain.FROZEN_NAME)
    run(method="paper")
    assert (products(site.page("/items", q="creme")), products(site.page("/items", q="sour cream"))[0]) == ([], FROZEN)


def test_paging_shows_every_item_once(site):
    pages = [site.page("/items")]
    while following := pages[-1].find("a", rel="next"):
        pages.append(site.page(following[0]["href"]))
    assert [len(products(page)) for page in pages] == [PAGE_SIZE, PAGE_SIZE, 38]
    assert len({address for page in pages for address in page.links("/item?")}) == 138


def test_a_wrong_address_gets_a_page_that_says_what_is_wrong(site):
    for address, status, words in [
        ("/nowhere", 404, "nothing at this address"),
        ("/run?id=99", 404, "no run 99"),
        ("/?store=Atlantis", 404, "no such store"),
        (link("/item", store=STORE, product="<b>"), 404, "no product “<b>”"),
        ("/item", 422, "store: Field required"),
        ("/items?page=0", 422, "page:"),
        ("/items?q=%00", 422, "NUL"),
        ("/store?id=%00", 422, "NUL"),
        (f"/store?id={STORE}&page=0", 422, "page:"),
        (f"/item?store={STORE}&product={FROZEN}&days=0", 422, "days:"),
        (f"/run?id={10**30}", 422, "id:"),
    ]:
        assert words in site.page(address, status).text


def test_every_page_says_what_to_do_before_the_first_run(open_site, new_database):
    site = open_site(new_database())
    for address in PAGES:
        text = site.page(address).text
        assert "No run has been published yet" in text
        assert "inventory-em run" in text


def test_a_first_run_that_failed_is_explained(site, sql):
    sql("UPDATE inventory_em.runs SET is_current = false, status = 'failed', error = 'No <sales>.'")
    assert all("No <sales>." in site.page(address).text for address in PAGES)


def test_every_page_explains_an_outage_without_the_password(open_site, database_url, outage):
    site = open_site(database_url.replace("@", ":hunter2@", 1))
    site.page("/")
    with outage():
        for address in [*PAGES, "/run?id=1", link("/store/sheet", id=STORE)]:
            text = site.page(address, 503).text
            assert "The database is unavailable" in text
            assert "Cannot connect" in text
            assert "hunter2" not in text
        assert "Not saved" in site.post(link("/store", id=STORE), data={"product_id": FROZEN, "units": "1"}).text
    site.page("/")
