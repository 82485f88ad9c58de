"""The lists by mail and by webhook, to real servers on loopback."""

import base64
import email
import email.policy
import io
import json
import logging
import re
import socket
import sys
import threading
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pandas as pd
import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from pydantic import SecretStr

from inventory_em.lists.sending import Message, NotSentError, send
from inventory_em.run.direct import run_direct
from inventory_em.run.publishing import publish
from inventory_em.settings import Settings
from tests.observation import PAPER_RUN, completed, free_port
from tests.run.absurdity import flag_all

SECRET = "s3cr3tt0ken"
LINES = "SELECT store_id, product_id, name, reason FROM inventory_em.current_inspections ORDER BY 1, 2"


class Mailbox(list):
    async def handle_DATA(self, _server, _session, envelope):
        self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@pytest.fixture
def mails():
    def sign_in(_server, _session, _envelope, _mechanism, given):
        return AuthResult(success=given.password == SECRET.encode(), handled=False)

    mails = Mailbox()
    server = Controller(mails, "127.0.0.1", free_port(), authenticator=sign_in, auth_require_tls=False)
    mails.address = f"mailto://127.0.0.1:{server.port}?user=stock&pass=${{MAIL_PASSWORD}}&from=stock@shop.test"
    server.start()
    yield mails
    server.stop()


@pytest.fixture
def hook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            status = server.status if len(body) <= server.largest_body else 413
            if status == 200:
                server.posts.append(json.loads(body) if "json" in self.headers["Content-Type"] else body)
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.status, server.address = [], 200, f"json://127.0.0.1:{server.server_port}/{SECRET}"
        server.largest_body = 10**6
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def listed_under_odd_names(postgres, lossy_template):
    def rename_and_run(engine):
        with engine.begin() as connection:
            connection.exec_driver_sql("UPDATE inventory_em.products SET name = '<b>' || name || E' &\\nCo'")
        run_direct(engine, Settings(), method="paper")

    return postgres.create_template(rename_and_run, lossy_template)


@pytest.fixture
def lines(start_from, listed_under_odd_names, sql, monkeypatch):
    """The lists that any further run will draw up too."""
    monkeypatch.setenv("MAIL_PASSWORD", SECRET)
    start_from(listed_under_odd_names)
    assert len({line.store_id for line in sql(LINES)}) > 1
    return sql(LINES)


def titles(lines):
    counts = pd.Series([line.store_id for line in lines]).value_counts()
    return sorted(f"{store_id}: {count} item{'s' * (count > 1)} to count" for store_id, count in counts.items())


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_a_store_gets_its_own_list_blind_with_a_sheet_and_a_link(cli, lines, mails, hook):
    store_id = next(line.store_id for line in lines if line.store_id.isalpha())
    own = [line for line in lines if line.store_id == store_id]
    Path("inventory-em.toml").write_text(f"""
        web.url = "https://shop.test/stock"
        messages.other_stores = "{hook.address}"
        messages.stores = {{ {store_id} = "{mails.address}&to={{store_id}}@shop.test", Nowhere = [] }}""")

    outcome = cli(*PAPER_RUN)

    (mail,) = mails
    assert f"lists: {len(titles(lines))} sent." in outcome.stdout
    assert "names 'Nowhere', which is no store" in outcome.stderr
    assert sorted([mail["Subject"], *(post["title"] for post in hook.posts)]) == titles(lines)
    assert mail["To"] == f"{store_id}@shop.test"
    text = mail.get_body(["plain"]).get_content()
    assert f"https://shop.test/stock/store?id={store_id}&hide_book=true" in text
    assert all(f"{' '.join(line.name.split())} ({line.product_id})" in text for line in own)
    assert mail.get_body(["html"]) is None
    (attached,) = mail.iter_attachments()
    sheet = pd.read_excel(io.BytesIO(attached.get_content()), dtype=str, engine="calamine")
    assert sorted(sheet["product_id"]) == [line.product_id for line in own]
    assert not {"book", "reason"} & set(sheet)
    for post in hook.posts:
        (attached,) = post.pop("attachments")
        sheet = pd.read_excel(io.BytesIO(base64.b64decode(attached["base64"])), dtype=str, engine="calamine")
        assert post["title"].startswith(f"{sheet['store_id'][0]}: {len(sheet)} ")
        assert not {"book", "reason"} & set(sheet)
    everything = text + json.dumps(hook.posts, ensure_ascii=False)
    assert "book" not in everything.lower().replace("hide_book", "")
    assert not any(line.reason in everything for line in lines)


def test_a_store_whose_feed_is_broken_is_told_so_though_its_list_is_empty(engine, sql, lines, hook):
    store_id = lines[0].store_id
    last_week = "day > (SELECT max(day) - 7 FROM inventory_em.sales)"
    sql(f"DELETE FROM inventory_em.sales WHERE store_id = :store AND {last_week}", store=store_id)
    run_direct(engine, Settings(messages={"other_stores": hook.address}), method="paper")

    (warned,) = [post for post in hook.posts if "not judged" in post["message"]]
    assert warned["title"] == f"{store_id}: 0 items to count. Sales have stopped"
    assert warned["message"].startswith(f"Sales have stopped, in {store_id}, since 20")
    assert len(hook.posts) > 1


def test_the_reasons_are_sent_only_if_asked_for(engine, lines, hook):
    publish(engine, Settings(messages={"other_stores": hook.address, "hide_book": False}), 1)

    assert all(any(line.reason in post["message"] for post in hook.posts) for line in lines)


