"""One batch, from its ledger to its results. `estimate()` and the nightly run both come through here."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from inventory_em.inputs.issues import combine, issues
from inventory_em.ledger.ledger import Ledger
from inventory_em.lists.assessment import assess
from inventory_em.model.paper import method as paper
from inventory_em.model.posterior import Distributions, Posterior
from inventory_em.model.retail import method as retail
from inventory_em.phrases import amount
from inventory_em.run.estimation.learned import Learned
from inventory_em.settings import Settings

FIGURES = [
    *("demand_rate", "loss_rate", "book_inventory"),
    *("inventory_mmle", "inventory_low", "inventory_median", "inventory_high", "p_empty", "p_stalled"),
]
COLUMNS = ["store_id", "product_id", "as_of", "status", *FIGURES, "flagged", "priority"]
"""The public columns."""
DESCRIPTION = ["name", "category", "price", "barcode", "aisle", "cost", "supplier"]
DAILY = ["inventory_mmle", "inventory_low", "inventory_high", "p_empty", "inventory_median"]
SHOWN_PROBABILITY = 0.002
"""Stock levels less likely than this are left out of the distribution that is kept for display."""

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Estimates:
    """In the user's units, and in the ledger's order."""

    items: pd.DataFrame
    """COLUMNS, DESCRIPTION, and what `assess` adds."""
    daily: dict[str, NDArray[np.float32]]
    """DAILY, each (items, days). They are filled from the day that was asked for."""
    has_history: NDArray[np.bool_]
    issues: pd.DataFrame


def estimate_ledger(
    ledger: Ledger, learned: Learned, settings: Settings, daily_from: NDArray[np.int64] | None = None
) -> Estimates:
    """`daily_from` has each item's first day whose figures are wanted. By default only the last day's are."""
    shape = ledger.histories.sales.shape
    daily_from = np.full(shape[0], shape[1]) if daily_from is None else daily_from
    estimable = np.flatnonzero(ledger.items["estimable"])
    items = ledger.items[["store_id", "product_id", "status", *DESCRIPTION]].reset_index(drop=True)
    items["as_of"] = ledger.as_of
    daily, found, results = {name: np.zeros(shape, np.float32) for name in DAILY}, [ledger.issues], []
    status, has_history = items["status"].to_numpy(object, copy=True), np.zeros(len(items), bool)

    pending = [estimable] if len(estimable) else []
    while pending:
        rows = pending.pop()
        part = ledger.take(rows)
        try:
            posterior = infer(part, learned, daily_from[rows])
            result = _results(part, posterior, settings)
        except Exception as error:
            if len(rows) > 1:
                pending += _halves(rows, part.items["product_id"])
            else:
                logger.debug("An item failed.", exc_info=True)
                status[rows] = "failed"
                found.append(_item_issues("failed", [f"{type(error).__name__}: {error}"], part.items))
            continue
        results.append(result.set_axis(rows))
        has_history[rows] = True
        _add_estimated_days(daily, rows, posterior, part.items["scale"].to_numpy())
        if posterior.assumed_deliveries.any():
            found.append(_assumed_deliveries(part, posterior))
        status[rows[(posterior.assumed_deliveries > 0) & (status[rows] == "ok")]] = "sales_beyond_book"

    estimated = pd.concat(results) if results else pd.DataFrame(columns=[*FIGURES, "priority"], dtype=float)
    items = items.join(estimated.reindex(columns=estimated.columns.union(["flagged"], sort=False)))
    items["status"] = pd.array(status, dtype="str")
    items["flagged"], items["priority"] = items["flagged"].eq(True), items["priority"].fillna(0.0)
    return Estimates(items[[*COLUMNS, *items.columns.drop(COLUMNS)]], daily, has_history, combine(found))


def infer(ledger: Ledger, learned: Learned, daily_from: NDArray[np.int64] | int = 0) -> Posterior:
    """The model's conclusions, in the model's units, for a ledger whose items are all estimable."""
    if learned.method == "paper":
        return paper.infer(ledger.histories)
    by_item, weights = learned.by_item(ledger.items), learned.recalibration_weights(ledger.items)
    return retail.infer(ledger.histories, learned.context(ledger), learned.parameters, by_item, daily_from, weights)


def _results(ledger: Ledger, posterior: Posterior, settings: Settings) -> pd.DataFrame:
    scale = ledger.items["scale"].to_numpy(float)
    figures = pd.DataFrame(
        {
            "demand_rate": posterior.demand_rate / scale,
            "loss_rate": posterior.loss_rate / scale,
            "book_inventory": ledger.histories.book[:, -1] / scale,
            "inventory_mmle": posterior.mmle[:, -1] / scale,
            "inventory_low": posterior.low[:, -1] / scale,
            "inventory_median": posterior.median[:, -1] / scale,
            "inventory_high": posterior.high[:, -1] / scale,
            "p_empty": posterior.p_empty[:, -1].astype(float),
            "p_stalled": posterior.p_stalled,
        }
    )
    if not np.isfinite(figures.to_numpy()).all():
        raise ArithmeticError("the estimate is not a number")
    figures["stock_levels"], figures["stock_probabilities"] = _shown_distributions(posterior.today, scale)
    assessed = assess(ledger, posterior, settings.decisions).reset_index(drop=True)
    return figures.join(assessed[assessed.columns.difference(figures.columns, sort=False)])


def _shown_distributions(today: Distributions, scale: NDArray[np.float64]) -> list[pd.arrays.ArrowExtensionArray]:
    shown = today.probability >= SHOWN_PROBABILITY
    offsets, levels = np.r_[0, np.cumsum(shown)][today.offsets], today.levels / np.repeat(scale, np.diff(today.offsets))
    lists = (pa.LargeListArray.from_arrays(offsets, values[shown]) for values in (levels, today.probability))
    return [pd.arrays.ArrowExtensionArray(values) for values in lists]


def _add_estimated_days(
    daily: dict[str, NDArray[np.float32]], rows: NDArray[np.intp], posterior: Posterior, scale: np.ndarray
) -> None:
    points = {
        "inventory_mmle": posterior.mmle,
        "inventory_low": posterior.low,
        "inventory_median": posterior.median,
        "inventory_high": posterior.high,
    }
    for name, units in points.items():
        daily[name][rows] = np.divide(units, scale[:, None].astype(np.float32), dtype=np.float32)
    daily["p_empty"][rows] = posterior.p_empty


def _assumed_deliveries(ledger: Ledger, posterior: Posterior) -> pd.DataFrame:
    items = ledger.items[posterior.assumed_deliveries > 0]
    details = [
        f"The paper's model rules these records out. Assumed that {amount(units)} came in without a record."
        for units in posterior.assumed_deliveries[posterior.assumed_deliveries > 0] / items["scale"].to_numpy()
    ]
    return _item_issues("assumed_receipt", details, items)


def _item_issues(kind: str, details: list[str], items: pd.DataFrame) -> pd.DataFrame:
    return issues(kind, details, items["store_id"], items["product_id"])


def _halves(rows: NDArray[np.intp], product_ids: pd.Series) -> list[NDArray[np.intp]]:
    """Between products while there are several, so that a failure changes no other product's result."""
    starts = np.flatnonzero(~product_ids.duplicated())
    return np.split(rows, [starts[len(starts) // 2] if len(starts) > 1 else len(rows) // 2])
