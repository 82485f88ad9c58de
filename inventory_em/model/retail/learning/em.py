"""EM for what items share: the E-step on a growing part of the sample, then each parameter's M-step."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.ledger.histories import UNKNOWN, Histories
from inventory_em.model.retail.assumptions import (
    FIRST_CHUNKS,
    GROWTH,
    HANDFUL_CHUNKS,
    LENIENCE,
    MOST_ITERATIONS,
    TOLERANCE,
)
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.demand.seasons import usual_lift
from inventory_em.model.retail.events import PARAMETERS, loss, prior_parameters
from inventory_em.model.retail.learning import back_room
from inventory_em.model.retail.learning.chunks import Chunks, Expectations
from inventory_em.model.retail.parameters import Parameters, Table, join


class Iteration(NamedTuple):
    items: int
    """How many of the sample it was run on. Only iterations on the same items can be compared."""
    objective: float
    """The log-likelihood plus the log prior, up to a constant, at the parameters that the iteration began with."""


class Fitted(NamedTuple):
    parameters: Parameters
    spoilage: Table
    """For each category."""
    expected: Expectations
    """From the last E-step, so that its mixtures can be learned again for each store or category."""
    trace: list[Iteration]
    converged: bool

    @property
    def iterations(self) -> int:
        return len(self.trace)


def learn(histories: Histories, context: Context, category: NDArray[np.int64], threads: int | None = None) -> Fitted:
    """The items' categories are numbered from 0.

    Early iterations move far and need little data, so EM starts on a few chunks, and gets more each time it settles.
    """
    parameters = {**prior_parameters(), "lift": usual_lift(histories, context)}
    chunks = Chunks(histories, context, parameters["lift"], threads)
    records = ((histories.sales > 0) | (histories.deliveries > 0) | (histories.counts != UNKNOWN)).sum(axis=1)
    spoilage, used, trace = np.zeros(category.max() + 1), FIRST_CHUNKS, list[Iteration]()
    while True:
        items, is_first = np.concatenate(chunks.items[:used]), not trace
        tolerance = TOLERANCE * (LENIENCE if min(used, len(chunks)) > FIRST_CHUNKS else 1) * (records[items].sum() + 1)
        e_step = partial(chunks.e_step, by_item={"spoilage": spoilage[category]}, chunks=used)
        parameters, expected, objectives, has_settled = iterate(e_step, parameters, tolerance)
        trace += [Iteration(len(items), objective) for objective in objectives]
        is_done = used >= len(chunks)
        if is_first:
            handful, spoilage = _handful_and_spoilage(chunks, parameters, category)
            is_done &= handful == parameters["handful"] and not spoilage.any()
            parameters["handful"] = handful
        if is_done:
            parameters["proneness_weights"] = expected["proneness_weights"].revealed().best_weights()
            if context.looks.sources:
                seen = chunks.map(
                    lambda _, *chunk: back_room.sequels(*chunk), parameters, {"spoilage": spoilage[category]}
                )
                parameters["in_back_room"] = back_room.best_weights(join(seen))
            return Fitted(parameters, spoilage, expected, trace, has_settled)
        used *= GROWTH


def iterate(
    e_step: Callable[[Parameters], tuple[Expectations, float]], parameters: Parameters, tolerance: float
) -> tuple[dict[str, Any], Expectations, list[float], bool]:
    """EM on one sample. Gives the parameters, the last statistics, each objective, and whether it has settled.

    Each step goes further than the M-step says. If the objective then falls, the M-step's own result is taken instead.
    """
    previous, objectives, plain = parameters, list[float](), None
    for _ in range(MOST_ITERATIONS):
        expected, objective = e_step(parameters)
        has_overshot = plain is not None and objective < objectives[-1]
        objectives.append(objective)
        proposed, gain = (plain, np.inf) if plain and has_overshot else m_step(expected, parameters)
        if gain <= tolerance:
            break
        if has_overshot:
            previous, parameters, plain = proposed, proposed, None
            continue
        further = {n: each.extrapolate(previous[n], parameters[n], proposed[n]) for n, each in PARAMETERS.items()}
        previous, parameters, plain = parameters, further, None if previous is parameters else proposed
    return proposed, expected, objectives, bool(gain <= tolerance)


def m_step(expected: Expectations, current: Parameters) -> tuple[dict[str, Any], float]:
    """The next parameters, and about how much expected log-likelihood they gain. Each sees the new ones before it."""
    parameters, gain = dict(current), 0.0
    for name, parameter in PARAMETERS.items():
        parameters[name], gained = parameter.m_step(expected[name], parameters)
        gain += gained
    return parameters, gain


def _handful_and_spoilage(chunks: Chunks, current: Parameters, category: NDArray[np.int64]) -> tuple[float, Table]:
    handful = loss.best_handful(lambda size: chunks.log_likelihood({**current, "handful": size}, HANDFUL_CHUNKS))

    def scores(spoilage: float, chosen: NDArray[np.bool_]) -> tuple[Table, Table]:
        return chunks.scores({**current, "handful": handful, "spoilage": spoilage}, chosen)

    return handful, loss.best_spoilage(scores, category, chunks.telling(), current["loss"])
