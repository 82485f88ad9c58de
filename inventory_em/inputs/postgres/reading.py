"""Reading every input once, in chunks of bounded size, from our own tables or from the user's."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, Queue
from threading import Event
from typing import NamedTuple

import numpy as np
import pandas as pd
import psycopg2
from psycopg2.extensions import cursor as Cursor
from psycopg2.sql import Composable
from sqlalchemy import Engine

from inventory_em.database.engine import engine_for
from inventory_em.database.failures import is_transient
from inventory_em.database.packing import POSTGRES_EPOCH, binary_columns, contents, texts, without_framing
from inventory_em.errors import InputError
from inventory_em.inputs.lines import Lines
from inventory_em.inputs.postgres.mapping import products_statement, records_statement, template
from inventory_em.inputs.records import ENTERED_COUNTS, MOVEMENTS, NO_DAY, day_number
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.settings.sources import SourceSettings

CHUNK_BYTES = 4 << 20
CHUNK_ROWS = 20_000
CHUNKS_WAITING = 8
"""Enough for the database to reach its long scan of the sales while the first chunk waits for numba to load."""

_MOVEMENT = np.dtype([("day", ">i4"), ("units", ">f8")])
_FIGURE = np.dtype([("day", ">i4"), ("units", ">f8"), ("precedence", ">i8")])

_Chunk = tuple[str, list[bytes]]
"""An input's name, and rows of its COPY."""


class _Read(NamedTuple):
    name: str
    is_mapped: bool
    cursor: Cursor
    statement: Composable


def read_inputs(
    warehouse: Engine,
    sources: SourceSettings,
    settings: LedgerSettings,
    take_lines: Callable[[str, Lines, int], None],
    take_products: Callable[[list[bytes]], None],
) -> None:
    """Hand over each input's lines, with the number of rows behind them, and the products as rows of COPY text.

    An item's lines of one input come together.
    """
    names = ["counts", *([ENTERED_COUNTS] if sources.counts else []), "book", "adjustments", "replenishments", "sales"]
    with ExitStack() as stack:
        ours = theirs = stack.enter_context(_snapshot(warehouse))
        if sources.database_url:
            engine = engine_for(sources.database_url.get_secret_value())
            stack.callback(engine.dispose)
            theirs = stack.enter_context(_snapshot(engine))

        # Every mapping is tried before the first long scan.
        reads = []
        for name in ("products", *names):
            source = getattr(sources, name, None)
            cursor = theirs if source else ours
            with _naming(name, is_mapped=source is not None):
                if name == "products":
                    statement = products_statement(cursor, source)
                else:
                    statement = records_statement(cursor, name, source, settings)
            reads.append(_Read(name, source is not None, cursor, statement))

        for name, rows in stack.enter_context(_streaming(reads)):
            if name == "products":
                take_products(rows)
            elif rows := without_framing(rows):
                take_lines(name, *_decode(name, rows))


@contextmanager
def _snapshot(engine: Engine) -> Iterator[Cursor]:
    with engine.connect() as connection:
        cursor = connection.connection.cursor()
        assert isinstance(cursor, Cursor)
        try:
            cursor.execute(template("begin"))
            yield cursor
        except BaseException:
            connection.invalidate()  # It may be in the middle of a COPY.
            raise


@contextmanager
def _naming(name: str, *, is_mapped: bool) -> Iterator[None]:
    """Say which mapping the database objects to."""
    try:
        yield
    except psycopg2.Error as error:
        if not is_mapped or is_transient(error):
            raise
        raise InputError(f"[sources.{name}] cannot be read: {error.diag.message_primary or error}") from error


@contextmanager
def _streaming(reads: Sequence[_Read]) -> Iterator[Iterator[_Chunk]]:
    """COPY runs in another thread: the database goes on while a chunk is handled, and Ctrl-C can stop a long scan."""
    waiting: Queue[_Chunk | None] = Queue(CHUNKS_WAITING)
    abandoned = Event()

    def hand_over(chunk: _Chunk) -> None:
        if abandoned.is_set():
            raise CancelledError
        waiting.put(chunk)

    def copy() -> None:
        try:
            for read in reads:
                chunker = _Chunker(read.name, hand_over)
                with _naming(read.name, is_mapped=read.is_mapped):
                    read.cursor.copy_expert(read.statement, chunker)
                chunker.flush()
        finally:
            waiting.put(None)

    with ThreadPoolExecutor(1, "source") as thread:
        copying = thread.submit(copy)
        try:
            yield iter(waiting.get, None)
        except BaseException:
            abandoned.set()
            while not copying.done():
                for connection in {read.cursor.connection for read in reads}:
                    with suppress(psycopg2.Error):
                        connection.cancel()
                with suppress(Empty):
                    waiting.get(timeout=0.1)
            raise
        copying.result()


class _Chunker:
    """The file that COPY writes to, one row at a time."""

    def __init__(self, name: str, hand_over: Callable[[_Chunk], None]) -> None:
        self._name, self._hand_over = name, hand_over
        self._rows: list[bytes] = []
        self._size = 0

    def write(self, row: bytes) -> None:
        self._rows.append(row)
        self._size += len(row)
        if self._size >= CHUNK_BYTES or len(self._rows) >= CHUNK_ROWS:
            self.flush()

    def flush(self) -> None:
        if self._rows:
            self._hand_over((self._name, self._rows))
        self._rows, self._size = [], 0


def _decode(name: str, rows: list[bytes]) -> tuple[Lines, int]:
    store_ids, product_ids, row_counts, packed = binary_columns(rows, 4)
    offsets, data = contents(packed)
    lines = data.view(_MOVEMENT if name in MOVEMENTS else _FIGURE)
    items = pd.DataFrame({"store_id": texts(store_ids), "product_id": texts(product_ids)})
    owners = np.repeat(np.arange(len(items), dtype=np.int32), np.diff(offsets) // lines.itemsize)
    days = lines["day"].astype(np.int32)
    infinite = (days == np.iinfo(np.int32).max) | (days == np.iinfo(np.int32).min)
    days += day_number(POSTGRES_EPOCH)
    days[infinite] = NO_DAY
    precedence = None if name in MOVEMENTS else lines["precedence"].astype(np.int64)
    row_count = int(contents(row_counts)[1].view(">i8").sum())
    return Lines(items, owners, days, lines["units"].astype(np.float64), precedence), row_count
