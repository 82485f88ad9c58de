"""What a further column puts in doubt about an input's lines, and whether that stops the reading or gives a warning."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.errors import InputError
from inventory_em.settings.ledger import LedgerSettings

TALLY = ["lines", "positive", "negative"]
"""How many lines have a quantity, a positive one and a negative one."""


class Doubt(NamedTuple):
    sentence: str
    """It names the column, and ends with what the user can do."""
    is_known_fault: bool = False
    """The column is known to change what lines mean. Otherwise it may well be harmless."""


def warn_or_stop(doubts: Iterable[Doubt], place: str, settings: LedgerSettings) -> list[str]:
    """The warnings. Raises InputError for a known fault, and for any doubt if the settings ask for that."""
    warnings = []
    for doubt in sorted(doubts, key=lambda doubt: not doubt.is_known_fault):
        if doubt.is_known_fault or settings.doubtful_columns == "stop":
            raise InputError(f"{place}: {doubt.sentence}")
        warnings.append(f"took the lines as they are, but {doubt.sentence}")
    return warnings


def tally_by(texts: Mapping[str, pd.Categorical], units: NDArray[np.float64]) -> pd.DataFrame:
    """A row for each combination of texts that has lines, with their TALLY. A quantity of 0 makes no line here."""
    lines = pd.DataFrame({**texts, "lines": True, "positive": units > 0, "negative": units < 0})
    tally = lines[np.abs(units) > 0].groupby(list(texts), observed=True, as_index=False).sum()
    return tally.astype(dict.fromkeys(texts, "str"))
