"""Reading the inputs in chunks of bounded size, from our own tables or from the user's."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from psycopg2.sql import SQL, Composable
from sqlalchemy import Engine

from inventory_em.database.bulk import without_framing
from inventory_em.inputs.frames import read_links
from inventory_em.inputs.lines import Lines
from inventory_em.inputs.links import Links
from inventory_em.inputs.markers import Ruling, as_issues
from inventory_em.inputs.postgres.fetching import fetch_all
from inventory_em.inputs.postgres.mapping import Table
from inventory_em.inputs.postgres.portions import EVERYTHING, Portion
from inventory_em.inputs.postgres.snapshot import Exported, export_snapshots, naming_the_source, open_inputs
from inventory_em.inputs.postgres.streaming import Chunker, HandOver, streamed
from inventory_em.inputs.postgres.transfers import PackedLines, PlainRows
from inventory_em.inputs.records import ENTERED_COUNTS, GAP_INPUTS, ISSUES, OPEN_ORDERS
from inventory_em.progress import Progress, silent
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.settings.sources import SourceSettings

CHUNK_ROWS = 20_000

Inputs = Generator[tuple[str, Lines | pd.DataFrame], None, None]
"""Each input's name with some of its lines or rows."""
_Copy = tuple[Table, Composable, Callable[[list[bytes]], Any]]


class SharedSnapshot(NamedTuple):
    """What a further reader needs to see the inputs just as the first one does."""

    snapshots: Exported
    units: dict[str, str]
    """For the inputs that have voids, statuses or types to obey: their quantities, in SQL."""


def read_inputs(
    warehouse: Engine, sources: SourceSettings, settings: LedgerSettings, progress: Progress = silent
) -> Inputs:
    with open_reader(warehouse, sources, settings, progress=progress) as reader:
        yield from reader.everything_but_lines()
        yield from reader.lines()


@contextmanager
def open_reader(
    warehouse: Engine,
    sources: SourceSettings,
    settings: LedgerSettings,
    shared: SharedSnapshot | None = None,
    progress: Progress = silent,
) -> Iterator["Reader"]:
    """With a snapshot that another reader has `shared`, it never waits for a lock, but raises BusyError."""
    entered = [ENTERED_COUNTS] if sources.counts else []
    lines = [*GAP_INPUTS, "counts", *entered, "book", OPEN_ORDERS, "adjustments", "replenishments", "sales"]
    names = ["links", "products", "promotions", *lines]
    with open_inputs(warehouse, sources, names, shared.snapshots if shared else None) as tables:
        yield Reader(tables, settings, shared, progress)


class Reader:
    """The inputs at one moment."""

    def __init__(
        self, tables: Sequence[Table], settings: LedgerSettings, shared: SharedSnapshot | None, progress: Progress
    ) -> None:
        self._tables, self._cursors = tables, {table.cursor for table in tables}
        # Every mapping is tried before the first long scan.
        links, *self._plain = (PlainRows(table) for table in tables[:3])
        self._packed = [PackedLines(table, settings) for table in tables[3:]]
        fetch_all(tables, progress)
        for transfer in self._packed:  # Only its rows show whether a fetched table has time zones.
            transfer.check_day()
        self._links = Links(no_rows := read_links(None))
        self._links = Links(pd.concat([no_rows, *(rows for _, rows in self._rows([links]))], ignore_index=True))
        self._units = shared.units if shared else {}
        self._rulings: dict[str, list[Ruling]] = {}
        self._issues: list[pd.DataFrame] = []
        if not shared:
            for name, units, rulings, warnings in streamed(self._rule_on_markers, self._cursors, lambda: None):
                self._issues.append(as_issues(name, rulings, warnings))
                if rulings:
                    self._units[name], self._rulings[name] = units, rulings

    def share_snapshot(self) -> SharedSnapshot | None:
        """It lasts as long as this reader. None if the products cannot be shared out."""
        snapshots = export_snapshots(self._tables)
        return SharedSnapshot(snapshots, self._units) if snapshots else None

    def interpretation(self) -> list[str]:
        """Two readers that have the same settings, and the same answer here, make the same lines of the same rows."""
        statements = [each.table.lasting_text(each.statement(self._links)) for each in self._packed]
        rulings = sorted(str((name, *ruling[:3])) for name, own in self._rulings.items() for ruling in own)
        return [*statements, *rulings, self._links.table.to_csv()]

    def everything_but_lines(self) -> Inputs:
        """Products, promotions, and what was noticed about links and markers."""
        yield ISSUES, self._links.issues
        yield from self._rows(self._plain)
        yield from ((ISSUES, issues) for issues in self._issues)

    def lines(self, portion: Portion = EVERYTHING, on_wait: Callable[[], None] = lambda: None) -> Inputs:
        """Gaps come first, counts before movements, sales last, and a product's lines of one input together."""
        copies: list[_Copy] = []
        for transfer in self._packed:
            name = transfer.table.name
            own = portion._replace(first_day=None) if name == OPEN_ORDERS else portion  # They change until they arrive.
            statement = transfer.statement(self._links, SQL(self._units[name]) if name in self._units else None, own)
            copies.append((transfer.table, statement, partial(transfer.decode, links=self._links, portion=own)))
        return self._copied(copies, on_wait)

    def _rule_on_markers(self, hand_over: HandOver) -> None:
        for transfer in self._packed:
            table = transfer.table
            with naming_the_source(table.name, is_mapped=table.is_mapped):
                units, rulings, warnings = transfer.obeyed_units()
            if rulings or warnings:
                hand_over((table.name, units.as_string(table.cursor), rulings, warnings))

    def _rows(self, transfers: Sequence[PlainRows]) -> Generator[tuple[str, Any], None, None]:
        copies: list[_Copy] = [
            (each.table, each.statement(), partial(each.decode, links=self._links)) for each in transfers
        ]
        return self._copied(copies, lambda: None)

    def _copied(self, copies: Sequence[_Copy], on_wait: Callable[[], None]) -> Generator[tuple[str, Any], None, None]:
        def copy(hand_over: HandOver) -> None:
            for table, statement, decode in copies:
                chunker = Chunker(CHUNK_ROWS, partial(lambda *chunk: hand_over(chunk), table.name, decode))
                with naming_the_source(table.name, is_mapped=table.is_mapped):
                    table.cursor.copy_expert(statement, chunker)
                chunker.flush()

        with closing(streamed(copy, self._cursors, on_wait)) as chunks:
            for name, decode, messages in chunks:
                if rows := without_framing(messages):
                    yield name, decode(rows)
