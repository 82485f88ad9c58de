"""What the pages and the metrics say of held stores, of messages, and of what a run learned."""

import json

import pytest

from inventory_em.run.direct import run_direct
from inventory_em.run.guard import AbsurdResultError
from inventory_em.settings import Settings
from tests.run.absurdity import flag_all
from tests.web.chain import ODD_STORE, STORE


def held_stores(site):
    return float(site.get("/metrics").text.rpartition("\ninventory_em_held_stores ")[2].split()[0])


def test_a_held_store_is_named_with_the_reason_to_those_who_may_see_it(site, client_of, run, sql):
    flag_all(sql, STORE)
    reason = run().held_because[STORE]

    assert f"{STORE}: {reason}" in site.page("/").text
    assert f"{STORE} {reason}" in site.page("/run", id=2).text
    assert "1 store held" in site.page("/runs").text
    assert "This store has no new list" in site.page("/store", id=STORE).text
    assert "This store has no new list" not in site.page("/store", id=ODD_STORE).text
    assert held_stores(site) == 1
    other = client_of("manager", ODD_STORE)
    assert held_stores(other) == 0
    assert "held back" not in other.page("/").text


def test_a_run_that_failed_as_absurd_shows_until_the_next_good_one(site, run, sql):
    sql("DELETE FROM inventory_em.sales WHERE store_id <> :store", store=STORE)
    flag_all(sql, STORE)
    with pytest.raises(AbsurdResultError):
        run()

    assert held_stores(site) == 1
    assert "The last run failed" in site.page("/").text
    assert "Held back in 1 store" in site.page("/run", id=2).text
    flag_all(sql)
    run()
    assert held_stores(site) == 0


def test_the_page_of_a_run_has_all_that_it_learned_about_the_records(site, sql):
    sentences = [f"<b>Store {number}</b> books 14% of its deliveries late." for number in range(9)]
    sql("UPDATE inventory_em.runs SET learned = :learned", learned=json.dumps({"records": sentences}))
    assert " ".join(sentences) in site.page("/run", id=1).text

    sql("UPDATE inventory_em.runs SET learned = NULL")
    assert "What was learned" not in site.page("/run", id=1).text


def test_a_message_that_failed_shows_on_the_pages_and_in_the_metrics(site, engine):
    run_direct(engine, Settings(messages={"stores": {STORE: "json://127.0.0.1/${NOT_SET}"}}), method="paper")

    assert f"{STORE} to its address 1 (json) The address needs the variable NOT_SET" in site.page("/run", id=2).text
    assert "1 message with a store’s list could not be sent" in site.page("/").text
    assert "\ninventory_em_failed_messages 1.0" in site.get("/metrics").text


def test_the_page_of_a_run_has_the_trace_of_em_if_it_kept_one(site, sql):
    [(learned,)] = sql("SELECT learned FROM inventory_em.runs")
    assert f"after {len(learned['trace'])} iteration" in site.page("/run", id=1).text

    trace = [{"items": items, "objective": -5.0} for items in (64, 64, 1024)]
    for converged, words in {True: "converged", False: "had not converged when it stopped"}.items():
        sql("UPDATE inventory_em.runs SET learned = :it", it=json.dumps({"trace": trace, "converged": converged}))
        assert f"EM {words} after 3 iterations, on 64, then 1,024 items." in site.page("/run", id=1).text

    sql("UPDATE inventory_em.runs SET learned = CAST(learned AS jsonb) - 'trace'")
    assert "How the learning went" not in site.page("/run", id=1).text
