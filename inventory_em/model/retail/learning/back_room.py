"""A shelf that was reported empty may have stock that nobody can find, such as a delivery in the back room.

The filter takes such stock for lost, and later for a surplus. The sign is that the item sells again without a delivery.
The share of seemingly empty shelves that have done so is learned after EM, and on the last day it is given back as
stalled stock.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.ledger.histories import UNKNOWN
from inventory_em.model.retail.assumptions import BACK_ROOM_DAYS, BACK_ROOM_ROUNDS, SEEMS_EMPTY, TURNED_UP_UNITS
from inventory_em.model.retail.demand.days import latest_day, next_day
from inventory_em.model.retail.demand.features import Features
from inventory_em.model.retail.events.look import IN_BACK_ROOM
from inventory_em.model.retail.inference.filtering import run_filter
from inventory_em.model.retail.network import Network
from inventory_em.model.retail.parameters.regressions import Weights


class Sequels(NamedTuple):
    """A row for each evening on which a reported shelf seemed empty."""

    p_empty: NDArray[np.float32]
    turned_up: NDArray[np.bool_]
    columns: NDArray[np.float32]
    """(rows, features of IN_BACK_ROOM)"""


def sequels(features: Features, network: Network) -> Sequels:
    """The last days are left out, as their stock has had no time to turn up."""
    histories, day = features.histories, np.arange(network.chances.shape[1])
    is_judged = _is_in_doubt(features) & (day < len(day) - BACK_ROOM_DAYS) & (histories.deliveries == 0)
    p_empty = run_filter(network, is_judged.any(axis=1), on_days=is_judged).p_empty
    supplied, so_far = (
        next_day((histories.deliveries > 0) | (histories.adjustments > 0)),
        histories.sales.cumsum(axis=1),
    )
    sold = np.take_along_axis(so_far, np.minimum(supplied - 1, day + 2 * BACK_ROOM_DAYS), axis=1) - so_far
    at = np.nonzero(is_judged & (p_empty >= SEEMS_EMPTY))
    columns = np.column_stack([features.columns[feature][at] for feature in IN_BACK_ROOM.prior])
    return Sequels(p_empty[at], sold[at] >= histories.book[at].clip(*TURNED_UP_UNITS), columns)


def best_weights(seen: Sequels) -> Weights:
    """A small EM. Stock that turned up was in the back room, unless the filter's own doubt explains it."""
    columns = dict(zip(IN_BACK_ROOM.prior, seen.columns.T[:, None], strict=True))
    weights = IN_BACK_ROOM.default()
    for _ in range(BACK_ROOM_ROUNDS):
        share = IN_BACK_ROOM.chances(columns, weights)
        was_there = seen.turned_up * seen.p_empty * share / (1 - seen.p_empty * (1 - share))
        slopes = IN_BACK_ROOM.slopes(columns, was_there, was_there + ~seen.turned_up, share)
        weights, _ = IN_BACK_ROOM.m_step(slopes, {IN_BACK_ROOM.name: weights})
    return weights


def share_in_back_room(features: Features, network: Network) -> NDArray[np.float32]:
    """(items,): of the last day's probability of an empty shelf."""
    if not features.context.looks.sources:
        return np.zeros(len(network.items), np.float32)
    return network.chances[IN_BACK_ROOM.name][:, -1] * _is_in_doubt(features)[:, -1]


def _is_in_doubt(features: Features) -> NDArray[np.bool_]:
    """The item was reported, and nobody has sold or counted any since."""
    histories = features.histories
    is_uncounted = latest_day(histories.counts != UNKNOWN) < latest_day(features.context.looks.is_reported())
    return (features.columns["is_reported"] > 0) & (histories.book > 0) & is_uncounted
