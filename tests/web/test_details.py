"""Pages under settings and records that the usual chain does not have."""

from tests.web.browsing import DESKTOP
from tests.web.chain import AS_OF, FROZEN, SELLING, STORE, TODAY


def test_a_budget_beyond_every_list_does_not_stretch_the_curve_of_gains(site, sql):
    [(longest,)] = sql("SELECT max(place) FROM inventory_em.list_gains")
    sql("UPDATE inventory_em.runs SET settings = jsonb_set(settings, '{decisions,daily_budget}', '5000')")
    page = site.page("/worth")
    [chart] = page.find("div", **{"class": "chart titled"})
    assert chart["data-readouts"].count("a day") == longest + 1
    assert page.row("5,000 Today")[1:4] == page.row(str(longest))[1:4]


def test_a_mistake_among_gaps_is_named_as_one_among_counts_is(site):
    gap = {"store_id": STORE, "product_id": FROZEN}
    assert site.post("/api/gaps", json=gap).json()["detail"].startswith("Send a JSON list of {store_id")
    refusal = site.post("/api/gaps", json=[{**gap, "day": str(AS_OF)}, gap])
    assert refusal.json() == {"detail": "Gap 2: give its day, or seen_at."}


def test_the_pages_name_the_person_for_whom_a_program_sent_a_count(client_of):
    program = client_of("counter", STORE, name="scanners")
    count = {"store_id": STORE, "product_id": FROZEN, "units": 0, "counted_by": "Ana"}
    assert program.post("/api/counts", json=[{**count, "day": str(TODAY)}]).is_success
    assert "Counted 0 today, by Ana." in program.page("/store", id=STORE).text
    assert "0 Ana, today" in program.page("/item", store=STORE, product=FROZEN).text
    earlier = {"product_id": FROZEN, "units": "1", "day": str(AS_OF)}
    answer = program.post("/store", params={"id": STORE}, data=earlier, headers={"Accept": "application/json"})
    assert answer.json()["detail"].endswith("0 today, by Ana.")


def test_a_blind_list_stays_blind_after_the_gap_walk(site):
    [walk] = site.page("/store", id=STORE, hide_book="true").links("/store/gaps")
    [form] = site.page(walk).find("form", id="finder")
    after_scan = site.post(form["action"], data={"find": FROZEN}).headers["location"]
    assert site.page(after_scan).links("/store?") == [f"/store?id={STORE}&hide_book=true"]


def test_an_item_that_sells_is_not_told_that_it_has_no_order_for_want_of_sales(site, sql):
    unjudged = "status = 'unreliable_book', order_quantity = NULL"
    sql(f"UPDATE inventory_em.estimates SET {unjudged} WHERE product_id = :id", id=SELLING)
    assert "None can be made while its figures are in doubt." in site.page("/item", store=STORE, product=SELLING).text


def test_the_field_for_scans_keeps_its_height_beside_an_items_cards(visit):
    page = visit(f"/item?store={STORE}&product={FROZEN}", **DESKTOP)
    assert page.locator("#finder").bounding_box()["height"] < 50
