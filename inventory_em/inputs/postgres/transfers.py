"""How an input travels from Postgres: the COPY that sends it, and the reading of what arrives.

The database only groups and packs. What a day's text or a timestamp means is decided here, as for every other input.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
from psycopg2.sql import SQL, Composable, Identifier, Literal

from inventory_em.database.packing import POSTGRES_EPOCH, binary_columns, contents, from_contents, texts
from inventory_em.errors import InputError
from inventory_em.inputs import products
from inventory_em.inputs.days import day_number
from inventory_em.inputs.frames import read_products
from inventory_em.inputs.limits import DEFAULT_STORE
from inventory_em.inputs.lines import Lines, whole_days
from inventory_em.inputs.moments import on_store_clock, read_moments
from inventory_em.inputs.postgres.mapping import DATE, NUMBERS, TEXTS, TIMESTAMP, TIMESTAMPTZ, Table, template
from inventory_em.inputs.records import MOVEMENTS, NO_DAY
from inventory_em.settings.ledger import LedgerSettings
from inventory_em.settings.sources import RecordSource

# For each kind of field: the function that packs it, and the type of its bytes.
_NUMBER, _INTEGER = ("float8send(coalesce({}::float8, 'NaN'))", ">f8"), ("int8send({})", ">i8")
_DAYS = {
    DATE: ("date_send(coalesce({}, 'infinity'))", ">i4"),
    TIMESTAMP: ("timestamp_send(coalesce({}, 'infinity'))", ">i8"),
    TIMESTAMPTZ: ("timestamptz_send(coalesce({}, 'infinity'))", ">i8"),
    **dict.fromkeys(NUMBERS, _NUMBER),
}


class PackedLines:
    """An input of lines, as one row for each item."""

    def __init__(self, table: Table, settings: LedgerSettings) -> None:
        assert isinstance(table.source, RecordSource)
        self.table, self._source, self._settings = table, table.source, settings
        no_store = f' If there is one store, name it instead: store = "{DEFAULT_STORE}".'
        store = self._source.store
        store_id = template("text", value=Literal(store)) if store else table.column("store_id", no_store).as_text
        units, self._day = table.column("units").as_number, table.column("day")
        self._check_day()

        fields = {"units": SQL("-{}").format(units) if self._source.negate else units, "day": self._day.sql}
        fixed = {"units": _NUMBER}
        if self._day.type in TEXTS:
            fields["day"] = self._day.as_text
        else:
            fixed["day"] = _DAYS[self._day.type]
        # A wide table has a row for every day. Only a line of sales says something by being there.
        worth_reading = SQL("true") if table.name == "sales" else SQL("{} <> 0").format(units)
        if table.name not in MOVEMENTS:
            fields["entry"], fixed["entry"] = SQL("row_number() OVER ()" if table.is_mapped else "entry"), _INTEGER
            worth_reading = SQL("{} IS NOT NULL").format(units)

        self._dtype = np.dtype([(name, dtype) for name, (_, dtype) in fixed.items()])
        self._texts = [name for name in fields if name not in fixed]
        packed = SQL(" || ").join(SQL(send).format(Identifier(name)) for name, (send, _) in fixed.items())
        columns = [template("fixed_fields", fields=packed)]
        columns += [template("text_field", field=Identifier(name)) for name in self._texts]
        self.statement = template(
            "packed",
            lines=SQL(", ").join(columns),
            store_id=store_id,
            product_id=table.column("product_id").as_text,
            fields=SQL(", ").join(SQL("{} AS {}").format(value, Identifier(name)) for name, value in fields.items()),
            relation=table.relation,
            worth_reading=worth_reading,
        )

    def decode(self, rows: list[bytes]) -> Lines:
        store_ids, product_ids, packed, *joined = binary_columns(rows, 3 + len(self._texts))
        items = pd.DataFrame({"store_id": texts(store_ids), "product_id": texts(product_ids)})
        offsets, data = contents(packed)
        owners = np.repeat(np.arange(len(items), dtype=np.int32), np.diff(offsets) // self._dtype.itemsize)
        fixed = data.view(self._dtype)
        fields = {name: fixed[name].astype(fixed[name].dtype.newbyteorder("=")) for name in self._dtype.names or ()}
        fields |= {name: _split(column) for name, column in zip(self._texts, joined, strict=True)}
        if "entry" in fields and ((np.diff(fields["entry"]) < 0) & (np.diff(owners) == 0)).any():
            order = np.lexsort((fields["entry"], owners))
            fields = {name: values.take(order) for name, values in fields.items()}
        days, seconds = self._moments(fields["day"], pd.Categorical(items["store_id"]), owners)
        return Lines(items, owners, days, fields["units"], seconds, are_entries=not self.table.is_mapped)

    def _moments(
        self, sent: np.ndarray, stores: pd.Categorical, owners: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        if self._day.type == DATE:
            return np.where(_is_infinite(sent), NO_DAY, sent + day_number(POSTGRES_EPOCH)), None
        if self._day.type in (TIMESTAMP, TIMESTAMPTZ):
            times = np.datetime64(POSTGRES_EPOCH, "us") + np.where(_is_infinite(sent), 0, sent)
            sent = pa.array(times, mask=_is_infinite(sent))
        moments = read_moments(pa.array(sent))
        recorded_in = "UTC" if self._day.type == TIMESTAMPTZ else self._source.recorded_in
        days, seconds = on_store_clock(moments, stores[owners], self._settings, recorded_in)
        return whole_days(days), seconds if seconds.any() else None

    def _check_day(self) -> None:
        section, day = f"[sources.{self.table.name}]", self._day
        if self._source.recorded_in and day.type != TIMESTAMP:
            raise InputError(f"{section} has recorded_in, but {day.name} is not a timestamp without a time zone.")
        if day.type not in (*_DAYS, *TEXTS):
            raise InputError(f"{section} takes its day from {day.name}, which holds neither dates nor timestamps.")
        if (day.type == TIMESTAMPTZ or self._source.recorded_in) and self._settings.time_zone is None:
            raise InputError(
                f"{section} has timestamps in {day.name}, and their day depends on where the store is. "
                'Set time_zone under [ledger], such as time_zone = "Europe/Madrid".'
            )


class PlainRows:
    """The products, row by row."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._fields = [field for field in products.DTYPES if field == "product_id" or table.offers(field)]
        columns: list[Composable] = [
            SQL(_NUMBER[0]).format(table.column(field).as_number)
            if field in products.NUMBERS
            else table.column(field).as_text
            for field in self._fields
        ]
        self.statement = template("plain", columns=SQL(", ").join(columns), relation=table.relation)

    def decode(self, rows: list[bytes]) -> pd.DataFrame:
        columns = {
            field: contents(column)[1].view(">f8").astype(np.float64) if field in products.NUMBERS else texts(column)
            for field, column in zip(self._fields, binary_columns(rows, len(self._fields)), strict=True)
        }
        return read_products(pd.DataFrame(columns))


def _is_infinite(sent: np.ndarray) -> np.ndarray:
    return (sent == np.iinfo(sent.dtype).max) | (sent == np.iinfo(sent.dtype).min)


def _split(joined: pa.LargeBinaryArray) -> pa.Array:
    """The texts of all lines, each of which ends in a zero byte."""
    _, data = contents(joined)
    ends = np.flatnonzero(data == 0)
    return from_contents(np.r_[0, ends - np.arange(len(ends))], data[data != 0]).cast(pa.large_string())
