"""DataFrames as callers have them, read into lines and rows without changing them."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from inventory_em.errors import InputError
from inventory_em.inputs import markers, meanings, products
from inventory_em.inputs.days import day_of
from inventory_em.inputs.doubts import Doubt, tally_by, warn_or_stop
from inventory_em.inputs.gaps import source_names
from inventory_em.inputs.limits import DEFAULT_STORE
from inventory_em.inputs.lines import Lines, truth_values, whole_days
from inventory_em.inputs.links import Links
from inventory_em.inputs.moments import Moments, on_store_clock, read_moments, seconds_of_day
from inventory_em.inputs.qualifiers import Columns, Ours, Remedy, doubts_about, is_qualifier
from inventory_em.inputs.records import FIGURES, GAPS, INPUTS, ISSUES, MOVEMENTS, OPEN_ORDERS
from inventory_em.settings.ledger import LedgerSettings

_OURS = ("store_id", "product_id", "day", "units", "time_of_day", "place", "from_count")
SAMPLE_ROWS = 100
_STORE_COLUMN = re.compile(r"(store|shop|branch|site|location|outlet)[ _-]?(id|no|nbr|number|code|key)?", re.IGNORECASE)


def read_frames(
    frames: Mapping[str, pd.DataFrame | None], settings: LedgerSettings
) -> Iterator[tuple[str, Lines | pd.DataFrame]]:
    """Each input's name with its lines or rows, as `read_inputs` gives those of tables."""
    links = Links(read_links(frames.get("links")))
    yield ISSUES, links.issues
    yield "products", read_products(frames.get("products"))
    if (promotions := frames.get("promotions")) is not None:
        yield "promotions", read_promotions(promotions, links)
    has_stores = any(_names_stores(frames.get(name)) for name in (*INPUTS, OPEN_ORDERS, GAPS))
    for name in (GAPS, *FIGURES, OPEN_ORDERS, *reversed(MOVEMENTS)):  # The survey needs the sales last.
        frame = frames.get(name)
        if frame is None and name != "sales":  # Even an input without lines takes its time to read and survey.
            continue
        if name == GAPS and isinstance(frame, pd.DataFrame):
            frame = frame.assign(units=1.0)  # Each row is one gap.
        if isinstance(frame, pd.DataFrame) and "units" in frame and not frame.columns.has_duplicates:
            frame, rulings, doubts = _obeyed(name, frame)
            doubts += doubts_about(_columns(name, frame)) if "product_id" in _with_index(frame) else ()
            if rulings or doubts:
                yield ISSUES, markers.as_issues(name, rulings, warn_or_stop(doubts, name, settings))
        yield name, links.regroup(read_lines(name, frame, settings, has_stores))


def _obeyed(name: str, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[markers.Ruling], list[Doubt]]:
    """The frame after applying its columns of voids, statuses and types, what was done, and what is in doubt."""
    marks = {}
    for column in (column for column, sample in _unused(frame).items() if meanings.is_marker(name, column, sample)):
        codes, texts = _ids(frame[column].astype("str") if frame[column].dtype == object else frame[column])
        marks[column] = meanings.values_of(column, texts.fillna("")), codes
    if not marks:
        return frame, [], []

    def advice(column: str, values: Sequence[str], negate: bool) -> str:
        kept = f"{name}[{name}[{column!r}].isin({list(values)})].drop(columns={column!r})"
        return f"Pass only those that do, as in {kept}" + ", with the sign of their units reversed" * negate + "."

    units = _numbers(name, frame["units"])
    tallied = [markers.Marker(column, markers.tally_of(*marks[column], units)) for column in marks]
    rulings, doubts = markers.rule_on(name, tallied, advice)
    actions = np.zeros(len(frame), np.int8)
    for ruling in rulings:
        ruling.mark(actions, *marks[ruling.header], units)
    is_kept = actions < (markers.Action.CANCEL if name == GAPS else markers.Action.LEAVE_OUT)
    return frame.assign(units=markers.obey(actions, units))[is_kept], rulings, doubts


def _columns(name: str, frame: pd.DataFrame) -> Columns:
    frame = _with_index(frame)

    def texts(column: str | Ours) -> pd.Categorical:
        cells = frame.get(column.value if isinstance(column, Ours) else column)
        cells = pd.Series(DEFAULT_STORE, frame.index, "category") if cells is None else cells
        codes, values = _ids(cells.astype("str") if cells.dtype == object else cells)
        return pd.Categorical.from_codes(codes, values.fillna(""), validate=False)

    def count(columns: Mapping[str, str | Ours]) -> pd.DataFrame:
        return tally_by({key: texts(column) for key, column in columns.items()}, _numbers(name, frame["units"]))

    def cure(header: str, remedy: Remedy) -> str:
        return f"{remedy.words}, and drop the column {header!r}."

    unused = _unused(frame)
    qualifiers = {header: sample for header, sample in unused.items() if is_qualifier(name, header, sample)}
    return Columns(name, qualifiers, unused, "units", "store_id" in frame, False, count, cure)


def _unused(frame: pd.DataFrame) -> dict[str, list[str]]:
    """The first cells of each column that is none of ours."""
    names = [name for name in frame if isinstance(name, str) and name not in _OURS]
    return {name: frame[name].head(SAMPLE_ROWS).dropna().astype("str").tolist() for name in names}


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """With the named levels of its index as columns."""
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    return frame.reset_index(levels) if levels else frame


