"""Gives a table's rows their meaning: data, something around the data, or a mistake that stops the load."""

import re
from collections.abc import Callable, Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from inventory_em.errors import InputError
from inventory_em.inputs.days import day_number, read_time
from inventory_em.inputs.files.cells import NULLS, Cells, is_number, tidy
from inventory_em.inputs.files.headers import listed
from inventory_em.inputs.files.names import NUMBERS
from inventory_em.inputs.files.notes import Notes
from inventory_em.inputs.files.options import Input, ReadOptions
from inventory_em.inputs.files.table import Chunk, Table
from inventory_em.inputs.files.totals import is_total_label, is_total_word
from inventory_em.inputs.limits import DEFAULT_STORE, EARLIEST_DAY, LARGEST_UNITS, LAST_DAY, LATEST_DAY, LONGEST_ID
from inventory_em.inputs.lines import IMPLAUSIBLE_DAY, IMPLAUSIBLE_QUANTITY, MISSING_QUANTITY, NEGATIVE_COUNT, screen
from inventory_em.inputs.moments import Moments, on_store_clock
from inventory_em.inputs.products import IS_ACTIVE
from inventory_em.progress import Progress
from inventory_em.settings.ledger import LedgerSettings

NOT_GIVEN = NULLS | {"-", "--", "\u2013", "\u2014", "n/a", "na", "#n/a", "nan", "none"}
"""What people write for a count or a product's detail that they do not have."""

_MANGLED_ID = r"\d[.,]\d+E\+\d\d"
_IMPLAUSIBLE = {
    IMPLAUSIBLE_DAY: f"a day before {EARLIEST_DAY.year} or after {LATEST_DAY.year}",
    IMPLAUSIBLE_QUANTITY: f"a quantity beyond {LARGEST_UNITS:,}, such as a barcode",
    NEGATIVE_COUNT: "a negative count",
    MISSING_QUANTITY: "no quantity",
}


