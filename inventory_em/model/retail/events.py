"""What can happen to the stock in a day, in which order, and with which probabilities."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.model.retail.lanes import Lanes

Record = Any
"""An entry of a structured array."""


class Event(IntEnum):
    """The order of a day. Each has a branch in `forward.apply` and in `backward.apply`; `grid.lay_out` says when."""

    REGRID = 0
    EARLY_DELIVERY = 1
    SALE = 2
    NO_SALE = 3
    ADJUSTMENT = 4
    LOSS = 5
    SURPLUS = 6
    LATE_DELIVERY = 7
    COUNT = 8
    NO_COUNT = 9


EVENTS = len(Event)

SETTLED, AWAITING = 0, 1
"""The two parts of a belief: no delivery is awaited, or one is. Only a delivery moves probability between them."""
ABSENT = -1
"""The top of a part that is impossible."""


class Demand(NamedTuple):
    sale: float
    """That there is any demand, while selling."""
    sell_out_odds: float
    """P(demand > today's sale) / P(demand = today's sale)."""
    stall: float
    resume: float
    unrecorded_delivery: float
    """That demand beyond the stock is met all the same."""


class Loss(NamedTuple):
    """At most one of the three kinds of loss happens."""

    drip: Lanes
    drip_goes_on: Lanes
    """That a drip takes one more cell."""
    spoils: Lanes
    """What each cell of stock adds to the chance of a drip, up to `most_spoiling` cells."""
    most_spoiling: int
    part_vanishes: float
    all_vanishes: float


class Rise(NamedTuple):
    """A geometric number of cells. Either field may differ by lane."""

    chance: Lanes
    goes_on: Lanes


class Surplus(NamedTuple):
    """At most one of the three kinds of surplus happens."""

    gain: Rise
    """The opposite of a drip: sales that were rung up for this item and taken from another."""
    found: Rise
    """A few units turn up."""
    unbooked: Rise
    """A delivery comes that is never booked."""


class Counting(NamedTuple):
    routine: float
    """That an item is counted, whatever its stock."""
    noticed: float
    """That staff count an empty shelf which the book denies."""
    unseen: float
    """That an item is counted exactly, where the records show only the counts that changed the book."""
    kinds: NDArray[np.float64]
    """The probability of each `counts.CountKind`."""


class Today(NamedTuple):
    """One time slice of the network: the probabilities of a day's events. Its records are in a `grid.DAY`."""

    demand: Demand
    loss: Loss
    surplus: Surplus
    booked_twice: float
    """That a delivery of twice the usual size is one of the usual size."""
    counting: Counting
    negligible: float
