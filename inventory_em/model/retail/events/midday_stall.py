"""An item stalls after its last sale of the day. Without the time of that sale, this never happens.

demand/hours.py says how much likelier that time is if the day's sales were cut short.
"""

import numpy as np

from inventory_em.compiled import step
from inventory_em.compiled.lanes import Rows, by_mode, load, other_mode, store, zero
from inventory_em.model.retail.assumptions import MIDDAY_STALL_WEIGHTS
from inventory_em.model.retail.belief import Link, if_selling
from inventory_em.model.retail.demand.days import Daily
from inventory_em.model.retail.demand.features import Features
from inventory_em.model.retail.events.event import Event
from inventory_em.model.retail.network import Network, Record, Today
from inventory_em.model.retail.parameters import EStep
from inventory_em.model.retail.parameters.regressions import Regression


@step
def happens(today: Today) -> bool:
    return today.chances.cut_short > 0


@step
def forward(before: Rows, after: Rows, top: int, today: Today) -> int:
    """The item has just sold, so the stalled lanes begin empty. A shelf that has sold out cannot stall."""
    goes_on, stalls = 1 - today.chances.midday_stall, today.chances.midday_stall * today.chances.cut_short
    store(after, 0, load(before, 0) * goes_on)
    for cell in range(1, top + 1):
        here = load(before, cell)
        store(after, cell, (here + other_mode(here)) * by_mode(goes_on, stalls))
    return top


@step
def backward(link: Link, today: Today, tally: Record) -> None:
    goes_on, stalls = 1 - today.chances.midday_stall, today.chances.midday_stall * today.chances.cut_short
    store(link.earlier, 0, load(link.later, 0) * goes_on)
    stalled = zero()
    for cell in range(1, link.top + 1):
        later = load(link.later, cell) * by_mode(goes_on, stalls)
        store(link.earlier, cell, later + other_mode(later))
        stalled += load(link.before, cell) * other_mode(later)
    tally.stalled_midday += if_selling(stalled)


def _prepare(network: Network, features: Features) -> None:
    if features.endings:
        network.chances["cut_short"] = features.endings.cut_short * features.endings.is_timed


def _stalls(e_step: EStep) -> tuple[Daily, Daily]:
    is_step = np.arange(e_step.network.chances.shape[1]) >= e_step.network.items["first_step"][:, None]
    return e_step.smoothed.tally["stalled_midday"], ((e_step.network.chances["cut_short"] > 0) & is_step).astype(
        np.float32
    )


EVENT = Event(
    parameters=[Regression("midday_stall", MIDDAY_STALL_WEIGHTS, _stalls, needs="after_timed_sale")],
    chances=[("cut_short", np.float32)],  # `Endings.cut_short` on a day whose last sale has a time, and otherwise 0
    tally=[("stalled_midday", np.float32)],
    prepare=_prepare,
)
