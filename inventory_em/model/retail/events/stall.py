"""An item stalls, or resumes selling. Stalled stock is there but sells nothing, as when it lies in the back room.

The mode changes just before the day's sales. It is applied cell by cell within sale.py, which saves a pass.
"""

from typing import NamedTuple

import numpy as np

from inventory_em.compiled import step
from inventory_em.compiled.lanes import Lanes, by_mode, load, other_mode, store, zero
from inventory_em.model.retail.assumptions import RESUME_WEIGHTS, STALL_WEIGHTS
from inventory_em.model.retail.belief import Link, if_selling
from inventory_em.model.retail.demand.days import Daily
from inventory_em.model.retail.events.event import Event
from inventory_em.model.retail.network import Record, Today
from inventory_em.model.retail.parameters import EStep
from inventory_em.model.retail.parameters.regressions import Regression


class Modes(NamedTuple):
    """For each mode: the probability of staying in it, and of coming to it from the other."""

    stay: Lanes
    arrive: Lanes


@step
def modes_on(today: Today) -> Modes:
    stall, resume = today.chances.stall, today.chances.resume
    return Modes(by_mode(1 - stall, 1 - resume), by_mode(resume, stall))


@step
def forward(cell: Lanes, modes: Modes, likelihood: Lanes) -> Lanes:
    """One cell after the change of mode, weighed by the likelihood of the day's sales in each mode."""
    return cell * (modes.stay * likelihood) + other_mode(cell) * (modes.arrive * likelihood)


@step
def backward(link: Link, modes: Modes, tally: Record) -> None:
    """Works in place on `link.earlier`, which the sale has filled."""
    stayed, arrived, empty = zero(), zero(), zero()
    for cell in range(link.top + 1):
        belief, message = load(link.before, cell), load(link.earlier, cell)
        store(link.earlier, cell, message * modes.stay + other_mode(message * modes.arrive))
        stayed += belief * (message * modes.stay)
        arrived += other_mode(belief) * (message * modes.arrive)
        if cell == 0:
            empty = stayed + arrived
    stalled, resumed = if_selling(other_mode(arrived)), if_selling(arrived)
    tally.stalled += stalled
    tally.resumed += resumed
    tally.was_selling += if_selling(stayed) + stalled
    tally.was_stalled += if_selling(other_mode(stayed)) + resumed
    tally.could_sell += if_selling(stayed + arrived - empty)


def _stalls(e_step: EStep) -> tuple[Daily, Daily]:
    return e_step.smoothed.tally["stalled"], e_step.smoothed.tally["was_selling"]


def _resumptions(e_step: EStep) -> tuple[Daily, Daily]:
    return e_step.smoothed.tally["resumed"], e_step.smoothed.tally["was_stalled"]


EVENT = Event(
    parameters=[Regression("stall", STALL_WEIGHTS, _stalls), Regression("resume", RESUME_WEIGHTS, _resumptions)],
    tally=[(name, np.float32) for name in ("was_selling", "stalled", "was_stalled", "resumed", "could_sell")],
)
