"""What the items of a run share: learned once from samples, then given to every batch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.ledger.histories import UNKNOWN
from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.ordering.due_days import what_was_due
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.events import prior_parameters
from inventory_em.model.retail.learning.recalibration import NO_SHIFT
from inventory_em.model.retail.parameters import Parameters, Table
from inventory_em.settings.model import Method

NO_CATEGORY = ""


@dataclass(frozen=True)
class Deliveries:
    """Whether deliveries arrive before the day's sales."""

    usually_early: bool = False
    early_by_store: Mapping[str, bool] = field(default_factory=dict)

    def are_early(self, store_ids: pd.Series) -> NDArray[np.bool_]:
        exceptions = [store_id for store_id, early in self.early_by_store.items() if early != self.usually_early]
        return store_ids.isin(exceptions).to_numpy() != self.usually_early


@dataclass(frozen=True)
class Learned:
    """The paper's method shares nothing between items, and uses `method` alone."""

    method: Method
    parameters: Parameters = field(default_factory=prior_parameters)
    deliveries: Deliveries = field(default_factory=Deliveries)
    loss_by_category: Mapping[str, list[float]] = field(default_factory=dict)
    spoilage_by_category: Mapping[str, float] = field(default_factory=dict)
    season_by_category: Mapping[str, list[float]] = field(default_factory=dict)
    seasons_start: str = date.min.isoformat()
    """The day of the seasons' first figure."""
    lags_by_store: Mapping[str, list[float]] = field(default_factory=dict)
    came_when_due_by_store: Mapping[str, float] = field(default_factory=dict)
    count_kinds_by_store: Mapping[str, list[float]] = field(default_factory=dict)
    proneness_by_category: Mapping[str, float] = field(default_factory=dict)
    proneness_by_store: Mapping[str, float] = field(default_factory=dict)
    usual_price: float = 1.0
    recalibration: list[Any] = field(default_factory=NO_SHIFT.tolist)
    recalibration_by_store: Mapping[str, list[Any]] = field(default_factory=dict)
    """Only the stores that differ from the chain."""
    records: list[str] = field(default_factory=list)
    """What was learned about the records, in sentences for their keepers."""
    recalibrated: list[str] = field(default_factory=list)
    """Where past counts have corrected the probabilities, in sentences."""
    suppliers: list[dict[str, Any]] = field(default_factory=list)
    """For the report: each `supplier`'s sampled `deliveries`, and the faulty `share` with its `low` and `high`."""
    iterations: int = 0
    converged: bool = False
    trace: list[dict[str, float]] = field(default_factory=list)
    """The `items` and the `objective` of each iteration of EM."""

    def context(self, ledger: Ledger) -> Context:
        items = ledger.items
        is_counted = ((ledger.histories.counts != UNKNOWN) & ~ledger.corrections).any(axis=1)
        price = items["price"].to_numpy(float, na_value=np.nan) / self.usual_price
        due_lag, overdue, overdue_days = what_was_due(ledger)
        return Context(
            product=pd.factorize(items["product_id"])[0],
            early=self.deliveries.are_early(items["store_id"]),
            only_changes=items["has_book"].to_numpy(bool) & ~is_counted,
            promoted=ledger.promotions,
            really_moved=ledger.really_moved,
            season=self.seasons(ledger),
            due_lag=due_lag,
            overdue=overdue,
            overdue_days=overdue_days,
            price=np.where(price > 0, price, 1),
            day_left=ledger.day_left,
            looks=ledger.looks,
        )

    def by_item(self, items: pd.DataFrame) -> Parameters:
        """The parameters that were learned for each item's category or store."""
        category, store_id = categories(items), items["store_id"]
        learned = {
            "loss": (self.loss_by_category, category),
            "spoilage": (self.spoilage_by_category, category),
            "lags": (self.lags_by_store, store_id),
            "came_when_due": (self.came_when_due_by_store, store_id),
            "count_kinds": (self.count_kinds_by_store, store_id),
        }
        by_item = {name: _look_up(known, keys, self.parameters[name]) for name, (known, keys) in learned.items()}
        by_category = _look_up(self.proneness_by_category, category, 1.0)
        return by_item | {"proneness": by_category * _look_up(self.proneness_by_store, store_id, 1.0)}

    def recalibration_weights(self, items: pd.DataFrame) -> Table:
        return _look_up(self.recalibration_by_store, items["store_id"], self.recalibration)

    def seasons(self, ledger: Ledger) -> NDArray[np.float32]:
        """Days after those that were learned from, as in a backtest, take the last week's figures."""
        days = np.arange(ledger.promotions.shape[1]) + (ledger.start - date.fromisoformat(self.seasons_start)).days
        seasons = {
            name: np.array(season)[np.maximum(np.minimum(days, len(season) - 7 + (days - len(season)) % 7), 0)]
            for name, season in self.season_by_category.items()
        }
        return _look_up(seasons, categories(ledger.items), np.ones(len(days))).astype(np.float32)

    def to_json(self) -> dict[str, Any]:
        if self.method == "paper":
            return {"method": self.method}
        parameters = {name: np.asarray(value).tolist() for name, value in self.parameters.items()}
        return {**vars(self), "parameters": parameters, "deliveries": vars(self.deliveries)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        if stored["method"] == "paper":
            return cls("paper")
        parts = {
            "parameters": {
                name: np.array(value) if isinstance(value, list) else value
                for name, value in stored["parameters"].items()
            },
            "deliveries": Deliveries(**stored["deliveries"]),
        }
        return cls(**{**stored, **parts})


def categories(items: pd.DataFrame) -> pd.Series:
    return items["category"].fillna(NO_CATEGORY)


def _look_up(known: Mapping[str, Any], names: pd.Series, otherwise: Any) -> Table:
    codes, distinct = pd.factorize(names)
    return np.array([*(known.get(name, otherwise) for name in distinct.tolist()), otherwise], float)[codes]
