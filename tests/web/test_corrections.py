"""Counts and corrections with a real team: times, places, people, doubts, approval and a job that posts them."""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from inventory_em.run.direct import run_direct
from inventory_em.settings import load_settings
from inventory_em.web.rendering import link
from tests.web.chain import AS_OF, FROZEN, FROZEN_NAME, ODD, ODD_STORE, SECOND_FROZEN, SELLING, STORE, TIME_ZONE, TODAY
from tests.web.markup import Page
from tests.web.test_lists import listed, post, upload


def send(client, units, product_id=FROZEN, store_id=STORE, **more):
    count = {"store_id": store_id, "product_id": product_id, "units": units, **({"day": str(AS_OF)} | more)}
    return client.post("/api/counts", json=[count])


def due(client, field="difference"):
    return {one["product_id"]: one[field] for one in client.get("/api/corrections").json()}


def settle(client, *ids):
    return client.post("/api/corrections/settle", json=ids)


def test_a_job_posts_each_correction_once_also_if_the_count_changes_meanwhile(client_of):
    ana, job = client_of("counter", STORE, name="Ana"), client_of("manager", name="job")
    send(ana, 0)
    [first] = job.get("/api/corrections").json()
    assert (first["difference"], first["counted_by"]) == (-40, "Ana")

    send(ana, 6)
    assert [settle(job, first["correction_id"]).json()["settled"] for _ in range(2)] == [1, 0]
    assert due(job) == {FROZEN: 6}
    assert "add 6." in ana.page("/store", id=STORE).text
    assert ",6,0,6," in job.get("/store/corrections", params={"id": STORE, "format": "csv"}).text

    settle(job, due(job, "correction_id")[FROZEN])
    assert due(job) == {}
    for _ in range(2):
        post(ana, action="withdraw", day=AS_OF)
    assert due(job) == {FROZEN: 34}


def test_corrections_are_paged_and_kept_to_the_tokens_stores(client_of):
    admin, manager = client_of("admin"), client_of("manager", STORE)
    send(admin, 1), send(admin, 1, SECOND_FROZEN), send(admin, 1, ODD, ODD_STORE)
    ids = due(admin, "correction_id")
    assert [one["product_id"] for one in admin.get("/api/corrections?limit=1&offset=1").json()] == [SECOND_FROZEN]
    assert list(due(manager)) == [FROZEN, SECOND_FROZEN]

    assert settle(manager, ids[FROZEN], ids[ODD]).status_code == 403
    assert "no correction 999" in settle(manager, ids[FROZEN], 999).json()["detail"]
    assert [settle(manager, bad).status_code for bad in (True, "x", 1.5, 2**70)] == [422] * 4
    assert due(admin, "correction_id") == ids


def test_a_count_at_midday_gets_its_difference_once_the_days_sales_are_in(site, sql, run):
    send(site, 28, SELLING, day=None, counted_at=f"{TODAY}T11:10")
    assert (due(site), due(site, "time_of_day")) == ({SELLING: None}, {SELLING: "11:10:00"})
    assert "set the stock to 28, as of 11:10 today." in site.page("/item", store=STORE, product=SELLING).text

    columns = "inventory_em.sales (store_id, product_id, day, units, time_of_day)"
    copy = "SELECT store_id, product_id, day + 1, :units, :hour FROM inventory_em.sales WHERE day = :day"
    for hour, units in ((time(9), 5), (time(17), 2)):
        sql(f"INSERT INTO {columns} {copy}", day=AS_OF, hour=hour, units=units)
    run(method="paper")
    assert due(site) == {SELLING: 28 - (40 - 5)}


