"""What can happen to the stock in a day. inference/day.py has their order.

An event is one module, with all that is its own:

- `happens(today)` says whether it falls on this day.
- `forward(before, after, top, today)` is its transition or emission. It reads one part of the belief, writes the next
  and returns its top. An emission scales the belief by its likelihood, and nothing normalises.
- `backward(link, today, tally)` is the transpose, which also tallies what the event probably was.
- `EVENT` declares its parameters, each with a prior and an M-step, and the fields that it needs.

Three differ: `opening` makes the first belief, `delivery` takes both parts at once, and `stall` runs within `sale`.
"""

import numpy as np

from inventory_em.model.retail import grid
from inventory_em.model.retail.events import (
    adjustment,
    count,
    delivery,
    look,
    loss,
    midday_stall,
    no_count,
    opening,
    sale,
    stall,
    surplus,
)
from inventory_em.model.retail.parameters import Parameters
from inventory_em.model.retail.parameters.rates import Rate

EVENTS = [
    module.EVENT
    for module in (opening, delivery, stall, sale, midday_stall, adjustment, loss, surplus, look, count, no_count)
]
"""Regridding has nothing to declare."""

PARAMETERS = {parameter.name: parameter for event in EVENTS for parameter in event.parameters}
_DAILY = {name: each.daily_shape for name, each in PARAMETERS.items() if each.daily_shape is not None}
RATES = {name: each for name, each in PARAMETERS.items() if isinstance(each, Rate)}

ITEM = np.dtype(
    [
        ("mean_demand", float),
        ("restock", np.int64),  # units in a usual delivery
        ("opening", np.int64),  # the figure for the eve of the first day
        ("first_step", np.int64),  # the first day with events: the first day, or the next if an opening count is on it
        ("early", np.bool_),  # this and the next are the `Context`'s
        ("only_changes", np.bool_),
        *((name, float, np.shape(each.default())) for name, each in PARAMETERS.items() if name not in _DAILY),
        *(field for event in EVENTS for field in event.item),
    ],
    align=True,
)
CHANCES = np.dtype(
    [*((name, np.float32, shape) for name, shape in _DAILY.items()), *(f for event in EVENTS for f in event.chances)],
    align=True,
)
DAY = np.dtype([*grid.FIELDS, *(field for event in EVENTS for field in event.day)], align=True)
TALLY = np.dtype(
    [
        *((name, np.float32) for rate in RATES.values() for name in (rate.events, rate.occasions)),
        *(field for event in EVENTS for field in event.tally),
    ]
)


def prior_parameters() -> Parameters:
    return {name: parameter.default() for name, parameter in PARAMETERS.items()}
