"""Gives a table's rows their meaning: data, something around the data, or a mistake that stops the load."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.errors import InputError
from inventory_em.inputs.days import day_number
from inventory_em.inputs.doubts import warn_or_stop
from inventory_em.inputs.files.bad_lines import BadLines
from inventory_em.inputs.files.cells import NOT_GIVEN, NULLS, Cells, among
from inventory_em.inputs.files.details import READERS
from inventory_em.inputs.files.headers import Selection
from inventory_em.inputs.files.layout import SIGN, reshaped
from inventory_em.inputs.files.marked_lines import MarkedLines
from inventory_em.inputs.files.notes import Notes
from inventory_em.inputs.files.options import Input, ReadOptions
from inventory_em.inputs.files.table import Chunk, Table
from inventory_em.inputs.files.totals import is_total_word
from inventory_em.inputs.limits import DEFAULT_STORE, EARLIEST_DAY, LARGEST_UNITS, LAST_DAY, LATEST_DAY
from inventory_em.inputs.lines import (
    IMPLAUSIBLE_DAY,
    IMPLAUSIBLE_QUANTITY,
    MISSING_QUANTITY,
    NEGATIVE_COUNT,
    screen,
    truth_values,
)
from inventory_em.inputs.markers import Action, obey, says_what_arrived
from inventory_em.inputs.moments import Moments, on_store_clock, seconds_of_day
from inventory_em.inputs.records import GAPS, OPEN_ORDERS
from inventory_em.inputs.vocabulary import plain
from inventory_em.phrases import listed
from inventory_em.progress import Progress
from inventory_em.settings.ledger import LedgerSettings

_BLANKS = {"counts": NOT_GIVEN | {"not stocked"}, "book": NULLS | {"not stocked"}}
_IMPLAUSIBLE = {
    IMPLAUSIBLE_DAY: f"a day before {EARLIEST_DAY.year} or after {LATEST_DAY.year}",
    IMPLAUSIBLE_QUANTITY: f"a quantity beyond {LARGEST_UNITS:,}, such as a barcode",
    NEGATIVE_COUNT: "a negative count",
    MISSING_QUANTITY: "no quantity",
}


class Reading:
    """One pass over one table."""

    def __init__(self, table: Table, input: Input, options: ReadOptions, settings: LedgerSettings) -> None:
        if input in (*READERS, GAPS) and (options.negate or options.store_columns):
            raise InputError(f"--negate and --store-column are for lines with a day and a quantity, not for {input}.")
        self.table, self.input, self.options, self.settings = reshaped(table, options), input, options, settings
        self.cells, self.notes = Cells(self.table, options), Notes(table)
        self.bad_lines = BadLines(self.table, options, self.notes)
        self.headers = table.header.titles
        self._note_columns()

    def frames(self, progress: Progress) -> Iterator[pd.DataFrame]:
        """The data, in chunks. `details` says what products, links and promotions have.

        Lines have `store_id` and `product_id` (categories), `day` (since 1970), `seconds` (since midnight), `units`,
        and, if the table has them, `place` and `source` (categories) and `from_count` (1, 0 or NaN).
        """
        marked = MarkedLines(self.table, self.input, self.options, lambda chunk: self._units(chunk)[0])
        self.table.notes.extend(warn_or_stop(marked.doubts(), self.table.name, self.settings))
        unwanted: dict[Selection, list[str]] = {}
        for chunk in self.table.chunks():
            for line, problem, cells in chunk.broken:
                self.bad_lines.refuse(line, problem, cells)
            for selection, lines, values in chunk.unwanted:
                self.notes.add(f"--where left out {{}} by {self.table.header.names[selection.position]!r}.", lines)
                unwanted[selection] = list(dict.fromkeys([*unwanted.get(selection, ()), *values]))[:100]
            if len(chunk.lines):
                self.bad_lines.first_line = self.bad_lines.first_line or chunk.lines[0]
                if self.input in READERS:
                    yield READERS[self.input](chunk, self._stores(chunk), self.cells, self.bad_lines)
                else:
                    yield self._lines(chunk, marked)
            if chunk.done < 1:
                progress(f"Reading {self.table.name}", int(chunk.done * 1000), 1000)
        self.bad_lines.finish()
        for selection, values in unwanted.items() if self.bad_lines.first_line is None else ():
            if values:
                name = self.table.header.names[selection.position]
                self.table.notes.append(f"no line meets --where. Column {name!r} holds {listed(values)}.")

    def _lines(self, chunk: Chunk, marked: MarkedLines) -> pd.DataFrame:
        stores, products = self._stores(chunk), self.cells.texts(chunk, "product_id")
        units, unreadable = self._units(chunk)
        days, seconds, offsets = self._moments(chunk)
        incomplete = (stores == "") | (products == "") | np.isnan(days)

        blank = np.isnan(units) & ~unreadable
        keep = ~blank | (~incomplete & (self.input == "sales"))
        if not keep.all():
            outcome = "not counted: {}." if self.input == "counts" else "skipped {} without a quantity."
            self.notes.add(outcome, chunk.lines[~keep & (products != "") & ~np.isnan(days)])
            written = (products != "") | (self.cells.texts(chunk, "day") != "")
            self.notes.add(
                "skipped {} without data.", chunk.lines[~keep & written & ((products == "") | np.isnan(days))]
            )
        if marked.rulings:
            actions = marked.actions(chunk, units, self.notes)
            units = obey(actions, units)
            keep &= (actions < Action.CANCEL) | ((actions == Action.CANCEL) & ~incomplete)
        if self.input == "replenishments" and np.isnan(days).any():
            day_arrived, units_arrived = (says_what_arrived(self.headers.get(name, "")) for name in ("day", "units"))
            unreceived = (units == 0) | (day_arrived and not units_arrived)
            awaited = keep & unreceived & (self.cells.texts(chunk, "day") == "") & np.isnan(days) & (products != "")
            awaited &= ~among(products, is_total_word)
            self.notes.add("left out {} without a day, as not received yet.", chunk.lines[awaited])
            keep &= ~awaited

        totals = among(products, is_total_word) & self.table.typed_by_people
        suspect = incomplete | unreadable | (totals & ("day" not in self.headers))
        if self.table.header.wide:
            suspect |= among(products, self.bad_lines.is_header)
        sources = [self.cells.texts(chunk, "source")] if "source" in chunk.cells else []
        for row in np.flatnonzero(keep & suspect).tolist():
            undated = "day" if np.isnan(days[row]) else None
            self.bad_lines.skip_or_refuse(chunk, row, has_store=stores[row] != "", undated=undated)
        keep = self.bad_lines.with_valid_ids(chunk, keep & ~suspect, [stores, products, *sources])
        self.notes.add("took {} with a product called Total for data, as each has a day.", chunk.lines[keep & totals])

        if (in_utc := keep & (offsets == 0) & (seconds > 0)).any():
            advice = "cut {} into days in UTC. For the stores' own days, set ledger.time_zone and load again."
            self.notes.add(advice, chunk.lines[in_utc & ~among(stores, self.settings.zone_of)])
        days, seconds = on_store_clock(Moments(days, seconds, offsets), stores, self.settings)
        lines = pd.DataFrame(
            {"store_id": stores, "product_id": products, "day": days, "seconds": seconds, "units": units}, copy=False
        )
        for column in {"place", "source"} & chunk.cells.keys():
            lines[column] = self.cells.texts(chunk, column)
        if "from_count" in chunk.cells:
            labels = self.cells.texts(chunk, "from_count")
            lines["from_count"] = truth_values(labels.categories)[labels.codes]
            is_unknown = keep & lines["from_count"].isna().to_numpy() & (labels != "")
            self.notes.add_unreadable("from_count", chunk.lines[is_unknown])
        self._report_implausible(days[keep], units[keep], chunk.lines[keep])
        return lines if keep.all() else lines[keep]

    def _units(self, chunk: Chunk) -> tuple[NDArray[np.float64], np.ndarray]:
        if self.input == GAPS:  # Each row is one gap, unless it is empty.
            is_empty = (self.cells.texts(chunk, "product_id") == "") & (self.cells.texts(chunk, "day") == "")
            return np.where(is_empty, np.nan, 1), np.zeros(len(chunk.lines), np.bool_)
        units, unreadable = self.cells.numbers(chunk, "units", _BLANKS.get(self.input, NULLS))
        if self.options.negate:
            units = -units
        if self._subtracts_received:
            received, wrong = self.cells.numbers(chunk, "received", NOT_GIVEN)
            units, unreadable = np.maximum(units - np.nan_to_num(received), 0), unreadable | wrong
        if "factor" in chunk.cells:
            factors, wrong = self.cells.numbers(chunk, "factor", NOT_GIVEN)
            wrong = (wrong | (factors <= 0)) & ~np.isnan(units)
            units, unreadable = units * np.where(np.isnan(factors), 1, factors), unreadable | wrong
        if SIGN in chunk.cells:
            units = units * chunk.cells[SIGN].to_numpy()
        return units, unreadable

    @property
    def _subtracts_received(self) -> bool:
        """What is still to come of an order, unless the file states that itself."""
        name = plain(self.headers.get("units", ""))
        return "received" in self.headers and not any(word in name for word in ("open", "outst", "remain", "due"))

    def _stores(self, chunk: Chunk) -> pd.Categorical:
        stores = self.cells.texts(chunk, "store_id")
        # Shopify names a location only for what was sold over a counter.
        is_required = self.table.header.has_stores and not self.table.header.fill_down
        default = self.options.store or ("" if is_required or self.input in READERS else DEFAULT_STORE)
        if "store_id" in self.headers and not self.options.store and default:
            sentence = f"gave {{}} without a store to the store {default!r}; --store names another."
            self.notes.add(sentence, chunk.lines[stores == ""])
        is_blank = stores.categories.str.lower().isin(NULLS if self.input in READERS else [""])
        codes, names = pd.factorize(stores.categories.where(~is_blank, default))
        return pd.Categorical.from_codes(codes[stores.codes], names, validate=False)

    def _moments(self, chunk: Chunk) -> Moments:
        size = len(chunk.lines)
        if "day" in chunk.cells:
            days, seconds, offsets = self.cells.moments(chunk)
        else:
            days, seconds, offsets = np.full(size, np.nan), np.zeros(size), np.full(size, np.nan)
        if self.cells.stated_day is not None:
            undated = self.cells.texts(chunk, "day") == ""
            days, seconds = np.where(undated, self.cells.stated_day, days), np.where(undated, 0, seconds)
        if "time" in chunk.cells:
            texts = self.cells.texts(chunk, "time")
            times = seconds_of_day(texts.categories)[texts.codes]
            self.notes.add(
                "did not use the time on {} where it could not be read.", chunk.lines[np.isnan(times) & (texts != "")]
            )
            seconds = np.where(np.isnan(times) | ~np.isnan(offsets), seconds, times)
        return Moments(days, seconds, offsets)

    def _report_implausible(self, days: np.ndarray, units: np.ndarray, lines: np.ndarray) -> None:
        verdicts = screen(self.input, days, units)
        found = {
            f"set aside {{}} with {reason}. Runs report them and do not use them.": (reason, verdicts == verdict)
            for verdict, reason in _IMPLAUSIBLE.items()
        }
        # Tomorrow is allowed, since it has already begun in some time zones.
        future = (days > day_number(date.today() + timedelta(1))) & (days <= LAST_DAY) & (self.input != OPEN_ORDERS)
        found["stored {} with a day in the future. Is that a typing mistake?"] = ("a day in the future", future)
        for sentence, (reason, rows) in found.items():
            if self.options.strict and rows.any():
                raise self.table.error(lines[rows][0], f"it has {reason}.")
            self.notes.add(sentence, lines[rows])

    def _note_columns(self) -> None:
        header, notes = self.table.header, self.table.notes
        titles = self.headers | {"place": " / ".join(header.names[at] for at in header.matches.get("place", ()))}
        renamed = [f"{name!r} as {column}" for column, name in titles.items() if name and name.lower() != column]
        if renamed:
            notes.append(f"read {', '.join(renamed)}.")
        if header.wide:
            noun = "day" if header.wide.column == "day" else "store"
            notes.append(f"read a column for each {noun}: {listed(list(header.wide.labels.values()), 5)}.")
        if self._subtracts_received:
            notes.append(f"took {self.headers['received']!r} off each order.")
        if unused := header.unused:
            notes.append(f"did not use {listed(unused)}.")
        if not header.has_stores and not self.options.store and self.input not in READERS:
            notes.append(f"found no store column, so the store is {DEFAULT_STORE!r}; --store names another.")
