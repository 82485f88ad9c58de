"""From the `[sources]` settings to the statement that reads each input."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from psycopg2.extensions import cursor as Cursor
from psycopg2.extras import Json
from psycopg2.sql import SQL, Composable, Identifier, Literal

from inventory_em.database.queries import query_text
from inventory_em.errors import InputError
from inventory_em.inputs import products
from inventory_em.inputs.limits import DEFAULT_STORE, LARGEST_UNITS
from inventory_em.inputs.records import ENTERED_COUNTS, MOVEMENTS
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.settings.sources import ProductSource, RecordSource, Relation

# Postgres's fixed numbers for its types.
DATE, TIMESTAMP, TIMESTAMPTZ, NUMERIC, MONEY = 1082, 1114, 1184, 1700, 790
INTEGERS, FLOATS, TEXTS = (20, 21, 23), (700, 701), (25, 1042, 1043)

_NAME_PART = re.compile(r'"((?:[^"]|"")+)"|([^."]+)')


class Column(NamedTuple):
    name: str
    type: int

    @property
    def sql(self) -> Identifier:
        return Identifier(self.name)


def template(name: str, /, **parts: Composable) -> Composable:
    return SQL(query_text(f"sources.{name}")).format(**parts)


def own_table(name: str) -> str:
    return f"inventory_em.{'counts' if name == ENTERED_COUNTS else name}"


def records_statement(cursor: Cursor, name: str, source: RecordSource | None, settings: LedgerSettings) -> Composable:
    """A COPY with one packed row for each item, from `source` or else from our own table."""
    is_own = source is None
    source = source or RecordSource(table=own_table(name))
    table = _Table(cursor, name, source)
    no_store = f' If there is one store, name it instead: store = "{DEFAULT_STORE}".'
    store_id = Literal(source.store) if source.store else _as_text(table.column("store_id", no_store))
    store_id = template("id", column=store_id)
    units = _as_number(table.column("units"))
    day = table.column("day")
    time = _local_time(name, day, store_id, source, settings)

    if name in MOVEMENTS:
        precedence: Composable = Literal(0)
        shape = "packed_daily_sums" if day.type in (TIMESTAMP, TIMESTAMPTZ) else "packed_movements"
        # A wide table has a row for every day. Only a line of sales says something by being there.
        worth_reading = SQL("true") if name == "sales" else SQL("{} <> 0").format(units)
    else:
        moment = day.sql if day.type in (TIMESTAMP, TIMESTAMPTZ) else SQL("({})::timestamp").format(time)
        precedence = Identifier("entry") if is_own else template("precedence_from_time", time=moment)
        shape, worth_reading = "packed_figures", SQL("{} IS NOT NULL").format(units)
    lines = template(
        "lines",
        store_id=store_id,
        product_id=template("id", column=_as_text(table.column("product_id"))),
        day=SQL("({})::date").format(time),
        units=SQL("-{}").format(units) if source.negate else units,
        precedence=precedence,
        relation=table.relation,
        worth_reading=worth_reading,
    )
    return template(shape, lines=lines, largest=Literal(LARGEST_UNITS))


def products_statement(cursor: Cursor, source: ProductSource | None) -> Composable:
    """A COPY, as text, of the columns in `products.DTYPES`."""
    table = _Table(cursor, "products", source or ProductSource(table=own_table("products")))
    columns: list[Composable] = []
    for field in products.DTYPES:
        if field != "product_id" and not table.offers(field):
            columns.append(SQL("NULL"))
        elif field == "active":
            spellings: dict[str, Composable] = {"yes": Literal(products.YES), "no": Literal(products.NO)}
            columns.append(template("yes_or_no", column=table.column(field).sql, **spellings))
        elif field in products.NUMBERS:
            columns.append(_as_number(table.column(field)))
        else:
            columns.append(SQL("nullif({}::text, '')").format(_as_text(table.column(field))))
    return template("products", columns=SQL(", ").join(columns), relation=table.relation)


class _Table:
    """A table or SELECT of the user's, and the columns that the database says it has."""

    def __init__(self, cursor: Cursor, name: str, source: Relation) -> None:
        self._name, self._source = name, source
        if source.query:
            self.relation = template("selected", query=SQL(re.sub(r";\s*(--[^\n']*\s*)*\Z", "", source.query)))
        else:
            self.relation = self._find(cursor, source.table or "")
        if source.where:
            self.relation = template("filtered", relation=self.relation, condition=SQL(source.where))
        cursor.execute(template("columns", relation=self.relation))
        self._types: Mapping[str, int] = {column.name: column.type_code for column in cursor.description or ()}

    def offers(self, field: str) -> bool:
        return getattr(self._source, field) is not None or bool(self._matches(field))

    def column(self, field: str, advice: str = "") -> Column:
        given = getattr(self._source, field)
        matches = self._matches(given or field)
        if len(matches) != 1:
            fault = f"has no column {given!r} for {field}" if given else f'needs {field} = "<column>"'
            raise InputError(f"[sources.{self._name}] {fault}. The columns are: {', '.join(self._types)}.{advice}")
        return Column(matches[0], self._types[matches[0]])

    def _matches(self, spelling: str) -> list[str]:
        for exact in (spelling, spelling.removeprefix('"').removesuffix('"').replace('""', '"')):
            if exact in self._types:
                return [exact]
        return [name for name in self._types if name.lower() == spelling.lower()]

    def _find(self, cursor: Cursor, spelling: str) -> Composable:
        """The table as SQL would read its name or, failing that, with the capitals as they are written."""
        parts = _NAME_PART.findall(spelling)
        for fold in (str.lower, str) if 1 <= len(parts) <= 3 else ():
            table = Identifier(*(quoted.replace('""', '"') or fold(plain.strip()) for quoted, plain in parts))
            cursor.execute(template("table_exists", name=Literal(table.as_string(cursor))))
            if cursor.fetchone() == (True,):
                return table
        raise InputError(f"[sources.{self._name}] names the table {spelling}, which the database does not have.")


