"""A recorded movement, such as waste or a transfer, takes effect. Writing off more than there is leaves nothing.

Or nothing moved: somebody saw that the book was wrong, and the adjustment put it right. How often that is so shows in
what later counts find.
"""

import numpy as np

from inventory_em.compiled import step
from inventory_em.compiled.lanes import Rows, load, store, total
from inventory_em.ledger.histories import UNKNOWN
from inventory_em.model.retail.assumptions import MOST_PUT_RIGHT, PRIOR_PUT_RIGHT
from inventory_em.model.retail.belief import Link, add_moved, clear, mass, moved
from inventory_em.model.retail.demand.features import Features
from inventory_em.model.retail.events.event import Event
from inventory_em.model.retail.network import Network, Record, Today
from inventory_em.model.retail.parameters.rates import Rate


@step
def happens(today: Today) -> bool:
    return today.day.is_adjusted


@step
def forward(before: Rows, after: Rows, top: int, today: Today) -> int:
    new_top, chance = moved(top, today.day.adjustment, 0), today.item.put_right * today.chances.may_put_right
    clear(after, 0, new_top)
    add_moved(before, after, top, today.day.adjustment, 1 - chance, 0)
    book = min(today.day.closing_cell, new_top)
    store(after, book, load(after, book) + mass(before, top) * chance)
    return new_top


@step
def backward(link: Link, today: Today, tally: Record) -> None:
    chance = today.item.put_right * today.chances.may_put_right
    if_right = load(link.later, min(today.day.closing_cell, link.later_top)) * chance
    for cell in range(link.top + 1):
        store(link.earlier, cell, load(link.later, moved(cell, today.day.adjustment, 0)) * (1 - chance) + if_right)
    tally.were_put_right += total(mass(link.before, link.top) * if_right)
    tally.unclear_adjustments = today.chances.may_put_right


def _prepare(network: Network, features: Features) -> None:
    """On a day with a count or a delivery, the evening's book is not the one that the adjustment left."""
    histories = network.histories
    is_last = (histories.counts == UNKNOWN) & (histories.deliveries == 0)
    network.chances["may_put_right"] = is_last & (histories.book > 0) & ~features.context.really_moved


EVENT = Event(
    parameters=[Rate("put_right", PRIOR_PUT_RIGHT, "were_put_right", "unclear_adjustments", MOST_PUT_RIGHT)],
    chances=[("may_put_right", np.bool_)],
    prepare=_prepare,
)
