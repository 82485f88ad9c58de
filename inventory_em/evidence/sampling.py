"""Reads the inputs once and keeps a bounded sample of whole items in memory, for replaying past days."""

from collections import Counter, defaultdict
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import Connection, Engine

from inventory_em.database.queries import query
from inventory_em.inputs.postgres.reading import read_inputs
from inventory_em.inputs.records import COUNTS, GAP_INPUTS, OPEN_ORDERS, Part
from inventory_em.ledger.intake import take_in
from inventory_em.ledger.rows import TABLES, Rows, no_rows
from inventory_em.ledger.survey import Survey
from inventory_em.progress import Progress
from inventory_em.run.working_copy.staging import stage_piece, staged_rows
from inventory_em.settings import Settings

MOST_STORES, MOST_ITEMS = 12, 24_000
PRODUCTS_AT_ONCE = 100


class Sample(NamedTuple):
    """The stores that have counts, and their products; of many, those whose ids have the lowest hashes."""

    survey: Survey
    """Of all the inputs, so that a store's traffic is what a run would find. Incidents are those of the sample."""
    rows: Rows
    items_per_store: float
    """Before any products were left out."""
    is_whole: bool


def read_sample(engine: Engine, settings: Settings, progress: Progress) -> Sample:
    survey, sieve, rows_read = Survey(None, settings.ledger), _Sieve(), 0

    # Products and promotions come before the sample is known, so they wait in staging, which is never committed.
    with engine.connect() as connection:
        connection.execute(query("staging.wait_for_source"))
        spare_id = connection.execute(query("staging.spare_id")).scalar_one()
        with closing(read_inputs(engine, settings.sources, settings.ledger, progress)) as inputs:
            for name, part, row_count in take_in(inputs, survey, settings.ledger):
                rows_read += row_count
                progress("Reading the inputs", rows_read, None)
                if not isinstance(part, Part):
                    stage_piece(connection, spare_id, name, part)
                elif name != OPEN_ORDERS:  # They are today's, and would tell a past day its future.
                    sieve.add(name, part)
        survey.findings().require_sales()
        parts = sieve.parts()
        wanted = pd.concat([part.items["product_id"] for part in parts.values()]).unique().tolist()
        described = {name: _rows(connection, spare_id, name, wanted, sieve.store_ids) for name in TABLES}
    sellers = [sieve.sellers[store_id] for store_id in sieve.store_ids]
    rows = Rows.gather({**parts, **described})
    survey.compare(rows)
    return Sample(survey, rows, max(sum(sellers), 1) / max(len(sellers), 1), sieve.is_whole)


def lots(ids: Any) -> NDArray[np.uint64]:
    """Numbers that look random but depend on the ids alone."""
    return pd.util.hash_array(np.asarray(ids, object))


class _Sieve:
    """Relies on the counts being read first. Its limits only ever tighten, so what it keeps in the end is whole."""

    def __init__(self) -> None:
        self.store_ids: list[str] = []
        self.sellers: Counter[str] = Counter()
        self.is_whole = True
        self._product_lots = np.empty(0, np.uint64)
        self._kept: defaultdict[str, list[Part]] = defaultdict(list)

    def add(self, name: str, part: Part) -> None:
        if name in GAP_INPUTS:  # They come before the counts, and are few enough to be sifted in the end.
            self._kept[name].append(part)
            return
        if name in COUNTS:
            store_ids = np.array(sorted({*self.store_ids, *part.items["store_id"]}), object)
            self.store_ids = store_ids[np.argsort(lots(store_ids), kind="stable")[:MOST_STORES]].tolist()
            self.is_whole &= len(store_ids) <= MOST_STORES
        items = part.items[part.items["store_id"].isin(self.store_ids)]
        if name == "sales":
            self.sellers.update(items["store_id"].tolist())
        seen = np.union1d(self._product_lots, lots(items["product_id"]))
        self._product_lots = seen[: MOST_ITEMS // max(len(self.store_ids), 1)]
        self.is_whole &= len(seen) == len(self._product_lots)
        self._kept[name].append(self._sift(part))

    def parts(self) -> dict[str, Part]:
        return {name: Part.join([self._sift(part) for part in parts]) for name, parts in self._kept.items()}

    def _sift(self, part: Part) -> Part:
        in_stores = part.items["store_id"].isin(self.store_ids).to_numpy()
        kept = np.flatnonzero(in_stores & np.isin(lots(part.items["product_id"]), self._product_lots))
        return part.take(kept)


def _rows(
    connection: Connection, spare_id: int, name: str, product_ids: list[str], store_ids: list[str]
) -> pd.DataFrame:
    known = [no_rows(name)]
    for first in range(0, len(product_ids), PRODUCTS_AT_ONCE):
        found = staged_rows(connection, spare_id, name, product_ids[first : first + PRODUCTS_AT_ONCE])
        known.append(found[found["store_id"].isna() | found["store_id"].isin(store_ids)])
    return pd.concat(known, ignore_index=True)
