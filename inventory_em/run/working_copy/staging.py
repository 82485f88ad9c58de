"""The source whose inputs were copied into our schema under a run's id, for batches on any machine to read."""

import json
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Engine, text

from inventory_em.counting.corrections import known_postings
from inventory_em.counting.follow_up import note_complete_days
from inventory_em.counting.gaps import found_in_back_room
from inventory_em.database.bulk import copy_in
from inventory_em.database.engine import blame_a_full_disk
from inventory_em.database.queries import query, query_text
from inventory_em.errors import InventoryError
from inventory_em.inputs import issues
from inventory_em.inputs.days import day_number
from inventory_em.inputs.records import INPUTS, Part
from inventory_em.ledger.building import build_ledger
from inventory_em.ledger.calendar import Calendar, StoreDays
from inventory_em.ledger.gap_sources import ANSWERS, FOUND
from inventory_em.ledger.health import catalogue
from inventory_em.ledger.health.faults import Health
from inventory_em.ledger.hours import Hours
from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.rows import TABLES, Rows, no_rows
from inventory_em.ledger.source import SAMPLE_STORES, STORE_SAMPLE_ITEMS
from inventory_em.ledger.survey import COMPARED_ITEMS, Findings, Survey
from inventory_em.run.working_copy.staged_records import read_records, write_records
from inventory_em.settings.ledger import LedgerSettings

READING = "Reading the inputs"
LOST_COPY = "The database empties its unlogged working tables when it crashes, fails over or is suspended"


def stage_piece(connection: Connection, run_id: int, name: str, piece: Part | pd.DataFrame) -> None:
    """Store an input's records for some items, or some rows of products or promotions."""
    if not isinstance(piece, Part):
        copy_in(connection, f"staged_{name}", {"run_id": np.full(len(piece), run_id), **dict(piece)})
    elif len(piece.items):
        write_records(connection, run_id, name, piece)


