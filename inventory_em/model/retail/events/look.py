"""Somebody looked for the item, and found none or found some. It is an observation, and a weaker one than a count.

People overlook stock, and miss empty shelves. So each source of reports has three regressions: that it reports an item
which is selling, one which is stalled, and one which is empty. Where the source is at work, its silence counts too.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from inventory_em.compiled import step
from inventory_em.compiled.lanes import Rows, by_mode, load, store, total, zero
from inventory_em.model.retail.assumptions import BACK_ROOM_WEIGHTS, FOUND_IF_EMPTY, LEAST_REPORT, REPORT_WEIGHTS
from inventory_em.model.retail.belief import Link, if_selling
from inventory_em.model.retail.demand.days import Daily
from inventory_em.model.retail.demand.features import Features
from inventory_em.model.retail.events.event import Event
from inventory_em.model.retail.network import Network, Record, Today
from inventory_em.model.retail.parameters import EStep, Parameter, Parameters, Table
from inventory_em.model.retail.parameters.regressions import Regression, Slopes, Weights

SELLING, STALLED, EMPTY = range(3)
"""The states that a look tells apart, in the order of REPORT_WEIGHTS."""


@step
def happens(today: Today) -> bool:
    return today.chances.is_looked_at


@step
def forward(before: Rows, after: Rows, top: int, today: Today) -> int:
    likelihood = today.chances.reports
    if_stocked = by_mode(likelihood[SELLING], likelihood[STALLED])
    store(after, 0, load(before, 0) * likelihood[EMPTY])
    for cell in range(1, top + 1):
        store(after, cell, load(before, cell) * if_stocked)
    return top


@step
def backward(link: Link, today: Today, tally: Record) -> None:
    forward(link.later, link.earlier, link.top, today)
    stocked = zero()
    for cell in range(1, link.top + 1):
        stocked += load(link.before, cell) * load(link.earlier, cell)
    tally.looked_at[SELLING] += if_selling(stocked)
    tally.looked_at[STALLED] += total(stocked * by_mode(0.0, 1.0))
    tally.looked_at[EMPTY] += total(load(link.before, 0) * load(link.earlier, 0))


class SourceSlopes(NamedTuple):
    """A row for each chunk and source."""

    source: NDArray[np.str_]
    gradient: Table
    curvature: Table
    reports: Table
    occasions: Table
    """These two are the expected item-days with a positive book in each state, for the run's summary."""


_BY_STATE = [Regression(state, weights) for state, weights in REPORT_WEIGHTS.items()]
_TOGETHER = Regression("all", {f"{each.name}: {f}": prior for each in _BY_STATE for f, prior in each.prior.items()})
"""One source's three regressions share no weight, so they can be fitted as one."""


@dataclass(frozen=True)
class Reports(Parameter):
    """Its value has the weights of each source, by name. A source that it lacks has the prior's."""

    daily_shape = (len(_BY_STATE),)

    def put(self, network: Network, features: Features, value: Mapping[str, Weights]) -> None:
        looks, chances = features.context.looks, network.chances
        if not looks.sources:
            return
        # On a day with a sale, finding stock says nothing more about the evening.
        is_found = looks.found.any(axis=2) & (network.histories.sales == 0)
        likelihood = np.ones((len(_BY_STATE), *chances.shape), np.float32)
        likelihood[EMPTY, is_found] = FOUND_IF_EMPTY
        for source, is_reported, has_looked in _sources(features):
            chance = _chances(features, value.get(source, _TOGETHER.default()))
            likelihood *= np.where(is_reported, chance, 1 - chance * has_looked)
        chances[self.name] = np.moveaxis(likelihood, 0, -1)
        chances["is_reported"] = is_found | looks.is_reported()
        chances["is_looked_at"] = chances["is_reported"] | looks.at_work.any(axis=2)

    def statistics(self, e_step: EStep) -> SourceSlopes | None:
        features, states, rows = e_step.features, np.moveaxis(e_step.smoothed.tally["looked_at"], -1, 0), []
        is_booked = features.histories.book > 0
        for source, is_reported, has_looked in _sources(features):
            weights = e_step.parameters[self.name].get(source, _TOGETHER.default())
            parts = [
                each.slopes(features.columns, state * is_reported, state * has_looked, chance)
                for each, state, chance in zip(_BY_STATE, states, _chances(features, weights), strict=True)
            ]
            gradient = np.concatenate([part.gradient[0] for part in parts])
            days = (np.einsum("sid,id->s", states, each) for each in (is_reported & is_booked, has_looked & is_booked))
            rows.append((source, gradient, block_diag(*(part.curvature[0] for part in parts)), *days))
        return SourceSlopes._make(map(np.array, zip(*rows, strict=True))) if rows else None

    def m_step(self, statistics: SourceSlopes | None, current: Parameters) -> tuple[dict[str, Weights], float]:
        if statistics is None:
            return {}, 0.0
        best, gain = {}, 0.0
        for source in np.unique(statistics.source).tolist():
            own, weights = statistics.source == source, current[self.name].get(source, _TOGETHER.default())
            slopes = Slopes(statistics.gradient[own], statistics.curvature[own])
            best[source], gained = _TOGETHER.m_step(slopes, {_TOGETHER.name: weights})
            gain += gained
        return best, gain

    def penalty(self, statistics: SourceSlopes | None, value: Mapping[str, Weights]) -> float:
        return sum(_TOGETHER.penalty(None, weights) for weights in value.values())

    def extrapolate(self, previous: Parameters, current: Parameters, proposed: Parameters) -> Parameters:
        def steps(source: str) -> list[Weights]:
            return [value.get(source, _TOGETHER.default()) for value in (previous, current, proposed)]

        return {source: _TOGETHER.extrapolate(*steps(source)) for source in proposed}


def _sources(features: Features) -> Iterator[tuple[str, NDArray[np.bool_], NDArray[np.bool_]]]:
    """Each source's name, the item-days that it reported, and those that it might have."""
    looks = features.context.looks
    for number, source in enumerate(looks.sources):
        is_reported = looks.missed[:, :, number] > 0
        yield source, is_reported, is_reported | looks.at_work[:, :, number]


def _chances(features: Features, weights: Weights) -> Daily:
    """(states, items, days): the probability of a report from one source."""
    by_state = [
        each.chances(features.columns, {f: weights[f"{each.name}: {f}"] for f in each.prior}) for each in _BY_STATE
    ]
    return np.clip(by_state, LEAST_REPORT, 1 - LEAST_REPORT)


IN_BACK_ROOM = Regression("in_back_room", BACK_ROOM_WEIGHTS, needs="is_reported")
"""learning/back_room.py fits it."""

EVENT = Event(
    parameters=[Reports("reports", {}), IN_BACK_ROOM],
    chances=[("is_looked_at", np.bool_), ("is_reported", np.bool_)],
    tally=[("looked_at", np.float32, (len(_BY_STATE),))],  # the probability of each state, when somebody looked
)
