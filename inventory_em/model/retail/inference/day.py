"""The order of a day's events, forwards and backwards. It is written out, so that each event's code is in line."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import step
from inventory_em.compiled.lanes import WIDTH, aligned_rows
from inventory_em.model.retail.assumptions import CELLS
from inventory_em.model.retail.belief import ABSENT, Belief, Link
from inventory_em.model.retail.events import (
    adjustment,
    count,
    delivery,
    look,
    loss,
    midday_stall,
    no_count,
    regrid,
    sale,
    surplus,
)
from inventory_em.model.retail.network import Record, Today

MOST_EVENTS = 10
"""In one day, with some to spare."""


class Workspace(NamedTuple):
    """Numbered beliefs. Number 0 is the last that was normalised, and each event since has written the next."""

    beliefs: NDArray[np.float32]
    tops: NDArray[np.int64]


def workspace(beliefs: int = 2 * MOST_EVENTS) -> Workspace:
    rows = aligned_rows(beliefs * 2 * CELLS)
    return Workspace(rows.reshape(beliefs, 2, CELLS, WIDTH), np.zeros((beliefs, 2), np.int64))


@step
def belief_in(space: Workspace, n: int) -> Belief:
    return Belief(space.beliefs[n], space.tops[n])


@step
def advance(space: Workspace, n: int, today: Today) -> int:
    """Runs the day's events on belief n, and returns the number of the belief after the last of them."""
    if regrid.happens(today):
        n = _forward(regrid.forward, space, n, n + 1, today)
    if delivery.happens(today, True):
        delivery.forward(belief_in(space, n), belief_in(space, n + 1), today)
        n += 1
    if sale.happens(today):
        n = _forward(sale.forward, space, n, n + 1, today)
    if midday_stall.happens(today):
        n = _forward(midday_stall.forward, space, n, n + 1, today)
    if adjustment.happens(today):
        n = _forward(adjustment.forward, space, n, n + 1, today)
    if loss.happens(today):
        n = _forward(loss.forward, space, n, n + 1, today)
    if surplus.happens(today):
        n = _forward(surplus.forward, space, n, n + 1, today)
    if look.happens(today):
        n = _forward(look.forward, space, n, n + 1, today)
    if delivery.happens(today, False):
        delivery.forward(belief_in(space, n), belief_in(space, n + 1), today)
        n += 1
    if count.happens(today):
        n = _forward(count.forward, space, n, n + 1, today)
    if no_count.happens(today):
        _forward(no_count.forward, space, n, n, today)
    return n


@step
def retreat(space: Workspace, messages: np.ndarray, n: int, today: Today, tally: Record) -> None:
    """Takes message n back to message 0, along the beliefs that `advance` has left in the workspace."""
    if no_count.happens(today):
        _backward(no_count.backward, space, messages, n, n, today, tally)
    if count.happens(today):
        n = _backward(count.backward, space, messages, n - 1, n, today, tally)
    if delivery.happens(today, False):
        n -= 1
        delivery.backward(belief_in(space, n), messages[n], messages[n + 1], today, tally)
    if look.happens(today):
        n = _backward(look.backward, space, messages, n - 1, n, today, tally)
    if surplus.happens(today):
        n = _backward(surplus.backward, space, messages, n - 1, n, today, tally)
    if loss.happens(today):
        n = _backward(loss.backward, space, messages, n - 1, n, today, tally)
    if adjustment.happens(today):
        n = _backward(adjustment.backward, space, messages, n - 1, n, today, tally)
    if midday_stall.happens(today):
        n = _backward(midday_stall.backward, space, messages, n - 1, n, today, tally)
    if sale.happens(today):
        n = _backward(sale.backward, space, messages, n - 1, n, today, tally)
    if delivery.happens(today, True):
        n -= 1
        delivery.backward(belief_in(space, n), messages[n], messages[n + 1], today, tally)
    if regrid.happens(today):
        _backward(regrid.backward, space, messages, n - 1, n, today, tally)


@step
def _forward(event: Callable[..., int], space: Workspace, before: int, after: int, today: Today) -> int:
    for part in range(2):
        top = space.tops[before, part]
        if top != ABSENT:
            top = event(space.beliefs[before, part], space.beliefs[after, part], top, today)
        space.tops[after, part] = top
    return after


@step
def _backward(
    event: Callable[..., None],
    space: Workspace,
    messages: np.ndarray,
    before: int,
    after: int,
    today: Today,
    tally: Record,
) -> int:
    for part in range(2):
        top = space.tops[before, part]
        if top != ABSENT:
            earlier, later = messages[before, part], messages[after, part]
            event(Link(space.beliefs[before, part], top, earlier, later, space.tops[after, part]), today, tally)
    return before
