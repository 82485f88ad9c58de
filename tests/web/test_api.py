import json
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families

from inventory_em.run.estimation.batch import COLUMNS
from tests.web.chain import AS_OF, FROZEN, ODD, ODD_STORE, SECOND_FROZEN, STORE, TODAY, UNSTOCKED

COUNT = {"store_id": STORE, "product_id": FROZEN, "day": str(TODAY), "units": 0}


def metrics(site):
    response = site.get("/metrics")
    assert response.status_code == 200
    families = text_string_to_metric_families(response.text)
    return {family.name.removeprefix("inventory_em_"): family.samples[0].value for family in families}


def test_estimates_are_the_command_s(site, cli):
    served, printed = site.get("/api/estimates").json(), cli("estimates", "--format", "json").json()
    assert len(served) == 138
    for ours, theirs in zip(served, printed, strict=True):
        assert {name: ours[name] for name in COLUMNS} == pytest.approx({name: theirs[name] for name in COLUMNS})


@pytest.mark.parametrize("path", ["/api/estimates", "/api/inspections"])
def test_pages_add_up_to_the_whole_list(site, path):
    whole = site.get(path).json()
    size = len(whole) // 3
    pages = [site.get(path, params={"limit": size, "offset": at}).json() for at in range(0, len(whole) + size, size)]
    assert (len(pages[0]), pages[-1]) == (size, [])
    assert [row for page in pages for row in page] == whole
    for bad in ("limit=-1", "limit=10001", "limit=many", "offset=-1", f"offset={10**30}", "store_id=%00"):
        response = site.get(f"{path}?{bad}")
        assert (response.status_code, response.json()["detail"].split(":")[0]) == (422, bad.split("=")[0])


def test_filters(site):
    [odd] = site.get("/api/estimates", params={"store_id": ODD_STORE, "flagged": True}).json()
    [listed] = site.get("/api/inspections", params={"store_id": ODD_STORE}).json()
    assert (odd["product_id"], listed["product_id"], listed["rank"], listed["status"]) == (ODD, ODD, 1, "open")
    [unstocked] = site.get("/api/estimates", params={"product_id": UNSTOCKED}).json()
    assert (unstocked["status"], unstocked["p_empty"], unstocked["flagged"]) == ("no_stock_record", None, False)


def test_a_count_is_stored_once_however_often_it_is_sent(site, new_counts):
    with ThreadPoolExecutor(4) as senders:
        receipts = list(senders.map(lambda _: site.post("/api/counts", json=[COUNT]).json(), range(4)))
    assert sorted(receipt["stored"] for receipt in receipts) == [0, 0, 0, 1]
    assert new_counts() == [(STORE, FROZEN, TODAY, 0)]

    site.post("/api/counts", json=[{**COUNT, "units": 2.5}, {**COUNT, "product_id": int(SECOND_FROZEN)}])
    assert new_counts() == [(STORE, FROZEN, TODAY, 2.5), (STORE, SECOND_FROZEN, TODAY, 0)]
    assert site.post("/api/counts", json=[]).json() == {"received": 0, "stored": 0}


def test_a_count_shows_at_once_and_enters_the_next_run_beside_mapped_counts(site, sql, cli, tmp_path):
    sql("CREATE VIEW public.stocktakes AS SELECT DISTINCT * FROM inventory_em.counts WHERE day < :day", day=AS_OF)
    (tmp_path / "inventory-em.toml").write_text('[sources.counts]\ntable = "public.stocktakes"\n')
    count = {"store_id": ODD_STORE, "product_id": ODD, "day": str(AS_OF), "units": 37}
    assert site.post("/api/counts", json=[count]).status_code == 200
    assert site.get("/api/inspections", params={"store_id": ODD_STORE}).json() == []
    [line] = site.get("/api/inspections", params={"store_id": ODD_STORE, "include_done": True}).json()
    assert (line["status"], line["counted"], line["counted_day"]) == ("cleared", 37, str(AS_OF))

    cli("run", "--direct")
    [item] = site.get("/api/estimates", params={"product_id": ODD}).json()
    assert (item["run_id"], item["inventory_mmle"], item["flagged"]) == (2, 37, False)


