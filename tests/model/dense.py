"""The retail network written out as full matrices, in float64, for stocks small enough for one unit a cell."""

from functools import cache

import numpy as np

from inventory_em.model.histories import UNKNOWN
from inventory_em.model.retail.events import Event
from inventory_em.model.retail.forward import UNEXPLAINED_COUNT
from inventory_em.model.retail.network import BURST_DAYS, LOSS_SHARES

LEVELS = 110
STOCK = np.arange(LEVELS)
FALL = STOCK[:, None] - STOCK[None, :]


def shift(units):
    return np.eye(LEVELS)[np.clip(STOCK + units, 0, LEVELS - 1)]


def delivery(units, rates):
    return rates.missed_delivery * np.eye(LEVELS) + (1 - rates.missed_delivery) * shift(units)


def sale(units, chance, odds, unrecorded, restock):
    """From stock to stock while selling, times the likelihood of the sale."""
    if units == 0:
        return np.diag(np.where(STOCK > 0, 1 - chance, 1 - chance * unrecorded))
    matrix = 1.0 * np.equal(FALL, units)
    matrix[units, 0] += odds * (1 - unrecorded)
    matrix[:units, : restock + 1] = unrecorded / (restock + 1)
    return chance * matrix


@cache
def losses(rate, handful, part, whole):
    mean_size = handful + rate * BURST_DAYS
    drip = np.where(FALL > 0, (1 - 1 / mean_size) ** np.maximum(FALL - 1, 0) / mean_size, 0) * rate / mean_size
    drip += np.eye(LEVELS) * (1 - rate / mean_size)
    drip[:, 0] += 1 - drip.sum(axis=1)
    some = (FALL > 0) / np.maximum(STOCK, 1)[:, None]
    some[0, 0] = 1
    return (1 - part - whole) * drip + part * some + whole * shift(-LEVELS)


@cache
def surpluses(chance, mean_size):
    found = np.where(FALL < 0, (1 - 1 / mean_size) ** np.maximum(-FALL - 1, 0) / mean_size, 0)
    return (1 - chance) * np.eye(LEVELS) + chance * found


def events_of(network, item, day):
    """For each Event: whether it happens on this day, and what it does to P(loss share, mode, stock)."""
    histories, rates, mean, early = network.histories, network.rates, network.mean_demand[item], network.early[item]
    sold, delivered, adjusted, count, book, traffic = (days[item, day] for days in histories[:6])
    came_last_night = day > 1 and histories.deliveries[item, day - 1] and histories.counts[item, day - 1] == UNKNOWN
    part = rates.short_delivery if (delivered if early else came_last_night) else rates.part_vanishes

    def trade(belief):
        stall, resume = float(network.stall[item, day]), float(network.resume[item, day])
        belief = np.array([[1 - stall, resume], [stall, 1 - resume]]) @ belief
        chance, odds = float(network.sale[item, day]), float(network.sell_out_odds[item, day])
        belief[:, 0] = belief[:, 0] @ sale(sold, chance, odds, rates.unrecorded_delivery, network.restock[item])
        belief[:, 1] *= sold == 0
        return belief

    def lose(belief):
        return belief @ [losses(share * mean, network.handful, part, rates.all_vanishes) for share in LOSS_SHARES]

    def observe(belief):
        return (belief[:, :, count] + UNEXPLAINED_COUNT * belief.sum(axis=2))[:, :, None] * np.equal(STOCK, count)

    return {
        Event.REGRID: (False, None),
        Event.EARLY_DELIVERY: (delivered and early, lambda belief: belief @ delivery(delivered, rates)),
        Event.SALE: (sold, trade),
        Event.NO_SALE: (traffic and not sold, trade),
        Event.ADJUSTMENT: (adjusted, lambda belief: belief @ shift(adjusted)),
        Event.LOSS: (True, lose),
        Event.SURPLUS: (True, lambda belief: belief @ surpluses(rates.surplus, 1 + rates.surplus_size * (1 + mean))),
        Event.LATE_DELIVERY: (delivered and not early, lambda belief: belief @ delivery(delivered, rates)),
        Event.COUNT: (count != UNKNOWN, observe),
        Event.NO_COUNT: (
            count == UNKNOWN and book > 0 and (traffic or sold),
            lambda belief: belief * np.where(STOCK, 1, 1 - network.noticed[item, day]),
        ),
    }


def dense_filter(network, item):
    """P(loss share, mode, stock) for each day after an opening count on day 0, and the log-likelihood."""
    belief = np.zeros((len(LOSS_SHARES), 2, LEVELS))
    belief[:, :, network.histories.counts[item, 0]] = network.prior[item].reshape(2, -1).T
    beliefs, log_likelihood = [], 0.0
    for day in range(1, network.sale.shape[1]):
        for happens, effect in map(events_of(network, item, day).__getitem__, Event):
            belief = effect(belief) if happens else belief
        log_likelihood += np.log(belief.sum())
        belief /= belief.sum()
        beliefs.append(belief.copy())
    return np.array(beliefs), log_likelihood
