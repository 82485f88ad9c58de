"""Rows that are not data. A total or a heading is skipped. A bad line stops the load, unless --skip-bad-lines."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from inventory_em.inputs.files.cells import NOT_GIVEN, is_number, tidy
from inventory_em.inputs.files.headers import cell_name
from inventory_em.inputs.files.names import DAYS, NUMBERS
from inventory_em.inputs.files.notes import Notes
from inventory_em.inputs.files.options import ReadOptions
from inventory_em.inputs.files.systems import is_status
from inventory_em.inputs.files.table import Chunk, Table
from inventory_em.inputs.files.totals import is_total_label
from inventory_em.inputs.limits import LONGEST_ID
from inventory_em.inputs.numbers import number_readings
from inventory_em.inputs.products import IS_ACTIVE

MANGLED_ID = r"\d[.,]\d+E\+\d\d"


class BadLines:
    def __init__(self, table: Table, options: ReadOptions, notes: Notes) -> None:
        self.table, self.options, self.notes = table, options, notes
        self.headers = table.header.titles
        self.first_line: int | None = None
        self.skipped: dict[int, tuple[str, list[str]]] = {}
        """By line: what is wrong with it, and its cells if they are to be written out."""
        self._unlabelled_totals: list[tuple[int, list[str]]] = []

    def refuse(self, line: int, problem: str, cells: list[str]) -> None:
        if not self.options.skip_bad_lines:
            advice = "" if self.options.strict else " To load the rest without such lines, add --skip-bad-lines."
            raise self.table.error(line, problem + advice)
        self.skipped.setdefault(int(line), (problem, cells))

    def refuse_rows(self, chunk: Chunk, rows: NDArray[np.bool_], problem: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            self.refuse(chunk.lines[row], problem, self._cells(chunk, row))

    def skip_or_refuse(self, chunk: Chunk, row: int, *, has_store: bool = True, undated: str | None = None) -> None:
        """`undated` is our column in which the row lacks a readable day."""
        line, wide = int(chunk.lines[row]), self.table.header.wide
        texts = {name: _text(cells, row) for name, cells in chunk.cells.items() if "#" not in name}
        own = {name: text for name, text in texts.items() if not wide or name != wide.column}
        product, day = own["product_id"], own.get("day", "")
        labelled = any(is_total_label(own.get(key, "")) for key in ("label", "store_id", "day", "name", "category"))
        people = self.table.typed_by_people
        if people and (self.is_header(product) or (line == self.first_line and _is_units_row(own))):
            self.notes.add("skipped {} of headings.", [line])
        elif people and ((labelled and not product) or is_total_label(day) or (is_total_label(product) and not day)):
            self.notes.add("skipped {} of totals.", [line])
        elif people and not any(own.get(key) for key in ("product_id", "name", "stock_id", *DAYS)):
            self._unlabelled_totals.append((line, self._cells(chunk, row)))  # A mistake after all, if data follows.
        else:
            self.refuse(line, self._problem(texts, has_store, undated), self._cells(chunk, row))

    def is_header(self, product: str) -> bool:
        return self.table.typed_by_people and product.casefold() == self.headers["product_id"].casefold()

    def with_valid_ids(self, chunk: Chunk, keep: np.ndarray, ids: list[pd.Categorical]) -> NDArray[np.bool_]:
        """Those of the rows to `keep` whose ids can be used."""
        last = chunk.lines[keep].max(initial=0)
        for line, cells in self._unlabelled_totals:
            if line < last:
                self.refuse(line, f"it has no product in column {self.headers['product_id']!r}.", cells)
        self._unlabelled_totals = [total for total in self._unlabelled_totals if total[0] >= last]
        keep = keep.copy()
        for texts in ids:
            names = texts.categories.str
            problems = {
                f"is longer than {LONGEST_ID} characters.": names.len() > LONGEST_ID,
                "holds a NUL character.": names.contains("\0", regex=False),
                "has lost digits in a spreadsheet. Format the column as text there, and enter the ids again.": (
                    names.fullmatch(MANGLED_ID)
                ),
            }
            for problem, has_it in problems.items():
                for row in np.flatnonzero(keep & np.asarray(has_it)[texts.codes]).tolist() if has_it.any() else ():
                    self.refuse(chunk.lines[row], f"the id {str(texts[row])[:40]!r} {problem}", self._cells(chunk, row))
                    keep[row] = False
        return keep

    def finish(self) -> None:
        self.notes.add("skipped {} of totals.", [line for line, _ in self._unlabelled_totals])
        if lines := sorted(self.skipped):
            self.notes.add(f"skipped {{}} that could not be read. In the first, {self.skipped[lines[0]][0]}", lines)

    def report(self) -> pd.DataFrame:
        """The skipped lines with all their cells, after the columns `file`, `line` and `problem`."""
        names = ["file", "line", "problem"]
        for at, name in enumerate(self.table.header.names, 1):
            names.append(name if name and name not in names else f"{name} (column {at})".strip())
        rows = [[self.table.name, line, problem, *cells] for line, (problem, cells) in sorted(self.skipped.items())]
        names += [f"(column {at - 2})" for at in range(len(names), max(map(len, rows), default=0))]
        return pd.DataFrame([row + [""] * (len(names) - len(row)) for row in rows], columns=names)

    def _cells(self, chunk: Chunk, row: int) -> list[str]:
        positions = range(len(self.table.header.names)) if self.options.keep_bad_lines else ()
        return [_text(chunk.cells[cell_name(at)], row) for at in positions]

    def _problem(self, texts: dict[str, str], has_store: bool, undated: str | None) -> str:
        wide = self.table.header.wide

        def cell(column: str) -> str:
            return f"{texts[column][:60]!r} in column {self.headers.get(column) or (wide and texts[wide.column])!r}"

        for column, noun in (("product_id", "product"), ("stock_id", "stock")):
            if texts.get(column) == "":
                return f"it has no {noun} in column {self.headers[column]!r}."
        if not has_store:
            return "it has no store. Fill it in, or name one for such lines with --store."
        if undated and not texts.get(undated):
            return "it has no day. Fill it in, or give one for such lines with --day."
        if undated:
            return f"{cell(undated)} is not a date. Write it as in 2025-03-31."
        if texts.get("active", "").lower() not in {*IS_ACTIVE, *NOT_GIVEN} and not is_status(self.headers["active"]):
            return f"{cell('active')} is neither yes nor no."
        if texts.get("factor", "").lower() not in NOT_GIVEN and not _is_positive(texts["factor"]):
            return f"{cell('factor')} is not a number above 0."
        wrong = next((c for c in NUMBERS if c in texts and not is_number(texts[c], c, NOT_GIVEN)), "units")
        return f"{cell(wrong if wrong in texts else 'product_id')} is not a number."


def _text(cells: pa.Array, row: int) -> str:
    return tidy(cells[row].cast(pa.string()).as_py() or "")


def _is_positive(text: str) -> bool:
    return any(number > 0 for number in number_readings(text).values())


def _is_units_row(texts: dict[str, str]) -> bool:
    """Whether a row right under the header only names units, such as "pcs" or "EUR"."""
    has_digits = any(re.search(r"\d", text) for text in texts.values())
    return not has_digits and (not texts["product_id"] or "day" in texts)
