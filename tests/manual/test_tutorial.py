"""The tutorial's commands, typed into one shell as a reader would."""

from pathlib import Path

import pytest

from tests.manual.blocks import PROJECT, blocks_of, replay


@pytest.mark.slow
def test_every_command_works_and_prints_what_the_tutorial_shows():
    blocks = blocks_of(PROJECT / "docs" / "tutorial.md")

    output = replay("".join(one.removeprefix("```console\n") for one in blocks if one.startswith("```console")))

    assert "Harbour,001124,0" in output, "The shelf that the reader counts is not empty."
    assert Path("tutorial/corrections.csv").read_text().count("001124") == 1


def test_the_sample_overwrites_nothing(cli):
    Path("sample").mkdir()
    Path("sample/products.csv").write_text("mine")

    assert "sample/products.csv exists already" in cli("sample", code=1).stderr
    assert [(path.name, path.read_text()) for path in Path("sample").iterdir()] == [("products.csv", "mine")]
