"""Every route with every role. A new route fails here until it declares a rule and has a line in LOWEST_ROLE."""

import html
import io
from urllib.parse import quote

import pytest
from fastapi import APIRouter
from fastapi.routing import iter_route_contexts
from openpyxl import load_workbook
from starlette.routing import Mount

from inventory_em.web import app as application
from inventory_em.web.access.people import ROLES
from inventory_em.web.access.rules import rule_of
from tests.web.chain import AS_OF, FROZEN, ODD, ODD_STORE, STORE, TODAY
from tests.web.markup import Page
from tests.web.test_api import metrics

LOWEST_ROLE = {
    None: "GET /healthz, HEAD /healthz, GET /sign-in, POST /sign-in, POST /sign-out",
    "counter": """GET /, GET /stores, GET /store, POST /store, GET /store/sheet, POST /store/sheet,
        GET /store/gaps, POST /store/gaps,
        GET /items, GET /item, POST /item, GET /help, GET /docs, GET /openapi.json, HEAD /openapi.json,
        GET /api/inspections, GET /api/estimates, POST /api/counts, POST /api/gaps, GET /api/corrections""",
    "manager": """GET /counting, GET /shrinkage, GET /impact, GET /issues, GET /metrics, GET /store/corrections,
        GET /worth, GET /corrections, POST /corrections, POST /api/corrections/settle""",
    "admin": "GET /runs, GET /run, GET /people, POST /people, POST /people/qr-code, POST /people/revoke",
}
EXPECTED = {tuple(route.split()): role for role, routes in LOWEST_ROLE.items() for route in routes.split(",")}

OTHER_QUERIES = [{}, {"q": "e"}, {"category": "<Deli>"}, {"format": "csv"}, {"format": "xlsx"}, {"include_done": 1}]
OTHER_QUERIES += [{"format": "csv", "table": "items"}]
"""Ways to ask for a list without naming a store."""
PRODUCTS = {STORE: FROZEN, ODD_STORE: ODD}


def routes_of(app):
    routes = [route for route in iter_route_contexts(app.routes) if not isinstance(route.original_route, Mount)]
    return {(method, route.path): route for route in routes for method in route.methods}


def query_names(route):
    """A parameter may be a model that holds several."""
    fields = route.dependant.query_params
    return {name for field in fields for name in getattr(field.field_info.annotation, "model_fields", [field.name])}


def store_parameters(route):
    return query_names(route) & {"store", "store_id", *(["id"] if route.path.startswith("/store") else [])}


def ask(client, method, route, store=STORE):
    """A request that is well formed as far as the store goes."""
    product = PRODUCTS[store]
    known = {"id": 1, "product": product, **dict.fromkeys(store_parameters(route), store)}
    request = {"params": {name: value for name, value in known.items() if name in query_names(route)}}
    if route.path in ("/api/counts", "/api/gaps"):
        request["json"] = [{"store_id": store, "product_id": product, "day": str(TODAY), "units": 3}]
    elif route.path == "/api/corrections/settle":
        request["json"] = []
    elif method == "POST":
        request["data"] = {"product_id": product, "units": 3, "correction_id": 0}
    return client.request(method, route.path, **request)


def words_of(response):
    if response.content.startswith(b"PK"):
        return str([list(sheet.values) for sheet in load_workbook(io.BytesIO(response.content))])
    return html.unescape(response.text)


def test_every_route_with_every_role(site, switchboard, client_of, new_counts):
    routes = routes_of(switchboard.app)
    assert [key for key, route in routes.items() if rule_of(route) is None] == [], "These declare no access rule."
    assert {key: rule_of(route).role for key, route in routes.items()} == EXPECTED

    clients = {role: client_of(role, *([] if role == "admin" else [STORE])) for role in ROLES}
    for (method, path), route in routes.items():
        if (lowest := EXPECTED[method, path]) is None:
            assert "www-authenticate" not in ask(site, method, route).headers, path
            continue
        assert ask(site, method, route).status_code == 401, path
        for role, client in clients.items():
            status = ask(client, method, route).status_code
            allowed = (200, 303, 422) if method == "POST" else (200, 303)
            assert status in (allowed if ROLES.index(role) >= ROLES.index(lowest) else (403,)), (method, path, role)
            if role != "admin" and (store_parameters(route) or path in ("/api/counts", "/api/gaps")):
                assert ask(client, method, route, ODD_STORE).status_code == 403, (method, path, role)
    assert {count.store_id for count in new_counts()} == {STORE}


def test_a_route_without_a_rule_serves_only_admins(engine, settings, client_of, switchboard, monkeypatch):
    router = APIRouter()
    router.get("/added-tomorrow")(lambda: "everything")
    monkeypatch.setattr(application, "PAGES", [router])
    switchboard.app = application.create_app(engine, settings)
    assert rule_of(routes_of(switchboard.app)["GET", "/added-tomorrow"]) is None
    assert [client_of(role).get("/added-tomorrow").status_code for role in ROLES] == [403, 403, 200]


