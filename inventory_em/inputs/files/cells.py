"""Turns a table's columns into ids, numbers and moments. Each distinct value of a chunk is parsed once."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from inventory_em.inputs.files.conventions import Convention, Value
from inventory_em.inputs.files.dates import (
    DAY_AND_TIME,
    ORDERS,
    SECONDS_IN_A_DAY,
    Time,
    day_of,
    day_readings,
    read_time,
    split_number,
)
from inventory_em.inputs.files.names import NUMBERS
from inventory_em.inputs.files.numbers import number_readings, price_readings
from inventory_em.inputs.files.options import ReadOptions
from inventory_em.inputs.files.table import Chunk, Table

NULLS = frozenset({"", "null", "\\n"})
"""How databases write an empty cell, in lower case."""

_PADDING = re.compile(r"^[\s\u200b\u200e\u200f]+|[\s\u200b\u200e\u200f]+$")
_FIRST_SECOND, _LAST_SECOND = -62_135_596_800, 253_402_300_799  # Years 1 to 9999.


class Moments(NamedTuple):
    days: NDArray[np.float64]
    """Since 1970; NaN where the cell is blank or unreadable."""
    seconds: NDArray[np.float64]
    offsets: NDArray[np.float64]
    """Seconds ahead of UTC; NaN where the cell does not say."""


class Cells:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table = table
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
        codes, texts = _distinct(chunk.cells[column])
        if self.table.typed_by_people:
            texts = list(map(tidy, texts))
        if self.table.typed_by_people and column.endswith("_id") and self._has_float_ids(column, texts):
            texts = [text.removesuffix(".0") for text in texts]
        merged, distinct = pd.factorize(np.array(texts, object))
        return pd.Categorical.from_codes(merged[codes], pd.Index(distinct, dtype="str"), validate=False)

    def numbers(self, chunk: Chunk, column: str, blanks: frozenset[str]) -> tuple[NDArray[np.float64], np.ndarray]:
        """The numbers, NaN where there is none, and which cells are neither a number nor one of the `blanks`."""
        cells = chunk.cells[column]
        if _is_numeric(cells):
            return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), np.zeros(len(cells), np.bool_)
        codes, values = self._number_values(chunk, column)
        unreadable = np.array([not value.readings and value.text.lower() not in blanks for value in values], np.bool_)
        return self.decimal.read(values)[codes], unreadable[codes]

    def moments(self, chunk: Chunk) -> Moments:
        if (moments := _iso_moments(chunk.cells["day"])) is not None:
            return moments
        codes, values, seconds, offsets = self._day_values(chunk)
        return Moments(np.where(np.isnan(seconds), np.nan, self.order.read(values)[codes]), seconds, offsets)

    def _has_float_ids(self, column: str, texts: list[str]) -> bool:
        """A program that took whole-number ids for floats has put .0 after every one of them."""
        if column not in self._float_ids and (ids := [text for text in texts if text[:1].isdigit()]):
            self._float_ids[column] = all(re.fullmatch(r"\d+\.0", text) for text in ids)
            if self._float_ids[column]:
                self.table.notes.append(f"read the id {ids[0]!r} as {ids[0][:-2]!r}, since all of them end in .0.")
        return self._float_ids.get(column, False)

    def _number_values(self, chunk: Chunk, column: str) -> tuple[np.ndarray, list[Value]]:
        codes, texts = _distinct(chunk.cells[column])
        pairs = zip(map(tidy, texts), _first_lines(codes, chunk), strict=True)
        return codes, [Value(text, line, _readings(text, column)) for text, line in pairs]

    def _day_values(self, chunk: Chunk) -> tuple[np.ndarray, list[Value], np.ndarray, np.ndarray]:
        """Each row's position among the distinct days, those days, and each row's seconds and offset."""
        cells = chunk.cells["day"]
        if _is_numeric(cells):
            codes, texts = _distinct(cells)
            cells = pa.array(texts, pa.string()).take(codes)
        # Timestamps are nearly all distinct, but their days and their times of day are few.
        encoded = cells.cast(pa.string()).fill_null("").dictionary_encode()
        rows, halves = encoded.indices.to_numpy(), pc.extract_regex(encoded.dictionary, DAY_AND_TIME)
        (day_codes, day_texts), (time_codes, time_texts) = map(_distinct, halves.flatten())
        parts = [split_number(tidy(text)) for text in day_texts]
        times = np.where(
            np.array([bool(text) for text in time_texts])[time_codes, None],
            _times_array([read_time(text.strip()) for text in time_texts])[time_codes],
            _times_array([time for _, time in parts])[day_codes],
        )
        merged, days = pd.factorize(np.array([day for day, _ in parts], object))
        codes = merged[day_codes][rows]
        pairs = zip(days, _first_lines(codes, chunk), strict=True)
        return codes, [Value(text, line, day_readings(text)) for text, line in pairs], times[rows, 0], times[rows, 1]

    def _every_number(self) -> Iterator[list[Value]]:
        for chunk in self.table.chunks():
            for column, cells in chunk.cells.items():
                if column in NUMBERS and not _is_numeric(cells):
                    yield self._number_values(chunk, column)[1]

    def _every_day(self) -> Iterator[list[Value]]:
        return (self._day_values(chunk)[1] for chunk in self.table.chunks() if len(chunk.lines))


@lru_cache(maxsize=200_000)
def tidy(text: str) -> str:
    """Without padding, with composed accents, and without the guards that keep a spreadsheet from changing it."""
    text = text.strip() if text.isascii() else unicodedata.normalize("NFC", _PADDING.sub("", text))
    if text.startswith('="') and text.endswith('"') and text.count('"') == 2:
        return text[2:-1]
    return text[1:] if text.startswith("'") and text.lstrip("'").startswith(tuple("=+-@\t\r")) else text


def is_number(text: str, column: str, blanks: frozenset[str]) -> bool:
    return bool(_readings(text, column)) or text.lower() in blanks


def _readings(text: str, column: str) -> dict[str, float]:
    return price_readings(text) if column == "price" else number_readings(text)


def _is_numeric(cells: pa.Array) -> bool:
    return pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)


def _distinct(cells: pa.Array) -> tuple[np.ndarray, list[str]]:
    """Each row's position among the distinct values, which are in order of appearance, and those as text."""
    encoded = pc.dictionary_encode(cells, null_encoding="encode")
    if pa.types.is_floating(cells.type):  # One blank turns a column of whole numbers into floats.
        texts = ["" if value is None or value != value else f"{value:.16G}" for value in encoded.dictionary.to_pylist()]
    else:
        texts = encoded.dictionary.cast(pa.string()).fill_null("").to_pylist()
    return encoded.indices.to_numpy(), texts


