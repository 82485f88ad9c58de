"""What Prefect is told about a published run: an artifact for people, and an event for automations."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event
from sqlalchemy import Engine, Row

from inventory_em.database.queries import query
from inventory_em.phrases import amount
from inventory_em.pipeline.summary import Summary

EVENT = "inventory-em.run.published"
TOP_INSPECTIONS = 20


def report(engine: Engine, summary: Summary) -> None:
    top: Sequence[Row[Any]] = []
    if summary.is_current:
        with engine.connect() as connection:
            top = connection.execute(query("runs.top_inspections"), {"limit": TOP_INSPECTIONS}).all()
    key = "inventory-em-summary" if summary.is_current else "inventory-em-backfill"
    create_markdown_artifact(markdown(summary, top), key, f"Run {summary.run_id}, as of {summary.as_of}")
    resource = {
        "prefect.resource.id": f"inventory-em.run.{summary.run_id}",
        "inventory-em.is-current": str(summary.is_current).lower(),
    }
    emit_event(EVENT, resource, payload={**asdict(summary), "as_of": str(summary.as_of), "message": str(summary)})


def markdown(summary: Summary, top: Sequence[Row[Any]]) -> str:
    lines = [f"# Stock as of {summary.as_of}", "", _text(str(summary))]
    if top:
        lines += ["", "## Top inspections", "", "| Store | Product | Name | Book | Empty | Priority | Reason |"]
        lines.append("|---|---|---|--:|--:|--:|---|")
    for item in top:
        names = (_text(text) for text in (item.store_id, item.product_id, item.name))
        figures = (amount(item.book_inventory), f"{item.p_empty:.0%}", f"{item.priority:,.0f}")
        lines.append(f"| {' | '.join([*names, *figures, _text(item.reason)])} |")
    return "\n".join(lines)


def _text(value: str | None) -> str:
    """Users' text, which Markdown must not take for a link, a tag or the end of a cell."""
    return re.sub(
        r"[\\`*\[\]<>|&~]|\b_+|_+\b", lambda found: "\\" + "\\".join(found[0]), " ".join((value or "").split())
    )