def test_places_add_up_and_a_repeated_or_late_request_changes_nothing(site, sql):
    for units, place, hour, request_id, stored, total in [
        (3, "bin 1", "10:00", "a", 1, 3),
        (4, "Bin 2", "10:05", "b", 1, 7),
        (5, "BIN 1", "11:00", "c", 1, 9),
        (3, "bin 1", "12:00", "a", 0, 9),
        (1, "bin 1", "09:00", "d", 0, 9),
        (2, None, "13:00", None, 1, 2),
    ]:
        answer = send(site, units, place=place, counted_at=f"{AS_OF}T{hour}", request_id=request_id)
        assert (answer.json()["stored"], due(site, "counted")) == (stored, {FROZEN: total})
    kept = sql("SELECT units, replaces FROM inventory_em.count_entries ORDER BY entry_id")
    assert kept == [(3, []), (4, []), (5, [1]), (1, []), (2, [2, 3])]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"day": None}, "give its day"),
        ({"counted_at": 1700000000}, "write the time"),
        ({"counted_at": f"{AS_OF - timedelta(3)}T10:00"}, "its counted_at is on"),
        ({"day": None, "counted_at": "9999-12-31T23:59-12:00"}, "future"),
        ({"place": "x" * 201}, "at most 200"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_time_or_place_is_refused(site, more, cause):
    assert cause in send(site, 1, **more).json()["detail"]


def test_a_count_from_the_future_is_refused_unless_a_fast_clock_explains_it(site, new_counts):
    for now in (datetime.now(UTC), datetime.now(ZoneInfo(TIME_ZONE)).replace(tzinfo=None)):
        refused = send(site, 1, day=None, counted_at=(now + timedelta(hours=2)).isoformat())
        assert (refused.status_code, "in the future" in refused.json()["detail"], new_counts()) == (422, True, [])
    assert send(site, 1, day=None, counted_at=(now + timedelta(minutes=4)).isoformat()).json()["stored"] == 1


def test_the_pages_ask_for_a_place_that_a_count_leaves_out(site):
    for place in ("shelf", "back room"):
        send(site, 20, place=place, day=str(AS_OF - timedelta(3)))
    send(site, 15, place="shelf")
    for page in (site.page("/store", id=STORE), site.page("/item", store=STORE, product=FROZEN)):
        assert "Still to count: back room." in page.text
    send(site, 0, place="back room")
    assert "Still to count:" not in site.page("/store", id=STORE).text


def test_a_program_may_say_who_counted(client_of, sql):
    scanner = client_of("counter", STORE, name="Scanner 2")
    send(scanner, 3, counted_by="Ana")
    assert due(scanner, "counted_by") == {FROZEN: "Ana (Scanner 2)"}
    assert sql("SELECT counted_by, entered_by FROM inventory_em.count_entries") == [("Ana", "Scanner 2")]


def test_a_time_with_an_offset_is_moved_to_the_stores_clock(site, open_site, database_url, monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_LEDGER__TIME_ZONE", "Asia/Tokyo")
    site = open_site(database_url)
    send(site, 1, day=None, counted_at=f"{AS_OF - timedelta(3)}T20:30Z")
    [one] = site.get("/api/corrections").json()
    assert (one["day"], one["time_of_day"]) == (str(AS_OF - timedelta(2)), "05:30:00")


def test_undo_takes_back_ones_own_count_and_never_a_colleagues(client_of):
    ana, ben, cy = (client_of("counter", STORE, name=name) for name in ("Ana", "Ben", "Cy"))
    post(ana, units="3"), post(ben, units="5")
    assert "Ben entered this." in post(cy, action="withdraw", day=TODAY).text
    post(ben, action="withdraw", day=TODAY)
    assert (due(ana, "counted"), due(ana, "counted_by")) == ({FROZEN: 3}, {FROZEN: "Ana"})
    history = ana.page("/item", store=STORE, product=FROZEN).text.partition("Who entered what")[2]
    assert all(words in history for words in ("Undo of 5 Ben", "5, in place of 3 Ben", "3 Ana"))

    post(client_of("manager", STORE), action="withdraw", day=TODAY)
    assert due(ana) == {}


def test_a_loaded_count_replaces_shelf_and_back_room_and_comes_back_after_an_undo(site, sql):
    post(site, by_place=True, units="3", back_room="4")
    sql("INSERT INTO inventory_em.counts VALUES (:store, :id, :day, 9)", store=STORE, id=FROZEN, day=TODAY)
    assert due(site, "counted") == {FROZEN: 9}
    assert site.page("/store", id=STORE).find("input", name="units", placeholder="9")
    post(site, by_place=True, units="2")
    assert due(site, "counted") == {FROZEN: 2}
    post(site, action="withdraw", day=TODAY)
    assert due(site, "counted") == {FROZEN: 9}


def test_an_unlikely_figure_is_asked_again_or_waits_for_a_manager(site, sql, new_counts):
    for product_id, units, words in [(FROZEN, "100", "100 is far more"), (SELLING, "3", "3 is far less")]:
        address = link("/item", store=STORE, product=product_id)
        assert words in Page(site.post(address, data={"product_id": product_id, "units": units})).text
    assert new_counts() == []
    post(site, units="100", is_sure=True)
    assert due(site, "counted") == {FROZEN: 100}

    sql("UPDATE inventory_em.estimates SET barcode = '1030' WHERE product_id = :id", id=SELLING)
    assert send(site, 1030, SELLING).json()["stored"] == 1
    assert "wait for a manager: Rye bread." in Page(upload(site, f"SKU;Count\n{SECOND_FROZEN};400\n")).text
    assert list(due(site)) == [FROZEN]
    assert site.page("/store", id=STORE).text.count("This may be a typing mistake.") == 2


def test_a_large_correction_waits_for_a_manager_and_again_if_its_count_changes(client_of, engine, monkeypatch, cli):
    monkeypatch.setenv("INVENTORY_EM_DECISIONS__APPROVAL_VALUE", "100")
    run_direct(engine, load_settings())
    ana, manager = client_of("counter", STORE), client_of("manager", STORE)
    send(ana, 2), send(ana, 35, SECOND_FROZEN)
    assert due(manager) == {SECOND_FROZEN: -5}
    assert "Waiting for a manager, on the stores' pages: 1 correction." in cli("corrections").stderr
    assert "This correction waits for a manager" in ana.page("/store", id=STORE).text

    shown = manager.page("/store", id=STORE).find("input", name="correction_id")[0]["value"]
    assert post(ana, action="approve", correction_id=shown).status_code == 403
    post(ana, action="corrected", correction_id=shown)
    post(manager, action="approve", correction_id=shown)
    assert due(manager) == {FROZEN: -38, SECOND_FROZEN: -5}

    send(ana, 1)
    assert "has changed since" in post(manager, action="approve", correction_id=shown).text
    assert due(manager) == {SECOND_FROZEN: -5}


def test_a_blind_list_stays_blind(site):
    address = link("/store", id=STORE, hide_book="true")
    send(site, 3, SECOND_FROZEN)
    answers = [
        site.post(address, data={"product_id": FROZEN, "units": units}, follow_redirects=True)
        for units in ("99999", "300", "7")
    ]
    assert "Counted 7 today" in Page(answers[-1]).text
    for page in map(Page, answers):
        assert not [word for word in ("40", "37", "33") if word in page.text.replace(".", " ").split()]
        assert not [words for words in ("Book says", "orrect", "onfirmed", "Likely") if words in page.text]
        assert page.links("/item?") == []
    assert "hide_book=true" in site.get(f"{address}&find={SELLING}").headers["location"]


def test_the_list_and_its_sheet_follow_the_aisles(site, sql):
    dearest, runner_up = listed(site.page("/store", id=STORE))[:2]
    for product_id, aisle in ((dearest, "10"), (runner_up, "9")):
        sql(
            "UPDATE inventory_em.estimates SET aisle = :aisle, barcode = '00' || :aisle WHERE product_id = :id",
            aisle=aisle,
            id=product_id,
        )
    page = site.page("/store", id=STORE)
    assert listed(page)[:2] == [runner_up, dearest]
    assert f"Aisle {10 if dearest == FROZEN else 9} {FROZEN_NAME}" in page.text
    assert "Barcode 009" in page.text
    assert listed(site.page("/store", id=STORE, order="priority"))[0] == dearest

    header, first, *_ = site.get("/store/sheet", params={"id": STORE, "format": "csv"}).text.splitlines()
    assert header.endswith("aisle,barcode,count")
    assert "1 count saved" in Page(upload(site, f"{header}\n{first}2\n")).text
    assert due(site, "counted") == {runner_up: 2}
    assert "#line-" in site.get("/store", params={"id": STORE, "find": "10"}).headers["location"]


def test_a_change_holds_even_if_the_count_before_it_bears_a_later_time(site):
    send(site, 9, day=None, counted_at=(datetime.now(UTC) + timedelta(minutes=5)).isoformat())
    post(site, units="4", last_seen=1)
    assert due(site, "counted") == {FROZEN: 4}
