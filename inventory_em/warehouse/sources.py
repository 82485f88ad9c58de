"""Reading every input once, in chunks of bounded size, from our own tables or from the user's."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np
import pandas as pd
import psycopg2
from psycopg2.extensions import cursor as Cursor
from sqlalchemy import Engine

from inventory_em.errors import InputError
from inventory_em.ledger.lines import Lines
from inventory_em.ledger.records import ENTERED_COUNTS, MOVEMENTS, NO_DAY
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.settings.sources import SourceSettings
from inventory_em.warehouse.engine import engine_for
from inventory_em.warehouse.failures import is_transient
from inventory_em.warehouse.mapping import products_statement, records_statement, template
from inventory_em.warehouse.packing import binary_columns, contents, texts

CHUNK_BYTES = 4 << 20
CHUNK_ROWS = 20_000
CHUNKS_WAITING = 2

_MOVEMENT = np.dtype([("day", ">i4"), ("units", ">f8")])
_FIGURE = np.dtype([("day", ">i4"), ("units", ">f8"), ("precedence", ">i8")])
_DAYS_FROM_1970_TO_2000 = 10_957


def read_inputs(
    warehouse: Engine,
    sources: SourceSettings,
    settings: LedgerSettings,
    take_lines: Callable[[str, Lines, int], None],
    take_products: Callable[[list[bytes]], None],
) -> None:
    """Hand over each input's lines, with the number of rows behind them, and the products as rows of COPY text.

    An item's lines of one input come together. The callbacks run in one other thread, while the database goes on.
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
            with _naming(name if source else None):
                if name == "products":
                    statement, take = products_statement(cursor, source), take_products
                else:
                    statement = records_statement(cursor, name, source, settings)
                    take = partial(_decode, name, take_lines)
            reads.append((name if source else None, cursor, statement, take))

        chunks = _Chunks(stack.enter_context(ThreadPoolExecutor(1, "staging")))
        for mapped_name, cursor, statement, take in reads:
            with _naming(mapped_name), chunks.handed_to(take):
                cursor.copy_expert(statement, chunks)
        chunks.wait(0)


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
def _naming(mapped_input: str | None) -> Iterator[None]:
    """Say which mapping the database objects to."""
    try:
        yield
    except psycopg2.Error as error:
        if mapped_input is None or is_transient(error):
            raise
        raise InputError(f"[sources.{mapped_input}] cannot be read: {error.diag.message_primary or error}") from error
    except _StagingError as error:
        raise error.args[0] from None


class _StagingError(Exception):
    """Carries an error of the other thread out of the COPY, without the source getting the blame."""


class _Chunks:
    """The file that COPY writes to, one row at a time."""

    def __init__(self, worker: ThreadPoolExecutor) -> None:
        self._worker = worker
        self._waiting: deque[Future[None]] = deque()
        self._rows: list[bytes] = []
        self._size = 0

    @contextmanager
    def handed_to(self, take: Callable[[list[bytes]], None]) -> Iterator[None]:
        self._take = take
        yield
        self._hand_over()

    def write(self, row: bytes) -> None:
        self._rows.append(row)
        self._size += len(row)
        if self._size >= CHUNK_BYTES or len(self._rows) >= CHUNK_ROWS:
            self._hand_over()

    def wait(self, until_waiting: int) -> None:
        while len(self._waiting) > until_waiting:
            self._waiting.popleft().result()

    def _hand_over(self) -> None:
        if self._rows:
            self._waiting.append(self._worker.submit(self._take, self._rows))
            self._rows, self._size = [], 0
        try:
            self.wait(CHUNKS_WAITING)
        except psycopg2.Error as error:
            raise _StagingError(error) from None


def _decode(name: str, take_lines: Callable[[str, Lines, int], None], rows: list[bytes]) -> None:
    store_ids, product_ids, row_counts, packed = binary_columns(rows, 4)
    if not len(packed):
        return
    offsets, data = contents(packed)
    lines = data.view(_MOVEMENT if name in MOVEMENTS else _FIGURE)
    items = pd.DataFrame({"store_id": texts(store_ids), "product_id": texts(product_ids)})
    owners = np.repeat(np.arange(len(items), dtype=np.int32), np.diff(offsets) // lines.itemsize)
    days = lines["day"].astype(np.int32)
    infinite = (days == np.iinfo(np.int32).max) | (days == np.iinfo(np.int32).min)
    days += _DAYS_FROM_1970_TO_2000
    days[infinite] = NO_DAY
    precedence = None if name in MOVEMENTS else lines["precedence"].astype(np.int64)
    row_count = int(contents(row_counts)[1].view(">i8").sum())
    take_lines(name, Lines(items, owners, days, lines["units"].astype(np.float64), precedence), row_count)
