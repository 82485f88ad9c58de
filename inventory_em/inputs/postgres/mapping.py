"""From the `[sources]` settings to a table and its columns."""

import re
from collections.abc import Collection
from typing import NamedTuple

from psycopg2.extensions import cursor as Cursor
from psycopg2.sql import SQL, Composable, Identifier, Literal

from inventory_em.database.queries import query_text
from inventory_em.errors import InputError
from inventory_em.inputs.records import ENTERED_COUNTS
from inventory_em.settings.sources import RecordSource, Relation

# Postgres's fixed numbers for its types.
DATE, TIME, TIMESTAMP, TIMESTAMPTZ, NUMERIC, MONEY, TEXT = 1082, 1083, 1114, 1184, 1700, 790, 25
NUMBERS, TEXTS = (20, 21, 23, 700, 701, NUMERIC), (TEXT, 1042, 1043)

_NAME_PART = re.compile(r'"((?:[^"]|"")+)"|([^."]+)')


class Column(NamedTuple):
    name: str
    type: int

    @property
    def sql(self) -> Identifier:
        return Identifier(self.name)

    @property
    def as_text(self) -> Composable:
        # A key of type numeric(10, 2) must match the same key as an integer.
        return template("text", value=SQL("trim_scale({})").format(self.sql) if self.type == NUMERIC else self.sql)

    @property
    def as_number(self) -> Composable:
        if self.type in NUMBERS:
            return SQL("{}::float8").format(self.sql)
        if self.type == MONEY:
            return SQL("{}::numeric::float8").format(self.sql)
        return template("number_from_text", column=self.sql)


def template(name: str, /, **parts: Composable) -> Composable:
    return SQL(query_text(f"sources.{name}")).format(**parts)


def own_table(name: str) -> str:
    return f"inventory_em.{'counts' if name == ENTERED_COUNTS else name}"


class Table:
    """A table or SELECT of the user's, and the columns that the database says it has."""

    def __init__(self, cursor: Cursor, name: str, source: Relation | None) -> None:
        """Without a `source`, it is our own table of that name."""
        self.cursor, self.name, self.is_mapped = cursor, name, source is not None
        self.source = source = source or RecordSource(table=own_table(name))
        self.query = re.sub(r";\s*(--[^\n']*\s*)*\Z", "", source.query or "")
        self._forbidden: list[str] = []
        self.relation, self._types = self._open()

    def _open(self) -> tuple[Composable, dict[str, int]]:
        """What stands for the rows after FROM, and the type of each column."""
        cursor, source = self.cursor, self.source
        columns: Composable = SQL("*")
        if source.query:
            relation = template("selected", query=SQL(self.query))
        else:
            relation, readable = self._find(cursor, source.table or "")
            self._forbidden = [column for column, may_read in readable.items() if not may_read]
            if self._forbidden:
                columns = SQL(", ").join(Identifier(column) for column, may_read in readable.items() if may_read)
        relation = template("filtered", columns=columns, relation=relation, condition=SQL(source.where or "true"))
        cursor.execute(template("columns", relation=relation))
        return relation, {column.name: column.type_code for column in cursor.description or ()}

    @property
    def column_names(self) -> list[str]:
        return list(self._types)

    def offers(self, field: str, types: Collection[int] | None = None) -> bool:
        """Whether the settings name a column for the field, or one has its name and one of these types."""
        fitting = [name for name in self._matches(field) if types is None or self._types[name] in types]
        return getattr(self.source, field, None) is not None or bool(fitting)

    def column(self, field: str, advice: str = "") -> Column:
        given = getattr(self.source, field, None)
        matches = self._matches(given or field)
        if not matches and (hidden := [name for name in self._forbidden if name.lower() == (given or field).lower()]):
            raise InputError(
                f"[sources.{self.name}] needs the column {hidden[0]}, which the role may not read. "
                f"Have it granted: GRANT SELECT ({hidden[0]}) ON {self.source.table} TO the role."
            )
        if len(matches) != 1:
            fault = f"has no column {given!r} for {field}" if given else f'needs {field} = "<column>"'
            raise InputError(f"[sources.{self.name}] {fault}. The columns are: {', '.join(self._types)}.{advice}")
        return Column(matches[0], self._types[matches[0]])

    def has_time_zones(self, column: Column) -> bool:
        return column.type == TIMESTAMPTZ

    def in_condition(self, name: str, *, null_as_blank: bool) -> str:
        """A column as the user would write it in `where`."""
        quoted = name if re.fullmatch(r"[a-z_]+", name) else f'"{name}"'
        return f"coalesce({quoted}::text, '')" if null_as_blank else quoted

    def lasting_text(self, statement: Composable) -> str:
        """A statement on this table, in a text that is the same from one run to the next."""
        return statement.as_string(self.cursor)

    def _matches(self, spelling: str) -> list[str]:
        for exact in (spelling, spelling.removeprefix('"').removesuffix('"').replace('""', '"')):
            if exact in self._types:
                return [exact]
        return [name for name in self._types if name.lower() == spelling.lower()]

    def _find(self, cursor: Cursor, spelling: str) -> tuple[Composable, dict[str, bool]]:
        """The table as SQL would read its name or, failing that, with the capitals as they are written.

        With it come its columns, and whether the role may read each.
        """
        parts = _NAME_PART.findall(spelling)
        for fold in (str.lower, str) if 1 <= len(parts) <= 3 else ():
            table = Identifier(*(quoted.replace('""', '"') or fold(plain.strip()) for quoted, plain in parts))
            name = Literal(table.as_string(cursor))
            cursor.execute(template("table_exists", name=name))
            if cursor.fetchone() == (True,):
                cursor.execute(template("table_columns", table=table, name=name))
                return table, dict(cursor.fetchall())
        raise InputError(f"[sources.{self.name}] names the table {spelling}, which the database does not have.")
