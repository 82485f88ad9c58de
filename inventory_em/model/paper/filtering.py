"""The filter ρ_t: the stock's distribution on each day, given what was seen up to that day.

It runs on plain probabilities, which is fast, and keeps a bound on what rounding to zero may have cost.
Should that bound ever matter, it starts again in logarithms, where nothing underflows.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.model.compiled import kernel, step
from inventory_em.model.paper.days import Days
from inventory_em.model.paper.poisson import log_at_least, log_exactly
from inventory_em.model.posterior import HIGH, LOW

Vector = NDArray[np.float64]

NEGLIGIBLE = 1e-200
TOLERATED_ERROR = 1e-14
TABULATED_SALES = 64


class Filtered(NamedTuple):
    log_likelihood: float
    """log P(sales | rates); -inf if the rates rule the sales out."""
    last: Vector
    """last[k] = P(k units lost in the current stretch), on the last day."""


@kernel
def run_filter(days: Days, demand_rate: float, loss_rate: float, table: Vector, summary: Vector) -> Filtered:
    """Fills whichever of the two outputs has rows.

    table[t, i], which must hold zeros, becomes P(stock = i) at the end of day t.
    summary[t] becomes that day's mode, 5%, 50% and 95% points, and P(stock = 0).
    """
    filtered = _filter_plainly(days, demand_rate, loss_rate, table, summary)
    if math.isnan(filtered.log_likelihood):
        table[:] = 0
        return _filter_in_logarithms(days, demand_rate, loss_rate, table, summary)
    return filtered


@kernel
def _filter_plainly(days: Days, demand_rate: float, loss_rate: float, table: Vector, summary: Vector) -> Filtered:
    """The log-likelihood is NaN where this arithmetic cannot be trusted."""
    belief, spare = np.zeros(days.most_lost.max() + 2), np.zeros(days.most_lost.max() + 2)
    chances = np.full((TABULATED_SALES + 1, 2), -1.0)
    belief[0], reached = 1.0, 0
    log_likelihood, likelihood, error_bound = 0.0, 1.0, 0.0

    for day in range(len(days.sales)):
        sold_out, most_lost = days.after_sales[day], days.most_lost[day]
        exactly, at_least = _sale_chances(days.sales[day], demand_rate, chances) if days.is_open[day] else (1.0, 1.0)
        lose = loss_rate if days.is_open[day] else 0.0
        if reached < most_lost:
            belief[most_lost] = 0.0
        total = _sell_and_lose(belief, spare, most_lost, exactly * (1 - lose), exactly * lose)
        if most_lost == sold_out:
            # The shelf that sold out saw censored demand, and had nothing left to lose.
            extra = belief[sold_out] * (at_least - exactly * (1 - lose))
            spare[sold_out] += extra
            total += extra
        if min(total, exactly) < 1e-80:
            return Filtered(math.nan, belief)
        error_bound = error_bound * at_least / total + _normalise(spare, most_lost, 1 / total)
        if error_bound > TOLERATED_ERROR:
            return Filtered(math.nan, belief)
        likelihood *= total
        if likelihood < NEGLIGIBLE:
            log_likelihood, likelihood = log_likelihood + math.log(likelihood), 1.0
        belief, spare, reached = spare, belief, most_lost
        if days.counted[day]:
            belief[0], reached, error_bound = 1.0, 0, 0.0
        _record(belief, reached, days.closing[day], day, table, summary)
    return Filtered(log_likelihood + math.log(likelihood), belief[: reached + 1])


@step
def _sale_chances(units: int, demand_rate: float, chances: Vector) -> tuple[float, float]:
    """P(demand = units) and P(demand >= units), worked out once for each small sale."""
    row = min(units, TABULATED_SALES)
    if row == TABULATED_SALES or chances[row, 0] < 0:
        chances[row, 0] = math.exp(log_exactly(units, demand_rate))
        chances[row, 1] = math.exp(log_at_least(units, demand_rate))
    return chances[row, 0], chances[row, 1]


@step
def _sell_and_lose(belief: Vector, result: Vector, most_lost: int, keep: float, lose: float) -> float:
    total = result[0] = belief[0] * keep
    for lost in range(1, most_lost + 1):
        result[np.uint64(lost)] = belief[np.uint64(lost)] * keep + belief[np.uint64(lost - 1)] * lose
        total += result[np.uint64(lost)]
    return total


@step
def _normalise(belief: Vector, most_lost: int, scale: float) -> float:
    """Returns the probability that was rounded to zero."""
    dropped = 0.0
    for lost in range(most_lost + 1):
        value = belief[lost] * scale
        belief[lost] = value if value >= NEGLIGIBLE else 0.0
        dropped += 0.0 if value >= NEGLIGIBLE else value
    return dropped


@kernel
def _filter_in_logarithms(days: Days, demand_rate: float, loss_rate: float, table: Vector, summary: Vector) -> Filtered:
    log_lose, log_keep = np.log(loss_rate), np.log1p(-loss_rate)
    log_belief = np.full(days.most_lost.max() + 2, -math.inf)
    log_belief[0], log_likelihood, belief = 0.0, 0.0, np.ones(1)

    for day in range(len(days.sales)):
        sold_out, reached = days.after_sales[day], days.most_lost[day]
        if days.is_open[day]:
            exactly, at_least = log_exactly(days.sales[day], demand_rate), log_at_least(days.sales[day], demand_rate)
            for lost in range(reached, -1, -1):
                kept = log_belief[lost] + (at_least if lost == sold_out else exactly + log_keep)
                log_belief[lost] = np.logaddexp(kept, log_belief[lost - 1] + exactly + log_lose) if lost else kept
        log_belief[reached + 1 :] = -math.inf
        peak = log_belief[: reached + 1].max()
        if peak == -math.inf:
            return Filtered(-math.inf, belief)
        belief = np.exp(log_belief[: reached + 1] - peak)
        log_total = peak + math.log(belief.sum())
        belief /= belief.sum()
        log_belief[: reached + 1] -= log_total
        log_likelihood += log_total
        if days.counted[day]:
            log_belief[:] = -math.inf
            log_belief[0], belief, reached = 0.0, np.ones(1), 0
        _record(belief, reached, days.closing[day], day, table, summary)
    return Filtered(log_likelihood, belief)


@step
def _record(belief: Vector, most_lost: int, book: int, day: int, table: Vector, summary: Vector) -> None:
    if len(table):
        for lost in range(most_lost + 1):
            table[day, np.uint64(book - lost)] = belief[lost]
    if len(summary):
        below, peak = 0.0, -1.0
        for lost in range(most_lost, -1, -1):
            if belief[lost] > peak:
                summary[day, 0], peak = book - lost, belief[lost]
            for column, point in enumerate((LOW, 0.5, HIGH)):
                if below < point:
                    summary[day, column + 1] = book - lost
            below += belief[lost]
        summary[day, 4] = min(belief[book], 1.0) if book <= most_lost else 0.0
