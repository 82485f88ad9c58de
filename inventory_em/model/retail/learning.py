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
from inventory_em.model.retail.e_step import KEPT_DAILY, smooth
from inventory_em.model.retail.features import Features, build_network, extract_features, regress
from inventory_em.model.retail.filtering import run_filter
from inventory_em.model.retail.m_step import Expectations, m_step, over_relax
from inventory_em.model.retail.network import Daily
from inventory_em.model.retail.parameters import PRIOR_HANDFULS, PRIOR_WEIGHTS, Parameters
from inventory_em.model.retail.pooling import Table, loss_likelihood

CHUNK_ITEMS = 64
FIRST_CHUNKS, GROWTH = 2, 4
"""Early iterations move far and need little data; each time EM settles, it is given this many times more."""
HANDFUL_CHUNKS = 4
MOST_ITERATIONS = 50
TOLERANCE = 5e-5
"""EM has settled once an M-step gains less than this per item-day, in expected log-likelihood."""


class Fitted(NamedTuple):
    parameters: Parameters
    loss_likelihood: Table
    """(items, loss shares), for pooling."""
    iterations: int
    converged: bool


def learn(histories: Histories, early: NDArray[np.bool_]) -> Fitted:
    days = histories.sales.shape[1] - histories.first_day
    stride = -(-len(early) // CHUNK_ITEMS)
    chunks = [np.arange(first, len(early), stride) for first in range(stride)]
    parameters = replace(Parameters.prior(), routine_count=_routine_count(histories, days.sum()))
    used, iterations, converged = FIRST_CHUNKS, 0, False
    with ThreadPoolExecutor(usable_cores()) as threads:
        features = list(threads.map(lambda items: extract_features(histories.take(items), early[items]), chunks))
        previous = parameters = _with_best_handful(parameters, features, threads)
        while not converged and iterations < MOST_ITERATIONS:
            iterations += 1
            used = len(chunks) if iterations == MOST_ITERATIONS else used
            expected = Expectations.join(list(threads.map(partial(e_step, parameters=parameters), features[:used])))
            proposed, gain = m_step(expected, parameters)
            if gain > TOLERANCE * days[np.concatenate(chunks[:used])].sum():
                previous, parameters = parameters, over_relax(previous, parameters, proposed)
                continue
            converged = used >= len(chunks)
            if not converged and used > FIRST_CHUNKS:
                proposed = _with_best_handful(proposed, features, threads)
            previous = parameters = proposed
            used *= GROWTH
    return Fitted(parameters, expected.loss_likelihood[np.argsort(np.concatenate(chunks))], iterations, converged)


def e_step(features: Features, parameters: Parameters) -> Expectations:
    histories, outlook = features.histories, features.demand.outlook
    daily = regress(features, parameters)
    smoothed = smooth(build_network(features, parameters, daily, parameters.loss))
    seen = dict(zip(KEPT_DAILY, smoothed.daily, strict=True))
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

    usual, drifted = outlook["usual"] * histories.traffic, outlook["recent"] * histories.traffic
    variance = drifted * (1 + features.demand.dispersion[:, None].astype(np.float32) * drifted)
    precision = seen["could_sell"] / (variance + 1e-3)  # A shut day has no variance.
    slopes["drift"] = _slopes([drifted - usual], precision * (histories.sales.astype(np.float32) - usual), precision)
    return Expectations(smoothed.sums, loss_likelihood(smoothed.lanes, parameters.loss), slopes)


def _with_best_handful(parameters: Parameters, features: list[Features], threads: Executor) -> Parameters:
    """By comparing likelihoods: single drips are never seen, so EM would move this one far too slowly."""
    candidates = [replace(parameters, handful=handful) for handful in PRIOR_HANDFULS]

    def log_likelihoods(chunk: Features) -> list[float]:
        daily = regress(chunk, parameters)
        networks = (build_network(chunk, candidate, daily, parameters.loss) for candidate in candidates)
        return [run_filter(network, False).log_likelihood.sum() for network in networks]

    scores = np.sum(list(threads.map(log_likelihoods, features[:HANDFUL_CHUNKS])), axis=0)
    return candidates[np.argmax(scores + np.log(list(PRIOR_HANDFULS.values())))]


def _routine_count(histories: Histories, item_days: int) -> float:
    """Opening counts are left out: every item has one, however rarely it is counted."""
    opening = histories.counts[np.arange(len(histories.counts)), histories.first_day]
    return float((np.count_nonzero(histories.counts > 0) - np.count_nonzero(opening > 0)) / (item_days + 10))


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
