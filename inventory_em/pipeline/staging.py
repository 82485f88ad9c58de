"""The source whose inputs were copied into our schema under a run's id, for batches on any machine to read."""

import io
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from datetime import date
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from sqlalchemy import Connection, Engine, text

from inventory_em.database.bulk import copy_in
from inventory_em.database.packing import binary_columns, binary_rows, contents, from_contents, texts, without_framing
from inventory_em.database.queries import query, query_text
from inventory_em.errors import InventoryError
from inventory_em.inputs import issues
from inventory_em.inputs.days import day_number
from inventory_em.inputs.postgres.reading import read_inputs
from inventory_em.inputs.records import NO_DAY, Part, Records
from inventory_em.ledger.building import build_ledger
from inventory_em.ledger.calendar import Calendar, StoreDays
from inventory_em.ledger.health.faults import Health
from inventory_em.ledger.intake import take_in
from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.rows import HISTORY, TABLES, Rows, no_rows
from inventory_em.ledger.source import (
    BATCH_ITEMS,
    SAMPLE_ITEMS,
    SAMPLE_STORES,
    STORE_SAMPLE_ITEMS,
    draw_lots,
    store_groups,
)
from inventory_em.ledger.survey import Findings, Survey
from inventory_em.pipeline.varints import pack_records, unpack_records
from inventory_em.progress import Progress, silent
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.settings.sources import SourceSettings

READING = "Reading the inputs"

Observer = Callable[[str, Part, int], None]
"""Is shown each part of each input, and the number of rows that it came from."""


def stage(
    engine: Engine,
    run_id: int,
    sources: SourceSettings,
    settings: LedgerSettings,
    as_of: date | None = None,
    batch_items: int = BATCH_ITEMS,
    progress: Progress = silent,
) -> "StagedSource":
    """Read the inputs and stage them, all or nothing. Raises InputError if there is nothing to estimate."""
    with engine.begin() as connection:
        stage_in(connection, run_id, sources, settings, as_of, batch_items, progress)
    return StagedSource(engine, run_id, settings)


def stage_in(
    connection: Connection,
    run_id: int,
    sources: SourceSettings,
    settings: LedgerSettings,
    as_of: date | None,
    batch_items: int,
    progress: Progress,
    observe: Observer | None = None,
) -> None:
    """As `stage`, in the caller's transaction."""
    survey = Survey(as_of, settings)
    connection.execute(query("staging.wait_for_source"))
    drop_staged(connection, run_id)
    rows_read = 0
    progress(READING, 0, None)

    with closing(read_inputs(connection.engine, sources, settings)) as inputs:
        for name, part, row_count in take_in(inputs, survey, settings):
            if not isinstance(part, Part):
                stage_rows(connection, run_id, name, part)
                continue
            rows_read += row_count
            progress(READING, rows_read, None)
            if observe and row_count:
                observe(name, part, row_count)
            if len(part.items):
                cursor: Any = connection.connection.cursor()
                data = io.BytesIO(binary_rows(_staged_columns(run_id, name, part)))
                cursor.copy_expert(query_text("staging.copy_records"), data, size=1 << 18)
    findings = survey.findings()
    findings.require_sales()
    _store_findings(connection, run_id, findings)
    cutting = {"run_id": run_id, "as_of": day_number(findings.calendar.as_of), "batch_items": batch_items}
    connection.execute(query("staging.cut_batches"), cutting)


def stage_rows(connection: Connection, run_id: int, name: str, rows: pd.DataFrame) -> None:
    """For one of TABLES."""
    copy_in(connection, f"staged_{name}", {"run_id": np.full(len(rows), run_id), **dict(rows)})


def staged_rows(connection: Connection, run_id: int, name: str, product_ids: list[str]) -> pd.DataFrame:
    statement = text(query_text("staging.rows").format(table=f"staged_{name}", columns=", ".join(TABLES[name])))
    known = connection.execute(statement, {"run_id": run_id, "product_ids": product_ids}).all()
    return pd.DataFrame(known, columns=list(TABLES[name])).astype(TABLES[name]) if known else no_rows(name)


