"""What the items of a chain share, and what is believed about it before any data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from inventory_em.model.retail.network import Rates

Weights = Mapping[str, Mapping[str, float]]

PRIOR_WEIGHTS: Mapping[str, Mapping[str, tuple[float, float]]] = {
    "sale": {
        "one": (0.0, 0.3),
        "odds_by_level": (0.7, 0.1),
        "odds_by_frequency": (0.3, 0.1),
        "traffic": (0.5, 0.1),
        "level_rising": (0.2, 0.1),
        "level_above_usual": (0.0, 0.1),
    },
    "stall": {
        "one": (-6.5, 1.0),
        "past_stalls": (1.0, 0.3),
        "frequency": (0.0, 0.3),
        "level_rising": (0.0, 0.5),
        "level_above_usual": (0.0, 0.5),
    },
    "resume": {
        "one": (-1.5, 0.7),
        "silence": (-0.5, 0.15),
        "past_stalls": (0.0, 0.3),
    },
    "gap_counted": {
        "one": (-6.0, 1.5),
        "silence": (0.0, 0.3),
    },
}
"""Each daily probability is logistic in some of the columns of features.py: the mean and spread of each weight."""

PRIOR_RATES = Rates(
    part_vanishes=0.001,
    all_vanishes=0.0005,
    surplus=0.001,
    surplus_size=1.0,
    missed_delivery=0.01,
    short_delivery=0.005,
    unrecorded_delivery=0.002,
)
PRIOR_LOSS = (0.25, 0.13, 0.14, 0.17, 0.16, 0.09, 0.04, 0.02)
"""The probability of each of network.LOSS_SHARES."""
PRIOR_HANDFULS = {1.0: 0.6, 2.0: 0.3, 4.0: 0.1}
PRIOR_DRIFT = (0.5, 0.3)
"""Mean and spread."""


@dataclass(frozen=True)
class Parameters:
    rates: Rates
    weights: Weights
    loss: NDArray[np.float64]
    """The share of items at each of network.LOSS_SHARES."""
    routine_count: float
    """The daily probability that a stocked item is counted."""
    drift: float
    """How much of the gap between an item's recent and usual level carries on: 0 where demand is steady."""
    handful: float
    """Mean units that a slow drip takes at a time."""

    @classmethod
    def prior(cls) -> Self:
        weights = {outcome: {name: mean for name, (mean, _) in row.items()} for outcome, row in PRIOR_WEIGHTS.items()}
        return cls(PRIOR_RATES, weights, np.array(PRIOR_LOSS), 0.0, PRIOR_DRIFT[0], 1.0)

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "rates": self.rates._asdict(), "loss": self.loss.tolist()}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**{**stored, "rates": Rates(**stored["rates"]), "loss": np.array(stored["loss"])})
