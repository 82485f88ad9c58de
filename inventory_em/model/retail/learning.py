"""EM for what items share: the E-step on a growing part of the sample, then the M-steps."""

from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import kernel, step
from inventory_em.model.cores import usable_cores
from inventory_em.model.histories import Histories
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.counts import COUNT_KINDS, CountKind
from inventory_em.model.retail.e_step import KEPT_DAILY, SUMMED, smooth
from inventory_em.model.retail.features import Features, build_network, extract_features, regress
from inventory_em.model.retail.filtering import run_filter
from inventory_em.model.retail.m_step import Expectations, m_step, over_relax
from inventory_em.model.retail.mixtures import Occasions, Table
from inventory_em.model.retail.network import LOSS_SHARES, Daily, Network
from inventory_em.model.retail.parameters import PRIOR_HANDFULS, PRIOR_WEIGHTS, Parameters
from inventory_em.model.retail.pooling import loss_likelihood
from inventory_em.model.retail.seasons import usual_lift
from inventory_em.model.retail.spoilage import best_spoilage

CHUNK_ITEMS = 64
FIRST_CHUNKS, GROWTH = 2, 4
"""Early iterations move far and need little data; each time EM settles, it is given this many times more."""
HANDFUL_CHUNKS = 4
CLEAR_GAIN, CLEAR_COPY, UNCLEAR = 3.0, 1.25, 0.9
"""A likelihood ratio for a gain or a copied count that is below these counts as no more than the last."""
MOST_ITERATIONS = 50
TOLERANCE = 5e-5
"""EM has settled once an M-step gains less than this per item-day, in expected log-likelihood."""


class Fitted(NamedTuple):
    parameters: Parameters
    spoilage: NDArray[np.float64]
    """For each category."""
    expected: Expectations
    """From the last E-step, so that its mixtures can be learned again for each store or category."""
    iterations: int
    converged: bool


class Chunk(NamedTuple):
    """Some whole products."""

    items: NDArray[np.int64]
    features: Features


def learn(histories: Histories, context: Context, category: NDArray[np.int64]) -> Fitted:
    """The items' categories are numbered from 0."""
    days = histories.sales.shape[1] - histories.first_day
    lift = usual_lift(histories, context)
    parameters = replace(Parameters.prior(), lift=lift)
    spoilage, used, iterations, converged = np.zeros(category.max() + 1), FIRST_CHUNKS, 0, False
    with ThreadPoolExecutor(usable_cores()) as threads:
        chunks = cut_into_chunks(histories, context, lift, threads)
        previous = parameters
        while not converged and iterations < MOST_ITERATIONS:
            iterations += 1
            some = chunks if iterations == MOST_ITERATIONS else chunks[:used]
            expected = expect(some, parameters, spoilage[category], threads)
            proposed, gain = m_step(expected, parameters)
            if gain > TOLERANCE * sum(days[chunk.items].sum() for chunk in some):
                previous, parameters = parameters, over_relax(previous, parameters, proposed)
                continue
            converged = used >= len(chunks) and used > FIRST_CHUNKS
            if used == FIRST_CHUNKS:
                # Single drips are never seen, so EM would move these two far too slowly: likelihoods are compared.
                networks = list(threads.map(partial(_network, parameters=proposed), chunks))
                proposed = replace(proposed, handful=_best_handful(networks[:HANDFUL_CHUNKS], threads))
                networks = [network._replace(handful=proposed.handful) for network in networks]
                spoilage = best_spoilage(networks, [category[chunk.items] for chunk in chunks], threads)
                converged = used >= len(chunks) and proposed.handful == parameters.handful and not spoilage.any()
            previous, parameters, used = proposed, proposed, used * GROWTH
    return Fitted(parameters, spoilage, expected, iterations, converged)


