"""EM for what items share: expected counts from the E-step in hindsight.py, then the M-steps."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.model.cores import usable_cores
from inventory_em.model.histories import Histories
from inventory_em.model.retail.chances import Evidence, build_network, daily_chances, gather_evidence
from inventory_em.model.retail.hindsight import look_back
from inventory_em.model.retail.network import Rates, Singles
from inventory_em.model.retail.parameters import PRIOR_LOSS, PRIOR_RATES, PRIOR_WEIGHTS, Parameters
from inventory_em.model.retail.pooling import Table, loss_likelihood, normalised

CHUNK_ITEMS = 64
MOST_ITERATIONS = 30
TOLERANCE = 1e-5
"""EM stops once the log-likelihood of an item-day gains less than this."""
PRIOR_EVENTS = 1.0
"""How many events each prior rate is worth."""
PRIOR_ITEMS = 5.0
"""How many items the prior over loss shares is worth."""


class Lesson(NamedTuple):
    parameters: Parameters
    loss_likelihood: Table
    """(items, loss shares), for pooling."""
    iterations: int
    converged: bool


class Expectations(NamedTuple):
    log_likelihood: float
    tallies: np.ndarray
    loss_likelihood: Table
    slopes: dict[str, NDArray[np.float64]]
    """By chance: the gradient of the expected log-likelihood in its weights, stacked on the negated Hessian."""


def learn(histories: Histories, early: NDArray[np.bool_]) -> Lesson:
    item_days = (histories.sales.shape[1] - histories.first_day).sum()
    chunks = np.array_split(np.arange(len(early)), -(-len(early) // CHUNK_ITEMS))
    counts = np.count_nonzero(histories.counts > 0) - np.count_nonzero(
        histories.counts[np.arange(len(early)), histories.first_day] > 0
    )
    prior = Parameters.prior()
    parameters = Parameters(prior.rates, prior.weights, prior.loss, float(counts / (item_days + 100)))
    previous = -np.inf
    with ThreadPoolExecutor(usable_cores()) as threads:
        evidence = list(threads.map(lambda items: gather_evidence(histories.take(items), early[items]), chunks))
        for iteration in range(1, MOST_ITERATIONS + 1):
            expected = _combine(list(threads.map(partial(expect, parameters=parameters), evidence)))
            parameters = maximise(expected, parameters)
            if abs(expected.log_likelihood - previous) < max(TOLERANCE * item_days, 0.01):
                return Lesson(parameters, expected.loss_likelihood, iteration, True)
            previous = expected.log_likelihood
    return Lesson(parameters, expected.loss_likelihood, MOST_ITERATIONS, False)


def expect(evidence: Evidence, parameters: Parameters) -> Expectations:
    chances = daily_chances(evidence, parameters)
    seen = look_back(build_network(evidence, parameters, chances, parameters.loss))
    trials = {
        "sale": (seen.could_sell * (evidence.histories.sales > 0), seen.could_sell),
        "stall": (seen.stalled, seen.was_selling),
        "resume": (seen.resumed, seen.was_stalled),
        "gap_counted": (seen.denied_gap * (evidence.histories.counts == 0), seen.denied_gap),
    }
    slopes = {
        chance: _slopes([evidence.signals[name] for name in PRIOR_WEIGHTS[chance]], chances[chance], *trials[chance])
        for chance in trials
    }
    gaps_counted = trials["gap_counted"][0] * np.log(chances["gap_counted"])
    log_likelihood = seen.log_likelihood.sum() + gaps_counted.sum(dtype=np.float64)
    return Expectations(log_likelihood, seen.tallies, loss_likelihood(seen.lanes, parameters.loss), slopes)


def maximise(expected: Expectations, current: Parameters) -> Parameters:
    weights = {chance: _newton_step(chance, expected.slopes[chance], current) for chance in PRIOR_WEIGHTS}
    loss = _best_mixture(expected.loss_likelihood, current.loss)
    return Parameters(_best_rates(expected.tallies), weights, loss, current.routine_count)


def _best_rates(tallies: np.ndarray) -> Rates:
    def rate(prior: float, events: str, occasions: str) -> float:
        return float((tallies[events].sum() + PRIOR_EVENTS) / (tallies[occasions].sum() + PRIOR_EVENTS / prior))

    return Rates(
        part_vanishes=rate(PRIOR_RATES.part_vanishes, "part_vanished", "stocked_days"),
        all_vanishes=rate(PRIOR_RATES.all_vanishes, "all_vanished", "stocked_days"),
        surplus=rate(PRIOR_RATES.surplus, "surpluses", "days"),
        surplus_size=rate(PRIOR_RATES.surplus_size, "surplus_units", "surplus_scale"),
        missed_delivery=rate(PRIOR_RATES.missed_delivery, "missed_deliveries", "deliveries"),
        unrecorded_delivery=rate(PRIOR_RATES.unrecorded_delivery, "unrecorded_deliveries", "shortages"),
    )


def _best_mixture(likelihood: Table, shares: Table) -> Table:
    """The items' likelihoods do not depend on the mixture, so its own EM can run on without another E-step."""
    for _ in range(25):
        shares = normalised(normalised(likelihood * shares).sum(axis=0) + PRIOR_ITEMS * np.array(PRIOR_LOSS))
    return shares


def _newton_step(chance: str, slopes: NDArray[np.float64], current: Parameters) -> dict[str, float]:
    mean, spread = np.array(list(PRIOR_WEIGHTS[chance].values())).T
    weights = np.array([current.weights[chance][name] for name in PRIOR_WEIGHTS[chance]])
    change = np.linalg.solve(slopes[1:] + np.diag(spread**-2), slopes[0] - (weights - mean) / spread**2)
    # Far from the optimum a logistic is not quadratic, and a full step overshoots.
    change /= max(1.0, np.abs(change).max() / 1.5)
    return dict(zip(PRIOR_WEIGHTS[chance], (weights + change).tolist(), strict=True))


def _slopes(signals: list[Singles], chance: Singles, successes: Singles, trials: Singles) -> NDArray[np.float64]:
    design = np.stack(signals).reshape(len(signals), -1)
    residual, information = successes - trials * chance, trials * chance * (1 - chance)
    return np.einsum("in,jn->ij", np.vstack([residual.ravel(), design * information.ravel()]), design).astype(float)


def _combine(chunks: list[Expectations]) -> Expectations:
    return Expectations(
        sum(chunk.log_likelihood for chunk in chunks),
        np.concatenate([chunk.tallies for chunk in chunks]),
        np.concatenate([chunk.loss_likelihood for chunk in chunks]),
        {chance: np.sum([chunk.slopes[chance] for chunk in chunks], axis=0) for chance in PRIOR_WEIGHTS},
    )
