"""Tokens, sessions and wrong guesses."""

import asyncio
import re
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from pydantic import SecretStr

from inventory_em.settings import load_settings
from inventory_em.web.access import guesses
from inventory_em.web.access.cookies import COOKIE, signed_cookie
from inventory_em.web.access.people import holder_named
from inventory_em.web.app import create_app
from tests.web.chain import ODD_STORE, STORE
from tests.web.markup import Page

SECRET = "correct horse battery"


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_the_command_gives_lists_and_revokes(cli, site):
    given = cli("access", "add", "Ana María", "--role", "counter", "--store", STORE, "--store", "Harbor")
    [token] = given.stdout.split()
    assert "no store 'Harbor'" in given.stderr
    assert "asks everybody to sign in" in given.stderr
    assert {line["store_id"] for line in site.get("/api/inspections", headers=bearer(token)).json()} == {STORE}
    [listed] = cli("access", "list", "--format", "json").json()
    assert (listed["name"], listed["role"], listed["stores"]) == ("Ana María", "counter", f"Harbor, {STORE}")

    cli("access", "revoke", "ana maría")
    assert site.get("/api/inspections", headers=bearer(token)).status_code == 401
    assert site.get("/api/inspections").status_code == 401, "Revoking the last token must not open the server."
    assert cli("access", "list", "--format", "json").json() == []
    renewed = cli("access", "add", "Ana María", "--role", "manager", "--all-stores").stdout.strip()
    assert [site.get("/metrics", headers=bearer(one)).status_code for one in (token, renewed)] == [401, 200]


def test_the_command_refuses_what_is_unclear(cli, sql):
    cli("access", "add", "Ida", "--role", "admin")
    for arguments, reason in {
        ("add", "IDA", "--role", "admin"): "has a token already",
        ("add", "Bo", "--role", "manager"): "--store ID or --all-stores",
        ("add", "Bo", "--role", "manager", "--store", STORE, "--all-stores"): "either",
        ("add", "Bo", "--role", "admin", "--store", STORE): "An admin has all stores",
        ("add", "Bo", "--role", "counter", "--store", " "): "cannot be empty",
        ("add", " ", "--role", "admin"): "Give a name",
        ("add", "B\no", "--role", "admin"): "on one line",
        ("revoke", "Bo"): "Nobody named 'Bo'",
    }.items():
        outcome = cli("access", *arguments, code=1)
        assert (reason in outcome.stderr, outcome.stdout) == (True, ""), arguments
    assert len(sql("SELECT FROM inventory_em.people")) == 1


def test_neither_a_token_nor_a_session_is_stored(site, client_of, sql):
    token = client_of("counter", STORE).token
    site.post("/sign-in", data={"secret": token})
    [(stored,)] = sql("SELECT people::text || sessions::text FROM inventory_em.people, inventory_em.sessions")
    for secret in (token.removeprefix("iem_"), site.cookies[COOKIE]):
        assert secret not in stored
        assert secret.encode().hex() not in stored
    assert token not in site.cookies[COOKIE]


@pytest.mark.parametrize("end", ["revoked", "signed out", "left idle"])
def test_a_session_ends_for_good(site, client_of, cli, sql, end):
    site.post("/sign-in", data={"secret": f" {client_of('counter', STORE, name='Ana').token}\n"})
    copy = {"Cookie": f"{COOKIE}={site.cookies[COOKIE]}"}
    age = "UPDATE inventory_em.sessions SET used_at = used_at - :days * interval '1 day'"
    for _ in range(2):  # Each use renews it.
        sql(age, days=29)
        assert "Signed in as Ana, counter Sign out" in site.page("/items").text
    if end == "revoked":
        cli("access", "revoke", "Ana")
    elif end == "signed out":
        site.post("/sign-out")
    else:
        sql(age, days=31)
    assert site.get("/items", headers=copy).status_code == 401


