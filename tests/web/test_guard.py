import signal
import socket
import subprocess
import sys
import time

import httpx
import pytest
from pydantic import SecretStr

from inventory_em.errors import InputError
from inventory_em.settings import load_settings
from inventory_em.web import server
from inventory_em.web.access.cookies import COOKIE, signed_cookie
from inventory_em.web.guard import LARGEST_BODY
from tests.web.chain import FROZEN, STORE, TODAY
from tests.web.markup import Page

SECRET = "correct horse é battery"
FORM = {"url": f"/store?id={STORE}", "data": {"product_id": FROZEN, "units": "3"}}
JSON = {"url": "/api/counts", "json": [{"store_id": STORE, "product_id": FROZEN, "day": str(TODAY), "units": 3}]}


@pytest.fixture
def guarded(open_site, database_url, monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_WEB__SECRET", SECRET)
    return open_site(database_url)


@pytest.fixture
def asked_to_listen(monkeypatch):
    """Records the address in place of opening it: no test listens beyond loopback."""
    addresses = []

    def refuse(host, port):
        addresses.append(host)
        raise InputError("not in a test")

    monkeypatch.setattr(server, "listening", refuse)
    return addresses


def test_any_address_but_loopback_is_refused_without_a_secret(cli, asked_to_listen):
    for host in ("0.0.0.0", "::", "", "192.0.2.1", "stock.example.com", "127.0.0.1.example.com"):
        assert "needs a secret. Set INVENTORY_EM_WEB__SECRET" in cli("serve", "--host", host, code=1).stderr
    assert asked_to_listen == []

    cli("serve", code=1)
    for host in ("localhost", "::1", "127.0.0.2"):
        cli("serve", "--host", host, code=1)
    assert asked_to_listen == ["127.0.0.1", "localhost", "::1", "127.0.0.2"]


def test_a_token_permits_another_address(cli, asked_to_listen):
    cli("access", "add", "Ida", "--role", "admin")
    cli("serve", "--host", "0.0.0.0", code=1)
    assert asked_to_listen == ["0.0.0.0"]


def test_a_secret_permits_another_address(cli, asked_to_listen, monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_WEB__SECRET", SECRET)
    cli("serve", "--host", "0.0.0.0", code=1)
    assert asked_to_listen == ["0.0.0.0"]


@pytest.mark.parametrize(
    ("key", "value", "advice"),
    [
        ("SECRET", "hunter2", "at least 12 characters"),
        ("ALLOWED_HOSTS", "https://a.example", "without scheme"),
        ("URL", "a.example/stock", "write an address such as"),
        ("URL", "https://me:hunter2@a.example", "write an address such as"),
        ("URL", "https://a.example/../b", "write an address such as"),
        ("TRUSTED_PROXIES", "nginx.example", "numeric addresses or networks"),
        ("USER_HEADER", "Remote-User", "list the sign-in proxy's own address"),
    ],
)
def test_unusable_settings_are_refused_without_being_quoted(monkeypatch, key, value, advice):
    monkeypatch.setenv(f"INVENTORY_EM_WEB__{key}", value)
    with pytest.raises(InputError, match=advice) as refusal:
        load_settings()
    assert value not in str(refusal.value)


def test_a_port_in_use_is_one_clear_line(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        message = cli("serve", "--port", taken.getsockname()[1], code=1).stderr
    assert "Address already in use. Choose another --host or --port." in message


def test_the_command_serves_plain_clients_and_stops_cleanly(database_url, new_counts):
    command = [sys.executable, "-m", "inventory_em", "serve", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = process.stderr.readline().split()[2]
            assert url.startswith("http://127.0.0.1:")
            with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
                assert client.get("/healthz").json() == {"status": "ok"}
                assert client.post(**JSON).json() == {"received": 1, "stored": 1}
        finally:
            process.send_signal(signal.SIGTERM)
        assert (process.stderr.read(), process.wait()) == ("", 0)
    assert len(new_counts()) == 1


def test_only_known_host_names_are_answered(open_site, database_url, monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_WEB__ALLOWED_HOSTS", "Stock.example.com, stock")
    site = open_site(database_url)
    for host in ("localhost:8000", "127.0.0.1", "[::1]:80", "stock.example.com", "STOCK:8000"):
        assert site.get("/api/estimates?limit=1", headers={"Host": host}).status_code == 200
    for host in ("example.com", "localhost.example.com", "example.com@localhost", "192.0.2.1", "[", ""):
        for path in ("/", "/api/estimates", "/metrics"):
            response = site.get(path, headers={"Host": host})
            assert (response.status_code, "allowed_hosts" in response.text) == (400, True), host


def test_a_guarded_server_also_answers_to_its_numeric_address(guarded):
    assert guarded.get("/healthz", headers={"Host": "192.0.2.1:8000"}).status_code == 200
    assert guarded.get("/healthz", headers={"Host": "example.com"}).status_code == 400


def test_posts_from_other_sites_store_nothing(site, new_counts):
    upload = {"url": f"/store/sheet?id={STORE}", "files": {"sheet": ("a.csv", f"product_id,count\n{FROZEN},3\n")}}
    for headers in (
        {"Origin": "https://example.com"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Referer": "https://example.com/127.0.0.1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert [site.post(**request, headers=headers).status_code for request in (FORM, JSON, upload)] == [403] * 3
    assert new_counts() == []

    assert site.post(**FORM, headers={"Origin": str(site.base_url).rstrip("/")}).status_code == 303
    assert site.post(**FORM, headers={"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}).is_redirect
    assert len(new_counts()) == 1


def test_a_body_over_the_limit_is_refused_whether_or_not_it_states_its_length(site, new_counts):
    sheet = f"product_id,count\n{FROZEN},3\n".ljust(LARGEST_BODY + 1, "\n")
    stated = site.post(f"/store/sheet?id={STORE}", files={"sheet": ("big.csv", sheet)})
    chunks = iter([b"["] + [b" " * 100_000] * (LARGEST_BODY // 100_000) + [b"]"])
    unstated = site.post("/api/counts", content=chunks, headers={"Content-Type": "application/json"})
    for response in (stated, unstated):
        assert (response.status_code, "limit of 5 MB" in response.text) == (413, True)
    assert new_counts() == []


def test_the_secret_guards_every_route_but_the_health_check(guarded, new_counts):
    paths = "/ /stores /store /store/sheet /store/corrections /items /item /runs /run /issues /docs /openapi.json"
    for path in (*paths.split(), "/metrics", "/api/estimates", "/api/inspections", "/added-tomorrow"):
        response = guarded.get(path, params={"id": STORE})
        assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer"), path
    assert [guarded.post(**request).status_code for request in (FORM, JSON)] == [401, 401]
    assert new_counts() == []
    assert [guarded.get(path).status_code for path in ("/healthz", "/sign-in", "/static/base.css")] == [200] * 3


def test_programs_send_the_secret_in_a_header(guarded):
    assert guarded.post(**JSON, headers={"Authorization": f"Bearer {SECRET}".encode()}).status_code == 200
    assert guarded.get("/metrics", auth=("prometheus", SECRET)).status_code == 200
    for wrong in (b"Bearer wrong", b"Bearer", b"Basic ?", b"Basic /w==", b"Bearer \xff", SECRET.encode()):
        assert guarded.get("/metrics", headers={"Authorization": wrong}).status_code == 401


def test_people_sign_in_and_out(guarded):
    wanted = f"/store?id={STORE}"
    [back] = guarded.page(wanted, 401).find("input", name="back")
    refused = guarded.post("/sign-in", data={"secret": "wrong", "back": back["value"]})
    assert (refused.status_code, "That is not the password" in Page(refused).text) == (401, True)

    welcomed = guarded.post("/sign-in", data={"secret": SECRET, "back": back["value"]})
    assert welcomed.headers["location"] == wanted
    assert {"HttpOnly", "SameSite=lax"} <= set(welcomed.headers["set-cookie"].split("; "))
    assert "Sign out" in guarded.page(wanted).text

    guarded.post("/sign-out")
    guarded.page(wanted, 401)


def test_signing_in_never_leads_to_another_site(guarded):
    for back in ("https://example.com", "//example.com", "/\\example.com", "/\t/example.com"):
        assert guarded.post("/sign-in", data={"secret": SECRET, "back": back}).headers["location"] == "/"


def test_a_session_ends_with_its_time_or_its_secret(guarded):
    soon = int(time.time()) + 600
    valid = signed_cookie(SecretStr(SECRET), soon)
    for cookie, status in {
        valid: 200,
        signed_cookie(SecretStr(SECRET), soon - 601): 401,
        signed_cookie(SecretStr("the secret before"), soon): 401,
        f"9{valid}": 401,
        "soon.signed": 401,
    }.items():
        assert guarded.get("/runs", headers={"Cookie": f"{COOKIE}={cookie}"}).status_code == status


def test_pages_may_load_nothing_from_elsewhere_and_are_neither_framed_nor_cached(site):
    headers = site.get("/").headers
    assert {"default-src 'self'", "frame-ancestors 'none'"} <= set(headers["content-security-policy"].split("; "))
    assert headers["cache-control"] == "no-store"
