"""The kinds of parameter that events are made of. Each has a prior, its statistics and an M-step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.model.retail.assumptions import MOST_RELAXED, RELAXATION
from inventory_em.model.retail.demand.features import Features
from inventory_em.model.retail.network import Network, Smoothed

Table = NDArray[np.float64]
Parameters = Mapping[str, Any]
"""A value for each parameter, by its name."""
Statistics = Any
"""A named tuple of arrays. Those of several chunks are joined end to end."""


class EStep(NamedTuple):
    """Of one chunk of the sample."""

    items: NDArray[np.int64]
    """The chunk's rows in the sample."""
    features: Features
    network: Network
    smoothed: Smoothed
    parameters: Parameters

    def expected(self, name: str) -> Table:
        """Each item's sum of a tally over its days."""
        return self.smoothed.tally[name].sum(axis=1, dtype=float)


@dataclass(frozen=True)
class Parameter:
    """One of this plain kind is found outside EM's loop, which leaves it as it is."""

    name: str
    prior: Any
    daily_shape: ClassVar[tuple[int, ...] | None] = None
    """That of its field in each day's chances. Without one, it is a field of the item."""

    def default(self) -> Any:
        """Its value before any data."""
        return self.prior

    def put(self, network: Network, features: Features, value: Any) -> None:
        """Fills its field. This kind may have one value for all items, or one for each."""
        network.items[self.name] = value

    def statistics(self, e_step: EStep) -> Statistics:
        return None

    def m_step(self, statistics: Statistics, current: Parameters) -> tuple[Any, float]:
        """The most probable value under the prior, and about how much expected log-likelihood it gains."""
        return current[self.name], 0.0

    def penalty(self, statistics: Statistics, value: Any) -> float:
        """What it adds to the filter's log-likelihood to make EM's objective: its log prior, up to a constant."""
        return 0.0

    def extrapolate(self, previous: Any, current: Any, proposed: Any) -> Any:
        """From its values in three iterations, a value that is further along."""
        return proposed


def over_relaxed(previous: Table, current: Table, proposed: Table) -> Table:
    """EM creeps where events are seldom seen, so what keeps moving one way is moved further."""
    further = np.clip((proposed - current) * (RELAXATION - 1), -MOST_RELAXED, MOST_RELAXED)
    return proposed + further * ((current - previous) * (proposed - current) > 0)


def of_items(statistics: Statistics, chosen: NDArray[np.bool_]) -> Statistics:
    """For statistics that say in `item` whose each row is."""
    return statistics._make(array[chosen[statistics.item]] for array in statistics)


def join(parts: list[Statistics]) -> Statistics:
    return parts[0] and parts[0]._make(map(np.concatenate, zip(*parts, strict=True)))
