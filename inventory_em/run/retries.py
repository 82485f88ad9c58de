"""Tries a step again after a database error that may pass."""

import logging
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from inventory_em.database.failures import describe, is_standby_conflict, is_transient

logger = logging.getLogger(__name__)

Result = TypeVar("Result")


def delays(retries: int) -> list[float]:
    """Seconds before each further try.

    >>> delays(8)
    [1, 2, 4, 8, 16, 32, 60, 60]
    """
    return [min(2**attempt, 60) for attempt in range(retries)]


def retrying(
    step: Callable[[], Result],
    retries: int,
    wait: Callable[[float], object] = time.sleep,
    *,
    after: Callable[[Exception], bool] = is_transient,
) -> Result:
    """`wait` may give up on the remaining tries by returning true. `after` says which errors are worth one."""
    for delay in delays(retries):
        try:
            return step()
        except Exception as error:
            if not after(error):
                raise
            logger.warning("%s. Trying again in %d s.", describe(error).rstrip("."), delay)
            if wait(delay):
                raise
    return step()


def outlasting_a_standby(step: Callable[[], Result], retries: int) -> Result:
    """For a command that somebody is waiting for: it tries again only if a standby has cancelled its read."""
    return retrying(step, retries, after=is_standby_conflict)


def pauses() -> Iterator[float]:
    """Seconds between two polls of another worker's progress. They grow slowly, up to a second."""
    pause = 0.005
    while True:
        yield pause
        pause = min(1.05 * pause, 1.0)
