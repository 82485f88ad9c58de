"""Applies a mapped table's columns of voids, statuses and types to its rows, and asks what others put in doubt."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

import pandas as pd
from psycopg2.sql import SQL, Composable, Identifier, Literal

from inventory_em.inputs import markers, meanings
from inventory_em.inputs.doubts import TALLY, Doubt
from inventory_em.inputs.markers import Action, Marker, Ruling
from inventory_em.inputs.postgres.mapping import Table, template
from inventory_em.inputs.qualifiers import Columns, Ours, Remedy, doubts_about, is_qualifier
from inventory_em.settings.sources import RecordSource


def may_be_read(input: str, column: str) -> bool:
    """Whether this module may read the values of a column that the mapping does not name."""
    return meanings.is_marker(input, column) or is_qualifier(input, column)


def obeyed(table: Table, units: Composable, used: Collection[str]) -> tuple[Composable, list[Ruling], list[Doubt]]:
    """The quantities as the columns that are not `used` would have them. If there are any, this scans the table."""
    names = [name for name in table.column_names if name not in used and meanings.is_marker(table.name, name)]
    if not names:
        return units, [], []
    is_negated, quantity = getattr(table.source, "negate", False), getattr(table.source, "units", None)  # Not of gaps.
    marks = {name: _mark(name) for name in names}
    found = _tally(table, units, marks)

    def cure(column: str, values: Sequence[str], negate: bool) -> str:
        sign = f"negate = {str(negate != is_negated).lower()}"
        if negate and _is_chosen(table, column):
            return f"Set {sign}."
        quoted = ", ".join("'" + value.replace("'", "''") + "'" for value in values)
        name = table.in_condition(column, null_as_blank="" in values).replace('"', r"\"")
        return f'Say which rows to read, as in: where = "{name} IN ({quoted})"' + f" and {sign}" * negate

    tallied = [
        Marker(name, rows.groupby("value")[TALLY].sum(), _is_chosen(table, name)) for name, rows in found.items()
    ]
    actual = markers.says_what_arrived(quantity or "")
    rulings, doubts = markers.rule_on(table.name, tallied, cure, actual=actual)

    def cases(outcomes: Sequence[tuple[Ruling, Composable]], otherwise: Composable) -> Composable:
        whens = []
        for ruling, outcome in outcomes:
            rows = found[ruling.header]
            texts = Literal(rows.loc[rows["value"] == ruling.value, "text"].tolist())
            whens.append(template("marked", mark=marks[ruling.header], texts=texts, units=outcome))
        return SQL("CASE {} ELSE {} END").format(SQL(" ").join(whens), otherwise) if whens else otherwise

    outcomes = {Action.MAKE_NEGATIVE: "-abs({})", Action.CANCEL: "0 * {}", Action.LEAVE_OUT: "NULL"}
    for_all = sorted(
        (each for each in rulings if each.action in outcomes and not each.sign), key=lambda each: -each.action
    )
    signed = cases([(each, SQL(outcomes[each.action]).format(units)) for each in for_all], units)
    other_sign = {1: SQL("least({}, 0)").format(signed), -1: SQL("greatest({}, 0)").format(signed)}
    return cases([(each, other_sign[each.sign]) for each in rulings if each.sign], signed), rulings, doubts


def further_doubts(table: Table, ours: Mapping[Ours, Composable], used: Collection[str]) -> Iterator[Doubt]:
    """About the columns of units and of a transfer's stores that are not `used`. Each tally scans the table."""
    unused = [name for name in table.column_names if name not in used]
    qualifiers = {name: () for name in unused if is_qualifier(table.name, name) and not _is_chosen(table, name)}
    source = table.source
    if not isinstance(source, RecordSource):
        return iter(())

    def count(columns: Mapping[str, str | Ours]) -> pd.DataFrame:
        values = [ours[column] if isinstance(column, Ours) else Identifier(column) for column in columns.values()]
        texts = SQL(", ").join(template("readable", value=value) for value in values)
        positions = SQL(", ").join(Literal(number + 1) for number in range(len(columns)))
        parts = {"texts": texts, "positions": positions, "units": ours[Ours.UNITS]}
        table.cursor.execute(template("tally_by", relation=table.relation, **parts))
        return pd.DataFrame(table.cursor.fetchall(), columns=[*columns, *TALLY])

    def cure(header: str, remedy: Remedy) -> str:
        return f"{remedy.words}, in a query. Once your query or where names {header}, that column is left to you."

    is_stated = source.store is not None
    quantity = source.units or "units"
    return doubts_about(Columns(table.name, qualifiers, unused, quantity, not is_stated, is_stated, count, cure))


def _is_chosen(table: Table, column: str) -> bool:
    return bool(re.search(rf"\b{re.escape(column)}\b", f"{table.source.where} {table.source.query}", re.IGNORECASE))


def _mark(name: str) -> Composable:
    dates = {"date": Literal(meanings.DATE), "filled_in": Literal(meanings.FILLED_IN)}
    return template("mark", column=Identifier(name), readable=template("readable", value=Identifier(name)), **dates)


def _tally(table: Table, units: Composable, marks: dict[str, Composable]) -> dict[str, pd.DataFrame]:
    """For each column: its `text`s, the `value` that each stands for, and their lines."""
    rows = SQL(", ").join(SQL("({}, {})").format(Literal(number), mark) for number, mark in enumerate(marks.values()))
    unlimited = [number for number, name in enumerate(marks) if meanings.only_says_whether(name)]
    limits: dict[str, Composable] = {"most": Literal(markers.MOST_VALUES), "unlimited": Literal(unlimited)}
    grouping: dict[str, Composable] = {
        "columns": SQL(", ").join(SQL("{0}::text AS {0}").format(Identifier(name)) for name in marks),
        "positions": SQL(", ").join(Literal(number + 1) for number in range(len(marks))),
    }
    table.cursor.execute(template("tally", relation=table.relation, units=units, marks=rows, **grouping, **limits))
    found = pd.DataFrame(table.cursor.fetchall(), columns=["column", "text", *TALLY])
    parts = {name: found[found["column"] == number] for number, name in enumerate(marks)}
    return {
        name: rows.assign(value=meanings.values_of(name, rows["text"])) for name, rows in parts.items() if len(rows)
    }
