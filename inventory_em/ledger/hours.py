"""Each store's pattern of the day, and how much of a day's trade was still to come after an item's last sale.

The pattern is that of all units sold. The items' last sales alone would put it too early where shelves sell out.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.compiled import kernel
from inventory_em.inputs.days import SECONDS_IN_A_DAY, day_of
from inventory_em.inputs.issues import issues
from inventory_em.inputs.lines import Lines, is_timed
from inventory_em.inputs.records import MILLIONTHS, Part, Records, find_rows
from inventory_em.ledger.health.sums import DailySums, GroupTables, nearby_sums
from inventory_em.phrases import counted

LAST_TIMES = {"sales": "last_sales", "replenishments": "last_deliveries"}
"""Records that hold, in place of a quantity, the second of the item's last such line of the day."""

SLOTS = 48
"""The day is followed by the half hour."""
SLOT_SECONDS = SECONDS_IN_A_DAY // SLOTS
SELLERS = SLOTS
"""A store's sums of a day are the thousandths of units in each slot, and then the items that they come from."""
LARGEST_DAY = 1000 * MILLIONTHS
"""An item that sells more in a day, perhaps by the gram, would drown the others, and is left out of the pattern."""
TIMED_SHARE = 0.75
"""The last line of a day is known if this share of the day's units have a time."""

POSTING_SLOTS, POSTING_RATIO, POSTING_SELLERS = (2, 6), 5, 10
"""Trade builds up and dies down, while a posting stands alone: within an hour, or three, it has 5 times the sales of as
long before and after together, and at least those of 10 items."""
NEARBY_DAYS = 14
"""A small store's postings show only in the sum of this many days before and after."""
STORE_PRIOR, WEEKDAY_PRIOR = 30, 100
"""In item-days: the weight of the chain's pattern in a store's, and of the store's in that of a weekday."""
MISSING_SELLERS, TRICKLE = 7, 0.1
"""A day ended early if the rest of a usual day has the sales of 7 items, and under a tenth of them came."""

_DAY = np.dtype([("posted", "<i8"), ("end", "u1")])
_ALL_SLOTS = 2**SLOTS - 1


class Hours(NamedTuple):
    """How one store trades within the day."""

    pattern: NDArray[np.float32]
    """(7, SLOTS + 1) the share of a usual day's trade before each slot. Day d of the window has row d % 7."""
    days: np.ndarray
    """(days,) `posted` has a bit for each slot whose times are those of a posting; `end` is the slot before which the
    day's trade ended, which is SLOTS unless the store shut early or the rest of its sales have not arrived."""

    def to_bytes(self) -> bytes:
        return self.pattern.astype("<f4").tobytes() + self.days.tobytes()

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self:
        pattern = np.frombuffer(stored, "<f4", 7 * (SLOTS + 1)).reshape(7, -1)
        return cls(pattern, np.frombuffer(stored, _DAY, offset=pattern.nbytes))


def last_times(lines: Lines, part: Part, sums: DailySums | None = None) -> Part:
    """Records as in LAST_TIMES, for the `part` that these lines add up to. Adds the lines to the stores' `sums`."""
    assert lines.seconds is not None
    records = part.records.where(part.records.quantities > 0)
    if not len(records.days):
        return Part.of_those_with(part.items, records)
    stores, store_ids = pd.factorize(part.items["store_id"])
    sums = sums or no_sums()
    tables = GroupTables(sums, stores, records.first_days(), records.last_days())
    owners = np.where(is_timed(lines.seconds), find_rows(part.items, lines.items)[lines.owners], -1)
    seconds = _last_seconds(owners, lines.days, lines.units, lines.seconds, records, tables.rows, tables.sums)
    tables.add_to(sums, store_ids.tolist())
    return Part.of_those_with(part.items, records._replace(quantities=seconds).where(seconds > 0))


def no_sums() -> DailySums:
    return DailySums(SLOTS + 1, np.int32)


