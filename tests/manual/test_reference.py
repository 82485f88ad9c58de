"""The generated pages are up to date, and whatever points to a page finds it."""

import re

from tests.manual.reference import DOCS, PROJECT, outdated


def test_the_generated_pages_are_up_to_date(engine):
    names = [str(path.relative_to(PROJECT)) for path in outdated(engine)]
    assert not names, f"Out of date: {', '.join(names)}. Run scripts/reference to renew them."


def test_every_page_that_the_project_names_exists():
    folders = ("inventory_em", "flows", "sql", "tests", "benchmarks")
    files = [path for folder in folders for path in (PROJECT / folder).rglob("*")] + list(PROJECT.glob("*.md"))
    texts = [path.read_text(encoding="utf-8") for path in files if path.suffix in (".py", ".sql", ".html", ".md")]
    named = {name for text in texts for name in re.findall(r"\bdocs/([\w/-]+\.(?:md|png))", text)}

    assert "tutorial.md" in named
    assert [name for name in named if not (DOCS / name).exists()] == []
