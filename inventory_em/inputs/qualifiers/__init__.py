"""Columns that give a line's unit or its two stores, and so may change what its quantity means.

What such a column means shows only beside the line's other columns. Files, DataFrames and tables each offer their
`Columns`, and the same rules ask all three for tallies. Nothing is converted on a guess: a rule names the column, and
the user states what it means.
"""

from collections.abc import Collection, Iterator, Sequence

from inventory_em.inputs import vocabulary as known
from inventory_em.inputs.doubts import Doubt
from inventory_em.inputs.qualifiers import measures, two_stores
from inventory_em.inputs.qualifiers.columns import Columns, Ours, Remedy

__all__ = ["Columns", "Ours", "Remedy", "doubts_about", "is_qualifier"]


def is_qualifier(input: str, header: str, sample: Sequence[str] = (), stated: Collection[str] = ()) -> bool:
    """Whether a rule may ask for this column.

    `sample` has its first cells, where those are at hand. `stated` are our columns that the user has spoken of.
    """
    key = known.plain(header)
    if key in known.SENDERS or key in known.RECEIVERS:
        return input in two_stores.INPUTS and "from_store" not in stated and "to_store" not in stated
    is_named = any(key in headers for headers in (*known.UNIT_HEADERS, *known.FACTOR_HEADERS))
    return input in measures.INPUTS and "factor" not in stated and (is_named or measures.holds_units(header, sample))


def doubts_about(columns: Columns) -> Iterator[Doubt]:
    if columns.input in measures.INPUTS and (doubt := measures.doubt_about(columns)):
        yield doubt
    if columns.input in two_stores.INPUTS and (doubt := two_stores.doubt_about(columns)):
        yield doubt
