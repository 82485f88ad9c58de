"""The features of each item's past, which the regressions weigh into its daily probabilities."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.ledger.histories import Histories
from inventory_em.model.retail.assumptions import (
    ENDING,
    FEWEST_RESTOCKED,
    HIGHEST_FREQUENCY,
    HIGHEST_ODDS,
    LEAST_FACTOR,
    LEAST_SALE,
    MOST_RESTOCKED,
    QUIETEST_TRAFFIC,
    SHOWS_AFTER_DAYS,
    SURPRISING_SILENCE,
)
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.demand.availability import opening_stock
from inventory_em.model.retail.demand.days import Daily, in_other_stores
from inventory_em.model.retail.demand.hours import Endings, weigh_endings
from inventory_em.model.retail.demand.levels import DemandHistory, track_demand
from inventory_em.model.retail.demand.reports import report_columns


class Features(NamedTuple):
    """All that is read off the histories before EM."""

    histories: Histories
    context: Context
    opening: NDArray[np.int64]
    restock: NDArray[np.int64]
    demand: DemandHistory
    endings: Endings | None
    """None where the sales have no times."""
    columns: dict[str, Daily]


def extract_features(histories: Histories, context: Context, lift: float) -> Features:
    opening = opening_stock(histories, context.early)
    demand = track_demand(histories, context, opening, lift)
    delivery = histories.deliveries.sum(axis=1) / np.maximum(np.count_nonzero(histories.deliveries, axis=1), 1)
    bounds = (units + days * demand.mean for units, days in (FEWEST_RESTOCKED, MOST_RESTOCKED))
    restock = np.clip(delivery, *bounds).astype(np.int64)
    columns = _columns(demand, histories.traffic) | _stalls_elsewhere(demand, context.product)
    endings = weigh_endings(histories, context, demand) if context.day_left.size else None
    if endings:
        columns |= endings.columns
    if context.looks.sources:
        columns |= report_columns(histories, context, demand)
    return Features(histories, context, opening, restock, demand, endings, columns)


def _columns(demand: DemandHistory, traffic: Daily) -> dict[str, Daily]:
    forecast, dispersion = demand.forecast, demand.dispersion.astype(np.float32)[:, None]
    recent, frequency = forecast["recent"].copy(), np.minimum(forecast["frequency"], HIGHEST_FREQUENCY)
    factor = np.maximum(demand.elsewhere.factor, LEAST_FACTOR)
    elsewhere = np.log(factor / np.maximum(traffic, LEAST_FACTOR))
    traffic = np.maximum(traffic, QUIETEST_TRAFFIC)
    log_no_demand = -np.log(1 + dispersion * recent * factor) / dispersion - LEAST_SALE
    return {
        "one": np.ones_like(traffic),
        "odds_by_level": np.minimum(np.log(1 - np.exp(log_no_demand)) - log_no_demand, HIGHEST_ODDS),
        "odds_by_frequency": np.log(frequency / (1 - frequency)),
        "traffic": np.log(traffic),
        "elsewhere": elsewhere,
        "ending_elsewhere": np.minimum(elsewhere - np.float32(np.log(ENDING)), 0),
        "rising_elsewhere": np.log(demand.elsewhere.rising),
        "frequency": np.log(frequency) + 1,
        "level_rising": np.log(forecast["latest"] / recent),
        "level_above_usual": np.log(recent / forecast["usual"]),
        "silence": np.log(1 + forecast["silence"]),
        "past_stalls": np.log(forecast["past_stalls"].copy()),
    }


def _stalls_elsewhere(demand: DemandHistory, product: NDArray[np.int64]) -> dict[str, Daily]:
    """A product whose supply fails goes silent in some stores only, which its pace does not show."""
    _, group, size = np.unique(product, return_inverse=True, return_counts=True)
    forecast, others = demand.forecast, size[group, None].astype(np.float32)
    is_silent = (forecast["silence"] * forecast["frequency"] > SURPRISING_SILENCE).astype(np.float32)
    silent = in_other_stores(is_silent, product) / others
    soon = np.minimum(np.arange(silent.shape[1]) + SHOWS_AFTER_DAYS, silent.shape[1] - 1)
    stalls = np.log(forecast["past_stalls"][:, -1])
    usual = in_other_stores(stalls, product)[:, None] / others
    return {
        "silent_elsewhere": np.take(silent, soon, axis=1),
        "stalls_elsewhere": np.repeat(usual, silent.shape[1], axis=1),
    }