def cut_into_chunks(histories: Histories, context: Context, lift: float, threads: Executor) -> list[Chunk]:
    """Each has products from all over the range, so that the first few are like the whole."""
    product = np.unique(context.product, return_inverse=True)[1]
    count = min(-(-len(product) // CHUNK_ITEMS), product[-1] + 1)

    def chunk(number: int) -> Chunk:
        items = np.flatnonzero(product % count == number)
        return Chunk(items, extract_features(histories.take(items), context.take(items), lift))

    return list(threads.map(chunk, range(count)))


def expect(
    chunks: list[Chunk], parameters: Parameters, spoilage: NDArray[np.float64], threads: Executor
) -> Expectations:
    """The E-step. `spoilage` is by item."""
    return Expectations.join(list(threads.map(partial(_e_step, parameters=parameters, spoilage=spoilage), chunks)))


def _network(chunk: Chunk, parameters: Parameters) -> Network:
    daily = regress(chunk.features, parameters)
    return build_network(chunk.features, parameters, daily, parameters.priors(np.zeros(len(chunk.items))))


def _e_step(chunk: Chunk, parameters: Parameters, spoilage: NDArray[np.float64]) -> Expectations:
    features = chunk.features
    histories, outlook, pull = features.histories, features.demand.outlook, features.demand.elsewhere.pull
    daily = regress(features, parameters)
    network = build_network(features, parameters, daily, parameters.priors(spoilage[chunk.items]))
    smoothed = smooth(network._replace(rare_lag=0.0))  # or a lag that has once become rare could never come back
    seen = dict(zip(KEPT_DAILY, smoothed.daily, strict=True))
    seen["could_sell"][features.demand.is_matched] = 0
    outcomes = {
        "sale": (seen["could_sell"] * (histories.sales > 0), seen["could_sell"]),
        "stall": (seen["stalled"], seen["was_selling"]),
        "resume": (seen["resumed"], seen["was_stalled"]),
        "gap_counted": (seen["denied_gap"] * (histories.counts == 0), seen["denied_gap"]),
    }
    slopes = {}
    for name, (successes, trials) in outcomes.items():
        expected = trials * daily[name]
        columns = [features.columns[column] for column in PRIOR_WEIGHTS[name]]
        slopes[name] = _slopes(columns, successes - expected, expected * (1 - daily[name]))

    usual, drifted = outlook["usual"] * pull, outlook["recent"] * pull
    variance = drifted * (1 + features.demand.dispersion[:, None].astype(np.float32) * drifted)
    precision = seen["could_sell"] / (variance + 1e-3)  # A shut day has no variance.
    slopes["drift"] = _slopes([drifted - usual], precision * (histories.sales.astype(np.float32) - usual), precision)
    occasions = {"loss": Occasions(chunk.items, _doubting_gains(loss_likelihood(smoothed.lanes, parameters.loss)))}
    counts = _with_unseen(_doubting_copies(smoothed.count_kinds), smoothed.sums[SUMMED.index("unseen_counts")])
    for name, (item, likelihood) in (("count_kinds", counts), ("opening_kinds", smoothed.opening_kinds)):
        occasions[name] = Occasions(chunk.items[item], likelihood)
    arrivals = smoothed.arrivals._replace(item=chunk.items[smoothed.arrivals.item])
    return Expectations(smoothed.sums, occasions, arrivals, slopes)


def _doubting_gains(likelihood: Table) -> Table:
    """Where nobody counts, a steady gain fits any sales and excuses any loss. So only clear evidence speaks for one."""
    is_gain = LOSS_SHARES < 0
    without = likelihood[:, ~is_gain].max(axis=1, keepdims=True)
    is_unclear = is_gain & (likelihood < CLEAR_GAIN * without)
    return np.where(is_unclear, np.minimum(likelihood, UNCLEAR * without), likelihood)


def _doubting_copies(counts: Occasions) -> Occasions:
    """Where books are right, copying them explains every count. So only a book that was in doubt speaks for it."""
    likelihood = counts.likelihood.copy()
    copied, exact = likelihood[:, CountKind.COPIED], likelihood[:, CountKind.EXACT]
    copied[:] = np.where(copied < CLEAR_COPY * exact, np.minimum(copied, UNCLEAR * exact), copied)
    return Occasions(counts.item, likelihood)


def _best_handful(networks: list[Network], threads: Executor) -> float:
    def log_likelihoods(network: Network) -> list[float]:
        return [run_filter(network._replace(handful=size)).log_likelihood.sum() for size in PRIOR_HANDFULS]

    scores = np.sum(list(threads.map(log_likelihoods, networks)), axis=0)
    return list(PRIOR_HANDFULS)[np.argmax(scores + np.log(list(PRIOR_HANDFULS.values())))]


def _with_unseen(counts: Occasions, unseen: NDArray[np.float64]) -> Occasions:
    """Adds the exact counts that each item is expected to have had without a trace, in whole numbers."""
    item = np.repeat(np.arange(len(unseen)), np.diff(np.round(np.cumsum(unseen)), prepend=0).astype(np.int64))
    return Occasions.join([counts, Occasions(item, np.eye(COUNT_KINDS)[np.full(len(item), CountKind.EXACT)])])


def _slopes(columns: list[Daily], residual: Daily, information: Daily) -> NDArray[np.float64]:
    """A regression's gradient, stacked on its negated Hessian. Not by BLAS, whose sums depend on its threads."""
    weighted = [residual, *(column * information for column in columns)]
    return np.array([[_dot(row, column) for column in columns] for row in weighted])


@kernel
def _dot(left: Daily, right: Daily) -> float:
    result = 0.0
    for item in range(len(left)):
        result += _row_dot(left[item], right[item])
    return result


@step
def _row_dot(left: Daily, right: Daily) -> float:
    result = np.float32(0)
    for day in range(len(left)):
        result += left[day] * right[day]
    return float(result)