class Reading:
    """One pass over one table."""

    def __init__(self, table: Table, input: Input, options: ReadOptions, settings: LedgerSettings) -> None:
        self.table, self.input, self.options, self.settings = table, input, options, settings
        self.cells, self.notes = Cells(table, options), Notes(table)
        self.headers = {column: table.header.names[at] for column, at in table.header.positions.items()}
        self.default_day = _stated_day(options.day)
        self.unlabelled_total: int | None = None
        self.first_line: int | None = None
        self._note_columns()

    def frames(self, progress: Progress) -> Iterator[pd.DataFrame]:
        """The data, in chunks. Products have the columns that the table has, and `store_id` ("" for all stores).

        Lines have `store_id` and `product_id` (categories), `day` (since 1970), `seconds` (since midnight), `units`.
        """
        for chunk in self.table.chunks():
            if len(chunk.lines):
                self.first_line = self.first_line or chunk.lines[0]
                yield self._products(chunk) if self.input == "products" else self._lines(chunk)
            if chunk.done < 1:
                progress(f"Reading {self.table.name}", int(chunk.done * 1000), 1000)

    def _lines(self, chunk: Chunk) -> pd.DataFrame:
        stores, products = self._stores(chunk), self.cells.texts(chunk, "product_id")
        units, unreadable = self.cells.numbers(chunk, "units", NOT_GIVEN if self.input == "counts" else NULLS)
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

        totals = _among(products, is_total_word) & self.table.typed_by_people
        suspect = keep & (incomplete | unreadable | (totals & ("day" not in self.headers)))
        for row in np.flatnonzero(suspect).tolist():
            self._skip_or_refuse(chunk, row, has_day=not np.isnan(days[row]), has_store=stores[row] != "")
        keep &= ~suspect
        self._check_ids(chunk, keep, {"store_id": stores, "product_id": products})
        self.notes.add("took {} with a product called Total for data, as each has a day.", chunk.lines[keep & totals])

        if (in_utc := keep & (offsets == 0) & (seconds > 0)).any():
            advice = "cut {} into days in UTC. For the stores' own days, set ledger.time_zone and load again."
            self.notes.add(advice, chunk.lines[in_utc & ~_among(stores, self.settings.zone_of)])
        days, seconds = on_store_clock(Moments(days, seconds, offsets), stores, self.settings)
        lines = pd.DataFrame(
            {"store_id": stores, "product_id": products, "day": days, "seconds": seconds, "units": units}, copy=False
        )
        self._report_implausible(days[keep], units[keep], chunk.lines[keep])
        return lines if keep.all() else lines[keep]

    def _products(self, chunk: Chunk) -> pd.DataFrame:
        ids = {"store_id": self._stores(chunk), "product_id": self.cells.texts(chunk, "product_id")}
        columns: dict[str, object] = {column: texts.astype("str") for column, texts in ids.items()}
        suspect = np.zeros(len(chunk.lines), np.bool_)
        for column in (column for column in self.headers if column not in ids):
            if column in NUMBERS:
                columns[column], unreadable = self.cells.numbers(chunk, column, NOT_GIVEN)
                suspect |= unreadable
                continue
            texts = (
                pd.Series(self.cells.texts(chunk, column).astype("str")).str.replace("\0", "").str.replace("\xa0", " ")
            )
            if column == "active":
                texts = texts.str.lower()
                columns[column] = texts.map(IS_ACTIVE).astype("boolean")
                suspect |= ~texts.isin([*IS_ACTIVE, *NOT_GIVEN]).to_numpy()
            else:
                columns[column] = texts.replace("", None)
        products = pd.DataFrame(columns)

        described = products.drop(columns=list(ids)).notna().any(axis="columns").to_numpy()
        nameless = products["name"].isna().to_numpy() if "name" in products else True
        keep = (ids["product_id"] != "") | described | suspect
        if len(products.columns) > len(ids) + 1:  # With one detail, a blank may be meant to clear it.
            self.notes.add("skipped {} without data.", chunk.lines[keep & ~described & ~suspect])
            keep &= described | suspect
        suspect |= (ids["product_id"] == "") | _among(ids["product_id"], self._is_header)
        suspect |= _among(ids["product_id"], is_total_word) & nameless & self.table.typed_by_people
        for row in np.flatnonzero(suspect & keep).tolist():
            self._skip_or_refuse(chunk, row, has_day=False, has_store=True)
        keep &= ~suspect
        self._check_ids(chunk, keep, ids)
        return products[keep]

    def _stores(self, chunk: Chunk) -> pd.Categorical:
        stores = self.cells.texts(chunk, "store_id")
        default = self.options.store or (
            "" if "store_id" in self.headers or self.input == "products" else DEFAULT_STORE
        )
        codes, names = pd.factorize(stores.categories.where(stores.categories != "", default))
        return pd.Categorical.from_codes(codes[stores.codes], names, validate=False)

    def _moments(self, chunk: Chunk) -> Moments:
        size = len(chunk.lines)
        if "day" in chunk.cells:
            days, seconds, offsets = self.cells.moments(chunk)
        else:
            days, seconds, offsets = np.full(size, np.nan), np.zeros(size), np.full(size, np.nan)
        if self.default_day is not None:
            undated = self.cells.texts(chunk, "day") == ""
            days, seconds = np.where(undated, self.default_day, days), np.where(undated, 0, seconds)
        if "time" in chunk.cells:
            texts = self.cells.texts(chunk, "time")
            times = np.array([time.seconds if (time := read_time(text)) else np.nan for text in texts.categories])
            seconds = np.where(np.isnan(times[texts.codes]), seconds, times[texts.codes])
        return Moments(days, seconds, offsets)

    def _skip_or_refuse(self, chunk: Chunk, row: int, has_day: bool, has_store: bool) -> None:
        """A row that is not data is a total or belongs to the header. Anything else is a mistake."""
        line = int(chunk.lines[row])
        texts = {column: tidy(cells[row].cast(pa.string()).as_py() or "") for column, cells in chunk.cells.items()}
        product, day = texts["product_id"], texts.get("day", "")
        labelled = any(is_total_label(texts.get(key, "")) for key in ("label", "store_id", "day", "name", "category"))
        if not self.table.typed_by_people:
            raise self._mistake(line, texts, has_day, has_store)
        if self._is_header(product) or (line == self.first_line and _is_units_row(texts)):
            self.notes.add("skipped {} of headings.", [line])
        elif (labelled and not product) or is_total_label(day) or (is_total_label(product) and not day):
            self.notes.add("skipped {} of totals.", [line])
        elif not product and not day and not texts.get("name"):
            self.unlabelled_total = self.unlabelled_total or line  # A mistake after all, if data follows.
            self.notes.add("skipped {} of totals.", [line])
        else:
            raise self._mistake(line, texts, has_day, has_store)

    def _is_header(self, product: str) -> bool:
        return self.table.typed_by_people and product.casefold() == self.headers["product_id"].casefold()

    def _mistake(self, line: int, texts: dict[str, str], has_day: bool, has_store: bool) -> InputError:
        def cell(column: str) -> str:
            return f"{texts[column][:60]!r} in column {self.headers[column]!r}"

        if not texts["product_id"]:
            return self.table.error(line, f"it has no product in column {self.headers['product_id']!r}.")
        if not has_store:
            return self.table.error(line, "it has no store. Fill it in, or name one for such lines with --store.")
        if not has_day and self.input != "products":
            if not texts["day"]:
                return self.table.error(line, "it has no day. Fill it in, or give one for such lines with --day.")
            return self.table.error(line, f"{cell('day')} is not a date. Write it as in 2025-03-31.")
        if texts.get("active", "").lower() not in {*IS_ACTIVE, *NOT_GIVEN}:
            return self.table.error(line, f"{cell('active')} is neither yes nor no.")
        wrong = next((c for c in NUMBERS if c in texts and not is_number(texts[c], c, NOT_GIVEN)), "units")
        return self.table.error(line, f"{cell(wrong)} is not a number.")

    def _check_ids(self, chunk: Chunk, keep: np.ndarray, ids: dict[str, pd.Categorical]) -> None:
        if self.unlabelled_total and (chunk.lines[keep] > self.unlabelled_total).any():
            raise self.table.error(
                self.unlabelled_total, f"it has no product in column {self.headers['product_id']!r}."
            )
        for texts in ids.values():
            names = texts.categories.str
            problems = {
                f"is longer than {LONGEST_ID} characters.": names.len() > LONGEST_ID,
                "holds a NUL character.": names.contains("\0", regex=False),
                "has lost digits in a spreadsheet. Format the column as text there, and enter the ids again.": (
                    names.fullmatch(_MANGLED_ID)
                ),
            }
            for problem, has_it in problems.items():
                if has_it.any() and len(rows := np.flatnonzero(keep & np.asarray(has_it)[texts.codes])):
                    raise self.table.error(chunk.lines[rows[0]], f"the id {texts[rows[0]][:40]!r} {problem}")

    def _report_implausible(self, days: np.ndarray, units: np.ndarray, lines: np.ndarray) -> None:
        verdicts = screen(self.input, days, units)
        found = {
            f"set aside {{}} with {reason}. Runs report them and do not use them.": (reason, verdicts == verdict)
            for verdict, reason in _IMPLAUSIBLE.items()
        }
        # Somewhere on earth it is tomorrow already.
        future = (days > day_number(date.today() + timedelta(1))) & (days <= LAST_DAY)
        found["stored {} with a day in the future. Is that a typing mistake?"] = ("a day in the future", future)
        for sentence, (reason, rows) in found.items():
            if self.options.strict and rows.any():
                raise self.table.error(lines[rows][0], f"it has {reason}.")
            self.notes.add(sentence, lines[rows])

    def _note_columns(self) -> None:
        used = self.table.header.positions.values()
        renamed = [f"{name!r} as {column}" for column, name in self.headers.items() if name.lower() != column]
        unused = [name for at, name in enumerate(self.table.header.names) if name and at not in used]
        if renamed:
            self.table.notes.append(f"read {', '.join(renamed)}.")
        if unused:
            self.table.notes.append(f"did not use {listed(unused)}.")
        if "store_id" not in self.headers and not self.options.store and self.input != "products":
            self.table.notes.append(f"found no store column, so the store is {DEFAULT_STORE!r}; --store names another.")


def _among(texts: pd.Categorical, test: Callable[[str], object]) -> NDArray[np.bool_]:
    return np.array([bool(test(text)) for text in texts.categories.tolist()], np.bool_)[texts.codes]


def _is_units_row(texts: dict[str, str]) -> bool:
    """Such as "pcs" or "EUR" right under the header."""
    has_digits = any(re.search(r"\d", text) for text in texts.values())
    return not has_digits and (not texts["product_id"] or "day" in texts)


def _stated_day(text: str | None) -> int | None:
    try:
        return None if text is None else day_number(date.fromisoformat(text))
    except ValueError:
        raise InputError(f"--day must be written as in 2025-03-31, not {text!r}.") from None