def test_one_bad_count_refuses_all_with_its_reason(site, new_counts):
    for change, reason in [
        ({"units": -1}, "negative"),
        ({"units": 4006381333931}, "barcode"),
        ({"units": 500_000}, "implausibly large"),
        ({"units": float("nan")}, "Count 2, units: Input should be a finite number"),
        ({"units": None}, "Count 2, units"),
        ({"units": True}, "Count 2, units: write a number"),
        ({"units": "some"}, "Count 2, units"),
        ({"day": str(TODAY + timedelta(1))}, "future"),
        ({"day": "1900-01-01"}, "before 1980"),
        ({"day": "2025-02-30"}, "Count 2, day"),
        ({"day": 86400}, "Count 2, day: write the day as"),
        ({"product_id": "unheard of"}, "does not have"),
        ({"product_id": ""}, "ids"),
        ({"product_id": "a\0"}, "NUL"),
        ({"product_id": "\ud800"}, "product"),
    ]:
        body = json.dumps([{**COUNT, "product_id": SECOND_FROZEN}, {**COUNT, **change}])
        response = site.post("/api/counts", content=body, headers={"Content-Type": "application/json"})
        assert (response.status_code, reason in response.json()["detail"]) == (422, True), response.text
    assert new_counts() == []


def test_a_body_that_is_no_json_list_is_told_what_to_send(site):
    for body, media_type in [
        (json.dumps(COUNT), "application/json"),
        ("[{", "application/json"),
        ("", "application/json"),
        (json.dumps([COUNT]), "text/plain"),
    ]:
        response = site.post("/api/counts", content=body, headers={"Content-Type": media_type})
        assert (response.status_code, response.json()["detail"][:16]) == (422, "Send a JSON list")


def test_json_is_taken_without_a_content_type(site):
    assert site.post("/api/counts", content=json.dumps([COUNT])).json()["stored"] == 1


def test_metrics(site, sql):
    [(flagged,)] = sql("SELECT count(*) FROM inventory_em.current_estimates WHERE flagged")
    sql("UPDATE inventory_em.runs SET finished_at = now() - interval '5 hours', failed_items = 2, stale_stores = '{a}'")
    assert metrics(site) == {
        "database_up": 1,
        "last_run_failed": 0,
        "last_good_run_age_seconds": pytest.approx(5 * 3600, abs=600),
        "data_lag_seconds": 86_400,
        "items": 138,
        "flagged_items": flagged,
        "failed_items": 2,
        "unjudged_items": 1,
        "grave_issues": 1,
        "oldest_open_line_seconds": pytest.approx(12.5 * 3600, abs=2 * 3600),
        "stale_stores": 1,
        "held_stores": 0,
        "failed_messages": 0,
    }
    sql("INSERT INTO inventory_em.runs (method, status, error, finished_at) VALUES ('retail', 'failed', 'x', now())")
    assert metrics(site)["last_run_failed"] == 1


def test_before_the_first_run(open_site, new_database):
    site = open_site(new_database())
    assert site.get("/api/estimates").json() == site.get("/api/inspections").json() == []
    assert site.get("/healthz").status_code == site.head("/healthz").status_code == 200
    assert metrics(site) == {"database_up": 1, "last_run_failed": 0}
    assert site.post("/api/counts", json=[COUNT]).json()["stored"] == 1


def test_an_outage_is_reported_and_outlived(site, outage):
    assert site.get("/healthz").status_code == 200
    with outage():
        health = site.get("/healthz")
        assert (health.status_code, health.json()) == (503, {"status": "database unavailable"})
        assert metrics(site) == {"database_up": 0}
        for response in (site.get("/api/estimates"), site.post("/api/counts", json=[COUNT])):
            assert (response.status_code, response.json()["detail"][:14]) == (503, "Cannot connect")
    assert site.get("/healthz").status_code == 200


def test_openapi_describes_the_contract_and_its_page_needs_no_other_site(site):
    document = site.get("/openapi.json").json()
    assert set(document["paths"]) == {
        *("/api/inspections", "/api/estimates", "/api/counts", "/healthz", "/metrics"),
        *("/api/corrections", "/api/corrections/settle", "/api/gaps"),
    }
    assert set(COLUMNS) <= set(document["components"]["schemas"]["Estimate"]["properties"])
    assert "list of Count" in site.page("/docs").text
    assert "//" not in site.get("/docs").text
