"""Reports that somebody looked for an item on its shelf and found none.

A record of gaps is one report. In place of a quantity it holds who reported it and when, as one number.
"""

import zlib

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from inventory_em.inputs.days import SECONDS_IN_A_DAY
from inventory_em.inputs.limits import LONGEST_ID
from inventory_em.inputs.lines import Lines, is_timed
from inventory_em.inputs.moments import distinct
from inventory_em.inputs.records import Records

UNNAMED = "unnamed"
"""The source of the reports that name none."""


def source_name(text: str) -> str:
    """Without capitals and spare blanks.

    >>> source_name("  Gap   Scan"), source_name("")
    ('gap scan', 'unnamed')
    """
    return " ".join(text.casefold().split())[:LONGEST_ID] or UNNAMED


def source_names(cells: pa.Array) -> NDArray[np.object_]:
    codes, texts = distinct(cells)
    return np.array([source_name(text) for text in texts], object)[codes]


def source_number(name: str) -> int:
    """It depends on the name alone, so that all readers of a run, and all runs, agree on it."""
    return zlib.crc32(name.encode())


def sources_in(lines: Lines) -> tuple[NDArray[np.intp], list[str]]:
    """Each line's position among the distinct sources, and their names."""
    if lines.sources is None:
        return np.zeros(len(lines.days), np.intp), [UNNAMED]
    codes, names = pd.factorize(lines.sources)
    return codes, names.tolist()


def reports(lines: Lines) -> Records:
    """A record for each line, in an order that does not depend on that of the lines."""
    codes, names = sources_in(lines)
    packed = np.array([source_number(name) for name in names], np.int64)[codes] * SECONDS_IN_A_DAY
    if lines.seconds is not None:
        packed += np.where(is_timed(lines.seconds), lines.seconds, 0).astype(np.int64)
    order = np.lexsort((packed, lines.days, lines.owners))
    return Records(
        np.searchsorted(lines.owners[order], np.arange(len(lines.items) + 1)), lines.days[order], packed[order]
    )


def sources_and_seconds(gaps: Records) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each report's `source_number`, and its second of the day, which is 0 if it has no time."""
    return np.divmod(gaps.quantities, SECONDS_IN_A_DAY)
