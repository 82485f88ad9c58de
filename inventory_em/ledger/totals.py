"""How much an input holds, added up part by part."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from inventory_em.inputs.days import day_of
from inventory_em.inputs.records import MILLIONTHS, Part


@dataclass
class Totals:
    rows: int = 0
    """As the table has them. The other totals leave out what was set aside, or lies after a given as-of day."""
    items: int = 0
    days: set[date] = field(default_factory=set)
    _positive: int = 0
    _negative: int = 0

    def add(self, part: Part, rows: int) -> None:
        quantities = part.records.quantities
        self.rows += rows
        self.items += len(part.items)
        self.days.update(map(day_of, np.flatnonzero(np.bincount(part.records.days))))
        self._positive += _exact_sum(quantities[quantities > 0])
        self._negative += _exact_sum(quantities[quantities < 0])

    @property
    def positive_units(self) -> float:
        return self._positive / MILLIONTHS

    @property
    def negative_units(self) -> float:
        return self._negative / MILLIONTHS


def _exact_sum(quantities: np.ndarray) -> int:
    whole, fractions = np.divmod(quantities, MILLIONTHS)
    return int(whole.sum()) * MILLIONTHS + int(fractions.sum())
