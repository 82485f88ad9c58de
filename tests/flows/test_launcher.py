"""Starting the flow from the command line."""

import os
import signal
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.request import proxy_bypass

import psutil
import pytest

from tests.observation import INVENTORY_EM, assert_clean, background, completed, eventually, free_port


@pytest.mark.slow
def test_the_temporary_server_is_on_loopback_and_ends_with_a_command_that_is_killed(tmp_path, monkeypatch):
    program = """
import pathlib, sys, time
from inventory_em.flows.temporary_server import temporary_server
with temporary_server(pathlib.Path(sys.argv[1])) as server:
    print(server.url(), flush=True)
    time.sleep(600)
"""
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    with background([sys.executable, "-c", program, tmp_path], stdout=subprocess.PIPE) as command:
        url = command.stdout.readline()
        (server,) = psutil.Process(command.pid).children()
        listening = [link.laddr for link in server.net_connections() if link.status == psutil.CONN_LISTEN]
        assert [f"http://127.0.0.1:{address.port}/api\n" for address in listening if address.ip == "127.0.0.1"] == [url]
        assert len(listening) == 1

    eventually(lambda: not server.is_running() or server.status() == psutil.STATUS_ZOMBIE)
    assert (tmp_path / "prefect.db").exists()
    assert not (tmp_path / "memo_store.toml").exists(), "the user's own server would skip registering its blocks"


def test_a_server_that_nobody_waited_for_ends_with_its_command_and_frees_the_lock(tmp_path):
    from inventory_em.flows.temporary_server import temporary_server

    with temporary_server(tmp_path) as server:
        assert server.starting.is_locked

    assert server.process.returncode == -signal.SIGTERM
    assert not server.starting.is_locked


def test_a_prefect_server_that_is_down_gives_one_line(loaded, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{closed.getsockname()[1]}/api")
        output = completed(*INVENTORY_EM, "run", code=1)

    progress, error = output.splitlines()
    assert (progress, error[:38]) == ("Starting Prefect...", "Error: Cannot reach the Prefect server")


def test_users_text_stays_text_in_the_artifact():
    from inventory_em.flows.reports import markdown

    name = "<b>Tea</b> | [free](x)\n*now* _new_ a_b"
    item = SimpleNamespace(
        store_id="1", product_id="0017", name=name, book_inventory=14.0, p_empty=0.9, priority=12.3, reason=None
    )

    row = markdown(SimpleNamespace(as_of="2025-03-31"), [item]).splitlines()[-1]

    assert row == r"| 1 | 0017 | \<b\>Tea\</b\> \| \[free\](x) \*now\* \_new\_ a_b | 14 | 90% | 12 |  |"


@pytest.mark.parametrize(
    ("database_url", "api_url", "missing"),
    [
        (None, "http://prefect.invalid/api", "INVENTORY_EM_DATABASE_URL"),
        ("postgresql://db.invalid/shop", "http://127.0.0.1:4200/api", "PREFECT_API_URL"),
    ],
)
def test_a_cluster_elsewhere_needs_servers_that_it_can_reach(database_url, api_url, missing):
    from inventory_em.flows.task_runners import _check_reach

    from inventory_em.errors import InputError
    from inventory_em.settings import Settings

    settings = Settings(database_url=database_url, run={"dask_scheduler": "tcp://dask.invalid:8786"})
    with pytest.raises(InputError, match=missing):
        _check_reach(settings, api_url)


@pytest.fixture
def proxy(monkeypatch):
    """The addresses that a company's proxy is asked for. It takes every post itself, and passes nothing on."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(200)
            self.end_headers()

        def log_request(self, *_):
            asked.append(self.path)

    for variable in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(variable)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        for variable in ("HTTP_PROXY", "HTTPS_PROXY"):
            monkeypatch.setenv(variable, f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield asked
        server.shutdown()


@pytest.mark.slow
def test_behind_a_proxy_the_run_reaches_its_own_server_directly_and_sends_through_the_proxy(loaded, proxy, monkeypatch):
    outside = f"127.0.0.2:{free_port()}/lists"
    monkeypatch.setenv("INVENTORY_EM_MESSAGES__OTHER_STORES", f"json://{outside}")

    output = completed(*INVENTORY_EM, "run")

    assert_clean(output)
    assert "3 sent" in output
    assert proxy == [f"http://{outside}"] * 3


@pytest.mark.parametrize("exempt", [None, "prefect.example", "*"])
def test_the_users_own_exemptions_from_the_proxy_stay(proxy, monkeypatch, exempt):
    from inventory_em.flows.launcher import _bypass_proxy_for_this_machine

    monkeypatch.setattr(os, "environ", {**os.environ, **({"NO_PROXY": exempt} if exempt else {})})

    _bypass_proxy_for_this_machine()

    hosts = ["127.0.0.1:4200", "localhost", "prefect.example", "chat.example"]
    assert [bool(proxy_bypass(host)) for host in hosts] == [True, True, bool(exempt), exempt == "*"]
