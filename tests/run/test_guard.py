"""The last guard: an absurd result does not reach the stores."""

import json
from datetime import date

import pytest

from inventory_em.run.direct import run_direct
from inventory_em.run.guard import Result, why_absurd
from inventory_em.run.publishing import publish
from inventory_em.settings import Settings
from inventory_em.settings.run import RunSettings
from tests.observation import PAPER_RUN, published, statuses
from tests.run.absurdity import flag_all, stores_of

LAST = date(2025, 3, 30)
LISTS = "SELECT store_id, product_id, rank, as_of, reason FROM inventory_em.current_inspections ORDER BY 1, 2"


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        pytest.param((1000, 50, 90, LAST, 0.04, 0.08, 0.05), None, id="a usual night"),
        pytest.param((1000, 60, 90, LAST, 0.0, 0.08, 0.05), None, id="a few after none"),
        pytest.param((1000, 150, 190, LAST, 0.04, 0.08, 0.05), "against 4% on 2025-03-30", id="a leap"),
        pytest.param((1000, 40, 500, LAST, 0.04, 0.08, 0.05), "500 of 1,000 items (50%) seem", id="books go negative"),
        pytest.param((1000, 310, 350, LAST, 0.28, 0.3, 0.05), "more than 30%", id="a slow creep"),
        pytest.param((1000, 450, 700), None, id="a first run on a neglected store"),
        pytest.param((1000, 470, 700, LAST, 0.45, 0.7, 0.45), None, id="its second run"),
        pytest.param((1000, 560, 700, LAST, 0.54, 0.7, 0.45), "more than 55%", id="it gets much worse"),
        pytest.param((1000, 900, 950), "more than 60%", id="a first run that flags nearly all"),
        pytest.param((20, 20, 20), None, id="a small shop"),
        pytest.param((60, 22, 25, LAST, 0.0, 0.0, 0.0), None, id="a leap in a small shop"),
    ],
)
def test_what_is_absurd(figures, words):
    result = Result("Harbour", *figures)

    reason = why_absurd(result, RunSettings())

    assert (words in reason) if words else (reason is None)
    assert why_absurd(result, RunSettings(max_flagged_share=1, max_flagged_rise=1)) is None


@pytest.fixture(scope="module")
def night_before(postgres, lossy_template):
    def run(engine):
        assert run_direct(engine, Settings(), LAST, "paper").held_stores == []

    return postgres.create_template(run, lossy_template)


@pytest.fixture
def stores(start_from, night_before, sql):
    """They have their lists from the night before the last."""
    start_from(night_before)
    return stores_of(sql)


def test_a_held_store_keeps_its_list_until_its_result_is_sound_and_the_others_get_theirs(cli, sql, stores):
    held = sql(LISTS)[0].store_id
    before = [line for line in sql(LISTS) if line.store_id == held]
    flag_all(sql, held)

    for _ in range(2):  # What was held must not become the measure of the next night.
        summary = cli(*PAPER_RUN).stdout
        assert "held back in 1 store" in summary
        assert f"{held}: 39 of 39 items (100%) are flagged, against " in summary  # One more has never sold.
        assert [line for line in sql(LISTS) if line.store_id == held] == before
    assert {line.as_of for line in sql(LISTS) if line.store_id != held} == {date(2025, 3, 31)}
    assert {order["store_id"] for order in cli("orders", "--format", "json").json()} == set(stores) - {held}

    flag_all(sql)
    assert "absurd" not in cli(*PAPER_RUN).stdout
    assert {line.as_of for line in sql(LISTS)} == {date(2025, 3, 31)}


def test_a_run_that_is_absurd_everywhere_fails_unless_it_is_forced(cli, engine, sql, stores):
    before = published(engine)
    flag_all(sql, *stores)

    error = cli(*PAPER_RUN, code=1).stderr.splitlines()[-1]

    assert all(words in error for words in ("nothing was published", "run --force", *stores))
    assert sql("SELECT 'Error: ' || error, held_stores FROM inventory_em.runs WHERE run_id = 2") == [(error, stores)]
    assert published(engine) == before

    assert "published by force in 3 stores" in cli(*PAPER_RUN, "--force").stdout
    assert {line.reason for line in sql(LISTS)} == {"Absurd."}
    assert "absurd" not in cli(*PAPER_RUN).stdout
    assert statuses(sql) == ["succeeded", "failed", "succeeded", "succeeded*"]


def test_a_backfill_is_neither_held_nor_compared_with(engine, settings, sql, stores):
    shares = sql("TABLE inventory_em.published_shares")
    flag_all(sql, *stores)

    summary = run_direct(engine, settings, date(2025, 3, 20), "paper")

    assert (summary.is_current, summary.held_stores) == (False, [])
    assert sql("TABLE inventory_em.published_shares") == shares


def test_the_summary_has_the_first_findings_about_the_records(engine, settings, sql, stores):
    sql("""UPDATE inventory_em.runs SET learned = '{"records": ["One.", "Two.", "Three.", "Four."]}'""")

    summary = publish(engine, settings, 1)

    assert summary.records == ["One.", "Two.", "Three.", "Four."]
    assert str(summary).endswith("\nOne.\nTwo.\nThree.\nThe run's page has 1 more finding about the records.")


def test_no_limit_on_findings_hides_what_counts_said_of_the_promises(engine, settings, sql, stores):
    learned = json.dumps({"records": ["One.", "Two.", "Three.", "Four."], "recalibrated": ["Lowered."]})
    sql("UPDATE inventory_em.runs SET learned = :learned, promises_off = '{Off.}'", learned=learned)

    lines = str(publish(engine, settings, 1)).splitlines()

    assert lines[-6:-1] == ["Off.", "Lowered.", "One.", "Two.", "Three."]
    assert "1 more finding" in lines[-1]
