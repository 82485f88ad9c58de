"""Gaps through the API, and what the next run makes of them and of the staff's answers."""

from datetime import time, timedelta

import numpy as np
import pytest

from inventory_em.run.working_copy.copying import stage
from inventory_em.settings import Settings
from tests.web.chain import AS_OF, FROZEN, ODD_STORE, SECOND_FROZEN, STORE, TODAY

GAP = {"store_id": STORE, "product_id": FROZEN, "day": str(AS_OF), "source": "Picker"}
STORED = "SELECT product_id, day, time_of_day, source FROM inventory_em.entered_gaps ORDER BY 1, 2, 3"


def looks_of(engine, product_id, as_of=None, **sources):
    source = stage(engine, Settings(sources=sources), 99, as_of)
    ledger = source.batch(0)
    is_item = (ledger.items["store_id"] == STORE) & (ledger.items["product_id"] == product_id)
    return ledger.take(is_item.to_numpy()).looks, source.issues


def test_a_gap_is_stored_once_for_its_request_id_and_is_no_count(site, sql, new_counts):
    listed, timed = site.get("/api/inspections").json(), {"day": None, "seen_at": f"{AS_OF}T09:30", "source": None}
    sent = [GAP | {"request_id": 1}] * 2 + [GAP | timed | {"product_id": int(SECOND_FROZEN), "request_id": 1}]
    assert site.post("/api/gaps", json=sent).json() == {"received": 3, "stored": 2}
    assert site.post("/api/gaps", json=sent).json() == {"received": 3, "stored": 0}
    assert site.post("/api/gaps", json=[]).json() == {"received": 0, "stored": 0}
    assert sql(STORED) == [(FROZEN, AS_OF, None, "Picker"), (SECOND_FROZEN, AS_OF, time(9, 30), None)]
    assert (new_counts(), site.get("/api/corrections").json(), site.get("/api/inspections").json()) == ([], [], listed)


def test_one_bad_gap_stores_none_and_is_named(site, sql):
    faults = {
        "give its day, or seen_at": {"day": None},
        "in the future": {"day": str(TODAY + timedelta(2))},
        "too long ago": {"day": "1900-01-01"},
        "but its seen_at is on": {"seen_at": f"{AS_OF - timedelta(1)}T09:30"},
        "write the time as": {"seen_at": 1},
        "1 to 200 characters": {"source": "x" * 201},
        "needs ids": {"product_id": ""},
    }
    for words, fault in faults.items():
        response = site.post("/api/gaps", json=[GAP, GAP | fault])
        assert (response.status_code, words in response.json()["detail"]) == (422, True), response.text
    assert sql(STORED) == []


def test_a_counter_reports_gaps_only_in_their_own_stores(client_of, sql):
    counter = client_of("counter", STORE, name="Ana")
    assert counter.post("/api/gaps", json=[GAP, GAP | {"store_id": ODD_STORE}]).status_code == 403
    assert counter.post("/api/gaps", json=[GAP]).status_code == 200
    assert sql("SELECT entered_by FROM inventory_em.gap_entries") == [("Ana",)]


def test_the_next_run_reads_them_beside_mapped_gaps_and_reports_unknown_items(site, engine):
    site.post("/api/gaps", json=[GAP, GAP | {"product_id": "unheard of"}])
    theirs = {"query": f"SELECT '{FROZEN}' AS sku, DATE '{AS_OF}' AS day, 'picker' AS who", "store": STORE}
    looks, issues = looks_of(engine, FROZEN, gaps=theirs | {"product_id": "sku", "source": "who"})
    assert (looks.sources, looks.missed.sum(), looks.missed[0, -1, 0]) == (("picker",), 2, 2)
    assert issues.loc[issues["kind"] == "unknown_gap_item", "product_id"].tolist() == ["unheard of"]


@pytest.mark.parametrize("is_undone", [False, True])
def test_found_in_the_back_room_is_a_look_unless_it_is_undone(site, engine, is_undone):
    for action in ("found_in_back_room", "withdraw")[: 1 + is_undone]:
        form = {"product_id": FROZEN, "action": action, "day": str(TODAY)}
        assert site.post("/store", params={"id": STORE}, data=form).status_code < 400
    looks, _ = looks_of(engine, FROZEN, TODAY)
    assert looks.sources == (() if is_undone else ("staff's answers",))
    assert np.argwhere(looks.found[:, ::-1]).tolist() == ([] if is_undone else [[0, 0, 0]])
    assert not looks.at_work.any()


def test_the_next_list_says_who_did_not_find_it_and_when_it_last_sold(site, sql, run):
    sql(
        "UPDATE inventory_em.sales "
        "SET time_of_day = TIME '08:15' + mod(abs(hashtext(product_id || day)), 24) * INTERVAL '30 min'"
    )
    site.post("/api/gaps", json=[GAP, GAP])
    run()
    [line] = (line for line in site.get("/api/inspections").json() if line["product_id"] == FROZEN)
    [(last_sale,)] = sql(
        "SELECT time_of_day FROM inventory_em.sales WHERE product_id = :id ORDER BY day DESC LIMIT 1", id=FROZEN
    )
    assert (line["evidence"]["gaps"], line["evidence"]["last_sale_time"]) == (2, str(last_sale))
    assert f"Pickers did not find it twice since {AS_OF:%A}." in line["reason"]
    assert "Pickers did not find it twice" in site.page("/item", store=STORE, product=FROZEN).text
    assert "Kommissionierer" in site.page("/store", id=STORE, lang="de").text
