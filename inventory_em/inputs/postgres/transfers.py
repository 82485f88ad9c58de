"""How an input travels from Postgres: the COPY that sends it, and the reading of what arrives.

The database only groups and packs. What a day's text or a timestamp means is decided here, as for every other input.

An item's lines arrive as one row, in the bytes of Postgres's own send functions, since the server's time goes by the
number of rows that it sends. ADBC could read them as Arrow arrays, but only as a second driver with its own
connections, for which the snapshot, the locks, cancelling and the error messages would all be needed again.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from psycopg2.sql import SQL, Composable, Identifier, Literal

from inventory_em.database.bulk import POSTGRES_EPOCH, binary_columns, contents, from_contents
from inventory_em.errors import InputError
from inventory_em.inputs import products
from inventory_em.inputs.days import day_number
from inventory_em.inputs.doubts import warn_or_stop
from inventory_em.inputs.frames import read_links, read_products, read_promotions
from inventory_em.inputs.gaps import source_names
from inventory_em.inputs.limits import DEFAULT_STORE
from inventory_em.inputs.lines import Lines, truth_values, whole_days
from inventory_em.inputs.links import UNLINKED, Links
from inventory_em.inputs.markers import Ruling
from inventory_em.inputs.moments import distinct, on_store_clock, read_moments, seconds_of_day
from inventory_em.inputs.postgres.mapping import (
    DATE,
    MONEY,
    NUMBERS,
    TEXTS,
    TIME,
    TIMESTAMP,
    TIMESTAMPTZ,
    Table,
    template,
)
from inventory_em.inputs.postgres.marked_rows import further_doubts, obeyed
from inventory_em.inputs.postgres.portions import EVERYTHING, Portion
from inventory_em.inputs.qualifiers import Ours
from inventory_em.inputs.records import COUNTS, FIGURES, GAP_INPUTS, NO_DAY
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.settings.sources import LineSource, RecordSource

# For each kind of field: the function that packs it, and the type of its bytes.
_NUMBER, _ENTRY = ("float8send(coalesce({}::float8, 'NaN'))", ">f8"), ("int8send({})", ">i8")
_SECONDS = ("int4send(coalesce(floor(date_part('epoch', {}::time))::int, 0))", ">i4")
_LINK = (f"int4send(coalesce({{}}::int, {UNLINKED}))", ">i4")
_DAYS = {
    DATE: ("date_send(coalesce({}, 'infinity'))", ">i4"),
    TIMESTAMP: ("timestamp_send(coalesce({}, 'infinity'))", ">i8"),
    TIMESTAMPTZ: ("timestamptz_send(coalesce({}, 'infinity'))", ">i8"),
    **dict.fromkeys(NUMBERS, _NUMBER),
}

# The required fields and the optional ones.
_PLAIN_FIELDS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "links": (("product_id", "stock_id"), ("units",)),
    "products": (("product_id",), ("store_id", *products.ATTRIBUTES)),
    "promotions": (("product_id",), ("store_id",)),
}


class PackedLines:
    """An input of lines, as one row for each item."""

    def __init__(self, table: Table, settings: LedgerSettings) -> None:
        assert isinstance(table.source, LineSource)
        self.table, self._source, self._settings = table, table.source, settings
        no_store = f' If there is one store, name it instead: store = "{DEFAULT_STORE}".'
        store = self._source.store
        self._store_id = template("text", value=Literal(store)) if store else table.column("store_id", no_store).as_text
        self._product_id = table.column("product_id").as_text
        units, self._day = self._units(), table.column("day")
        self.check_day()

        self._fields = {"units": units, "day": self._day.sql}
        self._fixed = {"units": _NUMBER}
        if self._day.type in TEXTS:
            self._fields["day"] = self._day.as_text
        else:
            self._fixed["day"] = _DAYS[self._day.type]
        if table.offers("time_of_day", types=[TIME]):
            time = table.column("time_of_day")
            self._fields["time"] = time.as_text if time.type in TEXTS else time.sql
            self._fixed |= {} if time.type in TEXTS else {"time": _SECONDS}
        if table.name in (*FIGURES, *COUNTS):
            self._fields["entry"] = SQL("row_number() OVER ()" if table.is_mapped else "entry")
            self._fixed["entry"] = _ENTRY
            if table.offers("place"):
                self._fields["place"] = table.column("place").as_text
        if table.name == "adjustments" and table.offers("from_count"):
            self._fields["from_count"] = table.column("from_count").as_text
        if table.name in GAP_INPUTS and table.offers("source"):
            self._fields["source"] = table.column("source").as_text
        self._texts = [name for name in self._fields if name not in self._fixed]

    def _units(self) -> Composable:
        if self.table.name in GAP_INPUTS:
            return SQL("1")
        assert isinstance(self._source, RecordSource)
        units = self.table.column("units").as_number
        return SQL("-{}").format(units) if self._source.negate else units

    def obeyed_units(self) -> tuple[Composable, list[Ruling], list[str]]:
        """The quantities, what they do about voids, statuses and types, and warnings. This may scan the table."""
        if not self.table.is_mapped:
            return self._fields["units"], [], []
        fields = ["product_id", "day", *([] if self._source.store else ["store_id"])]
        fields += self._fields.keys() & {"source"} if self.table.name in GAP_INPUTS else ["units"]
        used = [self.table.column(field).name for field in fields]
        units, rulings, doubts = obeyed(self.table, self._fields["units"], used)
        ours = {Ours.STORE: self._store_id, Ours.PRODUCT: self._product_id, Ours.UNITS: units}
        doubts += further_doubts(self.table, ours, used)
        return units, rulings, warn_or_stop(doubts, f"[sources.{self.table.name}]", self._settings)

    def statement(self, links: Links, marked: Composable | None = None, portion: Portion = EVERYTHING) -> Composable:
        units = self._fields["units"] if marked is None else marked
        # A wide table has a row for every day. Only a line of sales says something by being there.
        is_figure = self.table.name in (*FIGURES, *COUNTS)
        worth_reading: Composable = SQL("{} IS NOT NULL" if is_figure else "{} <> 0").format(units)
        if self.table.name == "sales":
            is_kept = SQL("({} IS NOT NULL OR {} IS NULL)").format(units, self._fields["units"])
            worth_reading = SQL("true") if marked is None else is_kept
        values = self._fields | {"units": units}
        fields = SQL(", ").join(SQL("{} AS {}").format(value, Identifier(name)) for name, value in values.items())
        ids = {"store_id": self._store_id, "product_id": self._product_id}
        conditions = {
            "worth_reading": worth_reading,
            "recent": portion.may_have_day(self._day),
            "in_share": (EVERYTHING if links else portion).has_product(self._product_id),
        }
        lines = template("lines", **ids, **conditions, fields=fields, relation=self.table.relation)
        if links:
            codes, stock_ids = (Literal(links.table[column].tolist()) for column in ("product_id", "stock_id"))
            names = SQL(", ").join(map(Identifier, self._fields))
            stock = SQL('coalesce(stock_id COLLATE "C", product_id)')
            linking = {"codes": codes, "stock_ids": stock_ids, "stock": stock, "in_share": portion.has_product(stock)}
            lines = template("linked_lines", lines=lines, fields=names, **linking)
        packed = SQL(" || ").join(SQL(send).format(Identifier(name)) for name, (send, _) in self._layout(links).items())
        columns = [template("fixed_fields", fields=packed)]
        columns += [template("text_field", field=Identifier(name)) for name in self._texts]
        return template("packed", columns=SQL(", ").join(columns), lines=lines)

    def decode(self, rows: list[bytes], links: Links, portion: Portion) -> Lines:
        dtype = np.dtype([(name, kind) for name, (_, kind) in self._layout(links).items()])
        store_ids, product_ids, packed, *joined = binary_columns(rows, 3 + len(self._texts))
        items = pa.table({"store_id": _texts(store_ids), "product_id": _texts(product_ids)}).to_pandas()
        offsets, data = contents(packed)
        owners = np.repeat(np.arange(len(items), dtype=np.int32), np.diff(offsets) // dtype.itemsize)
        fixed = data.view(dtype)
        fields = {name: fixed[name].astype(fixed[name].dtype.newbyteorder("=")) for name in dtype.names or ()}
        fields |= {name: _split(column) for name, column in zip(self._texts, joined, strict=True)}
        if "entry" in fields and ((np.diff(fields["entry"]) < 0) & (np.diff(owners) == 0)).any():
            order = np.lexsort((fields["entry"], owners))
            fields = {name: values.take(order) for name, values in fields.items()}
        days, seconds = self._moments(fields["day"], pd.Categorical(items["store_id"]), owners)
        if "time" in self._texts:
            codes, texts = distinct(fields["time"])
            fields["time"] = np.nan_to_num(seconds_of_day(map(str.strip, texts)))[codes]
        if "time" in fields and fields["time"].any():
            seconds = fields["time"].astype(np.float64)
        lines = Lines(items, owners, days, fields["units"], seconds, not self.table.is_mapped)
        if "place" in fields:
            lines = lines.with_places(fields["place"])
        if "source" in fields:
            lines = lines._replace(sources=source_names(fields["source"]))
        if "from_count" in fields:
            codes, texts = distinct(fields["from_count"])
            lines = lines._replace(from_count=truth_values(texts)[codes])
        return portion.cut(links.convert(lines, fields["link"].astype(np.int64)) if links else lines)

    def _layout(self, links: Links) -> dict[str, tuple[str, str]]:
        return self._fixed | ({"link": _LINK} if links else {})

    def _moments(
        self, sent: np.ndarray, stores: pd.Categorical, owners: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        if self._day.type == DATE:
            return np.where(_is_infinite(sent), NO_DAY, sent + day_number(POSTGRES_EPOCH)), None
        if self._day.type in (TIMESTAMP, TIMESTAMPTZ):
            times = np.datetime64(POSTGRES_EPOCH, "us") + np.where(_is_infinite(sent), 0, sent)
            sent = pa.array(times, mask=_is_infinite(sent))
        moments = read_moments(cells := pa.array(sent))
        recorded_in = "UTC" if self._day.type == TIMESTAMPTZ else self._source.recorded_in
        days, seconds = on_store_clock(moments, stores[owners], self._settings, recorded_in)
        if recorded_in and self._day.type in TEXTS:  # It is not meant for a date alone, nor for a time with an offset.
            has_time = pc.match_substring(cells, ":").to_numpy(zero_copy_only=False) | (moments.seconds > 0)
            otherwise = on_store_clock(moments, stores[owners], self._settings)
            days, seconds = np.where(has_time & np.isnan(moments.offsets), (days, seconds), otherwise)
        return whole_days(days), seconds if seconds.any() else None

    def check_day(self) -> None:
        section, day = f"[sources.{self.table.name}]", self._day
        may_hold_times = day.type in TEXTS and not self.table.offers("time_of_day", types=[TIME])
        if self._source.recorded_in and day.type != TIMESTAMP and not may_hold_times:
            raise InputError(f"{section} has recorded_in, but {day.name} is not a timestamp without a time zone.")
        if day.type not in (*_DAYS, *TEXTS):
            raise InputError(f"{section} takes its day from {day.name}, which holds neither dates nor timestamps.")
        if (self.table.has_time_zones(day) or self._source.recorded_in) and self._settings.time_zone is None:
            raise InputError(
                f"{section} has timestamps in {day.name}, and their day depends on where the store is. "
                'Set time_zone under [ledger], such as time_zone = "Europe/Madrid".'
            )


class PlainRows:
    """Products, promotions or links, row by row. They are read as a DataFrame of them would be."""

    def __init__(self, table: Table) -> None:
        self.table = table
        required, optional = _PLAIN_FIELDS[table.name]
        if table.name == "promotions":
            required = (*required, *(["first_day", "last_day"] if table.offers("first_day") else ["day"]))
        self._columns = {field: table.column(field) for field in (*required, *filter(table.offers, optional))}
        numeric = (*products.NUMBERS, "units")
        self._numbers = [f for f, column in self._columns.items() if f in numeric and column.type in (*NUMBERS, MONEY)]

    def statement(self) -> Composable:
        columns = [
            SQL(_NUMBER[0]).format(column.as_number) if field in self._numbers else column.as_text
            for field, column in self._columns.items()
        ]
        return template("plain", columns=SQL(", ").join(columns), relation=self.table.relation)

    def decode(self, rows: list[bytes], links: Links) -> pd.DataFrame:
        frame = pd.DataFrame(
            {
                field: contents(sent)[1].view(">f8").astype(np.float64)
                if field in self._numbers
                else pd.Series(_texts(sent), dtype="str")
                for field, sent in zip(self._columns, binary_columns(rows, len(self._columns)), strict=True)
            }
        )
        if self.table.name == "promotions":
            return read_promotions(frame.replace({"last_day": {"infinity": ""}}), links)
        return read_links(frame) if self.table.name == "links" else read_products(frame)


def _is_infinite(sent: np.ndarray) -> np.ndarray:
    return (sent == np.iinfo(sent.dtype).max) | (sent == np.iinfo(sent.dtype).min)


def _split(joined: pa.LargeBinaryArray) -> pa.Array:
    """The texts of all lines, each of which ends in a zero byte."""
    _, data = contents(joined)
    ends = np.flatnonzero(data == 0)
    return _texts(from_contents(np.r_[0, ends - np.arange(len(ends))], data[data != 0]))


def _texts(sent: pa.LargeBinaryArray) -> pa.Array:
    """A SQL_ASCII database may send bytes that are not UTF-8. They are spelt out, so that different ids stay so."""
    try:
        return sent.cast(pa.large_string())
    except pa.ArrowInvalid:
        return pa.array([text.decode(errors="backslashreplace") for text in sent.to_pylist()], pa.large_string())
