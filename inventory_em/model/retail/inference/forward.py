"""The forward recursion for one item: its first belief, and from each night's belief to the next."""

from typing import NamedTuple

import numpy as np

from inventory_em.compiled import step
from inventory_em.compiled.lanes import load, store, total, zero
from inventory_em.model.retail import grid
from inventory_em.model.retail.assumptions import FAINT
from inventory_em.model.retail.belief import ABSENT, AWAITING, SETTLED, lanes_of
from inventory_em.model.retail.events import delivery, opening
from inventory_em.model.retail.inference import strides
from inventory_em.model.retail.inference.day import MOST_EVENTS, Workspace, advance, belief_in
from inventory_em.model.retail.network import Network, Today


class FilterState(NamedTuple):
    """Between two days."""

    n: int
    """The number of the workspace's belief that holds."""
    total: float
    """What it sums to."""
    log_scale: float
    """The logarithm of all that it has been divided by. After the last day, that is the log-likelihood."""


@step
def begin(network: Network, row: int, days: np.ndarray, space: Workspace) -> FilterState:
    """Fills the item's `days`, and belief 0."""
    item = network.items[row]
    delivery.schedule(network.histories.deliveries[row], network.due_lags[row], item, days)
    grid.lay_out(network.histories, row, item, days)
    strides.gather(item, network.chances[row], days)
    space.tops[0, SETTLED], space.tops[0, AWAITING] = opening.forward(item, space.beliefs[0, SETTLED]), ABSENT
    return FilterState(0, 1.0, 0.0)


@step
def filter_day(space: Workspace, last: FilterState, today: Today) -> FilterState:
    """Within a stride the belief is seldom normalised, since all that follows would have to wait for its sum."""
    today.day.opening_total = last.total
    n = advance(space, last.n, today)
    likelihood = total(lanes_of(belief_in(space, n)))
    if today.day.surplus_days == 0 and n < MOST_EVENTS and likelihood > FAINT:
        return FilterState(n, np.float64(likelihood), last.log_scale)
    _normalise(space, n, likelihood, today)
    return FilterState(0, 1.0, last.log_scale + np.log(np.float64(likelihood)))


@step
def _normalise(space: Workspace, n: int, likelihood: float, today: Today) -> None:
    """Writes belief n over its sum to belief 0. Negligible cells above the book are folded into the highest other."""
    scale, negligible = np.float32(1) / likelihood, today.negligible * likelihood
    for part in range(2):
        source, target, top, trimmed = space.beliefs[n, part], space.beliefs[0, part], space.tops[n, part], zero()
        while top > today.day.closing_cell and total(trimmed + load(source, top)) < negligible:
            top, trimmed = top - 1, trimmed + load(source, top)
        for cell in range(top + 1):
            store(target, cell, load(source, cell) * scale)
        if top != ABSENT:
            store(target, top, load(target, top) + trimmed * scale)
        space.tops[0, part] = top