def _names_stores(frame: pd.DataFrame | None) -> bool:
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

    shops = pd.Categorical.from_codes(store_codes, store_ids.fillna(""), validate=False)
    days, seconds = on_store_clock(_moments(f"{name}.day", frame["day"]), shops, settings)
    if "time_of_day" in frame:
        codes, texts = _ids(frame["time_of_day"])
        times = seconds_of_day(texts.fillna("").str.removeprefix("0 days "))[codes]
        seconds = np.where(np.isnan(times), seconds, times)
    units = _numbers(name, frame["units"])
    lines = Lines(items, owners.astype(np.int32), whole_days(days), units, seconds if seconds.any() else None)
    if name == "adjustments" and "from_count" in frame:
        codes, texts = _ids(frame["from_count"].astype("str"))
        return lines._replace(from_count=truth_values(texts.fillna(""))[codes])
    if name == GAPS and "source" in frame:
        codes, texts = _ids(frame["source"])
        return lines._replace(sources=source_names(pa.array(texts.fillna("").tolist(), pa.string()))[codes])
    if name in FIGURES and "place" in frame:
        return lines.with_places(pa.array(_texts(frame["place"]).tolist(), pa.string(), from_pandas=True))
    return lines


def read_products(frame: pd.DataFrame | None) -> pd.DataFrame:
    if frame is None:
        return products.no_products()
    frame = _with_columns("products", frame, ("product_id",)).reset_index(drop=True)
    table = products.no_products().reindex(frame.index)
    for column in frame.columns.intersection(list(products.DTYPES)):
        if column in products.NUMBERS:
            table[column] = _numbers("products", frame[column])
        elif column in products.FLAGS:
            meaning = products.IS_ACTIVE
            table[column] = frame[column].astype("str").str.strip().str.lower().map(meaning).astype("boolean")
        else:
            table[column] = _texts(frame[column])
    return table


def read_links(frame: pd.DataFrame | None) -> pd.DataFrame:
    frame = _with_columns("links", frame, ("product_id", "stock_id"))
    units = _numbers("links", frame["units"]) if "units" in frame else np.nan
    return pd.DataFrame(
        {"product_id": _texts(frame["product_id"]), "stock_id": _texts(frame["stock_id"]), "units": units}
    )


def read_promotions(frame: pd.DataFrame, links: Links) -> pd.DataFrame:
    """The promotions, with each linked product replaced by the stock that it draws on."""
    frame = _with_columns("promotions", frame, ("product_id",))
    if len(frame) and "day" not in frame:
        _with_columns("promotions", frame, ["first_day", "last_day"] if "first_day" in frame else ["day"])
    columns = frame.reindex(columns=["store_id", "product_id", "day", "first_day", "last_day"])
    day, first, last = (_moments(f"promotions.{name}", columns[name]).days for name in columns.columns[2:])
    no_end = np.where(np.isnan(first), day, np.inf)
    rows = {
        "store_id": _texts(columns["store_id"]),
        "product_id": _texts(columns["product_id"]),
        "first_day": np.where(np.isnan(first), day, first),
        "last_day": np.where(_texts(columns["last_day"]).isna(), no_end, last),
    }
    return links.join(pd.DataFrame(rows)).drop(columns="link")


def read_day(day: object) -> date | None:
    """The day that an `as_of` argument names, whether it is a date, a timestamp or text."""
    if day is None:
        return None
    (number,) = read_moments(pa.array([str(day)])).days
    if np.isnan(number):
        raise InputError(f"as_of must be a day, such as 2025-03-31, not {day!r}.")
    return day_of(number)


def _with_columns(name: str, frame: pd.DataFrame | None, required: Iterable[str]) -> pd.DataFrame:
    if frame is not None and not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} must be a pandas DataFrame, not a {type(frame).__name__}.")
    if frame is None or len(frame) == 0:
        return pd.DataFrame(columns=list(required))
    frame = _with_index(frame)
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


def _texts(column: pd.Series) -> pd.Index:
    codes, texts = _ids(column)
    return texts.take(codes)


def _numbers(name: str, column: pd.Series) -> NDArray[np.float64]:
    if not pd.api.types.is_numeric_dtype(column):
        given = column.astype("str").str.strip().replace("", None)
        numbers = pd.to_numeric(given, errors="coerce")
        if column.name == "cost":  # No estimate needs it, so it is reported as impossible and stops nothing.
            numbers = numbers.mask(numbers.isna() & given.notna(), -np.inf)
        elif (unreadable := given[numbers.isna()].dropna()).size:
            raise InputError(f"{name}.{column.name} must hold numbers, but has {unreadable.iloc[0]!r}.")
        column = numbers
    return column.to_numpy(np.float64, na_value=np.nan, copy=True)


def _moments(name: str, column: pd.Series) -> Moments:
    if column.dtype.kind == "M":
        return read_moments(pa.table({"day": column})["day"].combine_chunks())
    codes, values = pd.factorize(column, use_na_sentinel=False)
    moments = read_moments(pa.array(values.astype("str").tolist(), pa.string(), from_pandas=True))
    if np.isnan(moments.days).all() and values.dropna().astype("str").str.strip().any():
        raise InputError(f"{name} must hold days, such as 2025-03-31, but has {values.dropna()[0]!r}.")
    return Moments(*(part[codes] for part in moments))
