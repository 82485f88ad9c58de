"""From histories to the network: features of each item's past, weighted into its daily probabilities."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import kernel
from inventory_em.model.histories import UNKNOWN, Histories
from inventory_em.model.retail.demand import DemandHistory, track_demand
from inventory_em.model.retail.network import Daily, Network
from inventory_em.model.retail.parameters import PRIOR_WEIGHTS, Parameters
from inventory_em.model.stock import run_day

STARTS_STALLED = 0.05
"""About the share of days that items spend stalled under the prior weights."""
OPENING_TRUST = 0.5
"""The probability that an opening stock which nobody counted is right."""
SUREST = 14.0
"""Log-odds are kept within this, so that no day is ever ruled out."""
FEWEST_RESTOCKED, MOST_RESTOCKED = (2, 3), (12, 30)
"""Bounds on a usual delivery, as units plus days of demand, so that one odd delivery does not set the grid."""
QUIETEST_TRAFFIC, HIGHEST_FREQUENCY, HIGHEST_ODDS, LEAST_SALE = 0.02, 0.98, 8.0, 1e-5
"""These keep the logarithms in the features finite."""


class Features(NamedTuple):
    """All that is read off the histories without knowing the parameters."""

    histories: Histories
    early: NDArray[np.bool_]
    opening: NDArray[np.int64]
    opening_trust: NDArray[np.float64]
    restock: NDArray[np.int64]
    demand: DemandHistory
    columns: dict[str, Daily]


def extract_features(histories: Histories, early: NDArray[np.bool_]) -> Features:
    opening, trust = _opening(histories, early)
    demand = track_demand(histories, early, opening)
    delivery = histories.deliveries.sum(axis=1) / np.maximum(np.count_nonzero(histories.deliveries, axis=1), 1)
    bounds = (units + days * demand.mean for units, days in (FEWEST_RESTOCKED, MOST_RESTOCKED))
    restock = np.clip(delivery, *bounds).astype(np.int64)
    return Features(histories, early, opening, trust, restock, demand, _columns(demand, histories.traffic))


def regress(features: Features, parameters: Parameters) -> dict[str, Daily]:
    """The daily probability of each outcome in PRIOR_WEIGHTS."""
    daily = {}
    for outcome, names in PRIOR_WEIGHTS.items():
        against = np.zeros_like(features.histories.traffic)
        for name in names:
            against -= features.columns[name] * np.float32(parameters.weights[outcome][name])
        daily[outcome] = 1 / (1 + np.exp(against.clip(-SUREST, SUREST, out=against), out=against))
    return daily


def build_network(features: Features, parameters: Parameters, daily: dict[str, Daily], loss: np.ndarray) -> Network:
    """`loss` is the prior over the loss shares, for all items or for each."""
    loss = np.broadcast_to(loss, (len(features.early), loss.shape[-1]))
    routine = np.float32(parameters.routine_count)
    return Network(
        histories=features.histories,
        rates=parameters.rates,
        handful=parameters.handful,
        sale=daily["sale"],
        sell_out_odds=features.demand.sell_out_odds,
        stall=daily["stall"],
        resume=daily["resume"],
        noticed=np.maximum(daily["gap_counted"] - routine, 0) / (1 - routine),
        mean_demand=features.demand.mean,
        restock=features.restock,
        early=features.early,
        opening=features.opening,
        opening_trust=features.opening_trust,
        prior=np.ascontiguousarray(np.hstack([loss * (1 - STARTS_STALLED), loss * STARTS_STALLED]), np.float32),
    )


def _columns(demand: DemandHistory, traffic: Daily) -> dict[str, Daily]:
    outlook, dispersion = demand.outlook, demand.dispersion.astype(np.float32)[:, None]
    recent, frequency = outlook["recent"].copy(), np.minimum(outlook["frequency"], HIGHEST_FREQUENCY)
    traffic = np.maximum(traffic, QUIETEST_TRAFFIC)
    log_no_demand = -np.log(1 + dispersion * recent * traffic) / dispersion - LEAST_SALE
    return {
        "one": np.ones_like(traffic),
        "odds_by_level": np.minimum(np.log(1 - np.exp(log_no_demand)) - log_no_demand, HIGHEST_ODDS),
        "odds_by_frequency": np.log(frequency / (1 - frequency)),
        "traffic": np.log(traffic),
        "frequency": np.log(frequency) + 1,
        "level_rising": np.log(outlook["latest"] / recent),
        "level_above_usual": np.log(recent / outlook["usual"]),
        "silence": np.log(1 + outlook["silence"]),
        "past_stalls": np.log(outlook["past_stalls"].copy()),
    }


def _opening(histories: Histories, early: NDArray[np.bool_]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The likeliest stock on the eve of the first day, and how far to trust it."""
    first_count = histories.counts[np.arange(len(early)), histories.first_day]
    counted = (histories.opening == UNKNOWN) & (first_count != UNKNOWN)
    opening = np.where(counted, first_count, histories.opening).astype(np.int64)
    if (unknown := opening == UNKNOWN).any():
        opening[unknown] = _least_opening(histories.take(unknown), early[unknown])
    return opening, np.where(counted, 1.0, OPENING_TRUST)


@kernel
def _least_opening(histories: Histories, early: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The smallest opening stock that covers the sales up to the first count."""
    needed = np.zeros(len(early), np.int64)
    for item in range(len(early)):
        stock = 0
        for day in range(histories.sales.shape[1]):
            moved = histories.adjustments[item, day] - histories.sales[item, day]
            stocks = run_day(stock, 0, moved, histories.deliveries[item, day], early[item])
            stock, needed[item] = stocks.closing, needed[item] + stocks.shortfall
            if histories.counts[item, day] != UNKNOWN:
                break
    return needed
