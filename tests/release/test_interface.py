"""A program that was written against a release keeps working. Additions are allowed."""

import json

import pytest

from tests.release import interface


@pytest.fixture
def broken(release):
    def compare(part, facts):
        released = json.loads((release / "interface" / f"{part}.json").read_text(encoding="utf-8"))
        assert released
        return interface.broken(released, json.loads(json.dumps(interface.as_record(facts))))

    return compare


@pytest.mark.parametrize("part", ["commands", "python", "prefect", "settings"])
def test_names_arguments_and_defaults_are_kept(broken, part):
    assert broken(part, getattr(interface, part)()) == []


def test_routes_keep_their_parameters_and_fields(broken, engine):
    assert broken("routes", interface.routes(engine)) == []


def test_tables_and_views_keep_their_columns(broken, engine, cli):
    cli("estimates")

    assert broken("tables", interface.tables(engine)) == []


def test_exports_keep_their_columns_and_metrics_their_names(broken, cli, site):
    assert broken("outputs", interface.outputs(lambda *arguments: cli(*arguments).stdout, site)) == []


@pytest.mark.parametrize(
    ("rule", "released", "allowed", "breaking"),
    [
        ("is", "retail", "retail", "paper"),
        ("starts with", ["a", "b"], ["a", "b", "c"], ["a", "c", "b"]),
        ("includes", ["a", "b"], ["c", "b", "a"], ["a", "c"]),
        ("is within", ["a", "b"], ["a"], ["a", "b", "c"]),
        ("is at least", 10, None, 9),
        ("is at most", None, None, 0),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(rule, released, allowed, breaking):
    promise = {"subject": [rule, released]}

    assert interface.broken(promise, {"subject": [rule, allowed], "new": ["is", 1]}) == []
    assert len(interface.broken(promise, {"subject": [rule, breaking]})) == 1
    assert interface.broken(promise, {}) == ["subject: is gone"]