@pytest.fixture
def eventful(site, sql):
    """The other store has had everything happen to it that a page might mention."""
    site.post("/api/counts", json=[{"store_id": ODD_STORE, "product_id": ODD, "day": str(AS_OF), "units": 0}])
    sql("UPDATE inventory_em.runs SET stale_stores = ARRAY[:store]", store=ODD_STORE)
    sql("INSERT INTO inventory_em.data_issues VALUES (1, :store, NULL, NULL, 'stale_store', :store)", store=ODD_STORE)
    sql("INSERT INTO inventory_em.data_issues VALUES (1, NULL, NULL, NULL, 'stale_store', :store)", store=ODD_STORE)
    failed = "INSERT INTO inventory_em.runs (method, status, error, finished_at) VALUES ('retail', 'failed', :s, now())"
    sql(failed, s=ODD_STORE)


def test_no_answer_names_another_store(eventful, switchboard, client_of):
    """The admin is asked the same, which shows that there was something to leave out."""
    clients = {"admin": client_of("admin"), "manager": client_of("manager", STORE, "Old Town")}
    clients["counter"] = client_of("counter", STORE)
    naming = {role: set() for role in clients}
    for (method, path), route in routes_of(switchboard.app).items():
        for query in OTHER_QUERIES if method == "GET" else []:
            for role, client in clients.items() if query.keys() <= query_names(route) else []:
                words = words_of(client.get(path, params=query, follow_redirects=True))
                if any(mark in words for mark in ("Söhne", quote("Söhne"), "Œufs")):
                    naming[role].add(path)
    assert naming["counter"] == naming["manager"] == set()
    assert naming["admin"] >= {
        "/",
        "/stores",
        "/items",
        "/issues",
        "/counting",
        "/corrections",
        "/shrinkage",
        "/api/estimates",
        "/api/inspections",
    }


def test_totals_and_metrics_add_up_only_the_persons_stores(eventful, client_of, sql):
    stores = [STORE, "Old Town"]
    sql("UPDATE inventory_em.estimates SET status = 'failed' WHERE product_id IN (:a, :b)", a=FROZEN, b=ODD)
    sql("UPDATE inventory_em.runs SET failed_items = 2")
    sums = "count(*), count(*) FILTER (WHERE flagged), sum(lost_sales * price)"
    [(items, flagged, lost)] = sql(f"SELECT {sums} FROM inventory_em.estimates WHERE store_id = ANY (:s)", s=stores)
    manager = client_of("manager", *stores)

    page = manager.page("/")
    assert f"{items} items in 2 stores" in page.text
    assert f"Sales being lost {lost:,.0f} a day" in page.text
    assert "counted in the last 30 days. Once" in page.text
    assert page.row("<Deli>") == manager.page("/", store=STORE).row("<Deli>")
    gauges = metrics(manager)
    assert [gauges[name] for name in ("items", "flagged_items", "failed_items", "stale_stores")] == [
        items,
        flagged,
        1,
        0,
    ]
    assert len(manager.get("/api/estimates").json()) == items
    assert len(client_of("manager", name="Head office").get("/api/estimates").json()) > items


def test_one_foreign_count_refuses_the_whole_request(client_of, new_counts):
    counter = client_of("counter", STORE)
    counts = [{"store_id": store, "product_id": id, "day": str(TODAY), "units": 3} for store, id in PRODUCTS.items()]
    assert counter.post("/api/counts", json=counts).status_code == 403
    assert new_counts() == []
    assert counter.get("/store?id=Atlantis").status_code == 403


@pytest.mark.parametrize("role", ["counter", "manager"])
def test_nobody_is_offered_a_link_that_refuses_them(eventful, client_of, role):
    client, waiting, seen = client_of(role, STORE, "Old Town"), ["/"], set()
    while waiting:
        address = waiting.pop().partition("#")[0]
        if address and (path := address.partition("?")[0]) not in seen:
            seen.add(path)
            response = client.get(address, follow_redirects=True)
            assert response.status_code == 200, address
            waiting += Page(response).links() if response.headers["content-type"].startswith("text/html") else []
    assert {"/store", "/item", "/docs"} <= seen
    assert ("/issues" in seen) == (role == "manager")


def test_somebody_whose_store_is_not_in_the_run_is_told_so(client_of):
    manager = client_of("manager", "Atlantis")
    assert "none of your stores" in manager.page("/", 404).text
    assert "none of your stores" in manager.page("/stores").text
    assert manager.get("/api/estimates").json() == []
