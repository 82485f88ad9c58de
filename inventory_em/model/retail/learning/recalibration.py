"""Corrects the model's probabilities where past counts show that they were off.

A promise is what the filter said on the evening before a count, from the item's days up to then. There are two kinds:
that the shelf is empty, and that it is short of the records if it is not empty. A logistic regression on the promise's
traits gives a shift of its log-odds, for the chain and then for each store.

Staff count the gaps that they see, and such counts find more empty shelves than there are. A stock-take has no such
bias, so where there is one, it alone judges the empty shelves. A count from a list has none either, but the records do
not say why a count was made. So other counts are read in both ways, and the shift is the smallest between the two.
Where suspect shelves that have stock are seldom counted, there are no lists, and the two readings are closer.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit, logit

from inventory_em.ledger.histories import LATEST, UNKNOWN, Histories
from inventory_em.model.retail.assumptions import (
    CLEAR_MISCALIBRATION,
    EVENINGS_APART,
    FEWEST_PROMISES,
    FIRMEST_PROMISE,
    LEAST_LISTED,
    RECALIBRATION_SPREADS,
    STORE_SPREAD,
    WITHOUT_LISTS,
)
from inventory_em.model.retail.events.count import CountKind
from inventory_em.model.retail.inference.filtering import Filtered, run_filter
from inventory_em.model.retail.network import Network
from inventory_em.model.retail.parameters import Table

EMPTY, SHORT = 0, 1
NO_SHIFT = np.zeros((2, 2, len(RECALIBRATION_SPREADS)))
"""Weights, by the kind of promise, the reading and the trait."""

Indexes = NDArray[np.int64]


class Promises(NamedTuple):
    """A row for each count and kind of promise."""

    item: Indexes
    kind: Indexes
    chance: Table
    traits: Table
    came_true: NDArray[np.bool_]
    selection: Table
    """(rows, readings): at least and at most how many times as likely the count was if the promise was true."""
    in_stock_take: NDArray[np.bool_]
    missed: Table
    """The probability that a count denies a true promise, as it does when it copies the book."""
    feigned: Table
    """The probability that it confirms a false one, as it does when it overlooks stock."""

    def take(self, rows: NDArray[np.bool_]) -> "Promises":
        return Promises._make(column[rows] for column in self)


def past_promises(
    items: Indexes, network: Network, was_seen: NDArray[np.bool_], in_stock_take: NDArray[np.bool_]
) -> tuple[Promises, int]:
    """Also about how many evenings had a suspect shelf that a count could have judged.

    The masks are (items, days): the counts for which somebody looked, and the days on which all were counted.
    """
    histories = network.histories
    # Goods that are booked on the count's day or just before it may have come since the evening.
    can_judge = (histories.adjustments == 0) & (np.arange(was_seen.shape[1]) > histories.first_day[:, None])
    for lag in range(min(LATEST + 1, was_seen.shape[1])):
        can_judge[:, lag:] &= histories.deliveries[:, : was_seen.shape[1] - lag] == 0
    is_judged, is_sampled = (
        can_judge & was_seen,
        can_judge & ((items[:, None] + np.arange(was_seen.shape[1])) % EVENINGS_APART == 0),
    )
    filtered = run_filter(network, on_days=np.roll(is_judged | is_sampled, -1, axis=1))
    has_promised = _makes_promises(histories, filtered)[:, :-1]
    evenings = EVENINGS_APART * int(
        (is_sampled[:, 1:] & has_promised & (filtered.p_empty[:, :-1] >= LEAST_LISTED)).sum()
    )
    item, eve = np.nonzero(is_judged[:, 1:] & has_promised)
    at = item, eve + 1
    found, unlost = histories.counts[at].astype(np.int64) + histories.sales[at], filtered.points[4, item, eve]

    chances, kinds = _chances(filtered, item, eve), network.items["count_kinds"][item].T
    noticing = network.chances["noticed"][at] / network.items["routine_count"][item] * ~in_stock_take[at]
    too_low = kinds[CountKind.PARTIAL] + kinds[CountKind.MISCOUNTED] / 2
    # A short stock of one unit would be an empty shelf, and a partial count of it finds none.
    overlooked = kinds[CountKind.OVERLOOKED] + too_low / unlost
    promises = Promises(
        item=np.tile(items[item], 2),
        kind=np.repeat([EMPTY, SHORT], len(item)),
        chance=chances.ravel(),
        traits=np.concatenate(_traits(chances, filtered.p_stalled[item, eve])),
        came_true=np.r_[found == 0, found < unlost],
        selection=np.column_stack([np.ones(2 * len(item)), np.r_[1 + noticing, np.ones(len(item))]]),
        in_stock_take=np.tile(in_stock_take[at], 2),
        missed=np.tile(kinds[CountKind.COPIED], 2),
        feigned=np.r_[overlooked, too_low],
    )
    return promises.take(np.r_[np.ones(len(item), np.bool_), (found > 0) & (unlost > 1)]), evenings


def unless_listed(promises: Promises, evenings: int, routine: float) -> Promises:
    """Raises the least selection, if stocked suspects are counted too seldom for lists to be at work.

    `routine` is the daily chance of a routine count. A count whose chance was 1 in n stands for n evenings.
    """
    suspects, most = (
        promises.take((promises.kind == EMPTY) & (promises.chance >= LEAST_LISTED)),
        promises.selection[:, 1],
    )
    stocked_evenings = evenings - (1 / (routine * suspects.selection[suspects.came_true, 1])).sum()
    found_stocked, by_routine = (~suspects.came_true).sum(), routine * stocked_evenings
    if found_stocked < FEWEST_PROMISES or found_stocked > WITHOUT_LISTS * by_routine:
        return promises
    return promises._replace(selection=np.column_stack([np.clip(most * by_routine / found_stocked, 1, most), most]))


def fair_judges(promises: Promises) -> Promises:
    """Those whose counts can be trusted to judge them."""
    of_empty = promises.kind == EMPTY
    if (of_empty & promises.in_stock_take).sum() >= FEWEST_PROMISES:
        return promises.take(~of_empty | promises.in_stock_take)
    return promises.take(~of_empty | (promises.chance >= LEAST_LISTED))


def chain_weights(promises: Promises) -> Table:
    weights, spreads = NO_SHIFT.copy(), np.array(list(RECALIBRATION_SPREADS.values()))
    for kind, reading in np.ndindex(2, 2):
        own = promises.take(promises.kind == kind)
        weights[kind, reading] = _fit(own, own.selection[:, reading], _log_odds(own.chance), own.traits, spreads)
    return weights


def store_weights(promises: Promises, chain: Table) -> Table:
    """The chain's, with the store's own shift added to the first."""
    weights = chain.copy()
    for kind, reading in np.ndindex(2, 2):
        own = promises.take(promises.kind == kind)
        by_chain = _log_odds(own.chance) + (own.traits * chain[kind, reading]).sum(axis=1)
        shift = _fit(own, own.selection[:, reading], by_chain, own.traits[:, :1], np.array([STORE_SPREAD]))
        weights[kind, reading, :1] += shift
    return weights


def stock_weights(histories: Histories, filtered: Filtered, weights: Table) -> Table:
    """For `conclude`: the factors that correct the last day. `weights` has those of each item's store."""
    item = np.arange(len(weights))
    last = np.full(len(item), histories.sales.shape[1] - 1)
    chances = _chances(filtered, item, last)
    by_reading = np.einsum("kit,ikrt->rki", _traits(chances, filtered.p_stalled[:, -1]), weights)
    shift = np.clip(0, by_reading.min(axis=0), by_reading.max(axis=0))
    shift *= _makes_promises(histories, filtered)[:, -1] & (histories.counts[:, -1] == UNKNOWN)
    corrected = np.where(shift != 0, expit(_log_odds(chances) + shift), chances)
    corrected[SHORT] *= filtered.points[4, :, -1] > 1

    def masses(empty: Table, short: Table) -> Table:
        return np.column_stack([empty, (1 - empty) * short, (1 - empty) * (1 - short)])

    before = masses(*chances)
    factors = masses(*corrected) / np.maximum(before, 1e-6)  # What the filter has all but ruled out stays so.
    factors = np.where(shift.any(axis=0)[:, None], factors, 1)
    return factors / (factors * before).sum(axis=1, keepdims=True)


