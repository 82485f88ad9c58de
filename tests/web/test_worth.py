"""The manager's next questions: what counting is worth, which supplier loses most, and what an order assumes."""

import pytest

from inventory_em.evidence.gain import Gain
from inventory_em.evidence.impact import GAIN, Impact
from inventory_em.run.direct import run_direct
from inventory_em.settings import Settings
from inventory_em.web.pages import impact
from tests.web.browsing import PHONE, check_page
from tests.web.chain import FROZEN, ODD_NAME, SECOND_FROZEN, STORE, load_chain
from tests.web.test_reports import file_of

BUDGET = 2


@pytest.fixture(scope="module")
def published(postgres):
    """The chain with suppliers, a small budget, and one frozen item without a price or a pack."""

    def load_and_run(engine):
        load_chain(engine)
        with engine.begin() as connection:
            connection.exec_driver_sql(
                "UPDATE inventory_em.products SET cost = 1, supplier = CASE WHEN category = '<Deli>' THEN %s "
                "WHEN product_id < '001040' THEN 'Acme' END",
                (ODD_NAME,),
            )
            connection.exec_driver_sql(
                "UPDATE inventory_em.products SET price = NULL, pack_size = NULL WHERE product_id = %s", (FROZEN,)
            )
        run_direct(engine, Settings(decisions={"daily_budget": BUDGET}))

    return postgres.create_template(load_and_run)


def test_the_curve_passes_through_todays_lists_and_flattens(site, client_of, sql):
    [(lines, promised)] = sql("SELECT count(*), sum(priority) FROM inventory_em.current_inspections")
    curve = file_of(site, "/worth").set_index("budget")
    assert curve.loc[BUDGET, ["counts", "value", "hours"]].tolist() == pytest.approx([lines, promised, lines / 20])
    steps = curve["value"].diff().dropna()
    assert len(steps) > BUDGET
    assert steps.is_monotonic_decreasing
    page = site.page("/worth")
    assert "This is an estimate" in page.text
    assert "No pilot has begun" in page.text
    assert "includes 1 item without a price" in page.text
    assert page.row(f"{BUDGET} Today")[3] == f"{promised:,.0f}"

    [(own,)] = sql("SELECT sum(priority) FROM inventory_em.current_inspections WHERE store_id = :store", store=STORE)
    assert file_of(client_of("manager", STORE), "/worth").loc[BUDGET, "value"] == pytest.approx(own)


def test_the_pilots_measurement_stands_beside_the_curve(site, visit, monkeypatch):
    result = Impact(GAIN, "", gains={"units": Gain(1, 0, 2), "sales": Gain(23, 11, 35)})
    monkeypatch.setattr(impact, "measure_impact", lambda *_: result)
    page = site.page("/worth")
    assert "Measured per count 23 11 to 35" in page.text
    assert len(page.find("circle", **{"class": "count"})) == 2  # In the chart and in its legend.
    check_page(tab := visit("/worth", **PHONE))
    check_page(tab, "/shrinkage")


def test_without_anything_to_count_there_is_no_curve(site, sql):
    sql("DELETE FROM inventory_em.list_gains")  # As after an upgrade.
    assert "Nothing to show" in site.page("/worth").text
    assert file_of(site, "/worth").empty


def test_shrinkage_by_supplier(site, sql):
    losses = "SELECT coalesce(supplier, ''), 7 * sum(loss_rate) FROM inventory_em.current_estimates GROUP BY 1"
    suppliers = file_of(site, "/shrinkage", "xlsx", table="suppliers").fillna({"supplier": ""}).set_index("supplier")
    assert suppliers["units_a_week"].to_dict() == pytest.approx(dict(sql(losses)))
    low, share, high = suppliers.loc["Acme", ["faulty_low", "faulty_share", "faulty_high"]]
    assert 0 < low < share < high < 0.2

    page = site.page("/shrinkage")
    assert page.row("Acme")[5] == f"{share:.1%} {low:.1%}–{high:.1%}"
    assert page.row("No supplier")[5] == "–"
    assert "selling price leave out 1 item without a price" in page.text
    assert SECOND_FROZEN in set(file_of(site, "/shrinkage", table="products", supplier=ODD_NAME)["product_id"])
    assert SECOND_FROZEN not in set(file_of(site, "/shrinkage", table="products", supplier="Acme")["product_id"])
    assert file_of(site, "/shrinkage", table="suppliers", store=STORE)["faulty_share"].isna().all()


def test_an_order_says_that_its_pack_was_inferred(site):
    [item] = site.get("/api/estimates", params={"product_id": FROZEN}).json()
    assert (item["order_quantity"], item["pack_size"], item["pack_source"]) == (50, 50, "deliveries")
    assert "The pack is inferred from its deliveries." in site.page("/item", store=STORE, product=FROZEN).text
    assert "The pack is inferred" not in site.page("/item", store=STORE, product=SECOND_FROZEN).text
