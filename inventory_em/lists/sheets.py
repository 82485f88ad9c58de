"""Count sheets: a store's open inspections as a file to fill in, which `load counts` reads back."""

import io
from datetime import date, timedelta
from typing import Any, Literal

import pandas as pd
from sqlalchemy import Connection, Row

from inventory_em.database.queries import query
from inventory_em.export import write
from inventory_em.inputs.clock import today_in
from inventory_em.inputs.files.sheet_headers import sheet_headers
from inventory_em.language import current_language
from inventory_em.lists.reasons import reason_of
from inventory_em.lists.stores import require_store
from inventory_em.run.register import Run, require_current_run
from inventory_em.settings.ledger import LedgerSettings

Order = Literal["priority", "category", "aisle"]
"""Lines without an aisle are in the order of their categories."""

COLUMNS = ["store_id", "category", "product_id", "name", "reason", "book", "aisle", "barcode"]


def open_lines(connection: Connection, store_id: str, order: Order = "aisle") -> list[Row[Any]]:
    """The lines of the store's list that are still to be counted."""
    whole = {"store_id": store_id, "product_id": None, "order": order, "is_blind": False, "limit": None, "offset": 0}
    return [line for line in connection.execute(query("lists.lines"), whole) if line.is_open]


def sheet_day(store_id: str, run: Run, settings: LedgerSettings) -> date:
    """A sheet that is made in the evening, after that day's run, is for the morning."""
    return max(today_in(store_id, settings), run.as_of + timedelta(1))


def count_sheet(
    connection: Connection,
    store_id: str,
    format: Literal["csv", "xlsx"],
    settings: LedgerSettings,
    hide_book: bool = False,
    order: Order = "aisle",
) -> bytes:
    """In the current language. With `hide_book` the reasons go too, because they quote it."""
    require_store(connection, store_id)
    day = sheet_day(store_id, require_current_run(connection), settings)
    lines = [
        {**line._asdict(), "book": line.book_inventory, "reason": reason_of(line)}
        for line in open_lines(connection, store_id, order)
    ]
    sheet = pd.DataFrame(lines, columns=COLUMNS)
    unknown = [column for column in ("aisle", "barcode") if sheet[column].isna().all()]
    sheet = sheet.drop(columns=unknown).assign(count=float("nan"))
    sheet.insert(1, "day", day)
    stream = io.BytesIO()
    sheet = sheet.drop(columns=["reason", "book"] if hide_book else []).rename(columns=sheet_headers())
    write(sheet, format, stream, bom=True, decimal_comma=current_language().decimal_mark == ",")
    return stream.getvalue()
