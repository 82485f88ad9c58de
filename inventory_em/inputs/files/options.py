"""What a user may say about their files. Error messages name these by their flags."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from inventory_em.inputs.days import DateOrder

Input = Literal[
    "sales", "replenishments", "counts", "adjustments", "book", "products", "links", "promotions", "open_orders", "gaps"
]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    """The file's header for some of our columns. An empty one says that the file has no such column."""
    store: str | None = None
    """The store of lines that name none."""
    day: str | None = None
    """The day of lines that have none, as 2025-03-31."""
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheets: Sequence[str] = ()
    parts: bool = False
    """The files are parts of one export, so a later one adds to an earlier one instead of correcting it."""
    strict: bool = False
    """Refuse an implausible or future line, where otherwise it would be stored and reported."""
    largest_bytes: int = 20 * 10**9
    """The most that one file may hold, once unpacked."""
    where: Sequence[str] = ()
    """Conditions that a line must meet, each as COLUMN=VALUE,VALUE or COLUMN!=VALUE,VALUE."""
    negate: bool = False
    store_columns: Sequence[str] = ()
    """The headers that are stores, in a file with a column for each."""
    skip_bad_lines: bool = False
    keep_bad_lines: bool = False
    """Read every column, so that skipped lines can be written out whole."""
