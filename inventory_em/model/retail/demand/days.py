"""Small steps on arrays with a row for each item and a column for each day."""

import numpy as np
from numpy.typing import NDArray

Daily = NDArray[np.float32]
"""(items, days)"""


def day_before(values: np.ndarray, at_first: int = 0) -> np.ndarray:
    return np.pad(values[:, :-1], ((0, 0), (1, 0)), constant_values=at_first)


def latest_day(happened: NDArray[np.bool_]) -> NDArray[np.int32]:
    """For each day, the latest up to it on which it happened, or -1.

    >>> latest_day(np.array([[False, True, False, True]])).tolist()
    [[-1, 1, 1, 3]]
    """
    return np.maximum.accumulate(np.where(happened, np.arange(happened.shape[1], dtype=np.int32), -1), axis=1)


def next_day(happened: NDArray[np.bool_]) -> NDArray[np.int32]:
    """For each day, the first after it on which it happened, or the number of days.

    >>> next_day(np.array([[False, True, False, True]])).tolist()
    [[1, 3, 3, 4]]
    """
    return happened.shape[1] - 1 - day_before(latest_day(happened[:, ::-1]), -1)[:, ::-1]


def fading_mean(values: np.ndarray, fade: float) -> NDArray[np.float64]:
    """For each day, a mean that starts at 0 and of which each day replaces the share `fade`.

    >>> fading_mean(np.array([[4, 0, 2]]), 0.5).tolist()
    [[2.0, 1.0, 1.5]]
    """
    means = fade * values.T.astype(float, order="C")
    for day in range(1, len(means)):
        means[day] += (1 - fade) * means[day - 1]
    return np.ascontiguousarray(means.T)


def in_other_stores(values: np.ndarray, product: NDArray[np.int64]) -> np.ndarray:
    """For each item, the sum over the other items of its product."""
    _, starts, group = np.unique(product, return_index=True, return_inverse=True)
    return np.add.reduceat(values, starts)[group] - values
