"""Applies a mapped table's columns of voids, statuses and types to its rows."""

import re
from collections.abc import Collection, Sequence

import pandas as pd
from psycopg2.sql import SQL, Composable, Identifier, Literal

from inventory_em.inputs import markers
from inventory_em.inputs.markers import Action, Marker, Ruling
from inventory_em.inputs.postgres.mapping import Table, template
from inventory_em.settings.sources import RecordSource


def obeyed(table: Table, units: Composable, used: Collection[str]) -> tuple[Composable, list[Ruling]]:
    """The quantities as the columns that are not `used` would have them. If there are any, this scans the table."""
    names = [name for name in table.column_names if name not in used and markers.is_marker(table.name, name)]
    if not (table.is_mapped and names):
        return units, []
    source = table.source
    assert isinstance(source, RecordSource)
    marks = {name: _mark(name) for name in names}
    found = _tally(table, units, marks)

    def cure(column: str, values: Sequence[str], negate: bool) -> str:
        sign = f"negate = {str(negate != source.negate).lower()}"
        if negate and is_chosen(column):
            return f"Set {sign}."
        quoted = ", ".join("'" + value.replace("'", "''") + "'" for value in values)
        name = table.in_condition(column, null_as_blank="" in values).replace('"', r"\"")
        return f'Say which rows to read, as in: where = "{name} IN ({quoted})"' + f" and {sign}" * negate

    def is_chosen(column: str) -> bool:
        return bool(re.search(rf"\b{re.escape(column)}\b", f"{source.where} {source.query}", re.IGNORECASE))

    tallied = [
        Marker(name, rows.groupby("value")[markers.TALLY].sum(), is_chosen(name)) for name, rows in found.items()
    ]
    actual = markers.says_what_arrived(source.units or "")
    rulings = markers.rule_on(table.name, tallied, f"[sources.{table.name}]", cure, actual=actual)
    outcomes: dict[Action, Composable] = {
        Action.MAKE_NEGATIVE: SQL("-abs({})").format(units),
        Action.CANCEL: SQL("0 * {}").format(units),
    }
    outcomes[Action.LEAVE_OUT] = SQL("NULL")
    cases = []
    for ruling in sorted(rulings, key=lambda ruling: -ruling.action):
        if ruling.action != Action.KEEP:
            rows = found[ruling.header]
            texts = Literal(rows.loc[rows["value"] == ruling.value, "text"].tolist())
            cases.append(template("marked", mark=marks[ruling.header], texts=texts, units=outcomes[ruling.action]))
    return SQL("CASE {} ELSE {} END").format(SQL(" ").join(cases), units) if cases else units, rulings


def _mark(name: str) -> Composable:
    return template("mark", column=Identifier(name), date=Literal(markers.DATE), filled_in=Literal(markers.FILLED_IN))


def _tally(table: Table, units: Composable, marks: dict[str, Composable]) -> dict[str, pd.DataFrame]:
    """For each column: its `text`s, the `value` that each stands for, and their lines."""
    rows = SQL(", ").join(SQL("({}, {})").format(Literal(number), mark) for number, mark in enumerate(marks.values()))
    unlimited = [number for number, name in enumerate(marks) if markers.only_says_whether(name)]
    limits: dict[str, Composable] = {"most": Literal(markers.MOST_VALUES), "unlimited": Literal(unlimited)}
    grouping: dict[str, Composable] = {
        "columns": SQL(", ").join(SQL("{0}::text AS {0}").format(Identifier(name)) for name in marks),
        "positions": SQL(", ").join(Literal(number + 1) for number in range(len(marks))),
    }
    table.cursor.execute(template("tally", relation=table.relation, units=units, marks=rows, **grouping, **limits))
    found = pd.DataFrame(table.cursor.fetchall(), columns=["column", "text", *markers.TALLY])
    parts = {name: found[found["column"] == number] for number, name in enumerate(marks)}
    return {name: rows.assign(value=markers.values_of(name, rows["text"])) for name, rows in parts.items() if len(rows)}
