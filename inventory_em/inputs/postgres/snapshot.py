"""The inputs as they were at one moment, in a warehouse that others are loading at the same time.

A snapshot does not cover TRUNCATE or a swap of tables: to one that is older, the new table is empty. So one connection
locks every input against these first, and only then does another take the snapshot.

While we hold some locks we never wait for more, since a loader may want them in another order. We let go of them all
and try again later.

Further readers import the snapshot, and the first reader's locks cover them. They never wait for a lock either: a
loader that waits for the first reader may be ahead of them in the queue.
"""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

import psycopg2
from psycopg2.errors import LockNotAvailable
from psycopg2.extensions import cursor as Cursor
from psycopg2.sql import SQL, Composable, Literal
from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from inventory_em.database.engine import engine_for
from inventory_em.database.failures import BusyError, LockedError, describe, is_transient
from inventory_em.database.other_databases import is_locked, is_postgres, read_transaction
from inventory_em.errors import InputError
from inventory_em.inputs.postgres.fetching import FetchedTable
from inventory_em.inputs.postgres.mapping import Table, template
from inventory_em.phrases import amount
from inventory_em.settings.sources import SourceSettings

FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.05, 2.0

Exported = dict[str, str]
"""For each input, the id of its database's snapshot."""

logger = logging.getLogger(__name__)


@contextmanager
def open_inputs(
    warehouse: Engine, sources: SourceSettings, names: Sequence[str], exported: Exported | None = None
) -> Iterator[list[Table]]:
    """Each input's table, in one read-only transaction for each database."""
    url = sources.database_url and sources.database_url.get_secret_value()
    mapped = [name for name in names if getattr(sources, name, None)]
    with ExitStack() as stack:
        engines, tables = dict.fromkeys(names, warehouse), []
        if url and is_postgres(url):
            theirs = engine_for(url)
            stack.callback(theirs.dispose)
            engines |= dict.fromkeys(mapped, theirs)
        elif url and mapped:
            engines = {name: warehouse for name in names if name not in mapped}
            tables += _once_unlocked(stack, sources, lambda held: _to_fetch(held, url, warehouse, sources, mapped))
        if exported:
            in_postgres = _tables(stack, engines, sources, "REPEATABLE READ", exported)
        else:
            in_postgres = _once_unlocked(stack, sources, lambda held: _in_new_snapshot(held, engines, sources))
        yield sorted(tables + in_postgres, key=lambda table: names.index(table.name))
        for cursor in {table.cursor for table in in_postgres}:
            _require_unreplaced(cursor)


def export_snapshots(tables: Sequence[Table]) -> Exported | None:
    """They last as long as the tables are open. None if a database's products cannot be shared out."""
    if any(isinstance(table, FetchedTable) for table in tables):
        return None
    found = {}
    for cursor in {table.cursor for table in tables}:
        cursor.execute(template("export_snapshot"))
        if not (row := cursor.fetchone()):
            return None
        found[cursor] = row[0]
    return {table.name: found[table.cursor] for table in tables}


@contextmanager
def naming_the_source(name: str, *, is_mapped: bool) -> Iterator[None]:
    """Say which mapping the database objects to."""
    try:
        yield
    except psycopg2.Error as error:
        if not is_mapped or is_transient(error):
            raise
        reason = describe(error).removeprefix("Database error: ")
        if isinstance(error, psycopg2.errors.InsufficientPrivilege):
            reason = f"{error.diag.message_primary}. The role needs SELECT on every column that the mapping names."
        raise InputError(f"[sources.{name}] cannot be read: {reason}") from error


def _in_new_snapshot(stack: ExitStack, engines: Mapping[str, Engine], sources: SourceSettings) -> list[Table]:
    with ExitStack() as locks:
        _tables(locks, engines, sources, "READ COMMITTED")
        return _tables(stack, engines, sources, "REPEATABLE READ")


def _to_fetch(
    stack: ExitStack, url: str, warehouse: Engine, sources: SourceSettings, names: Sequence[str]
) -> list[Table]:
    try:
        theirs = stack.enter_context(read_transaction(url))
    except DBAPIError as error:  # DuckDB locks a whole file.
        raise (LockedError(names[0]) if is_locked(error) else error) from None
    ours, cursor = stack.enter_context(_transaction(warehouse, template("begin_fetching")))
    return [FetchedTable(theirs, ours, cursor, name, getattr(sources, name)) for name in names]


def _once_unlocked(
    stack: ExitStack, sources: SourceSettings, open_tables: Callable[[ExitStack], list[Table]]
) -> list[Table]:
    deadline, pause = time.monotonic() + 60 * sources.wait_minutes, FIRST_PAUSE_SECONDS
    while True:
        try:
            with ExitStack() as attempt:
                tables = open_tables(attempt)
                stack.push(attempt.pop_all())
                return tables
        except LockedError as busy:
            if time.monotonic() > deadline:
                raise InputError(
                    f"Another session has kept the input {busy.args[0]} locked for {amount(sources.wait_minutes)} "
                    "minutes. Run again when it has finished, or raise wait_minutes under [sources]."
                ) from None
            if pause < LONGEST_PAUSE_SECONDS <= 2 * pause:
                logger.warning("%s Waiting for it to finish.", busy)
        time.sleep(pause)
        pause = min(2 * pause, LONGEST_PAUSE_SECONDS)


def _tables(
    stack: ExitStack,
    engines: Mapping[str, Engine],
    sources: SourceSettings,
    isolation: str,
    exported: Exported | None = None,
) -> list[Table]:
    """Asking for a table's columns locks all that it reads, through any views, until the transaction ends."""
    snapshots = {engine: exported[name] if exported else None for name, engine in engines.items()}
    cursors = {}
    for engine, snapshot in snapshots.items():
        imported = template("import_snapshot", snapshot=Literal(snapshot)) + SQL(";") if snapshot else SQL("")
        begin = template("begin", isolation=SQL(isolation), snapshot=imported)
        _, cursors[engine] = stack.enter_context(_transaction(engine, begin))
    tables = []
    for name, engine in engines.items():
        source = getattr(sources, name, None)
        try:
            with naming_the_source(name, is_mapped=source is not None):
                tables.append(Table(cursors[engine], name, source))
        except LockNotAvailable:
            raise LockedError(name) from None
    return tables


@contextmanager
def _transaction(engine: Engine, begin: Composable) -> Iterator[tuple[Connection, Cursor]]:
    """It is never committed."""
    with engine.connect() as connection:
        cursor = connection.connection.cursor()
        assert isinstance(cursor, Cursor)
        try:
            cursor.execute(begin)
            yield connection, cursor
        except LockedError:
            raise
        except BaseException:
            connection.invalidate()  # It may be in the middle of a COPY.
            raise


def _require_unreplaced(cursor: Cursor) -> None:
    """Locks cannot be taken beforehand on what a function reads, and do not stop a schema from being renamed."""
    cursor.execute(template("replaced_tables"))
    if replaced := cursor.fetchone():
        raise BusyError(f"The table {replaced[0]} was emptied or replaced while the inputs were read.")
