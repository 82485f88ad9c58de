"""A mapped input in a database that is not Postgres. Its rows are fetched into a work table, and read from there.

So the other database only has to answer a plain SELECT, and every rule on reading stays with the one reader. Values
travel as text, which that reader takes for any field. The work table's transaction is never committed, so nobody else
sees the table, and it is gone however the reading ends.
"""

import re
import secrets
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from psycopg2.extensions import cursor as Cursor
from psycopg2.sql import SQL, Composable, Identifier
from sqlalchemy import Connection, Select, column, literal_column, select, text
from sqlalchemy.exc import DBAPIError

from inventory_em.database.bulk import copy_in
from inventory_em.database.failures import LockedError
from inventory_em.database.other_databases import is_locked, reason_of, streaming
from inventory_em.errors import InputError
from inventory_em.inputs.postgres.mapping import TEXT, Column, Table, template
from inventory_em.inputs.postgres.marked_rows import may_be_read
from inventory_em.progress import Progress
from inventory_em.settings.sources import Relation

FETCH_ROWS = 20_000

# A part of a table's name: in any database's quotes, or else as it is spelt.
_NAME_PART = re.compile(r'("(?:[^"]|"")+"|`[^`]+`|\[[^\]]+\])|([^.]+)')


class FetchedTable(Table):
    """Only the columns that were asked for before `fetch` are fetched, and those that may change a line's meaning."""

    def __init__(self, theirs: Connection, ours: Connection, cursor: Cursor, name: str, source: Relation) -> None:
        """The `cursor` is one of `ours`, the connection to the warehouse."""
        self.theirs, self._ours = theirs, ours
        self._work_table = f"fetched_{secrets.token_hex(8)}"
        self._asked_for: set[str] = set()
        self._zoned: set[str] = set()
        super().__init__(cursor, name, source)

    def _open(self) -> tuple[Composable, dict[str, int]]:
        with self._naming_the_source():
            nothing = self.theirs.execute(self._select(literal_column("*")).where(text("1 = 0")))
            names = list(nothing.keys())
            nothing.close()
        return Identifier("inventory_em", self._work_table), dict.fromkeys(names, TEXT)

    def offers(self, field: str, types: Collection[int] | None = None) -> bool:
        """The types are not known: SQLite, for one, has none for times."""
        return super().offers(field)

    def column(self, field: str, advice: str = "") -> Column:
        found = super().column(field, advice)
        self._asked_for.add(found.name)
        return found

    def has_time_zones(self, column: Column) -> bool:
        return column.name in self._zoned

    def in_condition(self, name: str, *, null_as_blank: bool) -> str:
        quoted = self.theirs.dialect.identifier_preparer.quote(name)
        return f"coalesce({quoted}, '')" if null_as_blank else quoted

    def lasting_text(self, statement: Composable) -> str:
        return super().lasting_text(statement).replace(self._work_table, self.name)

    def fetch(self, progress: Progress) -> None:
        names = [name for name in self.column_names if name in self._asked_for or may_be_read(self.name, name)]
        columns = SQL(", ").join(SQL("{} text").format(Identifier(name)) for name in names)
        self.cursor.execute(template("create_work_table", table=self.relation, columns=columns))
        stage, fetched = f"Fetching {self.name.replace('_', ' ')}", 0
        progress(stage, fetched, None)
        with self._naming_the_source(), streaming(self.theirs, self._select(*map(column, names))) as result:
            for rows in result.partitions(FETCH_ROWS):
                self._store(dict(zip(names, zip(*rows, strict=True), strict=True)))
                fetched += len(rows)
                progress(stage, fetched, None)
        self.cursor.execute(template("analyze_work_table", table=self.relation))

    def _store(self, columns: dict[str, Sequence[Any]]) -> None:
        self._zoned |= {name for name, values in columns.items() if _has_time_zones(values)}
        copy_in(self._ours, self._work_table, {name: _texts(values) for name, values in columns.items()})

    def _select(self, *columns: Any) -> Select:
        # The line breaks end a comment that closes the user's text. Oracle refuses AS before the alias.
        origin = f"({self.query}\n) selected" if self.query else self._quoted(self.source.table or "")
        statement = select(*columns).select_from(_verbatim(origin))
        return statement.where(_verbatim(f"({self.source.where}\n)")) if self.source.where else statement

    def _quoted(self, table: str) -> str:
        quote = self.theirs.dialect.identifier_preparer.quote
        return ".".join(quoted or quote(plain.strip()) for quoted, plain in _NAME_PART.findall(table))

    @contextmanager
    def _naming_the_source(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            if is_locked(error):
                raise LockedError(self.name) from None
            raise InputError(f"[sources.{self.name}] cannot be read: {reason_of(error)}") from error


def fetch_all(tables: Sequence[Table], progress: Progress) -> None:
    """Fetch those that are in another database, and then let go of it, since its writers may be waiting."""
    elsewhere = [table for table in tables if isinstance(table, FetchedTable)]
    for table in elsewhere:
        table.fetch(progress)
    for table in elsewhere:
        table.theirs.close()


def _verbatim(sql: str) -> Any:
    """SQLAlchemy would take :name for a parameter."""
    return text(sql.replace(":", r"\:"))


def _has_time_zones(values: Sequence[object]) -> bool:
    first = next((value for value in values if value is not None), None)
    return isinstance(first, datetime) and first.tzinfo is not None


def _texts(values: Sequence[Any]) -> pa.Array:
    """In SQLite each value has its own type, and MariaDB gives a zero date as text among real ones."""
    texts = [None if value is None else _SPELLINGS.get(type(value), str)(value) for value in values]
    return pc.replace_substring(pa.array(texts, pa.large_string()), "\0", r"\x00")  # Postgres stores no zero byte.


def _number_text(number: float | Decimal) -> str:
    """A key that is stored as 17.00 must match the same key as an integer.

    >>> [_number_text(number) for number in (17.0, Decimal("1.50"), Decimal("1E+3"), 1e-7, float("inf"))]
    ['17', '1.5', '1000', '0.0000001', 'Infinity']
    """
    digits = format(Decimal(str(number)), "f")
    return digits.rstrip("0").removesuffix(".") if "." in digits else digits


def _bytes_text(value: bytes) -> str:
    r"""A flag of the type BIT, text in a binary column, or else a binary key such as a UUID.

    >>> [_bytes_text(value) for value in (b"\x01", "café".encode(), b"\x00\xff")]
    ['1', 'café', '00ff']
    """
    if value in (b"\0", b"\1"):
        return str(value[0])
    letters = value.decode(errors="surrogateescape")
    return letters if letters.isprintable() else value.hex()


_SPELLINGS: dict[type, Callable[[Any], str]] = {
    bool: lambda flag: str(flag).lower(),
    float: _number_text,
    Decimal: _number_text,
    bytes: _bytes_text,
}