def _makes_promises(histories: Histories, filtered: Filtered) -> NDArray[np.bool_]:
    """(items, days): both the book and our own records say that there is stock."""
    return (histories.book > 0) & (filtered.points[4] > 0)


def _chances(filtered: Filtered, item: Indexes, day: Indexes) -> Table:
    """(kinds of promise, rows)"""
    empty, short = filtered.p_empty[item, day].astype(float), filtered.p_short[item, day]
    return np.array([empty, ((short - empty) / np.maximum(1 - empty, 1e-6)).clip(0, 1)])


def _log_odds(chance: Table) -> Table:
    return logit(chance.clip(1e-9, FIRMEST_PROMISE))


def _traits(chances: Table, stalled: NDArray[np.float32]) -> Table:
    """(kinds of promise, rows, RECALIBRATION_SPREADS): what kind of line each promise makes."""
    log_odds = _log_odds(np.maximum(chances, LEAST_LISTED))
    traits = {
        "one": 1.0,
        "log_odds": log_odds - logit(LEAST_LISTED),
        "likely": np.maximum(log_odds, 0),  # The lines "likely empty" and "may run out" have slopes of their own.
        "stalled": stalled,  # And this is high for "not selling".
    }
    return np.stack([np.broadcast_to(traits[name], chances.shape) for name in RECALIBRATION_SPREADS], axis=-1)


def _fit(promises: Promises, selection: Table, log_odds: Table, traits: Table, spreads: Table) -> Table:
    """The most probable weights, or zeros unless the counts clearly speak for any."""
    none, came_true = np.zeros(len(spreads)), promises.came_true

    def confirmation(weights: Table) -> tuple[Table, Table]:
        """The probability that each count confirms its promise, and the slope of that in the log-odds."""
        true = expit(log_odds + np.einsum("pt,t->p", traits, weights) + np.log(selection))
        contrast = 1 - promises.missed / selection - promises.feigned
        return (promises.feigned + contrast * true).clip(1e-9, 1 - 1e-9), contrast * true * (1 - true)

    def loss(weights: Table) -> tuple[float, Table]:
        chance, slope = confirmation(weights)
        fit = np.log(np.where(came_true, chance, 1 - chance)).sum() - np.square(weights / spreads).sum() / 2
        gradient = np.einsum("p,pt->t", slope * (came_true - chance) / (chance * (1 - chance)), traits)
        return -fit, weights / spreads**2 - gradient

    if len(came_true) < FEWEST_PROMISES:
        return none
    best = minimize(loss, none, jac=True, method="BFGS")
    chance, slope = confirmation(best.x)
    scaled = traits * spreads
    information = np.einsum("p,ps,pt->st", slope**2 / (chance * (1 - chance)), scaled, scaled)
    # Laplace's approximation charges for each weight that the counts have had to pin down.
    evidence = loss(none)[0] - best.fun - np.linalg.slogdet(np.eye(len(spreads)) + information)[1] / 2
    return best.x if evidence > CLEAR_MISCALIBRATION else none
