"""How large a sale is, given that there is one.

The stock's filter needs one figure from this: the odds that demand was larger than the sale. They say how much a
sale looks like the last of the stock. Seven units of something that sells by the dozen do; twelve do not.
"""

import math

import numpy as np
from numpy.typing import NDArray

from inventory_em.model.compiled import kernel, step

SUMMED_SIZES = 100
"""Beyond this size the negative binomial's tail is approximated."""
REMEMBERED_SIZES = 256
MOST_ODDS = 2000.0
PRIOR_SALES = (4.0, 0.5, 0.5)
"""Imagined sales from each of the three sources below, to which the item's own are added."""
ROUNDS = 3


@kernel
def weigh_sizes(
    sales: NDArray[np.int32],
    sold_out: NDArray[np.bool_],
    expected: NDArray[np.float32],
    dispersion: float,
    odds: NDArray[np.float32],
) -> float:
    """Fills odds[t] = P(demand > sales[t]) / P(demand = sales[t]); returns the log-likelihood of the sizes.

    A size comes from a negative binomial around the day's expected demand, from the item's other sales, or
    from a heavy tail. A few rounds of EM find how much of each this item is.
    """
    days = np.flatnonzero(sales)
    exactly, more = np.empty((len(days), 3)), np.empty((len(days), 3))
    same, larger = np.zeros(REMEMBERED_SIZES + 1), np.zeros(REMEMBERED_SIZES + 1)
    for day in days:
        size = min(sales[day], REMEMBERED_SIZES)
        same[size] += not sold_out[day]
        larger[size if sold_out[day] else size - 1] += 1
    larger = np.cumsum(larger[::-1])[::-1]
    others, mean_size = max(len(days) - 1, 1), sales.sum() / max(len(days), 1)

    for n, day in enumerate(days):
        size = sales[day]
        exactly[n, 0], more[n, 0] = positive_negative_binomial(size, expected[day], dispersion)
        more[n, 2] = (mean_size / (mean_size + size)) ** 2
        exactly[n, 2] = (mean_size / (mean_size + size - 1)) ** 2 - more[n, 2]
        exactly[n, 1], more[n, 1] = exactly[n, 2], more[n, 2]
        if size < REMEMBERED_SIZES:
            exactly[n, 1], more[n, 1] = (
                (same[size] - 1 + sold_out[day]) / others,
                (larger[size] - sold_out[day]) / others,
            )

    weights = (1 / 3, 1 / 3, 1 / 3)
    for _ in range(ROUNDS):
        regular, habitual, wild = PRIOR_SALES
        for n, day in enumerate(days):
            if not sold_out[day]:
                share = 1 / _mix(exactly[n], weights)
                regular += exactly[n, 0] * weights[0] * share
                habitual += exactly[n, 1] * weights[1] * share
                wild += exactly[n, 2] * weights[2] * share
        count = regular + habitual + wild
        weights = (regular / count, habitual / count, wild / count)

    log_likelihood = 0.0
    for n, day in enumerate(days):
        chance = _mix(exactly[n], weights)
        odds[day] = min(_mix(more[n], weights) / chance, MOST_ODDS)
        log_likelihood += math.log(chance)
    return log_likelihood


@step
def _mix(chances: NDArray[np.float64], weights: tuple[float, float, float]) -> float:
    return chances[0] * weights[0] + chances[1] * weights[1] + chances[2] * weights[2] + 1e-300


@step
def positive_negative_binomial(size: int, mean: float, dispersion: float) -> tuple[float, float]:
    """P(X = size) and P(X > size), given X > 0, where X has variance mean + dispersion * mean²."""
    shape, ratio = 1 / dispersion, mean * dispersion / (1 + mean * dispersion)
    nothing = math.exp(shape * math.log(1 - ratio))
    if size > SUMMED_SIZES:
        more = _gamma_tail(size + 0.5, mean, dispersion)
        return (_gamma_tail(size - 0.5, mean, dispersion) - more) / (1 - nothing), more / (1 - nothing)
    exactly, more = nothing, 1 - nothing
    for smaller in range(size):
        exactly *= ratio * (shape + smaller) / (smaller + 1)
        more -= exactly
    return exactly / (1 - nothing), max(more, 0.0) / (1 - nothing)


@step
def _gamma_tail(size: float, mean: float, dispersion: float) -> float:
    """P(X > size) for a gamma with the same mean and variance, whose cube root is nearly normal."""
    variance = (1 / mean + dispersion) / 9
    return 0.5 * math.erfc(((size / mean) ** (1 / 3) - 1 + variance) / math.sqrt(2 * variance))
