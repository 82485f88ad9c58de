"""Reading every input once, in chunks of bounded size, from our own tables or from the user's."""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import Empty, Queue
from threading import Event
from typing import Any

import pandas as pd
import psycopg2
from sqlalchemy import Engine

from inventory_em.database.packing import without_framing
from inventory_em.inputs.frames import read_links
from inventory_em.inputs.lines import Lines
from inventory_em.inputs.links import Links
from inventory_em.inputs.markers import as_issues
from inventory_em.inputs.postgres.snapshot import naming, open_inputs
from inventory_em.inputs.postgres.transfers import PackedLines, PlainRows
from inventory_em.inputs.records import ENTERED_COUNTS, ISSUES, OPEN_ORDERS
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.settings.sources import SourceSettings

CHUNK_BYTES = 4 << 20
CHUNK_ROWS = 20_000
CHUNKS_WAITING = 8
"""Enough for the database to reach its long scan of the sales while the first chunk waits for numba to load."""

Transfer = PackedLines | PlainRows
_Chunk = tuple[Transfer, list[bytes]]


def read_inputs(
    warehouse: Engine, sources: SourceSettings, settings: LedgerSettings
) -> Generator[tuple[str, Lines | pd.DataFrame], None, None]:
    """Each input's name with its lines or rows. Counts come before movements, and an item's lines of one together."""
    entered = [ENTERED_COUNTS] if sources.counts else []
    names = ["counts", *entered, "book", OPEN_ORDERS, "adjustments", "replenishments", "sales"]
    with open_inputs(warehouse, sources, ["links", "products", "promotions", *names]) as tables:
        # Every mapping is tried before the first long scan.
        transfers: list[Transfer] = [
            PackedLines(table, settings) if table.name in names else PlainRows(table) for table in tables
        ]
        no_rows = read_links(None)
        with _streaming(transfers[:1], Links(no_rows)) as chunks:
            links = Links(pd.concat([no_rows, *(rows for _, rows in chunks)], ignore_index=True))
        yield ISSUES, links.issues
        with _streaming(transfers[1:], links) as chunks:
            yield from chunks
        for transfer in transfers:
            if isinstance(transfer, PackedLines) and transfer.rulings:
                yield ISSUES, as_issues(transfer.table.name, transfer.rulings)


@contextmanager
def _streaming(transfers: Sequence[Transfer], links: Links) -> Iterator[Iterator[tuple[str, Any]]]:
    """COPY runs in another thread: the database goes on while a chunk is handled, and Ctrl-C can stop a long scan."""
    waiting: Queue[_Chunk | None] = Queue(CHUNKS_WAITING)
    abandoned = Event()

    def hand_over(chunk: _Chunk) -> None:
        if abandoned.is_set():
            raise CancelledError
        waiting.put(chunk)

    def copy() -> None:
        try:
            for transfer in transfers:
                chunker, table = _Chunker(transfer, hand_over), transfer.table
                with naming(table.name, is_mapped=table.is_mapped):
                    table.cursor.copy_expert(transfer.statement(links), chunker)
                chunker.flush()
        finally:
            waiting.put(None)

    def decoded() -> Iterator[tuple[str, Any]]:
        for transfer, messages in iter(waiting.get, None):
            if rows := without_framing(messages):
                yield transfer.table.name, transfer.decode(rows, links)

    with ThreadPoolExecutor(1, "source") as thread:
        copying = thread.submit(copy)
        try:
            yield decoded()
        except BaseException:
            abandoned.set()
            while not copying.done():
                for connection in {transfer.table.cursor.connection for transfer in transfers}:
                    with suppress(psycopg2.Error):
                        connection.cancel()
                with suppress(Empty):
                    waiting.get(timeout=0.1)
            raise
        copying.result()


class _Chunker:
    """The file that COPY writes to, one row at a time."""

    def __init__(self, transfer: Transfer, hand_over: Callable[[_Chunk], None]) -> None:
        self._transfer, self._hand_over = transfer, hand_over
        self._rows: list[bytes] = []
        self._size = 0

    def write(self, row: bytes) -> None:
        self._rows.append(row)
        self._size += len(row)
        if self._size >= CHUNK_BYTES or len(self._rows) >= CHUNK_ROWS:
            self.flush()

    def flush(self) -> None:
        if self._rows:
            self._hand_over((self._transfer, self._rows))
        self._rows, self._size = [], 0
