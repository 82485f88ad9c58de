"""What the items of a run share: learned once from samples, then given to every batch."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.source import Source
from inventory_em.model.retail import learning
from inventory_em.model.retail.method import CLEAR_EVIDENCE, evidence_for_early_deliveries
from inventory_em.model.retail.parameters import Parameters
from inventory_em.model.retail.pooling import Table, pool
from inventory_em.settings import Settings
from inventory_em.settings.model import Method, ModelSettings

MOST_EVIDENCE = 25.0
"""The most that one item may say about its store's deliveries."""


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
    parameters: Parameters = field(default_factory=Parameters.prior)
    deliveries: Deliveries = field(default_factory=Deliveries)
    loss_by_category: Mapping[str, list[float]] = field(default_factory=dict)
    iterations: int = 0
    converged: bool = False

    def loss_priors(self, categories: pd.Series) -> Table:
        known = pd.Index(list(self.loss_by_category), dtype="str").get_indexer(pd.Index(categories, dtype="str"))
        return np.array([*self.loss_by_category.values(), self.parameters.loss])[known]

    def to_json(self) -> dict[str, Any]:
        if self.method == "paper":
            return {"method": self.method}
        return {**vars(self), "parameters": self.parameters.to_json(), "deliveries": vars(self.deliveries)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        if stored["method"] == "paper":
            return cls("paper")
        parts = {
            "parameters": Parameters.from_json(stored["parameters"]),
            "deliveries": Deliveries(**stored["deliveries"]),
        }
        return cls(**{**stored, **parts})


def learn(source: Source, method: Method, settings: Settings) -> Learned:
    if method == "paper":
        return Learned(method)
    with ThreadPoolExecutor(1) as thread:
        reading = thread.submit(source.sample)
        deliveries, sample = _deliveries(source, settings.model), reading.result().estimable()
    items, histories = sample.items, sample.histories
    if items.empty:
        return Learned(method, deliveries=deliveries)
    fitted = learning.learn(histories, deliveries.are_early(items["store_id"]))
    by_category = _loss_by_category(items["category"], fitted)
    return Learned(method, fitted.parameters, deliveries, by_category, fitted.iterations, fitted.converged)


def deliveries_from(evidence: pd.Series) -> Deliveries:
    """From each store's log-likelihood ratio. A store with little to show is taken to be like the chain."""
    usually_early = bool(evidence.sum() > CLEAR_EVIDENCE)
    early = evidence > (-CLEAR_EVIDENCE if usually_early else CLEAR_EVIDENCE)
    return Deliveries(usually_early, {str(store_id): bool(value) for store_id, value in early.items()})


def _deliveries(source: Source, settings: ModelSettings) -> Deliveries:
    found = Deliveries(settings.deliveries == "before_sales")
    if settings.deliveries == "detect":
        evidence = [_evidence_by_store(ledger.estimable()) for ledger in source.store_samples()]
        found = deliveries_from(pd.concat([pd.Series(dtype=float), *evidence]))
    stated = {store_id: time == "before_sales" for store_id, time in settings.deliveries_by_store.items()}
    return Deliveries(found.usually_early, {**found.early_by_store, **stated})


def _evidence_by_store(ledger: Ledger) -> pd.Series:
    items = ledger.items
    evidence = evidence_for_early_deliveries(ledger.histories) if len(items) else np.empty(0)
    return pd.Series(evidence.clip(-MOST_EVIDENCE, MOST_EVIDENCE), items["store_id"]).groupby(level=0).sum()


def _loss_by_category(categories: pd.Series, fitted: learning.Fitted) -> dict[str, list[float]]:
    group, names = pd.factorize(categories, sort=True)
    if len(names) < 2:
        return {}
    likelihood = fitted.loss_likelihood[group >= 0]
    priors = pool(likelihood, np.tile(fitted.parameters.loss, (len(likelihood), 1)), group[group >= 0]).by_group
    return dict(zip(names, priors.tolist(), strict=True))
