"""What can happen to the stock in a day, in which order, and with which probabilities."""

from enum import IntEnum
from typing import Any, NamedTuple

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
    part_vanishes: float
    all_vanishes: float


class Surplus(NamedTuple):
    chance: float
    goes_on: float


class Today(NamedTuple):
    """One time slice of the network: the probabilities of a day's events. Its records are in a `grid.DAY`."""

    demand: Demand
    loss: Loss
    surplus: Surplus
    missed_delivery: float
    noticed: float
    """That staff count an empty shelf which the book denies."""
    negligible: float
