"""The retail method for a batch of items, once what they share has been learned."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from inventory_em.model.histories import Histories
from inventory_em.model.posterior import Distributions, Posterior
from inventory_em.model.retail.features import Features, build_network, extract_features, regress
from inventory_em.model.retail.filtering import Filtered, run_filter
from inventory_em.model.retail.learning import Fitted, learn
from inventory_em.model.retail.network import LOSS_SHARES
from inventory_em.model.retail.parameters import Parameters
from inventory_em.model.retail.pooling import Table, loss_likelihood, loss_posterior, pool

CHUNK_ITEM_DAYS = 40_000
"""Items are taken a few at a time, so that their daily arrays stay in the processor's cache."""
FEWEST_SIBLINGS, MOST_SIBLINGS = 3, 24
"""How many stores' items of one product are consulted about its loss rate."""
CLEAR_EVIDENCE = 3.0
"""The log-likelihood ratio at which a store's deliveries are held to differ from what is usual."""


def infer(
    histories: Histories, parameters: Parameters, early: NDArray[np.bool_], loss: Table, product: NDArray[np.integer]
) -> Posterior:
    """For each item: `early` deliveries or not, a prior over the loss shares, and its product's number, ascending."""
    loss = _pooled_by_product(histories, parameters, early, loss, product)
    return Posterior.join(
        [_posterior(*chunk, parameters.drift) for chunk in _filter(histories, parameters, early, loss, daily=True)]
    )


def fit_alone(histories: Histories) -> tuple[Posterior, Fitted]:
    """Learns from the same few items that it estimates, as if they were one store."""
    items = len(histories.sales)
    early = np.full(items, evidence_for_early_deliveries(histories).sum() > CLEAR_EVIDENCE)
    fitted = learn(histories, early)
    loss = np.tile(fitted.parameters.loss, (items, 1))
    return infer(histories, fitted.parameters, early, loss, np.arange(items)), fitted


def evidence_for_early_deliveries(histories: Histories) -> NDArray[np.float64]:
    """Each item's log-likelihood ratio for deliveries arriving before the day's sales rather than after."""
    parameters, items = Parameters.prior(), len(histories.sales)
    loss = np.tile(parameters.loss, (items, 1))

    def log_likelihood(early: bool) -> NDArray[np.float64]:
        chunks = _filter(histories, parameters, np.full(items, early), loss, daily=False)
        return np.concatenate([filtered.log_likelihood for _, filtered in chunks])

    return log_likelihood(True) - log_likelihood(False)


def _pooled_by_product(
    histories: Histories, parameters: Parameters, early: NDArray[np.bool_], loss: Table, product: NDArray[np.integer]
) -> Table:
    _, first, group, size = np.unique(product, return_index=True, return_inverse=True, return_counts=True)
    pooled = size[group] >= FEWEST_SIBLINGS
    if not pooled.any():
        return loss
    consulted = pooled & ((np.arange(len(product)) - first[group]) % -(-size[group] // MOST_SIBLINGS) == 0)
    chunks = _filter(histories.take(consulted), parameters, early[consulted], loss[consulted], daily=False)
    likelihood = loss_likelihood(np.concatenate([filtered.lanes for _, filtered in chunks]), loss[consulted])
    products, consulted_group = np.unique(product[consulted], return_inverse=True)
    by_product, by_item = pool(likelihood, loss[consulted], consulted_group)
    loss = loss.copy()
    loss[pooled] = by_product[np.searchsorted(products, product[pooled])]
    loss[consulted] = by_item
    return loss


def _filter(
    histories: Histories, parameters: Parameters, early: NDArray[np.bool_], loss: Table, daily: bool
) -> Iterator[tuple[Features, Filtered]]:
    size = max(CHUNK_ITEM_DAYS // histories.sales.shape[1], 1)
    for first in range(0, len(early), size):
        items = slice(first, first + size)
        features = extract_features(histories.take(items), early[items])
        network = build_network(features, parameters, regress(features, parameters), loss[items])
        yield features, run_filter(network, daily)


def _posterior(features: Features, filtered: Filtered, drift: float) -> Posterior:
    demand, (mmle, low, median, high) = features.demand, filtered.points
    p_empty = filtered.p_empty[:, -1].astype(float)
    p_stalled = np.minimum(filtered.stalled.sum(axis=1, dtype=float), 1 - p_empty)
    if_selling, otherwise = (demand.final["usual"] * (1 - drift) + demand.final["recent"] * drift).T
    rate = if_selling + (otherwise - if_selling) * (p_empty + p_stalled)
    used = np.arange(filtered.levels.shape[1]) < filtered.cells[:, None]
    return Posterior(
        demand_rate=rate,
        demand_variance=rate + demand.dispersion * rate**2,
        loss_rate=(loss_posterior(filtered.lanes) * LOSS_SHARES).sum(axis=1) * demand.mean,
        log_likelihood=filtered.log_likelihood + demand.log_likelihood,
        today=Distributions(
            np.r_[0, np.cumsum(filtered.cells)],
            filtered.levels[used],
            filtered.probability[used],
            filtered.stalled[used],
        ),
        mmle=mmle,
        low=low,
        median=median,
        high=high,
        p_empty=filtered.p_empty,
        p_stalled=p_stalled,
        assumed_deliveries=np.zeros(len(rate), np.int64),
        p_awaited=np.zeros(len(rate)),
        p_empty_awaiting=np.zeros(len(rate)),
        other_stores=np.zeros(len(rate), np.int64),
        sold_elsewhere=np.full(len(rate), np.nan),
        routine_count_rate=np.full(len(rate), np.nan),
        gap_count_rate=np.full(len(rate), np.nan),
    )
