"""EM for what items share: the E-step of hindsight.py on a growing part of the sample, then the M-steps."""

from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.compiled import kernel, step
from inventory_em.model.cores import usable_cores
from inventory_em.model.histories import Histories
from inventory_em.model.retail.chances import Evidence, build_network, daily_chances, gather_evidence
from inventory_em.model.retail.filtering import run_filter
from inventory_em.model.retail.hindsight import look_back
from inventory_em.model.retail.maximisation import Expectations, hasten, maximise
from inventory_em.model.retail.network import Singles
from inventory_em.model.retail.parameters import PRIOR_HANDFULS, PRIOR_WEIGHTS, Parameters
from inventory_em.model.retail.pooling import Table, loss_likelihood

CHUNK_ITEMS = 64
FIRST_CHUNKS, GROWTH = 2, 4
"""Early iterations move far and need little data; each time EM settles, it is given this many times more."""
HANDFUL_CHUNKS = 4
MOST_ITERATIONS = 50
TOLERANCE = 5e-5
"""EM has settled once an M-step gains less than this per item-day, in expected log-likelihood."""


class Lesson(NamedTuple):
    parameters: Parameters
    loss_likelihood: Table
    """(items, loss shares), for pooling."""
    iterations: int
    converged: bool


def learn(histories: Histories, early: NDArray[np.bool_]) -> Lesson:
    days = histories.sales.shape[1] - histories.first_day
    stride = -(-len(early) // CHUNK_ITEMS)
    chunks = [np.arange(first, len(early), stride) for first in range(stride)]
    parameters = replace(Parameters.prior(), routine_count=_routine_count(histories, days.sum()))
    used, iterations, converged = FIRST_CHUNKS, 0, False
    with ThreadPoolExecutor(usable_cores()) as threads:
        evidence = list(threads.map(lambda items: gather_evidence(histories.take(items), early[items]), chunks))
        previous = parameters = _with_best_handful(parameters, evidence, threads)
        while not converged and iterations < MOST_ITERATIONS:
            iterations += 1
            used = len(chunks) if iterations == MOST_ITERATIONS else used
            expected = Expectations.join(list(threads.map(partial(expect, parameters=parameters), evidence[:used])))
            proposed, gain = maximise(expected, parameters)
            if gain > TOLERANCE * days[np.concatenate(chunks[:used])].sum():
                previous, parameters = parameters, hasten(previous, parameters, proposed)
                continue
            converged = used >= len(chunks)
            if not converged and used > FIRST_CHUNKS:
                proposed = _with_best_handful(proposed, evidence, threads)
            previous = parameters = proposed
            used *= GROWTH
    return Lesson(parameters, expected.loss_likelihood[np.argsort(np.concatenate(chunks))], iterations, converged)


def expect(evidence: Evidence, parameters: Parameters) -> Expectations:
    histories, outlook = evidence.histories, evidence.demand.outlook
    chances = daily_chances(evidence, parameters)
    seen = look_back(build_network(evidence, parameters, chances, parameters.loss))
    outcomes = {
        "sale": (seen.could_sell * (histories.sales > 0), seen.could_sell),
        "stall": (seen.stalled, seen.was_selling),
        "resume": (seen.resumed, seen.was_stalled),
        "gap_counted": (seen.denied_gap * (histories.counts == 0), seen.denied_gap),
    }
    slopes = {}
    for name, (successes, trials) in outcomes.items():
        expected = trials * chances[name]
        signals = [evidence.signals[signal] for signal in PRIOR_WEIGHTS[name]]
        slopes[name] = _slopes(signals, successes - expected, expected * (1 - chances[name]))

    usual, drifted = outlook["usual"] * histories.traffic, outlook["recent"] * histories.traffic
    precision = seen.could_sell / (
        1e-3 + drifted * (1 + evidence.demand.dispersion[:, None].astype(np.float32) * drifted)
    )
    slopes["drift"] = _slopes([drifted - usual], precision * (histories.sales.astype(np.float32) - usual), precision)
    return Expectations(seen.tallies, loss_likelihood(seen.lanes, parameters.loss), slopes)


def _with_best_handful(parameters: Parameters, evidence: list[Evidence], threads: Executor) -> Parameters:
    """By comparing likelihoods: single drips are never seen, so EM would move this one far too slowly."""
    candidates = [replace(parameters, handful=handful) for handful in PRIOR_HANDFULS]

    def log_likelihoods(chunk: Evidence) -> list[float]:
        chances = daily_chances(chunk, parameters)
        networks = (build_network(chunk, candidate, chances, parameters.loss) for candidate in candidates)
        return [run_filter(network, False).log_likelihood.sum() for network in networks]

    scores = np.sum(list(threads.map(log_likelihoods, evidence[:HANDFUL_CHUNKS])), axis=0)
    return candidates[np.argmax(scores + np.log(list(PRIOR_HANDFULS.values())))]


def _routine_count(histories: Histories, item_days: int) -> float:
    """Opening counts are left out: every item has one, however rarely it is counted."""
    opening = histories.counts[np.arange(len(histories.counts)), histories.first_day]
    return float((np.count_nonzero(histories.counts > 0) - np.count_nonzero(opening > 0)) / (item_days + 10))


def _slopes(signals: list[Singles], residual: Singles, information: Singles) -> NDArray[np.float64]:
    """A regression's gradient, stacked on its negated Hessian. Not by BLAS, whose sums depend on its threads."""
    weighted = [residual, *(signal * information for signal in signals)]
    return np.array([[_dot(row, signal) for signal in signals] for row in weighted])


@kernel
def _dot(left: Singles, right: Singles) -> float:
    result = 0.0
    for item in range(len(left)):
        result += _row_dot(left[item], right[item])
    return result


@step
def _row_dot(left: Singles, right: Singles) -> float:
    result = np.float32(0)
    for day in range(len(left)):
        result += left[day] * right[day]
    return float(result)