def compare_staged(connection: Connection, run_id: int, survey: Survey, share: int = 0, shares: int = 1) -> None:
    """Inputs are read one after the other. Once a share's are all staged, this shows them to the survey together."""
    sizes: dict[str, int] = {}
    for row in connection.execute(query("staging.kept_products"), {"run_id": run_id, "share": share, "shares": shares}):
        sizes[row.product_id] = max(sizes.get(row.product_id, 0), row.items)
    items = pd.Series(sizes, dtype=np.int64).sort_index()
    for _, chunk in items.groupby((items.cumsum() - items) // COMPARED_ITEMS):
        wanted = chunk.index.tolist()
        asked = {"run_id": run_id, "product_ids": wanted, "inputs": list(INPUTS)}
        products = staged_rows(connection, run_id, "products", wanted)
        survey.compare(
            Rows.gather({**read_records(connection, "staging.product_records", asked), "products": products})
        )


def finish_staging(connection: Connection, run_id: int, findings: Findings, batch_items: int) -> None:
    calendar, found = findings.calendar, found_in_back_room(connection, findings.calendar)
    stage_piece(connection, run_id, FOUND, found)
    if len(found.items) and ANSWERS not in calendar.sources:
        findings = findings._replace(calendar=replace(calendar, sources=(*calendar.sources, ANSWERS)))
    _store_findings(connection, run_id, findings)
    note_complete_days(connection, run_id, findings.calendar)
    for name, part in known_postings(connection, run_id):
        stage_piece(connection, run_id, name, part)
    cutting = {"run_id": run_id, "as_of": day_number(findings.calendar.as_of), "batch_items": batch_items}
    connection.execute(query("staging.cut_batches"), cutting)


def staged_catalogue(connection: Connection, run_id: int) -> pd.DataFrame:
    statement = text(query_text("staging.catalogue").format(columns=", ".join(catalogue.COLUMNS)))
    known = pd.DataFrame(connection.execute(statement, {"run_id": run_id}).all(), columns=catalogue.COLUMNS)
    return known.astype({column: TABLES["products"][column] for column in catalogue.COLUMNS})


def staged_rows(connection: Connection, run_id: int, name: str, product_ids: list[str]) -> pd.DataFrame:
    statement = text(query_text("staging.rows").format(table=f"staged_{name}", columns=", ".join(TABLES[name])))
    known = connection.execute(statement, {"run_id": run_id, "product_ids": product_ids}).all()
    if not known:
        return no_rows(name)
    columns = zip(TABLES[name].items(), zip(*known, strict=True), strict=True)
    return pd.DataFrame({column: pd.Series(values, dtype=dtype) for (column, dtype), values in columns})


def drop_staged(connection: Connection, run_id: int) -> None:
    connection.execute(query("staging.drop"), {"run_id": run_id})


def require_copy(connection: Connection, run_id: int) -> None:
    """The working tables are emptied all at once, and never during a transaction. So one of them speaks for all."""
    if not connection.scalar(query("staging.is_complete"), {"run_id": run_id}):
        _report_lost_copy(connection, run_id)


def _report_lost_copy(connection: Connection, run_id: int) -> NoReturn:
    blame_a_full_disk(connection.engine)  # Then a new run would only fill it again.
    raise InventoryError(
        f"Run {run_id} has no such staged data; it has ended, was never planned, or has lost its copy of the inputs. "
        f"{LOST_COPY}: start a new run."
    )


class StagedSource:
    """A `Source`. With an engine, threads may share it."""

    def __init__(self, database: Engine | Connection, run_id: int, settings: LedgerSettings) -> None:
        self._database, self._run_id, self._settings = database, run_id, settings

    @cached_property
    def calendar(self) -> Calendar:
        with self._connect() as connection:
            return self._calendar(connection, None)

    @cached_property
    def issues(self) -> pd.DataFrame:
        with self._connect() as connection:
            (columns,) = self._one(connection, "staging.issues")
        return issues.from_json(columns)

    @property
    def batch_count(self) -> int:
        return self._size[0]

    @property
    def item_count(self) -> int:
        return self._size[1]

    def batch(self, number: int) -> Ledger:
        with self._connect() as connection:
            first, last = self._one(connection, "staging.batch", number=number)
            products = {"first_product": first, "last_product": last}
            parts = read_records(connection, "staging.batch_records", {"run_id": self._run_id, **products})
            return self._ledger(connection, parts)

    def sample(self, size: int) -> Ledger:
        as_of = day_number(self.calendar.as_of)
        return self._drawn("staging.draw_sample", as_of=as_of, items=size, stores=SAMPLE_STORES)

    def store_sample(self, store_ids: Sequence[str]) -> Ledger:
        return self._drawn("staging.store_samples", store_ids=list(store_ids))

    @cached_property
    def _size(self) -> Sequence[Any]:
        with self._connect() as connection:
            return self._one(connection, "staging.size")

    def _connect(self) -> AbstractContextManager[Connection]:
        return self._database.connect() if isinstance(self._database, Engine) else nullcontext(self._database)

    def _one(self, connection: Connection, name: str, **parameters: object) -> Sequence[Any]:
        row = connection.execute(query(name), {"run_id": self._run_id, **parameters}).one_or_none()
        if row is None:
            _report_lost_copy(connection, self._run_id)
        return row

    def _calendar(self, connection: Connection, store_ids: Sequence[str] | None) -> Calendar:
        stores = connection.execute(query("staging.stores"), {"run_id": self._run_id, "store_ids": store_ids})
        days = {
            row.store_id: StoreDays(
                traffic := np.frombuffer(row.traffic, "<f4"),
                row.last_sale,
                row.stale,
                Health.from_json(row.health),
                row.hours and Hours.from_bytes(row.hours),
                row.at_work and np.frombuffer(row.at_work, np.bool_).reshape(len(traffic), -1),
            )
            for row in stores
        }
        # Asked last: if the run is still there, nothing that was read before had been dropped.
        start, as_of, sources = self._one(connection, "staging.run")
        return Calendar(start, as_of, days, tuple(sources))

    def _drawn(self, name: str, **parameters: object) -> Ledger:
        with self._connect() as connection:
            drawn = [tuple(item) for item in connection.execute(query(name), {"run_id": self._run_id, **parameters})]
            ids = {"store_ids": [item[0] for item in drawn], "product_ids": [item[1] for item in drawn]}
            parts = read_records(connection, "staging.item_records", {"run_id": self._run_id, **ids}, only=set(drawn))
            return self._ledger(connection, parts)

    def _ledger(self, connection: Connection, parts: dict[str, Part]) -> Ledger:
        items = pd.concat(part.items for part in parts.values())
        wanted = items["product_id"].unique().tolist()
        tables = {name: staged_rows(connection, self._run_id, name, wanted) for name in TABLES}
        calendar = self._calendar(connection, items["store_id"].unique().tolist())
        return build_ledger(Rows.gather({**parts, **tables}), calendar, self._settings)


def _store_findings(connection: Connection, run_id: int, findings: Findings) -> None:
    calendar, stores = findings.calendar, findings.calendar.stores.values()
    run = {"start": calendar.start, "as_of": calendar.as_of, "issues": json.dumps(issues.to_json(findings.issues))}
    connection.execute(query("staging.add_run"), {"run_id": run_id, "sources": list(calendar.sources), **run})
    drawing = {"run_id": run_id, "as_of": day_number(calendar.as_of), "items": STORE_SAMPLE_ITEMS}
    samples: dict[str, str] = dict(connection.execute(query("staging.draw_store_samples"), drawing).all())
    connection.execute(
        query("staging.add_stores"),
        {
            "run_id": run_id,
            "store_ids": list(calendar.stores),
            "traffic": [store.traffic.astype("<f4").tobytes() for store in stores],
            "last_sales": [store.last_sale for store in stores],
            "stale": [store.stale for store in stores],
            "health": [json.dumps(store.health) for store in stores],
            "hours": [store.hours and store.hours.to_bytes() for store in stores],
            "at_work": [None if store.at_work is None else store.at_work.tobytes() for store in stores],
            "samples": [samples.get(store_id, "[]") for store_id in calendar.stores],
        },
    )
