"""Poisson probabilities in logarithms, accurate far into both tails."""

import math

from inventory_em.compiled import step


@step
def log_exactly(units: int, rate: float) -> float:
    """log P(X = units)."""
    if units == 0:
        return -rate
    return units * math.log(rate) - rate - math.lgamma(units + 1.0) if rate > 0 else -math.inf


@step
def log_at_least(units: int, rate: float) -> float:
    """log P(X >= units), summing whichever tail has falling terms."""
    if units == 0:
        return 0.0
    term = total = 1.0
    if units > rate:
        value = units
        while term > 1e-17 * total:
            value += 1
            term *= rate / value
            total += term
        return log_exactly(units, rate) + math.log(total)
    value = units - 1
    while value > 0 and term > 1e-17 * total:
        term *= value / rate
        total += term
        value -= 1
    return math.log1p(-math.exp(log_exactly(units - 1, rate)) * total)
