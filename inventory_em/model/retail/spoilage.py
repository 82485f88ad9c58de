"""The share of its stock that each category loses in a day, found by comparing likelihoods."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from inventory_em.model.retail.mixtures import Table, normalised

Scoring = Callable[[float, NDArray[np.bool_]], tuple[Table, Table]]
"""At this spoilage, for the chosen items: the log-likelihood, and the likelihood of each loss share."""

CANDIDATES = np.array([0, 0.001, 0.0025, 0.006, 0.015, 0.035, 0.08])
CLEAR_SPOILAGE = 4.0
"""The log-likelihood that spoilage must gain before a category is held to have any."""
CHAIN_ITEMS, ROUNDS = 20.0, 10
"""A category may just as well lose much in proportion to its demand. There, the chain is worth this many items."""


def best_spoilage(scoring: Scoring, category: NDArray[np.int64], usual: Table) -> Table:
    """`usual` is the chain's prior over the loss shares. A category is followed up the candidates while it gains."""
    scores = np.full((category.max() + 1, len(CANDIDATES)), -np.inf)
    rising = np.bincount(category) > 0
    for number, spoilage in enumerate(CANDIDATES):
        total, by_share = scoring(spoilage, rising[category])
        for index in np.flatnonzero(rising):
            own = category[rising[category]] == index
            scores[index, number] = total[own].sum() + _gain_of_own_shares(by_share[own], usual)
        rising &= scores.argmax(axis=1) == number
        if not rising.any():
            break
    return np.array([_peak(row) if row.max() > row[0] + CLEAR_SPOILAGE else 0.0 for row in scores])


def _gain_of_own_shares(likelihood: Table, usual: Table) -> float:
    shares = usual
    for _ in range(ROUNDS):
        shares = normalised(normalised(likelihood * shares).sum(axis=0) + CHAIN_ITEMS * usual)
    gain = np.log((likelihood * shares).sum(axis=1) / (likelihood * usual).sum(axis=1)).sum()
    return float(gain + CHAIN_ITEMS * usual @ np.log(shares / usual))


def _peak(scores: Table) -> float:
    """Of the parabola through the best candidate and its neighbours. A Poisson rate is nearly normal in its root."""
    best = int(scores.argmax())
    if best == len(CANDIDATES) - 1:
        return float(CANDIDATES[best])
    around = slice(best - 1, best + 2)
    bend, slope, _ = np.polyfit(np.sqrt(CANDIDATES[around]), scores[around] - scores[best], 2)
    return float((slope / (2 * bend)) ** 2)
