"""Tables that sort, turn pages and export. Postgres does the sorting, so it spans all pages and needs no script.

A table named `stores` reads `stores_sort` from the address, and its route takes `stores_page`. Its file is
`?table=stores&format=csv`.
"""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import pandas as pd
from fastapi import HTTPException, Request, Response
from sqlalchemy import Connection, Row, TextClause, text

from inventory_em.database.queries import query_text
from inventory_em.export import write
from inventory_em.web import wording
from inventory_em.web.database import PAGE_SIZE, Page
from inventory_em.web.downloads import SheetFormat, download

ROWS_AT_ONCE = 10_000


class Column(NamedTuple):
    key: str
    """Its name in the query, the address and the file."""
    label: str
    spell: Callable[[Any], str] | None = wording.number
    """None for text."""
    order: str | None = None
    """The SQL to sort by, if not the column itself."""
    roomy: bool = False
    """Left out on a phone."""
    ends: tuple[str, str] | None = None
    """The keys of the figure's range, which is shown under it."""


def store_column(key: str = "store_id") -> Column:
    return Column(key, "Store", None, f"inventory_em.store_order({key})")


@dataclass(frozen=True)
class Table:
    name: str
    query: str
    parameters: Mapping[str, object]
    columns: Sequence[Column]
    ties: str
    """The SQL that orders the rows in the end, and leaves no two alike."""
    sort: str = ""
    """The key to sort by unless the reader chooses, after a minus for the largest first."""
    size: int = PAGE_SIZE
    exported: Sequence[str] = ()
    """The columns of its file, if not all of the query's."""
    is_alone: bool = False
    """The page's only table reads plain `sort` and `page`."""
    unshown: Sequence[Column] = ()
    """Columns of its file that an address may sort by, although the page leaves them out."""

    def parameter(self, what: str) -> str:
        return what if self.is_alone else f"{self.name}_{what}"

    def chosen_sort(self, request: Request) -> str:
        sort = request.query_params.get(self.parameter("sort"))
        keys = [column.key for column in (*self.columns, *self.unshown)]
        if sort and sort.removeprefix("-") not in keys:
            raise HTTPException(422, f"{self.parameter('sort')}: Choose one of {', '.join(keys)}.")
        return sort or self.sort

    def show(self, request: Request, connection: Connection, number: int) -> "Shown":
        sort, window = self.chosen_sort(request), {"limit": self.size + 1, "offset": (number - 1) * self.size}
        found = connection.execute(self._sorted(sort), {**self.parameters, **window}).all()
        return Shown(self, sort, Page(found[: self.size], number, len(found) > self.size))

    def rows_where(self, connection: Connection, column: str) -> list[Row[Any]]:
        """Those of all its pages in which this column is true."""
        statement = text(
            query_text("pages.rows_where").format(rows=query_text(self.query), column=column, order=self.ties)
        )
        return list(connection.execute(statement, dict(self.parameters)))

    def file(self, request: Request, connection: Connection, format: SheetFormat) -> bytes:
        """All its pages, in the chosen order and unrounded."""
        everything = {**self.parameters, "limit": None, "offset": 0}
        statement, content = self._sorted(self.chosen_sort(request)), io.BytesIO()
        with connection.execute(statement.execution_options(stream_results=True), everything) as result:
            names, parts = list(result.keys()), result.partitions(ROWS_AT_ONCE)
            frames = (pd.DataFrame(part, columns=names)[list(self.exported or names)] for part in parts)
            if not write(frames, format, content, bom=True):
                write(pd.DataFrame(columns=list(self.exported or names)), format, content := io.BytesIO(), bom=True)
        return content.getvalue()

    def _sorted(self, sort: str) -> TextClause:
        """Only our own text reaches the statement: `sort` merely picks one of the columns."""
        direction = "DESC" if sort.startswith("-") else "ASC"
        chosen = [column for column in (*self.columns, *self.unshown) if column.key == sort.removeprefix("-")]
        order = [*(f"{column.order or column.key} {direction} NULLS LAST" for column in chosen), self.ties]
        return text(query_text("pages.sorted").format(rows=query_text(self.query), order=", ".join(order)))


class Shown(NamedTuple):
    table: Table
    sort: str
    page: Page

    def direction(self, column: Column) -> str | None:
        return {column.key: "ascending", f"-{column.key}": "descending"}.get(self.sort)

    def resorted(self, column: Column) -> dict[str, str | None]:
        """The changes to the address for a tap on a heading. Figures begin with the largest, and text with A."""
        turned = {"ascending": "-", "descending": "", None: "-" if column.spell else ""}[self.direction(column)]
        return {self.table.parameter("sort"): turned + column.key, self.table.parameter("page"): None}


def export(
    request: Request, connection: Connection, tables: Sequence[Table], title: str, as_of: date, format: SheetFormat
) -> Response:
    """The file of the table that the address names, or else of the first."""
    by_name = {table.name: table for table in tables}
    if (table := by_name.get(request.query_params.get("table", tables[0].name))) is None:
        raise HTTPException(422, f"table: Choose one of {', '.join(by_name)}.")
    name = title if table.is_alone else f"{title} {table.name}"
    return download(table.file(request, connection, format), f"{name} {as_of}", format)
