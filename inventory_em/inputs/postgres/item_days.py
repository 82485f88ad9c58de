"""Stores a load's lines: it replaces the item-days that they cover, and leaves alone those that would not change.

The lines are copied into a work table as they are read. Postgres then sorts, merges and compares them, by the rules in
`sql/queries/item_days.sql`, so a load of any size needs little memory here.
"""

import io
import secrets
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from sqlalchemy import Connection, CursorResult, text

from inventory_em.database.queries import query, query_text
from inventory_em.errors import InputError
from inventory_em.inputs.days import SECONDS_IN_A_DAY, day_of
from inventory_em.inputs.files.summary import LoadSummary, about_look_alikes
from inventory_em.inputs.limits import EARLIEST_DAY, LARGEST_UNITS, LATEST_DAY
from inventory_em.inputs.lines import INCOMPLETE, figure_seconds_of, place_key, screen
from inventory_em.inputs.records import FIGURES, GAPS, MOVEMENTS, OPEN_ORDERS
from inventory_em.phrases import counted

MOST_STORES, MOST_PRODUCTS = 100_000, 10_000_000
MANY_LINES = 100_000
LIMITS = {"largest": LARGEST_UNITS, "earliest": EARLIEST_DAY, "latest": LATEST_DAY}


class ItemDays:
    """One load of one input. Call `add` for each chunk, then `merge` and `store`, which fills in the summary."""

    def __init__(self, connection: Connection, summary: LoadSummary) -> None:
        self.connection, self.summary, self.input = connection, summary, summary.input
        self._names = _sql_names(connection, self.input)
        self._line_count = self._corrected = 0
        # The distinct values in order of appearance, of all lines and of the plausible ones.
        self._seen: dict[str, dict[Any, None]] = {"store_id": {}, "product_id": {}, "day": {}}
        self._plausible: dict[str, dict[Any, None]] = {column: {} for column in self._seen}
        self._spellings = {"": ""}
        self._execute("create_tables")

    @property
    def is_large(self) -> bool:
        return self._line_count > MANY_LINES

    def add(self, frame: pd.DataFrame, file: int) -> None:
        """Take lines as `Reading.frames` gives them. A higher `file` corrects a lower one."""
        if frame.empty:
            return
        days, units = frame["day"].to_numpy(np.int32), frame["units"].to_numpy()
        plausible = screen(self.input, days, units) < INCOMPLETE
        for column in self._seen:
            self._seen[column] |= dict.fromkeys(frame[column].unique().tolist())
            self._plausible[column] |= dict.fromkeys(frame[column][plausible].unique().tolist())
        if len(self._seen["store_id"]) > MOST_STORES or len(self._seen["product_id"]) > MOST_PRODUCTS:
            raise InputError(
                f"One load takes at most {MOST_STORES:,} stores and {MOST_PRODUCTS:,} products. Are the columns right?"
            )
        lines = {
            "line": self._line_count + np.arange(len(frame)),
            "file": pa.repeat(file, len(frame)),
            "day": days,
            "seconds": self._seconds(frame["seconds"].to_numpy()),
            "units": pa.array(units, from_pandas=True),
            "plausible": plausible,
            "store_id": frame["store_id"],
            "product_id": frame["product_id"],
            "place": self._places(frame),
        }
        pyarrow.csv.write_csv(pa.table(lines), stream := io.BytesIO(), pyarrow.csv.WriteOptions(include_header=False))
        stream.seek(0)
        with self.connection.connection.cursor() as cursor:  # type: ignore[attr-defined]
            cursor.copy_expert(self._statement("copy_lines"), stream)
        self._line_count += len(frame)

    def merge(self) -> None:
        """Turn the lines into the rows to store. This does not look at the input's table, and so needs no lock."""
        if self.input in FIGURES:
            self._execute("take_latest_figures")
        elif self.input != GAPS:
            self._execute("add_up_movements", large=LARGEST_UNITS // 100)
        self._execute("keep_single_lines")
        if self.input in MOVEMENTS:
            self._execute("mark_partial_days")
        self._execute("list_covered")
        self._corrected = self._execute("drop_corrected").scalar_one()
        if self.input == GAPS:
            self._execute("drop_void_gaps")

    def store(self) -> None:
        days = sorted(map(day_of, self._seen["day"]))
        stores, products = list(self._seen["store_id"]), list(self._seen["product_id"])
        self._execute(
            "copy_stored", first=days[0], last=days[-1], days=days, stores=stores, products=products, **LIMITS
        )
        if self.input in (*FIGURES, GAPS) and (places := self._execute("stored_places").scalars().all()):
            self._execute("respell_places", old=places, new=list(map(self._spelling, places)))
        shared = self._execute("spare_stored").scalar_one()
        self._execute("compare")
        self._execute("delete_outdated")
        self._execute("insert_changed")
        if self.input == OPEN_ORDERS:  # An order that has arrived or was cancelled is missing from the next export.
            self.summary.removed = self._execute("delete_unlisted", stores=stores).rowcount
        if self.is_large:
            self._execute("analyze")
        self._summarise(shared)

    def drop_work_tables(self) -> None:
        self._execute("drop_tables")

    def _seconds(self, seconds: np.ndarray) -> np.ndarray:
        """Movements add up by the whole second. Of figures the latest holds, so they keep their fractions."""
        seconds = seconds.clip(0, SECONDS_IN_A_DAY - 1)
        if self.input in FIGURES:
            return figure_seconds_of(self.input, seconds)
        return seconds.astype(np.int32) if self.input != OPEN_ORDERS else np.zeros(len(seconds), np.int32)

    def _places(self, frame: pd.DataFrame) -> pd.Series | pa.Array:
        """What keeps lines of one item and moment apart: a figure's place, a gap's source, or `from_count`."""
        if "from_count" in frame:
            return frame["from_count"].map({1: "true", 0: "false"}).fillna("").astype("str")
        column = "source" if self.input == GAPS else "place"
        return frame[column].map(self._spelling) if column in frame else pa.repeat("", len(frame))

    def _spelling(self, place: str) -> str:
        """Shelf and SHELF are one place, which is written as the load first had it."""
        return self._spellings.setdefault(place_key(place), place)

    def _summarise(self, shared: int) -> None:
        summary, notes, totals = self.summary, self.summary.notes, self._execute("totals").one()
        summary.replaced, summary.unchanged, summary.set_aside = totals.replaced, totals.unchanged, totals.set_aside
        summary.new = totals.item_days - totals.replaced - totals.unchanged
        summary.positive_units, summary.negative_units = totals.positive_units, totals.negative_units
        stores, products, days = self._plausible.values()
        summary.stores, summary.products, summary.days = len(stores), len(products), len(days)
        if days:
            summary.first_day, summary.last_day = day_of(min(days)), day_of(max(days))

        if self.input in ("sales", "replenishments") and summary.negative_units and not summary.positive_units:
            notes.append(
                f"Every quantity is negative. In {self.input}, that means units that went back. "
                "If it does not here, load the file again with --negate."
            )
        if self.input == "adjustments" and summary.positive_units and not summary.negative_units:
            notes.append(
                "Every quantity is positive, and so adds to the stock. Waste must be negative, which --negate makes it."
            )
        if totals.superseded:
            notes.append(f"{counted(totals.superseded, 'line')} gave way to a later one of the same item and day.")
        if self._corrected:
            advice = " If they are parts of one export and should add up, load them again with --parts."
            notes.append(
                f"The files overlap: a later one replaced an earlier one for {counted(self._corrected, 'item-day')}."
                + ("" if self.input in FIGURES else advice)
            )
        notes += about_look_alikes(stores, products)
        if shared:
            theirs = {"counts": "other places", GAPS: "other sources"}.get(
                self.input, "the hours that another file covers"
            )
            notes.append(f"On {counted(shared, 'item-day')}, kept what was stored for {theirs}.")
        # A small file of counts is a sheet that people filled in, where ids get typed or changed.
        if self.input == "counts" and not self.is_large and (unknown := self._execute("unknown_items").all()):
            store, product = unknown[0]
            notes.append(
                f"Counted {counted(len(unknown), 'item')} that the last run does not have, such as product {product!r} "
                f"in store {store!r}. Check the ids: a spreadsheet may have dropped leading zeros."
            )

    def _execute(self, name: str, **parameters: object) -> CursorResult:
        return self.connection.execute(text(self._statement(name)), parameters | {"input": self.input})

    def _statement(self, name: str) -> str:
        return query_text(f"item_days.{name}").format_map(self._names)


def _sql_names(connection: Connection, input: str) -> dict[str, str]:
    """What stands for each `{name}` in the statements."""
    # A role that only loads may not create tables in our schema, and the role that owns it may not have TEMPORARY.
    if connection.execute(query("item_days.may_create_temporary_tables")).scalar_one():
        persistence, schema = "TEMPORARY", "pg_temp"
    else:
        persistence, schema = "UNLOGGED", "inventory_em"
    prefix = f"{schema}.load_{secrets.token_hex(8)}"
    names = {name: f"{prefix}_{name}" for name in ("lines", "merged", "covered", "stored", "compared")}
    optional = ["time_of_day", "place"] if input in FIGURES else ["time_of_day", "overnight"]
    present = {OPEN_ORDERS: ["units"], GAPS: ["time_of_day", "source"]}.get(input, ["units", *optional])
    names |= {"units": "CAST(1 AS float8)", "time_of_day": "CAST(NULL AS time)", "place": "NULL", "overnight": "NULL"}
    names |= {column: column for column in present}
    if input == "adjustments":
        names["place"], present = "CAST(from_count AS text)", [*present, "from_count"]
    if input == GAPS:
        names["place"] = "source"
    names |= {"table": input, "columns": ", ".join(["store_id", "product_id", "day", *present])}
    rules = {rule: query_text(f"item_days.{rule}").format_map(names) for rule in ("is_replaced", "is_plausible")}
    return names | rules | {"persistence": persistence}