def test_a_repeat_sends_only_what_failed_or_is_new(engine, sql, lines, hook):
    settings = Settings(messages={"other_stores": hook.address})
    hook.status = 503
    failed = run_direct(engine, settings, method="paper")
    assert (failed.is_current, failed.sent_messages, failed.unsent_messages) == (True, 0, len(titles(lines)))
    assert sql("SELECT DISTINCT error FROM inventory_em.messages") == [
        ("The service answered 503 Service Unavailable.",)
    ]

    hook.status = 200
    sent = run_direct(engine, settings, method="paper")
    assert publish(engine, settings, sent.run_id) == sent
    sql("UPDATE inventory_em.messages SET status = 'sending' WHERE status = 'sent'")  # As after a kill.
    publish(engine, settings, sent.run_id)
    run_direct(engine, settings, method="paper")
    run_direct(engine, settings, date(2025, 3, 20), "paper")
    assert sorted(post["title"] for post in hook.posts) == titles(lines)

    hook.posts.clear()
    flag_all(sql, lines[0].store_id)
    sql("DELETE FROM inventory_em.messages WHERE store_id = :held", held=lines[0].store_id)
    assert run_direct(engine, settings, method="paper").held_stores
    assert hook.posts == []
    sql(
        """INSERT INTO inventory_em.messages (run_id, as_of, store_id, recipient, service, product_ids)
           VALUES (1, '2025-03-31', :held, 1, 'json', ARRAY[:one])""",
        held=lines[0].store_id,
        one=lines[0].product_id,
    )
    run_direct(engine, settings, method="paper", force=True)
    assert [post["title"] for post in hook.posts] == [f"{lines[0].store_id}: 20 items to count"]


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_bad_addresses_stop_nothing_and_their_secrets_are_neither_logged_nor_stored(
    engine, sql, lines, mails, hook, caplog
):
    for name in ("apprise", "urllib3", "inventory_em"):
        caplog.set_level(logging.DEBUG, name)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        addresses = {
            f"json://ann:{SECRET}@127.0.0.1:{closed.getsockname()[1]}/{SECRET}": "could not be reached",
            mails.address.replace("}", "}-wrong") + "&to=ann@shop.test": "refused the sign-in",
            f"nonsense://{SECRET}": "cannot read the address",
            SECRET: "cannot read the address",
            f"{hook.address}/${{NOT_SET}}": "needs the variable NOT_SET",
            hook.address: "",
        }
        summary = run_direct(
            engine, Settings(messages={"stores": {lines[0].store_id: list(addresses)}}), method="paper"
        )

    assert (summary.is_current, summary.sent_messages, summary.unsent_messages) == (True, 1, 5)
    assert (len(hook.posts), len(mails)) == (1, 0)
    errors = sql("SELECT coalesce(error, '') FROM inventory_em.messages ORDER BY recipient")
    assert all(words in error for words, (error,) in zip(addresses.values(), errors, strict=True)), errors
    logged = [record.getMessage() for record in caplog.records if record.name != "mail.log"]  # The server's own.
    assert sum("was not sent" in line for line in logged) == 5
    assert SECRET not in str([logged, summary, sql("TABLE inventory_em.messages"), sql("TABLE inventory_em.runs")])


def test_the_first_message_of_a_process_logs_no_secret_either(hook):
    program = f"""
import logging, pydantic
from inventory_em.lists.sending import Message, send
logging.basicConfig(level=1)
send(Message("Title", "Body", b""), pydantic.SecretStr("{hook.address}"), "Harbour")
"""
    assert SECRET not in completed(sys.executable, "-c", program)
    assert len(hook.posts) == 1


def test_a_store_id_cannot_turn_an_address_into_another(hook):
    with pytest.raises(NotSentError, match="Give it its own"):
        send(Message("Title", "Body", b""), SecretStr(hook.address + "/{store_id}"), "../Old Town")


def test_a_long_list_is_split_between_its_lines_and_has_its_sheet_once(hook):
    items = [f"- Item {number} of a list that is much too long for one message" for number in range(1000)]
    message = Message("Title", "\n".join(items), b"the workbook")

    send(message, SecretStr(hook.address), "Harbour")

    assert len(hook.posts) == 2
    assert [line for post in hook.posts for line in post["message"].splitlines()] == items
    (sheet,) = [file for post in hook.posts for file in post["attachments"]]
    assert (sheet["filename"], base64.b64decode(sheet["base64"])) == ("count-sheet.xlsx", message.sheet)
    send(message, SecretStr(hook.address + "?overflow=truncate"), "Harbour")
    assert len(hook.posts) == 3


def test_a_service_that_can_attach_only_files_gets_the_sheet(hook):
    send(Message("Title", "Body", b"the workbook"), SecretStr(hook.address.replace("json:", "form:")), "Harbour")

    (post,) = hook.posts
    assert re.search(rb'filename="count-sheet.xlsx".*the workbook', post, re.DOTALL)


def test_a_service_that_refuses_the_sheet_still_gets_the_list(hook, caplog):
    hook.largest_body = 1000

    send(Message("Title", "Body", bytes(1000)), SecretStr(hook.address), "Harbour")

    assert [(post["message"], post["attachments"]) for post in hook.posts] == [("Body", [])]
    assert "The list of Harbour was sent without its sheet" in caplog.text
