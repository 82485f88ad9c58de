"""What the shop floor has lately said of each item: its gaps, and the time of its last sale."""

from datetime import time

import numpy as np
from numpy.typing import NDArray

from inventory_em.inputs.gaps import UNNAMED
from inventory_em.inputs.records import find_rows
from inventory_em.ledger.gap_sources import OTHERS
from inventory_em.ledger.histories import last_day_with
from inventory_em.ledger.hours import LAST_TIMES
from inventory_em.ledger.ledger import Ledger
from inventory_em.lists.activity import Activity


def recent_gaps(ledger: Ledger, activity: Activity) -> dict[str, NDArray]:
    """Fields of `Evidence`. A gap is past once the item has sold or come on a later day, or was counted or found."""
    looks, size, last = ledger.looks, len(ledger.items), ledger.looks.missed.shape[1] - 1
    since_found = last - last_day_with(np.logical_or.reduce(looks.found, axis=2)) if looks.found.any() else last + 1
    longest = np.minimum(
        np.minimum(activity.since_sale, activity.since_delivery), np.minimum(activity.since_count, since_found) - 1
    )
    items, days, sources = np.unravel_index(np.flatnonzero(looks.missed), looks.missed.shape)
    items, days, sources = (each[last - days <= longest[items]] for each in (items, days, sources))

    reports, age = np.zeros((size, len(looks.sources)), np.int64), np.zeros(size, np.int64)
    np.add.at(reports, (items, sources), looks.missed[items, days, sources])
    np.maximum.at(age, items, last - days)
    names = np.full(size, None, object)
    for item in np.unique(items):
        own = [name for name, times in zip(looks.sources, reports[item], strict=True) if times]
        names[item] = None if {UNNAMED, OTHERS} & set(own) else ", ".join(own)
    first = np.datetime64(ledger.as_of, "D") - age.astype("m8[D]")
    return {
        "gaps": reports.sum(axis=1),
        "gap_sources": names,
        "first_gap": np.where(reports.any(axis=1), first, np.datetime64("NaT", "D")),
        "gap_days": age,
    }


def last_sale_times(ledger: Ledger, activity: Activity) -> dict[str, NDArray]:
    """Fields of `Evidence`."""
    size, days = ledger.day_left.shape
    left, times = np.full(size, np.nan), np.full(size, None, object)
    if days:
        sold = np.flatnonzero(activity.since_sale < days)
        left[sold] = ledger.day_left[sold, -1 - activity.since_sale[sold]]
        known, records = np.flatnonzero(left >= 0), ledger.rows.records[LAST_TIMES["sales"]]
        seconds = records.quantities[records.offsets[find_rows(ledger.rows.items, ledger.items)[known] + 1] - 1]
        times[known] = [time(second // 3600, second // 60 % 60) for second in seconds.tolist()]
    return {"last_sale_time": times, "day_left": left.round(3)}
