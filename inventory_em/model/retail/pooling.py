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
    wider = _sum_by(group, prior) / size
    by_group, by_item, scores = [], [], []
    for strength in STRENGTHS:
        others = prior
        for _ in range(ROUNDS):
            posterior = normalised(likelihood * others)
            votes = _sum_by(group, posterior)
            others = (strength * prior + np.maximum(votes[group] - posterior, 0)) / (strength + size[group] - 1)
        by_group.append((strength * wider + votes) / (strength + size))
        by_item.append(others)
        # Predicting each item from all the others counts every pair twice.
        scores.append(np.bincount(group, np.log((likelihood * others).sum(axis=1))) / 2)
    belief = normalised(np.exp(scores - np.max(scores, axis=0)).T * STRENGTH_PRIOR).T[:, :, None]
    return Pooled((belief * by_group).sum(axis=0), (belief[:, group] * by_item).sum(axis=0))


def loss_likelihood(lanes: NDArray[np.float32], prior: Table) -> Table:
    """How well each loss share explains each item, from a filter's last day and the prior that it began with."""
    return normalised(loss_posterior(lanes) / prior)


def loss_posterior(lanes: NDArray[np.float32]) -> Table:
    selling, stalled = np.hsplit(lanes.astype(np.float64), 2)
    return normalised(selling + stalled)


def _sum_by(group: NDArray[np.integer], table: Table) -> Table:
    columns = table.shape[1]
    sums = np.bincount((group[:, None] * columns + np.arange(columns)).ravel(), table.ravel())
    return np.asarray(sums, float).reshape(-1, columns)
