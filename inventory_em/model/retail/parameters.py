"""What the items of a chain share, and what is believed about it before any data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from inventory_em.model.retail.arrivals import Bookings
from inventory_em.model.retail.context import Priors
from inventory_em.model.retail.network import Rates
from inventory_em.model.retail.seasons import PRIOR_LIFT

Weights = Mapping[str, Mapping[str, float]]

PRIOR_WEIGHTS: Mapping[str, Mapping[str, tuple[float, float]]] = {
    "sale": {
        "one": (0.0, 0.3),
        "odds_by_level": (0.7, 0.1),
        "odds_by_frequency": (0.3, 0.1),
        "traffic": (0.5, 0.1),
        "elsewhere": (0.3, 0.1),
        "ending_elsewhere": (1.0, 0.5),
        "rising_elsewhere": (0.0, 0.1),
        "level_rising": (0.2, 0.1),
        "level_above_usual": (0.0, 0.1),
        "silence": (0.0, 0.05),
    },
    "stall": {
        "one": (-6.5, 1.0),
        "past_stalls": (1.0, 0.3),
        "silent_elsewhere": (2.5, 1.5),
        "stalls_elsewhere": (0.3, 0.5),
        "frequency": (0.0, 0.3),
        "elsewhere": (0.0, 0.3),
        "ending_elsewhere": (-2.0, 1.0),
        "rising_elsewhere": (0.0, 0.7),
        "level_rising": (0.0, 0.5),
        "level_above_usual": (0.0, 0.5),
    },
    "resume": {
        "one": (-1.5, 0.7),
        "silence": (-0.5, 0.15),
        "stalls_elsewhere": (0.0, 0.5),
        "frequency": (0.0, 0.3),
        "elsewhere": (0.0, 0.3),
        "rising_elsewhere": (0.0, 0.7),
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
    never_booked=0.002,
    booked_twice=0.05,
    short_delivery=0.005,
    unrecorded_delivery=0.002,
)
PRIOR_LOSS = (0.005, 0.015, 0.28, 0.18, 0.2, 0.18, 0.1, 0.04)
"""The probability of each of network.LOSS_SHARES."""
PRIOR_LAGS = (0.001, 0.002, 0.002, 0.004, 0.008, 0.018, 0.94, 0.01, 0.003, 0.002, 0.01)
"""From six days before the booking to three days after it, and never: see bookings.py."""
PRIOR_BOOKINGS, BOOKINGS_WORTH = Bookings(np.array(PRIOR_LAGS), 0.3), (50.0, 5.0)
PRIOR_COUNT_KINDS = (0.89, 0.06, 0.02, 0.005, 0.015, 0.01)
"""The probability of each `counts.CountKind`."""
PRIOR_OPENING_KINDS = (0.4, 0.4, 0.1, 0.02, 0.08)
"""The probability of each `opening.OpeningKind`, for a book."""
PRIOR_ROUTINE_COUNT = 1 / 365
MIXTURES = {
    "loss": (PRIOR_LOSS, 5.0),
    "count_kinds": (PRIOR_COUNT_KINDS, 30.0),
    "opening_kinds": (PRIOR_OPENING_KINDS, 20.0),
}
"""The parameters that are shares: their priors, and how many items or counts each prior is worth."""
PRIOR_HANDFULS = {1.0: 0.6, 2.0: 0.3, 4.0: 0.1}
PRIOR_DRIFT = (0.5, 0.3)
"""Mean and spread."""


@dataclass(frozen=True)
class Parameters:
    rates: Rates
    weights: Weights
    loss: NDArray[np.float64]
    """The share of items at each of network.LOSS_SHARES."""
    bookings: Bookings
    count_kinds: NDArray[np.float64]
    opening_kinds: NDArray[np.float64]
    routine_count: float
    """The daily probability that a stocked item is counted."""
    drift: float
    """How much of the gap between an item's recent and usual level carries on: 0 where demand is steady."""
    handful: float
    """Mean units that a slow drip takes at a time."""
    lift: float
    """What a promotion usually multiplies demand by."""

    @classmethod
    def prior(cls) -> Self:
        weights = {outcome: {name: mean for name, (mean, _) in row.items()} for outcome, row in PRIOR_WEIGHTS.items()}
        loss, counts, opening = (np.array(shares) for shares, _ in MIXTURES.values())
        others = PRIOR_ROUTINE_COUNT, PRIOR_DRIFT[0], 1.0, PRIOR_LIFT
        return cls(PRIOR_RATES, weights, loss, PRIOR_BOOKINGS, counts, opening, *others)

    def priors(self, spoilage: NDArray[np.float64]) -> Priors:
        """For items of which only their spoilage is known."""
        shares = self.loss, self.bookings.lags, self.count_kinds
        loss, lags, counts = (np.tile(row, (len(spoilage), 1)) for row in shares)
        return Priors(loss, spoilage, lags, np.full(len(spoilage), self.bookings.came_when_due), counts)

    def to_json(self) -> dict[str, Any]:
        parts = {"rates": self.rates._asdict(), "bookings": [self.bookings.lags.tolist(), self.bookings.came_when_due]}
        return vars(self) | parts | {name: vars(self)[name].tolist() for name in MIXTURES}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        lags, came_when_due = stored["bookings"]
        parts = {"rates": Rates(**stored["rates"]), "bookings": Bookings(np.array(lags), came_when_due)}
        return cls(**{**stored, **parts, **{name: np.array(stored[name]) for name in MIXTURES}})
