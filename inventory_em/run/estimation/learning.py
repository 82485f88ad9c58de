"""Learns what the items of a run share: from one sample of the chain, and from a small one of each store."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from inventory_em.ledger.ledger import Ledger
from inventory_em.ledger.source import RECALIBRATION_ITEMS, SAMPLE_ITEMS, Source
from inventory_em.model.retail.assumptions import CLEAR_EVIDENCE, MOST_EVIDENCE
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.demand.availability import opens_with_count
from inventory_em.model.retail.demand.seasons import category_season
from inventory_em.model.retail.learning import em
from inventory_em.model.retail.learning.pooling import pool
from inventory_em.model.retail.method import evidence_for_early_deliveries
from inventory_em.model.retail.parameters import of_items
from inventory_em.process import release_memory
from inventory_em.run.estimation.learned import Deliveries, Learned, categories
from inventory_em.run.estimation.promises import physical_counts, recalibrate
from inventory_em.run.estimation.samples import in_groups, selling_stores, sound
from inventory_em.run.estimation.stores import learn_by_store
from inventory_em.run.estimation.suppliers import judge_suppliers
from inventory_em.settings import Settings
from inventory_em.settings.model import Method, ModelSettings
from inventory_em.threads import map_in_threads


def learn(source: Source, method: Method, settings: Settings, threads: int | None = None) -> Learned:
    """The result does not depend on the number of threads, which by default is that of the cores."""
    if method == "paper":
        return Learned(method)

    def sound_sample(size: int) -> Ledger:
        return sound(source.sample(size))

    with ThreadPoolExecutor(1) as reader:  # Each sample is read while the step before it leaves a core idle.
        reading = reader.submit(sound_sample, SAMPLE_ITEMS)
        deliveries, sample = _deliveries(source, settings.model, threads), reading.result()
        if sample.items.empty:
            return Learned(method, deliveries=deliveries)
        if physical_counts(sample).sum() == opens_with_count(sample.histories).sum():
            return _from_sample(source, sample, deliveries, threads)
        reading = reader.submit(sound_sample, RECALIBRATION_ITEMS)
        learned = _from_sample(source, sample, deliveries, threads)
        release_memory()
        return recalibrate(reading.result(), learned, threads)


def _from_sample(source: Source, sample: Ledger, deliveries: Deliveries, threads: int | None) -> Learned:
    category, names = pd.factorize(categories(sample.items), sort=True)
    learned = Learned(
        "retail", deliveries=deliveries, seasons_start=sample.start.isoformat(), usual_price=_usual_price(sample)
    )
    context = learned.context(sample)
    learned = replace(learned, season_by_category=_seasons(sample, context, category, names))
    fitted = em.learn(sample.histories, context._replace(season=learned.seasons(sample)), category, threads)
    learned = replace(
        learned,
        parameters=fitted.parameters,
        loss_by_category=_loss_by_category(category, names, fitted),
        spoilage_by_category={
            name: share for name, share in zip(names, fitted.spoilage.tolist(), strict=True) if share
        },
        proneness_by_category=_proneness_by_category(category, names, fitted),
        trace=[iteration._asdict() for iteration in fitted.trace],
        iterations=fitted.iterations,
        converged=fitted.converged,
    )
    learned = learn_by_store(source, sample, fitted.expected, learned, threads)
    return replace(learned, suppliers=judge_suppliers(sample, learned, threads))


def deliveries_from(evidence: pd.Series) -> Deliveries:
    """From each store's log-likelihood ratio. A store with little to show is taken to be like the chain."""
    usually_early = bool(evidence.sum() > CLEAR_EVIDENCE)
    early = evidence > (-CLEAR_EVIDENCE if usually_early else CLEAR_EVIDENCE)
    return Deliveries(usually_early, {str(store_id): bool(value) for store_id, value in early.items()})


def _deliveries(source: Source, settings: ModelSettings, threads: int | None) -> Deliveries:
    def weigh_deliveries(store_ids: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        ledger = sound(source.store_sample(store_ids))
        if ledger.items.empty:
            return np.empty(0, str), np.empty(0)
        evidence = evidence_for_early_deliveries(ledger.histories, Learned("retail").context(ledger))
        return ledger.items["store_id"].to_numpy(str), evidence.clip(-MOST_EVIDENCE, MOST_EVIDENCE)

    found, groups = Deliveries(settings.deliveries == "before_sales"), in_groups(selling_stores(source))
    if settings.deliveries == "detect" and groups:
        store_ids, evidence = map(np.concatenate, zip(*map_in_threads(weigh_deliveries, groups, threads), strict=True))
        found = deliveries_from(pd.Series(evidence).groupby(store_ids).sum())
    stated = {store_id: time == "before_sales" for store_id, time in settings.deliveries_by_store.items()}
    return Deliveries(found.usually_early, {**found.early_by_store, **stated})


def _usual_price(sample: Ledger) -> float:
    prices = sample.items["price"].dropna()
    return float(prices[prices > 0].median()) if (prices > 0).any() else 1.0


def _seasons(sample: Ledger, context: Context, category: NDArray[np.int64], names: pd.Index) -> dict[str, list[float]]:
    seasons = {
        name: category_season(sample.histories.take(category == number), context.take(category == number))
        for number, name in enumerate(names)
    }
    return {name: season.round(3).tolist() for name, season in seasons.items() if season is not None}


def _loss_by_category(category: NDArray[np.int64], names: pd.Index, fitted: em.Fitted) -> dict[str, list[float]]:
    item, likelihood = fitted.expected["loss"]
    present, group = np.unique(category[item], return_inverse=True)
    if len(present) < 2:
        return {}
    priors = pool(likelihood, np.tile(fitted.parameters["loss"], (len(item), 1)), group).by_group
    return dict(zip(names[present], priors.tolist(), strict=True))


def _proneness_by_category(category: NDArray[np.int64], names: pd.Index, fitted: em.Fitted) -> dict[str, float]:
    vanishings, weights = fitted.expected["proneness_weights"].revealed(), fitted.parameters["proneness_weights"]
    return {name: of_items(vanishings, category == number).factor(weights) for number, name in enumerate(names)}
