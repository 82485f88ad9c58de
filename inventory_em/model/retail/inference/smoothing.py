"""Forward and backward through each item, to the probability of every event given all the item's days."""

import numpy as np

from inventory_em.compiled import hot_kernel, step
from inventory_em.compiled.ahead import wait_for_kernels
from inventory_em.compiled.lanes import WIDTH, Rows, aligned_rows, load, store, total, zero
from inventory_em.ledger.histories import UNKNOWN, Histories
from inventory_em.model.retail.assumptions import CELLS
from inventory_em.model.retail.belief import SETTLED, Belief, copy, lanes_of
from inventory_em.model.retail.events import CHANCES, DAY, ITEM, TALLY, opening
from inventory_em.model.retail.inference.day import Workspace, advance, belief_in, retreat, workspace
from inventory_em.model.retail.inference.filtering import run_filter
from inventory_em.model.retail.inference.forward import begin, filter_day
from inventory_em.model.retail.network import Network, Smoothed, Today


def smooth(network: Network) -> Smoothed:
    items, days = shape = network.chances.shape
    lanes = np.zeros((items, WIDTH), np.float32)
    result = Smoothed(np.zeros(items), lanes, np.zeros(shape, DAY), np.zeros(shape, TALLY))
    kept, kept_tops = aligned_rows(days * 2 * CELLS), np.zeros((days + 1, 2), np.int64)
    wait_for_kernels()
    _smooth(network, workspace(), workspace().beliefs, kept, kept_tops, result)
    return result


def compile_ahead() -> None:
    """Filters and smooths a network of no items, for `compiled/ahead.py`."""
    histories = Histories.of_one_item(np.zeros(1, np.int32), np.zeros(1, np.int32), 0).take(slice(0))
    shape = histories.sales.shape
    network = Network(histories, np.zeros(0, ITEM), np.zeros(shape, CHANCES), np.zeros(shape, np.int8))
    run_filter(network)
    smooth(network)


@hot_kernel
def _smooth(
    network: Network, space: Workspace, messages: np.ndarray, kept: Rows, kept_tops: np.ndarray, result: Smoothed
) -> None:
    """Each morning's belief is kept, end to end. The backward pass runs the day's events again to get the others."""
    last_day, belief = len(kept_tops) - 2, Belief(space.beliefs[0], space.tops[0])
    for row in range(len(network.items)):
        item, chances, days, used = network.items[row], network.chances[row], result.days[row], 0
        state = begin(network, row, days, space)
        for index in range(item.first_step, last_day + 1):
            for part in range(2):
                kept_tops[index, part] = space.tops[state.n, part]
                copy(space.beliefs[state.n, part], kept[used:], kept_tops[index, part])
                used += kept_tops[index, part] + 1
            today = Today(item, chances[index], days[index], network.negligible * days[index].stride)
            state = filter_day(space, state, today)
        result.log_likelihood[row] = state.log_scale
        store(result.lanes, row, lanes_of(belief))

        for part in range(2):
            kept_tops[last_day + 1, part] = belief.tops[part]
            for cell in range(belief.tops[part] + 1):
                store(messages[0, part], cell, 1.0)
        for index in range(last_day, item.first_step - 1, -1):
            for part in range(1, -1, -1):
                belief.tops[part], used = kept_tops[index, part], used - kept_tops[index, part] - 1
                copy(kept[used:], belief.parts[part], belief.tops[part])
            today = Today(item, chances[index], days[index], network.negligible * days[index].stride)
            n = advance(space, state.n, today)  # The last day left it at 0.
            _rescale(messages, kept_tops[index + 1], space, n)
            retreat(space, messages, n, today, result.tally[row, index])
        if network.histories.opening[row] != UNKNOWN:
            opening.backward(item, messages[0, SETTLED], result.tally[row, item.first_step])


@step
def _rescale(messages: np.ndarray, tops: np.ndarray, space: Workspace, n: int) -> None:
    """Makes message n, for the day's last belief, out of message 0, which is the next morning's and has these `tops`.

    The cells that were trimmed overnight went into the highest that was kept, and take its message.
    """
    belief, product = belief_in(space, n), zero()
    for part in range(2):
        for cell in range(belief.tops[part] + 1):
            product += load(messages[0, part], min(cell, tops[part])) * load(belief.parts[part], cell)
    scale = 1 / total(product)
    for part in range(2):
        for cell in range(belief.tops[part] + 1):
            store(messages[n, part], cell, load(messages[0, part], min(cell, tops[part])) * scale)
