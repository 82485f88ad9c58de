"""The units that a count today is expected to recover. docs/decisions.md derives the formulas."""

import math
from typing import NamedTuple

import numpy as np

from inventory_em.compiled import kernel, step
from inventory_em.decisions.reordering import Floats, Reordering
from inventory_em.model.posterior import Distributions

HORIZON_DAYS = 28.0
"""How long a wrong book is taken to stay wrong if nobody is sent to count."""
PATIENCE_DAYS = 14.0
"""Harm that starts this many days from now counts 1/e: a later list may still catch it, and on better evidence."""
STALL_DAYS = 2.0
"""Days of sales won by finding stalled stock. Most stalls end by themselves, or are no fault of the shelf."""
NEGATIVE_BLOCKS = 0.25
"""The chance that a negative book is holding up the item's orders."""
NEGLIGIBLE = 1e-5


class Outlook(NamedTuple):
    """Each is (items,), in the model's units and per calendar day."""

    book: Floats
    demand: Floats
    variance: Floats
    loss: Floats
    confirming_count: Floats


class Recovery(NamedTuple):
    """Each is (items,)."""

    by_ordering: Floats
    """Units sold because the corrected book orders in time."""
    by_finding: Floats
    """Units sold because stalled stock is put back on sale."""
    p_low: Floats
    """The chance of a stock no higher than the confirming count."""


class _Item(NamedTuple):
    book: float
    demand: float
    loss: float
    quantity: float
    lead_days: float
    lead_demand: float
    lead_spread: float


@kernel
def expected_recovery(today: Distributions, outlook: Outlook, rule: Reordering) -> Recovery:
    items = len(outlook.book)
    result = Recovery(np.zeros(items), np.zeros(items), np.zeros(items))
    for index in range(items):
        item = _describe(outlook, rule, index)
        for entry in range(today.offsets[index], today.offsets[index + 1]):
            stock, chance, stalled = float(today.levels[entry]), today.probability[entry], today.stalled[entry]
            result.p_low[index] += chance * (stock <= outlook.confirming_count[index])
            result.by_finding[index] += stalled * item.demand * STALL_DAYS
            if chance - stalled > NEGLIGIBLE:
                gain = _gain(item, stock, rule.point[index], rule.doubt[index], rule.stuck[index])
                result.by_ordering[index] += (chance - stalled) * gain
    return result


@step
def _describe(outlook: Outlook, rule: Reordering, index: int) -> _Item:
    demand, variance, lead = max(outlook.demand[index], 1e-9), outlook.variance[index], rule.lead_days[index]
    # The book does not stop at the reorder point: the day's last customers take it below.
    overshoot = max((variance / demand + demand - 1) / 2, 0.0)
    spread = math.sqrt(variance * lead + overshoot**2 + 0.25)
    book, loss = outlook.book[index], outlook.loss[index]
    return _Item(book, demand, loss, rule.quantity[index], lead, demand * lead + overshoot, spread)


@step
def _gain(item: _Item, stock: float, point: float, doubt: float, stuck: float) -> float:
    """Units recovered if the count finds this stock."""
    frozen = item.demand * HORIZON_DAYS * _weight(item, stock)
    if item.book < 0:
        return NEGATIVE_BLOCKS * frozen
    gap = item.book - stock
    if gap <= 0:
        return 0.0
    share = _share_lost(item, stock, gap, point)
    if doubt:
        share += _share_lost(item, stock, gap, max(point - doubt, 0.0)) + _share_lost(item, stock, gap, point + doubt)
        share /= 3
    return frozen * (share + (1 - share) * stuck * (stock == 0 and item.book <= point))


@step
def _weight(item: _Item, stock: float) -> float:
    """Nothing is recovered before the stock has run out, nor before an order can arrive."""
    return math.exp(-max(stock / (item.demand + item.loss), item.lead_days) / PATIENCE_DAYS)


@step
def _share_lost(item: _Item, stock: float, gap: float, point: float) -> float:
    """The share of demand that is lost because the book is `gap` too high."""
    if gap > point:  # The shelf will be empty with the book still above the reorder point.
        return 1.0
    # Orders still go out, but only once the stock is down to `point - gap`.
    extra = _shortfall(item, point - gap) - _shortfall(item, point)
    share = extra / (item.quantity + extra)
    # If one is on its way already, the harm waits for the next.
    return share * math.exp(-item.quantity / item.demand / PATIENCE_DAYS) if item.book <= point else share


@step
def _shortfall(item: _Item, stock: float) -> float:
    """Expected demand beyond this stock while an order is on its way, by a logistic distribution."""
    width = item.lead_spread * math.sqrt(3) / math.pi
    excess = (item.lead_demand - stock) / width
    return width * (excess if excess > 30 else math.log1p(math.exp(excess)))