def test_the_admin_page_gives_and_revokes(site, client_of):
    admin, name = client_of("admin"), "<b>Bo</b> & Søn"
    assert ODD_STORE in [box["value"] for box in admin.page("/people").find("input", name="stores")]
    refused = admin.post("/people", data={"name": name, "role": "manager"})
    assert (refused.status_code, "Choose the stores" in Page(refused).text) == (422, True)
    assert Page(refused).find("input", name="name", value=name)

    given = Page(admin.post("/people", data={"name": name, "role": "manager", "stores": [ODD_STORE]}))
    [token] = re.findall(r"iem_\w+", given.text)
    assert "A phone cannot open this QR code" in given.text
    assert {line["store_id"] for line in site.get("/api/estimates", headers=bearer(token)).json()} == {ODD_STORE}
    assert f"{name} Manager {ODD_STORE}" in admin.page("/people").text
    assert token not in admin.get("/people").text + admin.post("/people/qr-code", data={"name": name}).text

    admin.post("/people/revoke", data={"name": name})
    assert site.get("/api/estimates", headers=bearer(token)).status_code == 401
    assert name not in admin.page("/people").text


def test_the_first_token_on_an_open_server_does_not_lock_its_giver_out(site):
    assert "Nobody has to sign in yet" in site.page("/people").text
    site.post("/people", data={"name": "Ida", "role": "counter", "stores": [STORE]})
    assert "Signed in as Ida, admin" in site.page("/people").text
    site.cookies.clear()
    site.page("/people", 401)


def test_a_server_that_other_machines_reach_is_never_open(site, switchboard, engine):
    """As when its warehouse is restored to a time before the first token. It is only told the address."""
    switchboard.app = create_app(engine, load_settings(), "0.0.0.0")
    site.page("/", 401)


def test_an_outage_lets_nobody_in_and_tells_only_that_there_is_one(site, client_of, outage):
    manager = client_of("manager", STORE)
    site.page("/", 401)
    with outage():
        assert site.get("/docs").status_code == 401
        answer = manager.get("/api/estimates")
        assert (answer.status_code, "Cannot connect" in answer.text) == (503, False)
        assert manager.get("/metrics").text.endswith("inventory_em_database_up 0.0\n")
        assert "The database is unavailable" in manager.page("/", 503).text
    manager.page("/")


@pytest.fixture
def guarded(open_site, database_url, client_of, monkeypatch):
    monkeypatch.setenv("INVENTORY_EM_WEB__SECRET", SECRET)
    return open_site(database_url)


def test_the_secret_is_an_admin_beside_the_tokens(guarded, client_of):
    counter = client_of("counter", STORE)
    assert guarded.get("/people", headers=bearer(SECRET)).status_code == 200
    guarded.post("/sign-in", data={"secret": SECRET})
    assert guarded.get("/people", auth=("a proxy's user", "its password")).status_code == 200
    assert guarded.get("/people", headers=bearer(counter.token)).status_code == 403
    assert guarded.get("/people", headers=bearer("iem_unknown")).status_code == 401


@pytest.fixture
def waits(monkeypatch):
    """The clock stands still, as if all guesses came at once, and waits are noted in place of being sat out."""
    noted = []

    async def sleep(seconds):
        noted.append(round(seconds))
        await asyncio.sleep(0)

    clock = type("Clock", (), {"now": time.monotonic(), "monotonic": staticmethod(lambda: clock.now)})
    monkeypatch.setattr(guesses, "time", clock)
    monkeypatch.setattr(guesses, "asyncio", type("Loop", (), {"sleep": sleep}))
    return noted, clock


def test_wrong_guesses_slow_down_only_their_own_address(guarded, client_of, waits):
    (waited, clock), token = waits, client_of("counter", STORE).token
    here, elsewhere = {"X-Forwarded-For": "192.0.2.1"}, {"X-Forwarded-For": "192.0.2.2"}
    signed_in = httpx.post(guarded.base_url.join("/sign-in"), data={"secret": SECRET}, trust_env=False).cookies[COOKIE]
    forged = signed_cookie(SecretStr("a guess"), int(time.time()) + 600)
    ways = [
        lambda: guarded.get("/docs", headers=here | bearer("a guess")),
        lambda: guarded.get("/docs", headers=here | bearer("iem_guess")),
        lambda: guarded.post("/sign-in", headers=here, data={"secret": "a guess"}),
        lambda: guarded.get("/docs", headers=here | {"Cookie": f"{COOKIE}={forged}"}),
    ]
    with ThreadPoolExecutor(4) as pool:
        statuses = sorted(pool.map(lambda way: way().status_code, ways * 4))
    assert (statuses, sorted(waited)) == ([401] * 10 + [429] * 6, [1, 2, 3, 4, 5])

    refused = guarded.get("/docs", headers=here | bearer(SECRET))
    assert (refused.status_code, refused.headers["retry-after"]) == (429, "6")
    for headers in (
        here | bearer(token),
        here | {"Cookie": f"{COOKIE}={signed_in}"},
        *[elsewhere | bearer(SECRET)] * 8,
    ):
        assert guarded.get("/docs", headers=headers).status_code == 200
    clock.now += 6
    assert guarded.get("/docs", headers=here | bearer(SECRET)).status_code == 200
    assert len(waited) == 5


