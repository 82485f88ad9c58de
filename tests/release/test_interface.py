"""A program that was written against a release keeps working. Additions are allowed."""

import json
from functools import cache

import pytest

from tests.database.schema import SCHEMA_FILE, dump_schema
from tests.release import interface


@cache
def present(part):
    """The facts that need no warehouse, which are the same whichever release they are compared with."""
    return list(getattr(interface, part)())


@pytest.fixture
def template(upgraded, release):
    return upgraded(release)


@pytest.fixture
def broken(release):
    def compare(part, facts):
        released = json.loads((release / "interface" / f"{part}.json").read_text(encoding="utf-8"))
        assert released
        return interface.broken(released, json.loads(json.dumps(interface.as_record(facts))))

    return compare


@pytest.mark.parametrize("part", ["commands", "python", "prefect", "settings", "routes"])
def test_names_arguments_and_defaults_are_kept(broken, part):
    assert broken(part, present(part)) == []


def test_the_schema_is_that_of_a_new_warehouse_and_tables_exports_and_metrics_keep_their_names(
    release, broken, engine, cli, site
):
    assert dump_schema(engine) == SCHEMA_FILE.read_text(encoding="utf-8")
    assert broken("tables", interface.tables(engine)) == []
    recorded = (release / "interface" / "outputs.json").read_text(encoding="utf-8")
    exports = [name for name in interface.EXPORTS if f'"{name} --format' in recorded]
    assert broken("outputs", interface.outputs(lambda *arguments: cli(*arguments).stdout, site, exports)) == []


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
