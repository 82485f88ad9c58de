"""What the rules may ask of a file, a DataFrame or a table."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import pandas as pd

from inventory_em.inputs.doubts import TALLY
from inventory_em.inputs.vocabulary import plain


class Ours(Enum):
    """A column that we read, whatever its header is."""

    STORE = "store_id"
    PRODUCT = "product_id"
    UNITS = "units"


class Remedy(NamedTuple):
    words: str
    flags: str
    """The flags of `load` that apply it."""
    column: str
    """Ours: with --column and no header, it says that the lines are right as they are."""


@dataclass(frozen=True)
class Columns:
    input: str
    qualifiers: Mapping[str, Sequence[str]]
    """The header of each column that `is_qualifier`, and its first cells where those are at hand."""
    unused: Collection[str]
    """The headers of all columns that are not read."""
    quantity: str
    """The header of the quantities."""
    has_store_column: bool
    is_store_stated: bool
    """The user has named the store of all lines."""
    count: Callable[[Mapping[str, str | Ours]], pd.DataFrame]
    """Reads all lines, and gives `tally_by` of these columns, under the names that they are given here."""
    cure: Callable[[str, Remedy], str]
    """Tells the user what to do about the column with this header."""

    def named(self, *tiers: Collection[str]) -> str | None:
        """The qualifier whose header is in the earliest of these sets."""
        return next((header for keys in tiers for header in self.qualifiers if plain(header) in keys), None)

    def other_quantity(self, keys: Collection[str]) -> str | None:
        return next((header for header in self.unused if plain(header) in keys), None)

    def tally(self, **columns: str | Ours | None) -> pd.DataFrame:
        """Texts come without padding, and a column that is None is blank."""
        found = self.count({name: column for name, column in columns.items() if column is not None})
        texts = found.reindex(columns=list(columns), fill_value="").astype("str")
        return texts.apply(lambda column: column.str.strip()).join(found[TALLY])


def some(texts: Sequence[str] | pd.Series) -> str:
    """A few of the distinct texts, for a message."""
    return " and ".join(repr(text[:40]) for text in sorted(set(texts))[:4])
