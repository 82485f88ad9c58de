"""Proposes a mapping from the names of a database's tables and columns. It is a guess, for `check` to prove."""

import logging
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from sqlalchemy import Connection, Date, DateTime, column, func, inspect, select, table
from sqlalchemy.exc import DBAPIError, SAWarning, SQLAlchemyError
from sqlalchemy.types import TypeEngine

from inventory_em.database.other_databases import reason_of
from inventory_em.inputs import vocabulary
from inventory_em.inputs.files.names import NAMES, SPECIFIC
from inventory_em.inputs.limits import DEFAULT_STORE
from inventory_em.inputs.markers import MOST_VALUES
from inventory_em.inputs.records import INPUTS
from inventory_em.inputs.vocabulary import plain
from inventory_em.settings.sources import ProductSource

SAMPLE_ROWS = 100_000
"""Of a table of movements, so many rows are read to learn its types."""

_NOT_THE_USERS = re.compile(r"(.*\.)?(inventory_em|information_schema|performance_schema|mysql|sys|pg_.*)", re.I)
_TABLE_NAMES = {
    "counts": "(?<!ac)(?<!dis)count(?!r|er)|stocktak|inventur",
    "adjustments": "adjust|waste|shrink|writeoff",
    "replenishments": "replenish|deliver|receipt|receiv|goodsin",
    "sales": "sale|sold|till|ticket|checkout|^pos(line|trans|$)",
    "book": "stock|inventory|onhand|balance|snapshot|^book$",
}
"""What a table's name has in it. It is taken for the first input that fits."""
_PRODUCT_TABLE = re.compile("product|item|article|sku|catalog")
_TYPE_COLUMNS = vocabulary.TYPE_HEADERS | vocabulary.POSSIBLE_TYPE_HEADERS

logger = logging.getLogger(__name__)


class Proposal(NamedTuple):
    table: str
    settings: dict[str, str | bool]
    """The other keys of its section."""
    is_named_so: bool
    """The table's own name suggests the input, and not just a column's."""


class _Table(NamedTuple):
    schema: str | None
    name: str
    columns: Mapping[str, TypeEngine]

    def is_dated(self, column: str) -> bool:
        return isinstance(self.columns[column], Date | DateTime)


def propose(connection: Connection) -> dict[str, list[Proposal]]:
    """For each input that a table seems to hold, all such tables, with the likeliest first."""
    found = defaultdict(list)
    for each in _tables(connection):
        spelling = ".".join(_quoted(connection, part) for part in (each.schema, each.name) if part)
        for name, settings, is_named_so in _readings(connection, each):
            found[name].append(Proposal(spelling, settings, is_named_so))
    return {
        name: sorted(own, key=lambda each: (not each.is_named_so, "store" in each.settings, len(each.table)))
        for name, own in found.items()
    }


def _tables(connection: Connection) -> Iterator[_Table]:
    """Tables and views. The schemas of MySQL are other databases, which the URL does not name."""
    inspector = inspect(connection)
    schemas = [] if connection.dialect.name in ("mysql", "mariadb") else inspector.get_schema_names()
    default = inspector.default_schema_name
    others = [name for name in schemas if name.rpartition(".")[2] != default and not _NOT_THE_USERS.fullmatch(name)]
    for schema in others if _NOT_THE_USERS.fullmatch(default or "") else (None, *others):
        for name in sorted([*inspector.get_table_names(schema), *inspector.get_view_names(schema)]):
            try:
                with warnings.catch_warnings(action="ignore", category=SAWarning):  # of types that it does not know
                    columns = inspector.get_columns(name, schema)
            except SQLAlchemyError as error:  # A view may outlive its tables.
                logger.warning("The columns of %r cannot be listed: %s", name, reason_of(error))
                connection.rollback()
            else:
                yield _Table(schema, name, {each["name"]: each["type"] for each in columns})


def _quoted(connection: Connection, name: str) -> str:
    return connection.dialect.identifier_preparer.quote(name)