@kernel
def _last_seconds(
    owners: np.ndarray,
    days: np.ndarray,
    units: np.ndarray,
    seconds: np.ndarray,
    records: Records,
    rows: np.ndarray,
    sums: np.ndarray,
) -> NDArray[np.int64]:
    """For each record the second of its last line, or 0. Lines whose owner is -1 have no time, or no record."""
    last, timed = np.zeros(len(records.days), np.int64), np.zeros(len(records.days))
    entry = 0
    for line in range(len(owners)):
        item, day = owners[line], days[line]
        if item < 0 or not units[line] > 0:
            continue
        first, end = records.offsets[item], records.offsets[item + 1]
        if first <= entry < end - 1 and records.days[entry + 1] == day:  # Lines mostly come in the order of their days.
            entry += 1
        elif not (first <= entry < end and records.days[entry] == day):
            entry = first + np.searchsorted(records.days[first:end], day)
        # A line that is larger than its day's sum was set aside.
        if entry == end or records.days[entry] != day or units[line] * MILLIONTHS > records.quantities[entry] + 1:
            continue
        if records.quantities[entry] <= LARGEST_DAY:
            sums[rows[item] + day, int(seconds[line]) // SLOT_SECONDS] += round(units[line] * 1000)
            sums[rows[item] + day, SELLERS] += last[entry] == 0
        last[entry] = max(last[entry], int(seconds[line]))
        timed[entry] += np.rint(units[line] * MILLIONTHS)
    return last * (timed >= TIMED_SHARE * records.quantities)


def learn_hours(sums: DailySums, store_ids: Collection[str], start: int, as_of: int) -> dict[str, Hours]:
    """Those of these stores that have sales with a time in the window. The chain's pattern comes from all stores."""
    chain, found = np.zeros(SLOTS), {}
    for store_id in sorted(map(str, sums.tables)):
        sales = _in_sellers(sums.between(store_id, start, as_of))
        if sales.any():
            posted = _posted(sales)
            chain += (sales * ~posted).sum(axis=0)
            if store_id in store_ids:
                found[store_id] = posted
    return {
        store_id: _hours(_in_sellers(sums.between(store_id, start, as_of)) * ~posted, posted, chain)
        for store_id, posted in found.items()
    }


def _in_sellers(sums: NDArray[np.float64]) -> NDArray[np.float64]:
    """(days, SLOTS) each day's sellers, spread as its units are. Units alone would overstate what is known."""
    return (sums[:SLOTS] * sums[SELLERS] / sums[:SLOTS].sum(axis=0).clip(1)).T


def _posted(sales: NDArray[np.float64]) -> NDArray[np.bool_]:
    """(days, SLOTS) where the times are those of a posting. Where most of a day's are, none of them is trusted."""
    posted = _stands_alone(sales) | _stands_alone(nearby_sums(sales, NEARBY_DAYS))
    return posted | ((sales * posted).sum(axis=1) > sales.sum(axis=1) / 2)[:, None]


def _stands_alone(sales: NDArray[np.float64]) -> NDArray[np.bool_]:
    alone, running = np.zeros(sales.shape, np.bool_), np.tile(sales, 2).cumsum(axis=1)
    for width in POSTING_SLOTS:
        within = np.roll(running[:, width : SLOTS + width] - running[:, :SLOTS], 1, axis=1)  # from each slot on
        around = np.roll(within, width, axis=1) + np.roll(within, -width, axis=1)
        days, slots = np.nonzero((within > POSTING_RATIO * around) & (within >= POSTING_SELLERS))
        alone[days[:, None], (slots[:, None] + np.arange(width)) % SLOTS] = True
    return alone


def _hours(sales: NDArray[np.float64], posted: NDArray[np.bool_], chain: NDArray[np.float64]) -> Hours:
    store = _shares(sales.sum(axis=0) + STORE_PRIOR * _shares(chain))
    weekdays = _shares(np.array([sales[weekday::7].sum(axis=0) for weekday in range(7)]) + WEEKDAY_PRIOR * store)
    pattern = np.pad(weekdays.cumsum(axis=1), ((0, 0), (1, 0)))

    sellers = sales.sum(axis=1, keepdims=True)
    usual_rest, rest = sellers * (1 - pattern[np.arange(len(sales)) % 7, 1:]), sellers - sales.cumsum(axis=1)
    has_ended = (usual_rest >= MISSING_SELLERS) & (rest < TRICKLE * usual_rest)
    days = np.zeros(len(sales), _DAY)
    days["posted"] = posted @ (1 << np.arange(SLOTS))
    days["end"] = np.where(has_ended.any(axis=1), has_ended.argmax(axis=1) + 1, SLOTS)
    return Hours(pattern.astype(np.float32), days)


def _shares(sales: NDArray[np.float64]) -> NDArray[np.float64]:
    return sales / sales.sum(axis=-1, keepdims=True).clip(1e-9)


def posting_issues(stores: Mapping[str, Hours], start: int) -> Iterator[pd.DataFrame]:
    for store_id, hours in stores.items():
        if len(days := np.flatnonzero(hours.days["posted"] == _ALL_SLOTS)):
            detail = f"On {counted(len(days), 'day')}, the times of the sales are those of a posting, and were ignored."
            yield issues("posted_times", [detail], [store_id], days=[day_of(start + days[-1])])


def day_left(
    last_sales: Records, stores: Sequence[Hours | None], store_codes: NDArray[np.intp], start: int
) -> NDArray[np.float32]:
    """`Ledger.day_left`, for items of these stores. No record may be later than the window."""
    known = [hours for hours in stores if hours]
    left = np.full((len(store_codes), len(known[0].days) if known else 0), np.nan, np.float32)
    if known:
        positions = np.where([hours is None for hours in stores], -1, np.cumsum([bool(hours) for hours in stores]) - 1)
        patterns, days = (np.stack(field) for field in zip(*known, strict=True))
        _fill(left, last_sales, start, positions[store_codes], patterns, days["posted"].copy(), days["end"].copy())
    return left[:, :0] if np.isnan(left).all() else left


@kernel
def _fill(
    left: np.ndarray,
    last_sales: Records,
    start: int,
    stores: np.ndarray,
    patterns: np.ndarray,
    posted: np.ndarray,
    ends: np.ndarray,
) -> None:
    for item, store in enumerate(stores):
        for entry in range(last_sales.offsets[item], last_sales.offsets[item + 1]):
            day, slot = last_sales.days[entry] - start, last_sales.quantities[entry] // SLOT_SECONDS
            if store >= 0 and day >= 0 and not posted[store, day] >> slot & 1:
                # The sale is put in the middle of those of its slot, which may all have the same time.
                before = (patterns[store, day % 7, slot] + patterns[store, day % 7, slot + 1]) / 2
                left[item, day] = max(1 - before / patterns[store, day % 7, ends[store, day]], 0)
