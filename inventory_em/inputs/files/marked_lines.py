"""Applies a file's columns of voids, statuses and types to its lines, and asks what its other columns put in doubt."""

import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from inventory_em.inputs.doubts import TALLY, Doubt, tally_by
from inventory_em.inputs.files.cells import NOT_GIVEN, tidy
from inventory_em.inputs.files.headers import cell_name
from inventory_em.inputs.files.notes import Notes
from inventory_em.inputs.files.options import Input, ReadOptions
from inventory_em.inputs.files.table import Chunk, Table
from inventory_em.inputs.files.totals import is_total_word
from inventory_em.inputs.limits import DEFAULT_STORE
from inventory_em.inputs.markers import MOST_VALUES, Marker, obey, rule_on, says_what_arrived, tally_of
from inventory_em.inputs.meanings import values_of
from inventory_em.inputs.moments import distinct
from inventory_em.inputs.qualifiers import Columns, Ours, Remedy, doubts_about


class MarkedLines:
    """Reads the table beforehand, if it has such columns: what a value means may depend on all its lines."""

    def __init__(
        self, table: Table, input: Input, options: ReadOptions, units: Callable[[Chunk], NDArray[np.float64]]
    ) -> None:
        self.table, self.input, self.options, self._read_units = table, input, options, units
        self.header = header = table.header
        tallies: dict[int, pd.DataFrame] = {}
        for chunk in table.chunks() if header.markers else ():
            quantities = self._quantities(chunk)
            for at in header.markers:
                if len(tallies.get(at, ())) <= MOST_VALUES:
                    tally = tally_of(*self._values(chunk, at), quantities)
                    tally = pd.concat([tallies.get(at), tally[tally["lines"] > 0]])
                    tallies[at] = tally.groupby(level=0).sum()

        def advice(column: str, values: Sequence[str], negate: bool) -> str:
            if negate and column in (header.names[at] for at in chosen):
                return f"{'Leave out' if options.negate else 'Add'} --negate."
            flags = f"--where {shlex.quote(column + '=' + ','.join(values))}" + " --negate" * (negate != options.negate)
            return f"Say which lines to load, as in: {flags}"

        chosen = {selection.position for selection in header.selections}
        markers = [Marker(header.names[at], tally, at in chosen) for at, tally in tallies.items()]
        actual = says_what_arrived(header.titles.get("units", ""))
        self.rulings, self._doubts = rule_on(input, markers, advice, actual=actual)

    def doubts(self) -> Iterator[Doubt]:
        yield from self._doubts
        header, stated_store = self.header, bool(self.options.store)
        qualifiers = {header.names[at]: sample for at, sample in header.qualifiers.items()}
        quantity, others = header.titles.get("units", ""), header.unused
        yield from doubts_about(
            Columns(self.input, qualifiers, others, quantity, header.has_stores, stated_store, self._count, _cure)
        )

    def actions(self, chunk: Chunk, units: NDArray[np.float64], notes: Notes | None = None) -> NDArray[np.int8]:
        actions = np.zeros(len(chunk.lines), np.int8)
        for ruling in self.rulings:
            marked = ruling.mark(actions, *self._values(chunk, self.header.names.index(ruling.header)), units)
            if notes:
                notes.add(ruling.sentence(), chunk.lines[marked])
        return actions

    def _quantities(self, chunk: Chunk) -> NDArray[np.float64]:
        """A row of totals has none here, so that its blank status is not counted as one of the column's values."""
        codes, products = distinct(chunk.cells["product_id"])
        is_data = np.array([bool(tidy(text)) and not is_total_word(text) for text in products], np.bool_)
        return np.where(is_data[codes], self._read_units(chunk), np.nan)

    def _count(self, columns: Mapping[str, str | Ours]) -> pd.DataFrame:
        total = pd.DataFrame(columns=[*columns, *TALLY])
        for chunk in self.table.chunks():
            units = self._quantities(chunk)
            units = obey(self.actions(chunk, units), units)
            tally = tally_by({name: self._texts(chunk, column, units) for name, column in columns.items()}, units)
            total = pd.concat([total, tally]).groupby(list(columns), as_index=False).sum() if len(total) else tally
        return total

    def _texts(self, chunk: Chunk, column: str | Ours, units: NDArray[np.float64]) -> pd.Categorical:
        name = column.value if isinstance(column, Ours) else cell_name(self.header.names.index(column))
        cells = pa.array(units) if column == Ours.UNITS else chunk.cells.get(name, pa.nulls(len(units), pa.string()))
        codes, texts = distinct(cells)
        texts = [tidy(text) for text in texts]
        if column == Ours.STORE:
            texts = [text or self.options.store or DEFAULT_STORE for text in texts]
        elif column != Ours.PRODUCT:
            texts = ["" if text.lower() in NOT_GIVEN else text for text in texts]
        merged, names = pd.factorize(np.array(texts, object))
        return pd.Categorical.from_codes(merged[codes], pd.Index(names, dtype="str"), validate=False)

    def _values(self, chunk: Chunk, at: int) -> tuple[list[str], np.ndarray]:
        codes, texts = distinct(chunk.cells[cell_name(at)])
        return values_of(self.header.names[at], map(tidy, texts)), codes


def _cure(_header: str, remedy: Remedy) -> str:
    return f"If the lines are right as they are, add --column {remedy.column}= to say so. Otherwise add: {remedy.flags}"
