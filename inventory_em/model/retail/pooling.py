"""Lets items of one product or category share what they say about their loss rate, as far as they agree."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.model.retail.mixtures import Table, normalised

STRENGTHS = np.array([1.0, 4.0, 16.0, 1e9])
"""How many items the wider prior may be worth inside a group. The last means that the group is nothing special."""
STRENGTH_PRIOR = np.array([0.1, 0.1, 0.1, 0.7])
ROUNDS = 8


class Pooled(NamedTuple):
    by_group: Table
    """(groups, loss shares): the prior for a further item of the group."""
    by_item: Table
    """(items, loss shares): the prior for each of the given items, from the others alone."""


def pool(likelihood: Table, prior: Table, group: NDArray[np.integer]) -> Pooled:
    """`likelihood` and `prior` are (items, loss shares); groups are numbered from 0 with none left out."""
    size = np.bincount(group)[:, None]
    # The first axis is that of the STRENGTHS.
    strength, others = STRENGTHS[:, None, None], np.tile(prior, (len(STRENGTHS), 1, 1))
    imagined, worth = strength * prior, strength + size[group] - 1
    for _ in range(ROUNDS):
        posterior = normalised(likelihood * others)
        votes = _sum_by(group, posterior)
        others = (imagined + np.maximum(votes[:, group] - posterior, 0)) / worth
    by_group = (_sum_by(group, imagined) / size + votes) / (strength + size)
    # Predicting each item from all the others counts every pair twice.
    scores = _sum_by(group, np.log((likelihood * others).sum(axis=2, keepdims=True))) / 2
    belief = np.exp(scores - scores.max(axis=0)) * STRENGTH_PRIOR[:, None, None]
    belief /= belief.sum(axis=0)
    return Pooled((belief * by_group).sum(axis=0), (belief[:, group] * others).sum(axis=0))


def loss_likelihood(lanes: NDArray[np.float32], prior: Table) -> Table:
    """How well each loss share explains each item, from a filter's last day and the prior that it began with."""
    return normalised(loss_posterior(lanes) / prior)


def loss_posterior(lanes: NDArray[np.float32]) -> Table:
    selling, stalled = np.hsplit(lanes.astype(np.float64), 2)
    return normalised(selling + stalled)


def _sum_by(group: NDArray[np.integer], tables: Table) -> Table:
    """From (tables, items, columns) to (tables, groups, columns)."""
    order = np.argsort(group, kind="stable")
    return np.add.reduceat(tables[:, order], np.searchsorted(group[order], np.arange(group.max() + 1)), axis=1)