def drop_staged(connection: Connection, run_id: int) -> None:
    connection.execute(query("staging.drop"), {"run_id": run_id})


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
        days = [day and date.fromisoformat(day) for day in columns["day"]]
        found = issues.issues("", columns["detail"], columns["store_id"], columns["product_id"], days)
        return found.assign(kind=pd.array(columns["kind"], dtype="str"))

    @property
    def batch_count(self) -> int:
        return self._size[0]

    @property
    def item_count(self) -> int:
        return self._size[1]

    def batch(self, number: int) -> Ledger:
        with self._connect() as connection:
            first, last = self._one(connection, "staging.batch", number=number)
            return self._ledger(connection, "staging.batch_records", first_product=first, last_product=last)

    def sample(self) -> Ledger:
        as_of = day_number(self.calendar.as_of)
        with self._connect() as connection:
            return self._ledger(
                connection, "staging.sample_records", as_of=as_of, items=SAMPLE_ITEMS, stores=SAMPLE_STORES
            )

    def store_samples(self) -> Iterator[Ledger]:
        drawing = {"as_of": day_number(self.calendar.as_of), "items": STORE_SAMPLE_ITEMS}
        for store_ids in store_groups(self.calendar):
            with self._connect() as connection:
                ledger = self._ledger(connection, "staging.store_sample_records", store_ids=store_ids, **drawing)
            yield ledger

    @cached_property
    def _size(self) -> Sequence[Any]:
        with self._connect() as connection:
            return self._one(connection, "staging.size")

    def _connect(self) -> AbstractContextManager[Connection]:
        return self._database.connect() if isinstance(self._database, Engine) else nullcontext(self._database)

    def _one(self, connection: Connection, name: str, **parameters: object) -> Sequence[Any]:
        row = connection.execute(query(name), {"run_id": self._run_id, **parameters}).one_or_none()
        if row is None:
            raise InventoryError(f"Run {self._run_id} has no such staged data; it has ended, or was never planned.")
        return row

    def _calendar(self, connection: Connection, store_ids: Sequence[str] | None) -> Calendar:
        stores = connection.execute(query("staging.stores"), {"run_id": self._run_id, "store_ids": store_ids})
        days = {
            row.store_id: StoreDays(
                np.frombuffer(row.traffic, "<f4"), row.last_sale, row.stale, Health.from_json(row.health)
            )
            for row in stores
        }
        # Asked last: if the run is still there, nothing that was read before had been dropped.
        start, as_of = self._one(connection, "staging.run")
        return Calendar(start, as_of, days)

    def _ledger(self, connection: Connection, name: str, **parameters: object) -> Ledger:
        rows: list[bytes] = []
        cursor: Any = connection.connection.cursor()
        statement = cursor.mogrify(query_text(name), {"run_id": self._run_id, **parameters})
        cursor.copy_expert(statement, SimpleNamespace(write=rows.append))
        inputs, store_ids, product_ids, records = binary_columns(without_framing(rows), 4)
        items = pd.DataFrame({"store_id": texts(store_ids), "product_id": texts(product_ids)})
        parts: dict[str, Part | pd.DataFrame] = {}
        for input_name in {b"sales", *inputs.unique().to_pylist()}:
            own = pc.equal(inputs, pa.scalar(input_name, inputs.type))
            parts[input_name.decode()] = Part(
                items[np.asarray(own)], Records(*unpack_records(*contents(records.filter(own))))
            )

        wanted = items["product_id"].unique().tolist()
        parts |= {name: staged_rows(connection, self._run_id, name, wanted) for name in TABLES}
        calendar = self._calendar(connection, items["store_id"].unique().tolist())
        return build_ledger(Rows.gather(parts), calendar, self._settings)


def _staged_columns(run_id: int, name: str, part: Part) -> list[pa.Array]:
    size = len(part.items)
    lots, first_sales = (
        draw_lots(part) if name == "sales" else (np.zeros(size, np.int64), np.full(size, NO_DAY, np.int32))
    )
    unsold = first_sales == NO_DAY
    return [
        pa.array(np.full(size, run_id, np.int64)),
        *(pa.chunked_array(part.items[column]).combine_chunks() for column in ("product_id", "store_id")),
        pa.repeat(name, size),
        pa.array(part.records.first_days() if name in HISTORY else np.full(size, NO_DAY, np.int32)),
        pa.array(first_sales, mask=unsold),
        pa.array(lots, mask=unsold),
        from_contents(*pack_records(*part.records)),
    ]


def _store_findings(connection: Connection, run_id: int, findings: Findings) -> None:
    calendar, stores = findings.calendar, findings.calendar.stores.values()
    found = findings.issues.astype(object).where(findings.issues.notna(), None).to_dict("list")
    run = {"start": calendar.start, "as_of": calendar.as_of, "issues": json.dumps(found, default=str)}
    connection.execute(query("staging.add_run"), {"run_id": run_id, **run})
    connection.execute(
        query("staging.add_stores"),
        {
            "run_id": run_id,
            "store_ids": list(calendar.stores),
            "traffic": [store.traffic.astype("<f4").tobytes() for store in stores],
            "last_sales": [store.last_sale for store in stores],
            "stale": [store.stale for store in stores],
            "health": [json.dumps(store.health) for store in stores],
        },
    )
