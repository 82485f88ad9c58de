"""The shares of a mixture, from how well each of its kinds explains each occasion: an item, a delivery or a count.

Those likelihoods hardly depend on the shares, so a mixture's own EM can run on without another E-step. That matters:
most deliveries and counts tell next to nothing about their kind, and one M-step at a time would creep.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import kernel

Table = NDArray[np.float64]

ROUNDS = 12
LONGEST_LEAP = 2.0
"""The most that an extrapolation changes the logarithm of a share."""
LEAST_SHARE = 1e-5


class Occasions(NamedTuple):
    item: NDArray[np.int64]
    likelihood: Table
    """(occasions, kinds), each row up to a factor."""

    def take(self, rows: NDArray[np.bool_]) -> Self:
        return type(self)._make(array[rows] for array in self)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))


def best_shares(likelihood: Table, shares: Table, imagined: Table) -> Table:
    """The most probable shares, starting from `shares`, if `imagined` occasions of each kind had been seen as well."""
    likelihood = np.ascontiguousarray(likelihood, float)

    def improve(shares: Table) -> tuple[Table, float]:
        expected, score = _expected_kinds(likelihood, shares)
        score += float(imagined @ np.log(shares))
        return normalised(np.maximum(normalised(expected + imagined), LEAST_SHARE)), score

    for _ in range(ROUNDS):
        # Two steps of EM show where it is heading (SQUAREM; Varadhan and Roland, 2008).
        once, _ = improve(shares)
        twice, score = improve(once)
        step, bend = np.log(once / shares), np.log(twice * shares / once**2)
        length = max(np.sqrt((shares @ step**2) / max(shares @ bend**2, 1e-300)), 1.0)
        leap = np.clip(2 * length * step + length**2 * bend, -LONGEST_LEAP, LONGEST_LEAP)
        leapt, leapt_score = improve(normalised(shares * np.exp(leap)))
        shares = leapt if leapt_score >= score else twice
    return shares


def log_likelihood(likelihood: Table, shares: Table) -> float:
    return _expected_kinds(np.ascontiguousarray(likelihood, float), shares)[1]


def normalised(table: Table) -> Table:
    return table / table.sum(axis=-1, keepdims=True)


@kernel
def _expected_kinds(likelihood: Table, shares: Table) -> tuple[Table, float]:
    """The expected number of occasions of each kind, and the log-likelihood."""
    expected, score, product = np.zeros(len(shares)), 0.0, 1.0
    for occasion in range(len(likelihood)):
        mixed = 1e-100
        for kind in range(len(shares)):
            mixed += likelihood[occasion, kind] * shares[kind]
        inverse = 1 / mixed
        for kind in range(len(shares)):
            expected[kind] += likelihood[occasion, kind] * inverse
        product *= mixed  # which spares most of the logarithms
        if not 1e-100 < product < 1e100:
            score, product = score + np.log(product), 1.0
    for kind in range(len(shares)):
        expected[kind] *= shares[kind]
    return expected, score + np.log(product)
