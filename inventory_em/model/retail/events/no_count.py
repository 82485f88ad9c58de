"""A day without a count is evidence too.

Staff count the gaps that they see, so it speaks against an empty shelf. And where the records show only the counts that
changed the book, it speaks for the book. Only two cells change, so this event works in place.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import step
from inventory_em.compiled.lanes import Rows, load, store, total
from inventory_em.ledger.histories import UNKNOWN
from inventory_em.model.retail.assumptions import GAP_COUNTED_WEIGHTS, PRIOR_ROUTINE_COUNT
from inventory_em.model.retail.belief import Link
from inventory_em.model.retail.demand.days import Daily
from inventory_em.model.retail.demand.features import Features
from inventory_em.model.retail.events.count import CountKind, observed
from inventory_em.model.retail.events.event import Event
from inventory_em.model.retail.network import Network, Record, Today
from inventory_em.model.retail.parameters import EStep, Parameter, Parameters, Table
from inventory_em.model.retail.parameters.rates import log_prior, with_prior
from inventory_em.model.retail.parameters.regressions import Regression


@step
def happens(today: Today) -> bool:
    return today.day.count_cell == UNKNOWN and (today.day.open_with_book or today.item.only_changes)


@step
def forward(before: Rows, after: Rows, top: int, today: Today) -> int:
    book = today.day.book_cell
    if today.day.open_with_book:
        store(after, 0, load(before, 0) * (1 - today.chances.noticed))
    if 0 <= book <= top:
        store(after, book, load(before, book) * (1 / (1 - _unseen(today.item))))
    return top


@step
def backward(link: Link, today: Today, tally: Record) -> None:
    """As it worked in place, `link.before` is the belief after the event."""
    book = today.day.book_cell
    if today.day.open_with_book:
        tally.p_phantom += total(load(link.before, 0) * load(link.later, 0))
    if 0 <= book <= link.top:
        tally.unseen_counts += total(load(link.before, book) * load(link.later, book)) * _unseen(today.item)
    forward(link.later, link.earlier, link.top, today)


@step
def _unseen(item: Record) -> float:
    """The daily probability of an exact count, which leaves no trace if the book is right."""
    return min(item.routine_count, 0.5) * item.count_kinds[CountKind.EXACT.value]


def _prepare(network: Network, features: Features) -> None:
    routine = network.items["routine_count"][:, None].astype(np.float32)
    network.chances["noticed"] = np.maximum(network.chances["gap_counted"] - routine, 0) / (1 - routine)


def _gaps_counted(e_step: EStep) -> tuple[Daily, Daily]:
    phantom = e_step.smoothed.tally["p_phantom"]
    return phantom * (e_step.network.histories.counts == 0), phantom


class Counted(NamedTuple):
    """For each item."""

    item: NDArray[np.int64]
    events: Table
    occasions: Table
    """These two are the expected counts and days, leaving out the days on which staff might have noticed a gap."""
    counts: NDArray[np.int64]
    days: NDArray[np.int64]
    """These two are all that the records have."""


class RoutineCount(Parameter):
    """The daily probability that a stocked item is counted."""

    def statistics(self, e_step: EStep) -> Counted:
        is_counted, phantom = observed(e_step), e_step.smoothed.tally["p_phantom"]
        days = is_counted.shape[1] - e_step.network.items["first_step"]
        events = (is_counted * (1 - phantom)).sum(axis=1) + e_step.expected("unseen_counts")
        return Counted(e_step.items, events, days - e_step.expected("p_phantom"), is_counted.sum(axis=1), days)

    def m_step(self, statistics: Counted, current: Parameters) -> tuple[float, float]:
        counts, days = with_prior(statistics, self.prior)
        return counts / days, 0.0

    def penalty(self, statistics: Counted, value: float) -> float:
        """Also the likelihood of being counted or not by routine, which all states share and the filter omits."""
        counts, days = statistics.counts.sum(), statistics.days.sum()
        return log_prior(value, self.prior) + counts * np.log(value) + (days - counts) * np.log1p(-value)


EVENT = Event(
    parameters=[
        RoutineCount("routine_count", PRIOR_ROUTINE_COUNT),
        Regression("gap_counted", GAP_COUNTED_WEIGHTS, _gaps_counted),
    ],
    chances=[("noticed", np.float32)],  # that staff count an empty shelf because they saw it, and not by routine
    tally=[
        ("p_phantom", np.float32),  # the shelf ends the day empty, and the book says otherwise
        ("unseen_counts", np.float32),
    ],
    prepare=_prepare,
)