def hidden_fields(page, *names):
    return {name: page.find("input", type="hidden", name=name)[-1]["value"] for name in names}


def token_in(response):
    [token] = re.findall(r"iem_\w+", response.text)
    return token


def test_a_double_click_for_the_first_token_shows_it_and_signs_in(visit, switchboard, site):
    page, app, lost = visit("/people"), switchboard.app, []

    async def holding_back_the_first_answer(scope, receive, send):
        async def lose(message):
            lost.append(message)

        if scope["method"] != "POST" or lost:
            await app(scope, receive, send)
            return
        await app(scope, receive, lose)
        await send({"type": "http.response.start", "status": 204})  # The browser stays on the form.
        await send({"type": "http.response.body"})

    switchboard.app = holding_back_the_first_answer
    page.get_by_label("Your name").fill("Ida")
    for _ in range(2):
        with page.expect_response(lambda response: response.request.method == "POST"):
            page.get_by_role("button", name="Make the token").click(no_wait_after=True)

    assert site.get("/people", headers=bearer(page.locator("#token").inner_text())).status_code == 200
    assert page.goto("/people").ok
    assert site.get("/people").status_code == 401


def test_a_form_that_is_sent_again_makes_no_second_token_and_revives_none(site, client_of, cli):
    admin = client_of("admin")
    form = {"name": "Bo", "role": "counter", "stores": [STORE], **hidden_fields(admin.page("/people"), "key")}
    with ThreadPoolExecutor(3) as pool:
        [token] = set(pool.map(lambda _: token_in(admin.post("/people", data=form)), range(3)))
    for change in ({"role": "manager"}, hidden_fields(admin.page("/people"), "key"), {"key": ""}):
        assert "has a token already" in admin.post("/people", data=form | change).text
    assert token_in(admin.post("/people", data=form | {"name": "Cy"})) != token

    cli("access", "revoke", "Bo")
    assert "has been revoked" in admin.post("/people", data=form).text
    assert site.get("/items", headers=bearer(token)).status_code == 401


def test_a_page_that_was_left_open_does_nothing_to_a_newer_token(client_of, cli):
    admin, _ = client_of("admin"), client_of("counter", STORE, name="Bo")
    left_open = hidden_fields(admin.page("/people"), "name", "person_id")
    cli("access", "revoke", "Bo")
    newer = client_of("manager", STORE, name="Bo")

    for address in ("/people/revoke", "/people/qr-code"):
        assert "has a newer one" in admin.post(address, data=left_open).text
    newer.page("/items")
    admin.post("/people/revoke", data=hidden_fields(admin.page("/people"), "name", "person_id"))
    newer.page("/items", 401)


def test_a_name_may_have_the_spaces_and_joiners_of_its_script(client_of, cli, engine):
    admin = client_of("admin")
    for name, typed in {
        "Ana\N{NO-BREAK SPACE}María": "ana maría",
        "山田\N{IDEOGRAPHIC SPACE}花子": "山田 花子",
        "علی\N{ZERO WIDTH NON-JOINER}رضا": "علیرضا",
        "ශ්\N{ZERO WIDTH JOINER}රී": "ශ්රී",
        "สม\N{ZERO WIDTH SPACE}ชาย": "สมชาย",
    }.items():
        pasted = f"\N{LEFT-TO-RIGHT EMBEDDING}{name}\N{POP DIRECTIONAL FORMATTING} "
        token_in(admin.post("/people", data={"name": pasted, "role": "admin"}))
        with engine.connect() as connection:
            assert (holder_named(connection, name).name, holder_named(connection, typed)) == (name, None)
        assert "has a token already" in admin.post("/people", data={"name": typed, "role": "admin"}).text
        cli("access", "revoke", typed)
    for name in ("\N{ZERO WIDTH JOINER}", "B\N{LINE SEPARATOR}o"):
        assert "Give a name" in admin.post("/people", data={"name": name, "role": "admin"}).text
    assert len(cli("access", "list", "--format", "json").json()) == 1
