"""A sample cut into chunks, which threads work on side by side. The results do not depend on how many threads."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from inventory_em.ledger.histories import Histories
from inventory_em.model.retail.assumptions import CHUNK_ITEMS
from inventory_em.model.retail.context import Context
from inventory_em.model.retail.demand.features import Features, extract_features
from inventory_em.model.retail.events import PARAMETERS, delivery, loss, proneness
from inventory_em.model.retail.inference.building import build_network
from inventory_em.model.retail.inference.filtering import run_filter
from inventory_em.model.retail.inference.smoothing import smooth
from inventory_em.model.retail.network import Network
from inventory_em.model.retail.parameters import EStep, Parameters, Statistics, Table, join
from inventory_em.threads import Result, map_in_threads

Expectations = Mapping[str, Statistics]
"""Each parameter's statistics."""


class Chunks:
    """Each has whole products from all over the range, so that the first few are like the whole."""

    def __init__(self, histories: Histories, context: Context, lift: float, threads: int | None) -> None:
        product = np.unique(context.product, return_inverse=True)[1]
        count = min(-(-len(product) // CHUNK_ITEMS), product[-1] + 1)
        self.items = [np.flatnonzero(product % count == number) for number in range(count)]
        self._threads = threads

        def extract(items: NDArray[np.int64]) -> Features:
            return extract_features(histories.take(items), context.take(items), lift)

        self._chunks = list(zip(self.items, map_in_threads(extract, self.items, threads), strict=True))

    def __len__(self) -> int:
        return len(self.items)

    def map(
        self,
        work: Callable[[NDArray[np.int64], Features, Network], Result],
        parameters: Parameters,
        by_item: Parameters,
        chunks: int | None = None,
    ) -> list[Result]:
        """`work` gets a chunk's rows in the sample, its features and its network. By default all chunks are done.

        `by_item` has the parameters that differ between the sample's items.
        """

        def on_chunk(chunk: tuple[NDArray[np.int64], Features]) -> Result:
            items, features = chunk
            own = {name: values[items] for name, values in by_item.items()}
            return work(items, features, build_network(features, {**parameters, **own}))

        return map_in_threads(on_chunk, self._chunks[:chunks], self._threads)

    def e_step(
        self, parameters: Parameters, by_item: Parameters, chunks: int | None = None
    ) -> tuple[Expectations, float]:
        """The statistics, and EM's objective at these parameters: the log-likelihood plus the log prior."""

        def expect(items: NDArray[np.int64], features: Features, network: Network) -> tuple[Expectations, float]:
            delivery.allow_every_lag(network)
            e_step = EStep(items, features, network, smooth(network), parameters)
            statistics = {name: parameter.statistics(e_step) for name, parameter in PARAMETERS.items()}
            return statistics, e_step.smoothed.log_likelihood.sum()

        parts, log_likelihoods = zip(*self.map(expect, parameters, by_item, chunks), strict=True)
        expected = {name: join([part[name] for part in parts]) for name in PARAMETERS}
        penalties = (parameter.penalty(expected[name], parameters[name]) for name, parameter in PARAMETERS.items())
        return expected, float(sum(log_likelihoods) + sum(penalties))

    def telling(self) -> NDArray[np.bool_]:
        """For each item of the sample, whether its losses would show."""
        telling = np.concatenate([proneness.is_telling(features) for _, features in self._chunks])
        return telling[np.argsort(np.concatenate(self.items))]

    def log_likelihood(self, parameters: Parameters, chunks: int) -> float:
        return sum(self.map(lambda _, __, network: run_filter(network).log_likelihood.sum(), parameters, {}, chunks))

    def scores(self, parameters: Parameters, chosen: NDArray[np.bool_]) -> tuple[Table, Table]:
        """For the chosen items, in their order: the log-likelihood, and the likelihood of each loss share."""

        def score(items: NDArray[np.int64], _: Features, network: Network) -> tuple[np.ndarray, Table, Table]:
            filtered = run_filter(network, own := chosen[items])
            by_share = loss.share_likelihood(filtered.lanes[own], parameters["loss"])
            return items[own], filtered.log_likelihood[own], by_share

        items, total, by_share = map(np.concatenate, zip(*self.map(score, parameters, {}), strict=True))
        order = np.argsort(items)
        return total[order], by_share[order]
