"""The retail method for a batch of items, once what they share has been learned."""

import numpy as np
from numpy.typing import NDArray

from inventory_em.ledger.histories import Histories
from inventory_em.model.posterior import Distributions, Posterior
from inventory_em.model.retail.assumptions import CHUNK_ITEM_DAYS, CLEAR_EVIDENCE, LOSS_SHARES
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.demand.features import Features, extract_features
from inventory_em.model.retail.events import loss, prior_parameters
from inventory_em.model.retail.events.count import CountKind
from inventory_em.model.retail.inference.building import build_network
from inventory_em.model.retail.inference.filtering import Filtered, LastDay, conclude, give_back, run_filter
from inventory_em.model.retail.learning.back_room import share_in_back_room
from inventory_em.model.retail.learning.em import Fitted, learn
from inventory_em.model.retail.learning.pooling import pool
from inventory_em.model.retail.learning.recalibration import Promises, past_promises, stock_weights, unless_listed
from inventory_em.model.retail.network import Network
from inventory_em.model.retail.parameters import Parameters, Table, join
from inventory_em.threads import map_in_threads


def infer(
    histories: Histories,
    context: Context,
    parameters: Parameters,
    by_item: Parameters,
    daily_from: NDArray[np.int64] | int = 0,
    recalibration_weights: Table | None = None,
) -> Posterior:
    """`by_item` has the parameters that differ between the items, such as those that were learned by store.

    Only the last day is affected by the prior on the loss rate that a product's stores pool, by the items'
    `recalibration_weights`, and by stock that may be in the back room. An item's daily figures are 0 before its day in
    `daily_from`, except for the last day's.
    """
    posteriors, since = [], np.full(len(context.product), daily_from)
    for items in _some_products(histories, context):
        features, network = _network(items, histories, context, parameters, by_item)
        filtered = run_filter(network, on_days=np.arange(histories.sales.shape[1]) >= since[items, None])
        prior, product = network.items["loss"], np.unique(features.context.product, return_inverse=True)[1]
        pooled = pool(loss.share_likelihood(filtered.lanes, prior), prior, product).by_item
        last_day = conclude(filtered, np.tile(pooled / prior, 2).astype(np.float32))
        if recalibration_weights is not None and recalibration_weights[items].any():
            by_stock = stock_weights(network.histories, filtered, recalibration_weights[items])
            last_day = conclude(filtered, np.ones_like(filtered.lanes), by_stock)
        if (in_back_room := share_in_back_room(features, network)).any():
            give_back(filtered, in_back_room)
            last_day = conclude(filtered, np.ones_like(filtered.lanes))
        posteriors.append(_posterior(features, network, filtered, last_day))
    return Posterior.join(posteriors)


def fit_alone(histories: Histories) -> tuple[Posterior, Fitted]:
    """Learns from the same few items that it estimates, as if they were one store."""
    evidence = evidence_for_early_deliveries(histories, Context.alone(histories)).sum()
    context, category = Context.alone(histories, evidence > CLEAR_EVIDENCE), np.zeros(len(histories.sales), np.int64)
    fitted = learn(histories, context, category)
    return infer(histories, context, fitted.parameters, {"spoilage": fitted.spoilage[category]}), fitted


def evidence_for_early_deliveries(histories: Histories, context: Context) -> NDArray[np.float64]:
    """Each item's log-likelihood ratio for deliveries arriving before the day's sales rather than after."""

    def log_likelihood(early: bool) -> NDArray[np.float64]:
        supposed = context._replace(early=np.full(len(histories.sales), early))
        chunks = (
            _network(items, histories, supposed, prior_parameters(), {}) for items in _some_products(histories, context)
        )
        return np.concatenate([run_filter(network).log_likelihood for _, network in chunks])

    return log_likelihood(True) - log_likelihood(False)


def promises_before_counts(
    histories: Histories,
    context: Context,
    parameters: Parameters,
    by_item: Parameters,
    was_seen: NDArray[np.bool_],
    in_stock_take: NDArray[np.bool_],
    threads: int | None = None,
) -> Promises:
    """See `past_promises`."""

    def of_some(items: slice) -> tuple[Promises, int]:
        _, network = _network(items, histories, context, parameters, by_item)
        rows = np.arange(len(was_seen))[items]
        return past_promises(rows, network, was_seen[items], in_stock_take[items])

    parts, evenings = zip(*map_in_threads(of_some, _some_products(histories, context), threads), strict=True)
    return unless_listed(join(list(parts)), sum(evenings), parameters["routine_count"])


def _some_products(histories: Histories, context: Context) -> list[slice]:
    starts = np.unique(context.product, return_index=True)[1]
    cuts = starts[np.unique(starts * histories.sales.shape[1] // CHUNK_ITEM_DAYS, return_index=True)[1]]
    return list(map(slice, cuts, [*cuts[1:], None]))


def _network(
    items: slice, histories: Histories, context: Context, parameters: Parameters, by_item: Parameters
) -> tuple[Features, Network]:
    features = extract_features(histories.take(items), context.take(items), parameters["lift"])
    own = {name: values[items] for name, values in by_item.items()}
    return features, build_network(features, {**parameters, **own})


def _posterior(features: Features, network: Network, filtered: Filtered, last_day: LastDay) -> Posterior:
    demand, (mmle, low, median, high, _) = features.demand, filtered.points
    items, drift = network.items, network.items["drift"][:, None]
    p_empty = filtered.p_empty[:, -1].astype(float)
    p_stalled = np.minimum(last_day.stalled.sum(axis=1, dtype=float), 1 - p_empty)
    if_selling, otherwise = (demand.final["usual"] * (1 - drift) + demand.final["recent"] * drift).T
    rate = (if_selling + (otherwise - if_selling) * (p_empty + p_stalled)) * demand.elsewhere.lasting
    spoiling = items["spoilage"] * (last_day.levels * last_day.probability).sum(axis=1)
    lost_share = (loss.share_posterior(filtered.lanes) * np.maximum(LOSS_SHARES, 0)).sum(axis=1)
    used = np.arange(last_day.levels.shape[1]) < last_day.cells[:, None]
    return Posterior(
        demand_rate=rate,
        demand_variance=rate + demand.dispersion * rate**2,
        loss_rate=lost_share * demand.mean + spoiling,
        log_likelihood=filtered.log_likelihood + demand.log_likelihood,
        today=Distributions(
            np.r_[0, np.cumsum(last_day.cells)],
            last_day.levels[used],
            last_day.probability[used],
            last_day.stalled[used],
        ),
        mmle=mmle,
        low=low,
        median=median,
        high=high,
        p_empty=filtered.p_empty,
        p_stalled=p_stalled,
        assumed_deliveries=np.zeros(len(rate), np.int64),
        p_awaited=last_day.awaited[0],
        p_empty_awaiting=last_day.awaited[1],
        other_stores=demand.elsewhere.stores,
        sold_elsewhere=demand.elsewhere.sold,
        routine_count_rate=items["routine_count"],
        gap_count_rate=items["routine_count"] + network.chances["noticed"][:, -1],
        p_copied=items["count_kinds"][:, CountKind.COPIED],
    )
