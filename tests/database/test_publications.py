"""The warning of a publication comes before our first table does."""

import io
import sys

import pytest

WARNING = "The publication mirror includes"
OUR_TABLES = "SELECT FROM pg_tables WHERE schemaname = 'inventory_em'"


@pytest.fixture(autouse=True)
def _published_and_new(sql):
    sql("DROP SCHEMA inventory_em CASCADE; CREATE PUBLICATION mirror FOR ALL TABLES")


@pytest.fixture
def answering(monkeypatch):
    def at_a_terminal(answer):
        monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
        for stream in (sys.stdin, sys.stderr):
            monkeypatch.setattr(stream, "isatty", lambda: True)

    return at_a_terminal


def test_at_a_terminal_check_creates_nothing_until_it_is_told_to(cli, sql, answering):
    answering("\n")
    told = cli("check", code=1).stderr
    assert told.index(WARNING) < told.index("[y/N]") < told.index("Stopped before anything was created")
    assert sql("SELECT FROM pg_namespace WHERE nspname = 'inventory_em'") == []

    answering("y\n")
    assert cli("check", code=1).stderr.count(WARNING) == 1
    assert sql(OUR_TABLES)

    assert "[y/N]" not in cli("check", code=1).stderr


@pytest.mark.parametrize("command", [["check"], ["access", "list"]], ids=" ".join)
def test_a_script_is_warned_once_by_its_first_command_and_goes_on(cli, sql, command):
    told = cli(*command, code=None).stderr

    assert (told.count(WARNING), "[y/N]" in told) == (1, False)
    assert sql(OUR_TABLES)
    assert WARNING not in cli("access", "list").stderr
