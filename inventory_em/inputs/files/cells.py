"""Turns a table's columns into ids, numbers and moments. Each distinct value of a chunk is parsed once."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from inventory_em.errors import InputError
from inventory_em.inputs.days import ORDERS, day_number, day_of, day_readings
from inventory_em.inputs.files.conventions import Convention, Value
from inventory_em.inputs.files.names import DAYS, NUMBERS, OPTIONAL
from inventory_em.inputs.files.options import ReadOptions
from inventory_em.inputs.files.table import Chunk, Table
from inventory_em.inputs.moments import Moments, distinct, split_moments, typed_moments
from inventory_em.inputs.numbers import number_readings, price_readings

NULLS = frozenset({"", "null", "\\n"})
"""How databases write an empty cell, in lower case."""
NOT_GIVEN = NULLS | {"-", "--", "\u2013", "\u2014", "n/a", "na", "#n/a", "nan", "none"}
"""What people write for a count or a product's detail that they do not have."""

_PADDING = re.compile(r"^[\s\u200b\u200e\u200f]+|[\s\u200b\u200e\u200f]+$")


class Cells:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table = table
        self.stated_day = _stated_day(options.day)
        self._float_ids: dict[str, bool] = {}
        self.decimal = Convention(
            table,
            "--decimal",
            ("point", "comma"),
            options.decimal,
            every_value=self._every_number,
            usual=lambda values, possible: [mark for mark in possible if mark == table.usual_decimal],
            show=lambda number: f"{number:.15g}",
        )
        self.order = Convention(
            table,
            "--dates",
            ORDERS,
            options.dates,
            every_value=self._every_day,
            usual=_usual_orders,
            show=lambda day: day_of(day).isoformat(),
        )

    def texts(self, chunk: Chunk, column: str) -> pd.Categorical:
        """A blank cell, and every cell of a column that the table lacks, is the empty text."""
        if column not in chunk.cells:
            return pd.Categorical.from_codes(
                np.zeros(len(chunk.lines), np.int8), pd.Index(np.array([""], object), dtype="str")
            )
        codes, texts = distinct(chunk.cells[column])
        if self.table.typed_by_people:
            texts = list(map(tidy, texts))
            if column in (*OPTIONAL, "category"):
                texts = ["" if text.lower() in NULLS else text for text in texts]
            is_id = column.endswith(("_id", "_store", "barcode", "aisle", "place", "supplier"))
            if is_id and self._has_float_ids(column, texts):
                texts = [text.removesuffix(".0") for text in texts]
        merged, names = pd.factorize(np.array(texts, object))
        return pd.Categorical.from_codes(merged[codes], pd.Index(names, dtype="str"), validate=False)

    def numbers(self, chunk: Chunk, column: str, blanks: frozenset[str]) -> tuple[NDArray[np.float64], np.ndarray]:
        """The numbers, NaN where there is none, and which cells are neither a number nor one of the `blanks`."""
        cells = chunk.cells[column]
        if _is_numeric(cells):
            return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), np.zeros(len(cells), np.bool_)
        codes, values = self._number_values(chunk, column)
        unreadable = np.array([not value.readings and value.text.lower() not in blanks for value in values], np.bool_)
        return self.decimal.read(values)[codes], unreadable[codes]

    def moments(self, chunk: Chunk, column: str = "day") -> Moments:
        if (moments := typed_moments(chunk.cells[column])) is not None:
            return moments
        codes, values, seconds, offsets = self._day_values(chunk, column)
        return Moments(np.where(np.isnan(seconds), np.nan, self.order.read(values)[codes]), seconds, offsets)

    def _has_float_ids(self, column: str, texts: list[str]) -> bool:
        """A program that took whole-number ids for floats has put .0 after every one of them."""
        if column not in self._float_ids and (ids := [text for text in texts if text[:1].isdigit()]):
            self._float_ids[column] = all(re.fullmatch(r"\d+\.0", text) for text in ids)
            if self._float_ids[column]:
                self.table.notes.append(f"read the id {ids[0]!r} as {ids[0][:-2]!r}, since all of them end in .0.")
        return self._float_ids.get(column, False)

    def _number_values(self, chunk: Chunk, column: str) -> tuple[np.ndarray, list[Value]]:
        codes, texts = distinct(chunk.cells[column])
        pairs = zip(map(tidy, texts), _first_lines(codes, chunk), strict=True)
        return codes, [Value(text, line, _readings(text, column)) for text, line in pairs]

    def _day_values(self, chunk: Chunk, column: str) -> tuple[np.ndarray, list[Value], np.ndarray, np.ndarray]:
        """Each row's position among the distinct days, those days, and each row's seconds and offset."""
        codes, texts, seconds, offsets = split_moments(chunk.cells[column])
        pairs = zip(map(tidy, texts), _first_lines(codes, chunk), strict=True)
        return codes, [Value(text, line, day_readings(text)) for text, line in pairs], seconds, offsets

    def _every_number(self) -> Iterator[list[Value]]:
        for chunk in self.table.chunks():
            for column, cells in chunk.cells.items():
                if column in NUMBERS and column not in OPTIONAL and not _is_numeric(cells):
                    yield self._number_values(chunk, column)[1]

    def _every_day(self) -> Iterator[list[Value]]:
        for chunk in self.table.chunks():
            yield from (self._day_values(chunk, day)[1] for day in DAYS if day in chunk.cells and len(chunk.lines))


@lru_cache(maxsize=200_000)
def tidy(text: str) -> str:
    """Without padding, with composed accents, and without the guards that keep a spreadsheet from changing it."""
    text = text.strip() if text.isascii() else unicodedata.normalize("NFC", _PADDING.sub("", text))
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        return text[2:-1]
    return text[1:] if text.startswith("'") and text.lstrip("'").startswith(tuple("=+-@\t\r")) else text


def among(texts: pd.Categorical, test: Callable[[str], object]) -> NDArray[np.bool_]:
    return np.array([bool(test(text)) for text in texts.categories.tolist()], np.bool_)[texts.codes]


def _stated_day(text: str | None) -> int | None:
    try:
        return None if text is None else day_number(date.fromisoformat(text))
    except ValueError:
        raise InputError(f"--day must be written as in 2025-03-31, not {text!r}.") from None


def is_number(text: str, column: str, blanks: frozenset[str]) -> bool:
    return bool(_readings(text, column)) or text.lower() in blanks


def _readings(text: str, column: str) -> dict[str, float]:
    return price_readings(text) if column in ("price", "cost") else number_readings(text)


def _is_numeric(cells: pa.Array) -> bool:
    return pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)


def _first_lines(codes: np.ndarray, chunk: Chunk) -> list[int]:
    return chunk.lines[np.diff(np.maximum.accumulate(codes), prepend=-1) > 0].tolist()


def _usual_orders(values: Sequence[Value], possible: list[str]) -> list[str]:
    """The orders to assume where no date settles it. Dots mean day first.

    A two-digit year comes last, unless the last number varies more than the first: 25/03/01, 25/03/02 and 25/03/03
    could well be three days of 2025, so year-first stays possible.
    """
    if "year-first" in possible:
        parts = [re.findall(r"\d+", value.text) for value in values]
        firsts, lasts = ({numbers[position] for numbers in parts} for position in (0, -1))
        dashes = all("-" in value.text for value in values)
        if len(lasts) > len(firsts) or (dashes and len(lasts) == len(firsts)):
            return possible
        possible = [order for order in possible if order != "year-first"]
    return ["day-first"] if "day-first" in possible and all("." in value.text for value in values) else possible