def _as_text(column: Column) -> Composable:
    # A key of type numeric(10, 2) must match the same key as an integer.
    return SQL("trim_scale({})").format(column.sql) if column.type == NUMERIC else column.sql


def _as_number(column: Column) -> Composable:
    if column.type in (*INTEGERS, *FLOATS, NUMERIC):
        return SQL("{}::float8").format(column.sql)
    if column.type == MONEY:
        return SQL("{}::numeric::float8").format(column.sql)
    return template("number_from_text", column=column.sql)


def _local_time(
    name: str, day: Column, store_id: Composable, source: RecordSource, settings: LedgerSettings
) -> Composable:
    """The date, or what the store's clock showed."""
    if source.recorded_in and day.type != TIMESTAMP:
        raise InputError(f"[sources.{name}] has recorded_in, but {day.name} is not a timestamp without a time zone.")
    if day.type in (*INTEGERS, NUMERIC):
        return template("day_from_key", column=day.sql)
    zone: Composable = Literal(settings.time_zone)
    if settings.time_zone_by_store:
        zone = template("store_zone", zones=Literal(Json(settings.time_zone_by_store)), store_id=store_id, zone=zone)
    if day.type in TEXTS:
        as_written = template("time_from_text", column=day.sql)
        if settings.time_zone is None:
            return as_written
        return template("time_from_text_with_offset", column=day.sql, zone=zone, otherwise=as_written)
    if day.type not in (DATE, TIMESTAMP, TIMESTAMPTZ):
        raise InputError(f"[sources.{name}] takes its day from {day.name}, which holds neither dates nor timestamps.")
    if day.type != TIMESTAMPTZ and not source.recorded_in:
        return day.sql

    if settings.time_zone is None:
        raise InputError(
            f"[sources.{name}] has timestamps in {day.name}, and their day depends on where the store is. "
            'Set time_zone under [ledger], such as time_zone = "Europe/Madrid".'
        )
    moment = SQL("{} AT TIME ZONE {}").format(day.sql, Literal(source.recorded_in)) if source.recorded_in else day.sql
    return SQL("({}) AT TIME ZONE {}").format(moment, zone)