def _times_array(times: list[Time | None]) -> NDArray[np.float64]:
    """Seconds and offsets, in two columns; NaN for an unreadable time."""
    return np.fromiter(chain.from_iterable(time or (np.nan, np.nan) for time in times), np.float64).reshape(-1, 2)


def _first_lines(codes: np.ndarray, chunk: Chunk) -> list[int]:
    return chunk.lines[np.diff(np.maximum.accumulate(codes), prepend=-1) > 0].tolist()


def _iso_moments(cells: pa.Array) -> Moments | None:
    """The quick way, for typed columns and for text that is all ISO 8601 without offsets."""
    if not pa.types.is_date(cells.type) and not pa.types.is_timestamp(cells.type):
        if not pa.types.is_string(cells.type) and not pa.types.is_large_string(cells.type):
            return None
        with suppress(pa.ArrowInvalid):
            cells[:10].cast(pa.timestamp("us"))  # A failing cast is slow, so try a few first.
            cells = cells.cast(pa.timestamp("us"))
        if not pa.types.is_timestamp(cells.type):
            return None

    def seconds(times: pa.Array) -> NDArray[np.float64]:
        micros = times.cast(pa.timestamp("us", getattr(times.type, "tz", None)), safe=False).cast(pa.int64())
        return micros.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False) / 1e6

    zoned = getattr(cells.type, "tz", None) is not None
    clock = seconds(pc.local_timestamp(cells) if zoned else cells)
    offsets = np.round(clock - seconds(cells)) if zoned else np.full(len(cells), np.nan)
    days = np.floor(np.where((clock >= _FIRST_SECOND) & (clock <= _LAST_SECOND), clock, np.nan) / SECONDS_IN_A_DAY)
    return Moments(days, clock - days * SECONDS_IN_A_DAY, offsets)


def _usual_orders(values: Sequence[Value], possible: list[str]) -> list[str]:
    """Dots mean day first. A short year comes last, unless the dates would then span years on a few days of them."""
    if "year-first" in possible:
        parts = [re.findall(r"\d+", value.text) for value in values]
        firsts, lasts = ({numbers[position] for numbers in parts} for position in (0, -1))
        dashes = all("-" in value.text for value in values)
        if len(lasts) > len(firsts) or (dashes and len(lasts) == len(firsts)):
            return possible
        possible = [order for order in possible if order != "year-first"]
    return ["day-first"] if "day-first" in possible and all("." in value.text for value in values) else possible