def _readings(connection: Connection, source: _Table) -> Iterator[tuple[str, dict[str, str | bool], bool]]:
    """Each input that the table could hold, the keys for that, and whether its name says so."""
    named = next((name for name, words in _TABLE_NAMES.items() if re.search(words, plain(source.name))), None)
    lines = {name: keys for name in INPUTS if (keys := _line_columns(source, name))}
    if by_type := _split_by_type(connection, source, lines.get("adjustments")):
        yield from ((name, keys, False) for name, keys in by_type.items())
        return
    for name, keys in lines.items():
        # In a wide table, a column such as "sold" is the quantity of one input only.
        is_own_column = sum(keys["units"] == other["units"] for other in lines.values()) == 1
        if name == named or is_own_column:
            yield name, keys, name == named
    if _PRODUCT_TABLE.search(plain(source.name)):
        keys = {field: found for field in ProductSource.model_fields if (found := _column(source, "products", field))}
        if {"product_id", "name"} <= keys.keys():
            yield "products", keys, not lines


def _line_columns(source: _Table, name: str) -> dict[str, str | bool] | None:
    columns = {
        field: _column(source, name, field) for field in ("store_id", "product_id", "day", "units", "from_count")
    }
    dated = (each for each in source.columns if source.is_dated(each) or "date" in each.lower())
    columns["day"] = columns["day"] or next(dated, None)
    keys: dict[str, str | bool] = {field: found for field, found in columns.items() if found}
    if "store_id" not in keys:
        keys["store"] = DEFAULT_STORE
    return keys if {"product_id", "day", "units"} <= keys.keys() else None


def _column(source: _Table, name: str, field: str) -> str | None:
    """By the headers that files have. A name such as "sold" may be a day or a quantity, which the type tells."""
    specific = [each for each in source.columns if source.is_dated(each) == (field == "day")]
    general = [each for each in source.columns if field == "day" or not source.is_dated(each)]
    for names, columns in ((SPECIFIC.get(name, {}), specific), (NAMES[name], general)):
        if found := next((each for tier in names.get(field, ()) for each in columns if plain(each) in tier), None):
            return found
    return None


def _split_by_type(
    connection: Connection, source: _Table, keys: dict[str, str | bool] | None
) -> dict[str, dict[str, str | bool]]:
    """One table of all movements. Whatever is not known as a sale or a delivery is an adjustment, so none is lost."""
    type_column = next((each for each in source.columns if plain(each) in _TYPE_COLUMNS), None)
    if keys is None or type_column is None:
        return {}
    totals = _totals_by_type(connection, source, type_column, str(keys["units"]))
    sold = [value for value in totals if plain(str(value)) in vocabulary.SALE]
    returned = [value for value in totals if plain(str(value)) in vocabulary.RETURN]
    delivered = [value for value in totals if plain(str(value)) in vocabulary.DELIVERY | vocabulary.TRANSFER_IN]
    if not (sold and delivered):
        return {}

    types = _quoted(connection, type_column)

    def where(operator: str, values: list[object], otherwise: str = "") -> dict[str, str | bool]:
        listed = ", ".join("'" + str(value).replace("'", "''") + "'" for value in sorted(values, key=str))
        return {"where": f"{types} {operator} ({listed}){otherwise}"}

    lines = {key: value for key, value in keys.items() if key != "from_count"}
    negation = {"negate": True} if sum(totals[value] for value in sold) < 0 else {}
    return {
        "sales": where("IN", sold + returned) | lines | negation,
        "replenishments": where("IN", delivered) | lines,
        "adjustments": where("NOT IN", sold + returned + delivered, f" OR {types} IS NULL") | keys,
    }


def _totals_by_type(connection: Connection, source: _Table, type_column: str, units: str) -> dict[object, float]:
    """Empty if the table may not be read, or its quantities are no numbers."""
    origin = table(source.name, column(type_column), column(units), schema=source.schema)
    types, quantities = select(origin).limit(SAMPLE_ROWS).subquery().c
    try:
        totals = connection.execute(select(types, func.sum(quantities)).group_by(types).limit(MOST_VALUES))
        return {value: total or 0 for value, total in totals}
    except DBAPIError:
        connection.rollback()
        return {}
