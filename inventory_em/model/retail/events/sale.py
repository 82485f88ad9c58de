"""The item sells what is asked for, as far as there is stock. Rarely, demand beyond the stock is met all the same.

The likelihood of a sale leaves out the chance of its size, which all states share.
"""

from dataclasses import dataclass

import numpy as np

from inventory_em.compiled import step
from inventory_em.compiled.lanes import Lanes, Rows, by_mode, load, store, total, zero
from inventory_em.model.retail.assumptions import (
    LEAST_SALE,
    PRIOR_DRIFT,
    PRIOR_LIFT,
    PRIOR_UNRECORDED_DELIVERY,
    SALE_WEIGHTS,
)
from inventory_em.model.retail.belief import Link, if_selling, mass
from inventory_em.model.retail.demand.days import Daily
from inventory_em.model.retail.demand.features import Features
from inventory_em.model.retail.events import stall
from inventory_em.model.retail.events.event import Event
from inventory_em.model.retail.network import Network, Record, Today
from inventory_em.model.retail.parameters import EStep, Parameter, Parameters
from inventory_em.model.retail.parameters.rates import Rate
from inventory_em.model.retail.parameters.regressions import Regression, Slopes, slopes


@step
def happens(today: Today) -> bool:
    return today.day.is_open


@step
def forward(before: Rows, after: Rows, top: int, today: Today) -> int:
    modes, p_sale = stall.modes_on(today), today.chances.sale
    sold, restock = today.day.cells_sold, today.day.restock
    if not today.day.has_sold:
        store(after, 0, stall.forward(load(before, 0), modes, _silence_if_empty(today)))
        for cell in range(1, top + 1):
            store(after, cell, stall.forward(load(before, cell), modes, by_mode(1 - p_sale, 1.0)))
        return top

    selling, sell_out_cell, left, enough = by_mode(p_sale, 0.0), max(sold, 1), max(top - sold, 0), zero()
    if sell_out_cell <= top:
        enough = stall.forward(load(before, sell_out_cell), modes, selling) * _sell_out_weight(today)
    store(after, 0, enough)
    for cell in range(1, left + 1):
        remaining = by_mode(stall.forward(load(before, cell + sold), modes, selling), 0.0)  # Half the work, in AVX2.
        store(after, cell, remaining)
        enough += remaining

    # A stock that was too small for the sale had a delivery without a record, which leaves any stock up to its size.
    short = mass(before, min(sell_out_cell - 1, top))
    restocked = stall.forward(short, modes, selling) * (today.item.unrecorded_delivery / (restock + 1))
    reach = restock if total(restocked) > today.negligible * total(enough) else min(restock, left)
    for cell in range(reach + 1):
        store(after, cell, restocked + (load(after, cell) if cell <= left else zero()))
    return max(left, reach)


@step
def backward(link: Link, today: Today, tally: Record) -> None:
    before, top, earlier, later, later_top = link
    modes, p_sale = stall.modes_on(today), today.chances.sale
    sold, restock = today.day.cells_sold, today.day.restock
    if today.day.has_sold:
        selling, sell_out_cell, short = by_mode(p_sale, 0.0), max(sold, 1), zero()
        restocked = mass(later, min(restock, later_top)) * selling * (today.item.unrecorded_delivery / (restock + 1))
        for cell in range(top + 1):
            if cell < sell_out_cell:
                short += load(before, cell)
                store(earlier, cell, restocked)
            else:
                store(earlier, cell, load(later, cell - sold) * selling if cell > sold else zero())
        unrecorded = total(stall.forward(short, modes, restocked))
        tally.unrecorded_deliveries += unrecorded
        tally.shortages += unrecorded
        if sell_out_cell <= top:
            emptied, odds = load(later, 0) * selling * _sell_out_weight(today), today.chances.sell_out_odds
            store(earlier, sell_out_cell, load(earlier, sell_out_cell) + emptied)
            tally.shortages += total(stall.forward(load(before, sell_out_cell), modes, emptied)) * odds / (1 + odds)
    else:
        if_empty = load(later, 0) * _silence_if_empty(today)
        store(earlier, 0, if_empty)
        for cell in range(1, top + 1):
            store(earlier, cell, load(later, cell) * by_mode(1 - p_sale, 1.0))
        tally.shortages += if_selling(stall.forward(load(before, 0), modes, if_empty)) * p_sale
    stall.backward(link, modes, tally)


@step
def _silence_if_empty(today: Today) -> Lanes:
    return by_mode(1 - today.chances.sale * today.item.unrecorded_delivery, 1.0)


@step
def _sell_out_weight(today: Today) -> float:
    """How much likelier the sale is if it took the last unit, since any larger demand looks the same."""
    return today.day.sell_out_share * (1 + today.chances.sell_out_odds * (1 - today.item.unrecorded_delivery))


def _prepare(network: Network, features: Features) -> None:
    """Where deliveries are booked from the sales, past sell-outs and silences say nothing about the stock."""
    matched = features.demand.is_matched
    network.chances["sell_out_odds"] = features.demand.sell_out_odds * ~matched[:, None]
    if features.endings:
        network.chances["sell_out_odds"] *= features.endings.cut_short
    sold = network.histories.sales[matched] > 0
    in_past_silence = ~sold & np.logical_or.accumulate(sold[:, ::-1], axis=1)[:, ::-1]
    network.chances["sale"][matched] *= np.where(in_past_silence, np.float32(LEAST_SALE), 1)


def _could_sell(e_step: EStep) -> Daily:
    return e_step.smoothed.tally["could_sell"] * ~e_step.features.demand.is_matched[:, None]


def _sales(e_step: EStep) -> tuple[Daily, Daily]:
    could_sell = _could_sell(e_step)
    return could_sell * (e_step.network.histories.sales > 0), could_sell


@dataclass(frozen=True)
class Drift(Parameter):
    """How much of the gap between an item's recent and usual level carries on: 0 where demand is steady.

    It is the weighted least squares of each day's sales on that gap, and shapes only the reported demand rate.
    """

    spread: float

    def statistics(self, e_step: EStep) -> Slopes:
        demand, sales = e_step.features.demand, e_step.network.histories.sales.astype(np.float32)
        usual, drifted = (demand.forecast[level] * demand.elsewhere.factor for level in ("usual", "recent"))
        variance = drifted * (1 + demand.dispersion[:, None].astype(np.float32) * drifted)
        precision = _could_sell(e_step) / (variance + 1e-3)  # A shut day has no variance.
        return slopes([drifted - usual], precision * (sales - usual), precision)

    def m_step(self, statistics: Slopes, current: Parameters) -> tuple[float, float]:
        covariance, variance, certainty = statistics.gradient.sum(), statistics.curvature.sum(), self.spread**-2
        return float(np.clip((covariance + self.prior * certainty) / (variance + certainty), 0, 1)), 0.0


EVENT = Event(
    parameters=[
        Regression("sale", SALE_WEIGHTS, _sales),
        Rate("unrecorded_delivery", PRIOR_UNRECORDED_DELIVERY, "unrecorded_deliveries", "shortages"),
        Drift("drift", *PRIOR_DRIFT),
        Parameter("lift", PRIOR_LIFT),  # What a promotion usually multiplies demand by.
    ],
    chances=[("sell_out_odds", np.float32)],  # P(demand > today's sale) / P(demand = today's sale)
    prepare=_prepare,
)
