"""What the items of a run share: learned once from samples, then given to every batch."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.decisions.due_days import what_was_due
from inventory_em.estimation.records import Evidence, describe, learn_by_store
from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.source import STORE_SAMPLE_ITEMS, Source
from inventory_em.model.cores import usable_cores
from inventory_em.model.histories import UNKNOWN
from inventory_em.model.retail import learning
from inventory_em.model.retail.context import Context, Priors
from inventory_em.model.retail.m_step import Expectations
from inventory_em.model.retail.method import CLEAR_EVIDENCE, evidence_for_early_deliveries
from inventory_em.model.retail.mixtures import Table
from inventory_em.model.retail.parameters import Parameters
from inventory_em.model.retail.pooling import pool
from inventory_em.model.retail.seasons import category_season
from inventory_em.settings import Settings
from inventory_em.settings.model import Method, ModelSettings

NO_CATEGORY = ""
MISLEADING = ("consignment", "unreliable_book", "likely_twin")
"""The statuses of items that nothing is learned from."""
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
    spoilage_by_category: Mapping[str, float] = field(default_factory=dict)
    season_by_category: Mapping[str, list[float]] = field(default_factory=dict)
    seasons_start: str = date.min.isoformat()
    """The day of the seasons' first figure."""
    lags_by_store: Mapping[str, list[float]] = field(default_factory=dict)
    came_when_due_by_store: Mapping[str, float] = field(default_factory=dict)
    count_kinds_by_store: Mapping[str, list[float]] = field(default_factory=dict)
    records: list[str] = field(default_factory=list)
    """What was learned about the records, in sentences for their keepers."""
    iterations: int = 0
    converged: bool = False

    def context(self, ledger: Ledger) -> Context:
        items = ledger.items
        product, early = pd.factorize(items["product_id"])[0], self.deliveries.are_early(items["store_id"])
        is_counted = ((ledger.histories.counts != UNKNOWN) & ~ledger.corrections).any(axis=1)
        only_changes = items["has_book"].to_numpy(bool) & ~is_counted
        return Context(product, early, only_changes, ledger.promotions, self._seasons(ledger), *what_was_due(ledger))

    def priors(self, items: pd.DataFrame) -> Priors:
        category, store_id, chain = _categories(items), items["store_id"], self.parameters
        return Priors(
            _look_up(self.loss_by_category, category, chain.loss),
            _look_up(self.spoilage_by_category, category, 0.0),
            _look_up(self.lags_by_store, store_id, chain.bookings.lags),
            _look_up(self.came_when_due_by_store, store_id, chain.bookings.came_when_due),
            _look_up(self.count_kinds_by_store, store_id, chain.count_kinds),
        )

    def _seasons(self, ledger: Ledger) -> NDArray[np.float32]:
        """Days after those that were learned from, as in a backtest, take the last week's figures."""
        days = np.arange(ledger.promotions.shape[1]) + (ledger.start - date.fromisoformat(self.seasons_start)).days
        seasons = {
            name: np.array(season)[np.maximum(np.minimum(days, len(season) - 7 + (days - len(season)) % 7), 0)]
            for name, season in self.season_by_category.items()
        }
        return _look_up(seasons, _categories(ledger.items), np.ones(len(days))).astype(np.float32)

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
        deliveries, sample = _deliveries(source, settings.model), _sound(reading.result())
    if sample.items.empty:
        return Learned(method, deliveries=deliveries)
    category, names = pd.factorize(_categories(sample.items), sort=True)
    learned = Learned(method, deliveries=deliveries, seasons_start=sample.start.isoformat())
    learned = replace(learned, season_by_category=_seasons(sample, learned.context(sample), category, names))
    fitted = learning.learn(sample.histories, learned.context(sample), category)
    learned = replace(
        learned,
        parameters=fitted.parameters,
        loss_by_category=_loss_by_category(category, names, fitted),
        spoilage_by_category={
            name: share for name, share in zip(names, fitted.spoilage.tolist(), strict=True) if share
        },
        iterations=fitted.iterations,
        converged=fitted.converged,
    )
    stores = learn_by_store(_evidence_of_stores(source, sample, fitted.expected, learned), fitted.parameters)
    everything = _evidence(fitted.expected, np.ones(len(sample.items), np.bool_))
    return replace(
        learned,
        lags_by_store={store_id: store.bookings.lags.tolist() for store_id, store in stores.items()},
        came_when_due_by_store={store_id: store.bookings.came_when_due for store_id, store in stores.items()},
        count_kinds_by_store={store_id: store.count_kinds.tolist() for store_id, store in stores.items()},
        records=describe(everything, fitted.parameters, stores, learned.spoilage_by_category),
    )


