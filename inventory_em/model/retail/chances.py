"""From histories to the network: signals read off each item's past, weighted into its daily chances."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.model.histories import UNKNOWN, Histories
from inventory_em.model.retail.demand import DemandHistory, track_demand
from inventory_em.model.retail.network import Network, Singles
from inventory_em.model.retail.parameters import PRIOR_WEIGHTS, Parameters

STARTS_STALLED = 0.05
OPENING_TRUST = 0.5
"""The chance that an opening stock which nobody counted is right."""
SUREST = 14.0
"""Log-odds are kept within this, so that no day is ever ruled out."""


class Evidence(NamedTuple):
    """All that is read off the histories without knowing the parameters."""

    histories: Histories
    early: NDArray[np.bool_]
    opening: NDArray[np.int64]
    opening_trust: NDArray[np.float64]
    restock: NDArray[np.int64]
    demand: DemandHistory
    signals: dict[str, Singles]
    """(items, days) each."""


def gather_evidence(histories: Histories, early: NDArray[np.bool_]) -> Evidence:
    opening, trust = _opening(histories, early)
    demand = track_demand(histories, early, opening)
    delivery = histories.deliveries.sum(axis=1) / np.maximum(np.count_nonzero(histories.deliveries, axis=1), 1)
    restock = np.clip(delivery, 2 + 3 * demand.mean, 12 + 30 * demand.mean).astype(np.int64)
    return Evidence(histories, early, opening, trust, restock, demand, _signals(demand, histories.traffic))


def daily_chances(evidence: Evidence, parameters: Parameters) -> dict[str, Singles]:
    chances = {}
    for chance, signals in PRIOR_WEIGHTS.items():
        against = np.zeros_like(evidence.histories.traffic)
        for name in signals:
            against -= evidence.signals[name] * np.float32(parameters.weights[chance][name])
        chances[chance] = 1 / (1 + np.exp(against.clip(-SUREST, SUREST, out=against), out=against))
    return chances


def build_network(evidence: Evidence, parameters: Parameters, chances: dict[str, Singles], loss: np.ndarray) -> Network:
    """`loss` is the prior over the loss shares, for all items or for each."""
    loss = np.broadcast_to(loss, (len(evidence.early), loss.shape[-1]))
    routine = np.float32(parameters.routine_count)
    return Network(
        histories=evidence.histories,
        rates=parameters.rates,
        handful=parameters.handful,
        sale=chances["sale"],
        sell_out_odds=evidence.demand.sell_out_odds,
        stall=chances["stall"],
        resume=chances["resume"],
        noticed=np.maximum(chances["gap_counted"] - routine, 0) / (1 - routine),
        mean_demand=evidence.demand.mean,
        restock=evidence.restock,
        early=evidence.early,
        opening=evidence.opening,
        opening_trust=evidence.opening_trust,
        prior=np.ascontiguousarray(np.hstack([loss * (1 - STARTS_STALLED), loss * STARTS_STALLED]), np.float32),
    )


def _signals(demand: DemandHistory, traffic: Singles) -> dict[str, Singles]:
    outlook, dispersion = demand.outlook, demand.dispersion.astype(np.float32)[:, None]
    recent, frequency = outlook["recent"].copy(), np.minimum(outlook["frequency"], np.float32(0.98))
    traffic = np.maximum(traffic, np.float32(0.02))
    log_no_demand = -np.log(1 + dispersion * recent * traffic) / dispersion - np.float32(1e-5)
    return {
        "one": np.ones_like(traffic),
        "odds_by_level": np.minimum(np.log(1 - np.exp(log_no_demand)) - log_no_demand, np.float32(8)),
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


def _least_opening(histories: Histories, early: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The smallest opening stock that covers the sales up to the first count."""
    outflow = np.cumsum(histories.sales - histories.adjustments.astype(np.int64) - histories.deliveries, axis=1)
    needed = outflow + histories.deliveries * ~early[:, None]
    counted = histories.counts != UNKNOWN
    return np.where(np.cumsum(counted, axis=1) > counted, 0, needed).max(axis=1, initial=0)
