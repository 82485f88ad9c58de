"""A probability that changes from day to day: logistic in some features, with a normal prior on each weight."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inventory_em.model.retail.assumptions import LONGEST_STEP, SUREST
from inventory_em.model.retail.demand.days import Daily
from inventory_em.model.retail.demand.features import Features
from inventory_em.model.retail.network import Network
from inventory_em.model.retail.parameters import EStep, Parameter, Parameters, Table, over_relaxed

Weights = dict[str, float]


class Slopes(NamedTuple):
    """Of the expected log-likelihood, with a row for each chunk."""

    gradient: Table
    curvature: Table
    """The negated Hessian."""


@dataclass(frozen=True)
class Regression(Parameter):
    prior: Mapping[str, tuple[float, float]]
    """The mean and the spread of each feature's weight."""
    outcomes: Callable[[EStep], tuple[Daily, Daily]] | None = None
    """Each day's expected successes and trials. Without them, EM's loop leaves it as it is."""
    needs: str = "one"
    """Some columns need an optional input. Without this one the probability is 0, and any other counts as 0."""
    daily_shape = ()

    def default(self) -> Weights:
        return {feature: mean for feature, (mean, _) in self.prior.items()}

    def chances(self, columns: Mapping[str, Daily], weights: Weights) -> Daily:
        against = np.zeros_like(columns["one"])
        for feature, weight in weights.items():
            if feature in columns:
                against -= columns[feature] * np.float32(weight)
        return 1 / (1 + np.exp(against.clip(-SUREST, SUREST, out=against), out=against))

    def put(self, network: Network, features: Features, value: Weights) -> None:
        if self.needs in features.columns:
            network.chances[self.name] = self.chances(features.columns, value)

    def statistics(self, e_step: EStep) -> Slopes | None:
        if not self.outcomes or self.needs not in e_step.features.columns:
            return None
        return self.slopes(e_step.features.columns, *self.outcomes(e_step), e_step.network.chances[self.name])

    def slopes(self, columns: Mapping[str, Daily], successes: Daily, trials: Daily, chances: Daily) -> Slopes:
        expected, present = trials * chances, [feature in columns for feature in self.prior]
        found = slopes([columns[f] for f in self.prior if f in columns], successes - expected, expected * (1 - chances))
        place = np.eye(len(present))[present]
        return Slopes(found.gradient @ place, place.T @ found.curvature @ place)

    def m_step(self, statistics: Slopes | None, current: Parameters) -> tuple[Weights, float]:
        """One step of Newton's method."""
        if statistics is None:
            return current[self.name], 0.0
        (mean, spread), weights = np.array(list(self.prior.values())).T, self._vector(current[self.name])
        gradient = statistics.gradient.sum(axis=0) - (weights - mean) / spread**2
        change = np.linalg.solve(statistics.curvature.sum(axis=0) + np.diag(spread**-2), gradient)
        change /= max(1.0, np.abs(change).max() / LONGEST_STEP)
        return self._named(weights + change), float(gradient @ change / 2)

    def penalty(self, statistics: Slopes | None, value: Weights) -> float:
        return -sum(((value[feature] - mean) / spread) ** 2 for feature, (mean, spread) in self.prior.items()) / 2

    def extrapolate(self, previous: Weights, current: Weights, proposed: Weights) -> Weights:
        return self._named(over_relaxed(*map(self._vector, (previous, current, proposed))))

    def _vector(self, weights: Weights) -> Table:
        return np.array([weights[feature] for feature in self.prior])

    def _named(self, vector: Table) -> Weights:
        return dict(zip(self.prior, vector.tolist(), strict=True))


def slopes(columns: list[Daily], residual: Daily, information: Daily) -> Slopes:
    """By einsum and not by BLAS, whose sums depend on its number of threads."""
    stacked = np.stack(columns, axis=1)
    gradient = np.einsum("iad,id->ia", stacked, residual)
    curvature = np.einsum("iad,ibd->iab", stacked, stacked * information[:, None])
    return Slopes(gradient.sum(axis=0, dtype=float)[None], curvature.sum(axis=0, dtype=float)[None])
