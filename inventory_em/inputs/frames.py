"""DataFrames as callers have them, read into lines and products without changing them."""

import re
from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.errors import InputError
from inventory_em.inputs import products
from inventory_em.inputs.limits import DEFAULT_STORE
from inventory_em.inputs.lines import Lines
from inventory_em.inputs.records import FIGURES, NO_DAY
from inventory_em.settings.ledger import LedgerSettings

_STORE_COLUMN = re.compile(r"(store|shop|branch|site|location|outlet)[ _-]?(id|no|nbr|number|code|key)?", re.IGNORECASE)


def names_stores(frame: pd.DataFrame | None) -> bool:
    """Whether the frame seems to tell stores apart. If one does, none may leave out `store_id`."""
    if not isinstance(frame, pd.DataFrame) or len(frame) == 0:
        return False
    return any(_STORE_COLUMN.fullmatch(str(name)) for name in (*frame.columns, *frame.index.names))


def read_lines(name: str, frame: pd.DataFrame | None, settings: LedgerSettings, has_stores: bool) -> Lines:
    frame = _with_columns(name, frame, ["store_id"] * has_stores + ["product_id", "day", "units"])
    store_codes, store_ids = _ids(frame.get("store_id", pd.Series(DEFAULT_STORE, frame.index, "category")))
    product_codes, product_ids = _ids(frame["product_id"])
    owners, pairs = pd.factorize(store_codes * len(product_ids) + product_codes)
    stores, goods = np.divmod(pairs, max(len(product_ids), 1))
    items = pd.DataFrame({"store_id": store_ids.take(stores), "product_id": product_ids.take(goods)})

    moments = _local_times(name, frame["day"], store_codes, store_ids, settings)
    days = np.where(np.isnat(moments), NO_DAY, moments.astype("datetime64[D]").view(np.int64)).astype(np.int32)
    precedence = moments.astype("datetime64[us]").view(np.int64) if name in FIGURES else None
    return Lines(items, owners.astype(np.int32), days, _numbers(name, frame["units"]), precedence)


def read_products(frame: pd.DataFrame | None) -> pd.DataFrame:
    if frame is None:
        return products.no_products()
    frame = _with_columns("products", frame, ("product_id",)).reset_index(drop=True)
    table = products.no_products().reindex(frame.index)
    for column in frame.columns.intersection(list(products.DTYPES)):
        if column in products.NUMBERS:
            table[column] = _numbers("products", frame[column])
        elif column == "active":
            meaning = products.IS_ACTIVE
            table[column] = frame[column].astype("str").str.strip().str.lower().map(meaning).astype("boolean")
        else:
            codes, texts = _ids(frame[column])
            table[column] = texts.take(codes)
    return table


def read_day(day: object) -> date | None:
    """An `as_of` argument."""
    if day is None:
        return None
    moment = _parse(pd.Series([day], dtype=object)).iloc[0]
    if pd.isna(moment):
        raise InputError(f"as_of must be a day, such as 2025-03-31, not {day!r}.")
    return moment.date()


def _with_columns(name: str, frame: pd.DataFrame | None, required: Iterable[str]) -> pd.DataFrame:
    if frame is not None and not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} must be a pandas DataFrame, not a {type(frame).__name__}.")
    if frame is None or len(frame) == 0:
        return pd.DataFrame(columns=list(required))
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    if levels:
        frame = frame.reset_index(levels)
    if missing := [column for column in required if column not in frame.columns]:
        present = ", ".join(map(str, frame.columns))
        raise InputError(f"{name} has no column {' or '.join(map(repr, missing))}; its columns are: {present}.")
    if frame.columns.has_duplicates:
        raise InputError(f"{name} has more than one column {frame.columns[frame.columns.duplicated()][0]!r}.")
    return frame


def _ids(column: pd.Series) -> tuple[NDArray[np.int64], pd.Index]:
    """Each row's position among the distinct ids, and those as text. An empty one is missing."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    # One blank cell turns a column of integers into floats.
    texts = pd.Index(
        [
            None
            if pd.isna(value)
            else str(int(value) if isinstance(value, float) and value % 1 == 0 else value) or None
            for value in values.tolist()
        ],
        dtype="str",
    )
    merged, ids = pd.factorize(texts, use_na_sentinel=False)
    return merged[codes].astype(np.int64, copy=False), ids


def _numbers(name: str, column: pd.Series) -> NDArray[np.float64]:
    if not pd.api.types.is_numeric_dtype(column):
        given = column.astype("str").str.strip().replace("", None)
        numbers = pd.to_numeric(given, errors="coerce")
        if (unreadable := given[numbers.isna()].dropna()).size:
            raise InputError(f"{name}.{column.name} must hold numbers, but has {unreadable.iloc[0]!r}.")
        column = numbers
    return column.to_numpy(np.float64, na_value=np.nan, copy=True)


def _local_times(
    name: str, column: pd.Series, store_codes: np.ndarray, store_ids: pd.Index, settings: LedgerSettings
) -> NDArray[np.datetime64]:
    """What the store's clock showed. A time with a zone is moved to the store's, if the settings give one."""
    if column.dtype.kind == "M" and not isinstance(column.dtype, pd.ArrowDtype):
        times = column
    else:
        codes, values = pd.factorize(column, use_na_sentinel=False)
        distinct = _parse(pd.Series(values), to_utc=bool(settings.time_zone))
        if distinct.isna().all() and values.notna().any():
            raise InputError(f"{name}.day must hold days, such as 2025-03-31, but has {values.dropna()[0]!r}.")
        times = distinct.take(codes)
    if times.dt.tz is None:
        return times.to_numpy()

    local = times.dt.tz_localize(None).to_numpy(copy=True)
    zones = np.array([settings.time_zone_by_store.get(store, settings.time_zone or "") for store in store_ids])
    for zone in set(zones) - {""}:
        there = (zones == zone)[store_codes]
        local[there] = times[there].dt.tz_convert(str(zone)).dt.tz_localize(None).to_numpy()
    return local


def _parse(values: pd.Series, to_utc: bool = False) -> pd.Series:
    """Dates, times and ISO 8601 text; NaT for anything else, since 03/04/2025 would be a guess."""
    texts = values.astype("str").str.strip().str.replace(r"^(\d{8})\.0$", r"\1", regex=True)
    texts = texts.where(texts.str.match(r"\d{4}([-/.]\d\d?[-/.]\d|\d{4})"))
    offset = r"(:\d\d(?:\.\d+)?) ?(?:Z|[+-]\d\d(?::?\d\d)?)$"
    if to_utc and texts.dropna().str.replace(offset, "@", regex=True).str.endswith("@").all():
        return pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    return pd.to_datetime(texts.str.replace(offset, r"\1", regex=True), format="ISO8601", errors="coerce")