def deliveries_from(evidence: pd.Series) -> Deliveries:
    """From each store's log-likelihood ratio. A store with little to show is taken to be like the chain."""
    usually_early = bool(evidence.sum() > CLEAR_EVIDENCE)
    early = evidence > (-CLEAR_EVIDENCE if usually_early else CLEAR_EVIDENCE)
    return Deliveries(usually_early, {str(store_id): bool(value) for store_id, value in early.items()})


def _deliveries(source: Source, settings: ModelSettings) -> Deliveries:
    found = Deliveries(settings.deliveries == "before_sales")
    if settings.deliveries == "detect":
        evidence = [_evidence_by_store(_sound(ledger)) for ledger in source.store_samples()]
        found = deliveries_from(pd.concat([pd.Series(dtype=float), *evidence]))
    stated = {store_id: time == "before_sales" for store_id, time in settings.deliveries_by_store.items()}
    return Deliveries(found.usually_early, {**found.early_by_store, **stated})


def _evidence_by_store(ledger: Ledger) -> pd.Series:
    items = ledger.items
    evidence = (
        evidence_for_early_deliveries(ledger.histories, Learned("retail").context(ledger))
        if len(items)
        else np.empty(0)
    )
    return pd.Series(evidence.clip(-MOST_EVIDENCE, MOST_EVIDENCE), items["store_id"]).groupby(level=0).sum()


def _evidence_of_stores(
    source: Source, sample: Ledger, expected: Expectations, learned: Learned
) -> Iterator[tuple[str, Evidence]]:
    """From the sample where it has enough of a store, and otherwise from the store's own."""
    sizes = sample.items["store_id"].value_counts()
    covered = set(sizes.index[sizes >= STORE_SAMPLE_ITEMS] if len(sizes) > 1 else sizes.index)
    yield from _split(expected, sample.items["store_id"], covered)
    selling = {store_id for store_id, store in source.calendar.stores.items() if store.last_sale}
    with ThreadPoolExecutor(usable_cores()) as threads:
        for ledger in map(_sound, source.store_samples() if selling - covered else ()):
            if store_ids := set(ledger.items["store_id"]) - covered:
                chunks = learning.cut_into_chunks(
                    ledger.histories, learned.context(ledger), learned.parameters.lift, threads
                )
                expected = learning.expect(chunks, learned.parameters, learned.priors(ledger.items).spoilage, threads)
                yield from _split(expected, ledger.items["store_id"], store_ids)


def _split(expected: Expectations, store_of: pd.Series, store_ids: set[str]) -> Iterator[tuple[str, Evidence]]:
    return ((store_id, _evidence(expected, (store_of == store_id).to_numpy())) for store_id in sorted(store_ids))


def _evidence(expected: Expectations, items: NDArray[np.bool_]) -> Evidence:
    counts = expected.occasions["count_kinds"]
    return Evidence(expected.arrivals.take(items[expected.arrivals.item]), counts.likelihood[items[counts.item]])


def _seasons(sample: Ledger, context: Context, category: NDArray[np.int64], names: pd.Index) -> dict[str, list[float]]:
    seasons = {
        name: category_season(sample.histories.take(category == number), context.take(category == number))
        for number, name in enumerate(names)
    }
    return {name: season.round(3).tolist() for name, season in seasons.items() if season is not None}


def _loss_by_category(category: NDArray[np.int64], names: pd.Index, fitted: learning.Fitted) -> dict[str, list[float]]:
    if len(names) < 2:
        return {}
    item, likelihood = fitted.expected.occasions["loss"]
    priors = pool(likelihood, np.tile(fitted.parameters.loss, (len(item), 1)), category[item]).by_group
    return dict(zip(names, priors.tolist(), strict=True))


def _sound(ledger: Ledger) -> Ledger:
    """The items whose records say what happens on a shelf."""
    return ledger.take((ledger.items["estimable"] & ~ledger.items["status"].isin(MISLEADING)).to_numpy())


def _categories(items: pd.DataFrame) -> pd.Series:
    return items["category"].fillna(NO_CATEGORY)


def _look_up(known: Mapping[str, Any], names: pd.Series, otherwise: Any) -> Table:
    rows = pd.Index(list(known), dtype="str").get_indexer(pd.Index(names, dtype="str"))
    return np.array([*known.values(), otherwise], float)[rows]
