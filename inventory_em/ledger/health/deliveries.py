"""Deliveries that stop arriving while sales go on, and the books that they leave wrong."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from inventory_em.ledger.health.chance import Floats
from inventory_em.ledger.health.faults import FaultOfRows
from inventory_em.ledger.health.silence import is_stalled, last_sale
from inventory_em.ledger.histories import UNKNOWN, Histories

Mask = NDArray[np.bool_]

USUAL_DAYS = 91
LEAST_DELIVERY_DAYS = 4
LEAST_MISSING = 20.0
"""Deliveries of single items that would have come, at the rate at which they had followed the sales."""
LONGER = 1.5
"""A group's deliveries come together, so a gap must also be this much longer than any recent one."""
TRICKLE = 0.05
"""A day on which under this share of the usual number of items were delivered counts as one without deliveries."""
SHORTEST_GAP = 3
USUAL_GAPS = 6


def days_without_deliveries(receivers: Floats, sellers: Floats) -> Mask:
    """Gaps are measured in days with sales, so that a closure is none."""
    days = np.flatnonzero(receivers > TRICKLE * (receivers.sum() / max(np.count_nonzero(receivers), 1)))
    traded, received, sold = np.cumsum(sellers > 0), np.cumsum(receivers), np.cumsum(sellers)
    eves = np.append(days, len(sellers))[1:] - 1  # of the next day with deliveries
    gaps = traded[eves] - traded[days]
    # Each gap is compared with the USUAL_DAYS before it, or with more if they have too few deliveries.
    positions = np.arange(len(days))
    since = np.searchsorted(days, days - USUAL_DAYS, side="right") - 1
    since = np.minimum(since, positions - LEAST_DELIVERY_DAYS).clip(min=0)
    rates = (received[days] - received[days[since]]) / np.maximum(sold[days] - sold[days[since]], 1.0)
    is_long = (gaps >= SHORTEST_GAP) & ((sold[eves] - sold[days]) * rates >= LEAST_MISSING)

    missing = np.zeros(len(sellers), np.bool_)
    for position in np.flatnonzero(is_long & (positions >= LEAST_DELIVERY_DAYS - 1)):
        if gaps[position] > LONGER * gaps[since[position] : position].max() + 1:
            missing[days[position] + 1 : eves[position] + 1] = True
            gaps[position] = 0  # A fault sets no standard for later gaps.
    return missing


def too_low(histories: Histories, has_book: Mask, gaps: Iterable[FaultOfRows]) -> Mask:
    """The books that lack deliveries. They would only add to the book of an item that stalled, so it is spared."""
    found, book = np.zeros(len(histories.sales), np.bool_), histories.book
    for rows, first, last, *_ in gaps:
        if last < book.shape[1] - 1:
            is_mended = _is_counted(histories, rows, last) | (has_book[rows] & (book[rows, -1] >= 0))
            found[rows] |= (book[rows, first:] < 0).any(axis=1) & ~is_mended
        else:
            found[rows] |= np.where(has_book[rows], book[rows, -1] < 0, histories.sales[rows, first:].any(axis=1))
    for row in np.flatnonzero(found & (book[:, -1] > 0)):
        found[row] = not is_stalled(histories.sales[row], histories.traffic[row])
    return found


def too_high(histories: Histories, has_book: Mask, doubled: Iterable[FaultOfRows]) -> Mask:
    """The books that are above 0 only by a delivery that seems to have been loaded twice."""
    found, book = np.zeros(len(histories.sales), np.bool_), histories.book[:, -1]
    for rows, first, last, *_ in doubled:
        is_mended = has_book[rows] | _is_counted(histories, rows, last)
        excess = histories.deliveries[rows, first : last + 1].sum(axis=1) / 2
        found[rows] |= (book[rows] > 0) & (book[rows] <= excess) & ~is_mended
    return found


def _is_counted(histories: Histories, rows: NDArray[np.intp], since: int) -> Mask:
    return np.any(histories.counts[rows, since:] != UNKNOWN, axis=1)


def deliveries_ended(histories: Histories) -> NDArray[np.int64]:
    """The last delivery of each item that sells on, below a book of 0, after its next one was due; or -1.

    It finds the goods of one supplier, which neither the store's sums nor a category's would show.
    """
    found = np.full(len(histories.sales), -1)
    for row in np.flatnonzero(histories.book[:, -1] < 0):
        days = np.flatnonzero(histories.deliveries[row])[-USUAL_GAPS - 1 :]
        if len(days) >= LEAST_DELIVERY_DAYS and last_sale(histories.sales[row]) - days[-1] > np.median(np.diff(days)):
            found[row] = days[-1]
    return found
