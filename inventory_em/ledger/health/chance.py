"""How unlikely a count of items is. A surprise of s stands for a chance of about e^-s."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

BEYOND_CHANCE = 14.0
"""About one in a million, since every day of every store is tested."""


def surprise(hits: Floats, trials: Floats, usual: Floats | float) -> Floats:
    """Of so many hits or more, where each trial has the `usual` chance: Chernoff's bound."""
    chance = np.clip(usual, 1e-4, 1 - 1e-4)
    share = np.clip(hits / np.maximum(trials, 1), chance, 1 - 1e-9)
    return trials * (share * np.log(share / chance) + (1 - share) * np.log((1 - share) / (1 - chance)))


def share_on_other_days(hits: Floats, trials: Floats) -> Floats:
    return (hits.sum() - hits + 1) / (trials.sum() - trials + 2)


def spells(days: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The first and last position of each run of true values.

    >>> spells(np.array([True, True, False, True]))
    [(0, 1), (3, 3)]
    """
    edges = np.flatnonzero(np.diff(days, prepend=False, append=False)).tolist()
    return [(first, end - 1) for first, end in zip(edges[::2], edges[1::2], strict=True)]
