"""How well each store books its deliveries and makes its counts, what its gaps are worth, and the same in sentences."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from inventory_em.model.retail.assumptions import CHAIN_BOOKINGS_WORTH, CHAIN_COUNTS_WORTH
from inventory_em.model.retail.events.count import CountKind
from inventory_em.model.retail.events.delivery import NEVER, ON_TIME
from inventory_em.model.retail.events.look import EMPTY, SourceSlopes
from inventory_em.model.retail.learning.chunks import Expectations
from inventory_em.model.retail.parameters import Parameters, Table, of_items
from inventory_em.model.retail.parameters.shares import best_shares, log_likelihood, normalised

CLEAR_FAULT = 5.0
"""The log-likelihood that a fault must gain to be spoken of, over there being next to none."""
FEWEST_REPORTS = 30
"""With fewer gaps in the sample, what was learned about their source is not spoken of."""
STANDS_OUT = 1.3
"""A store is named if it clearly has this many times the chain's share of a fault."""


class Fault(NamedTuple):
    kinds: list[int]
    least: float
    """A smaller share is not worth a sentence."""
    words: str


OF_BOOKINGS = (
    Fault(list(range(ON_TIME)), 0.02, "{} of deliveries are booked late"),
    Fault(list(range(ON_TIME + 1, NEVER)), 0.02, "{} of deliveries are booked before they come"),
    Fault([NEVER], 0.003, "{} of booked deliveries never come"),
)
OF_COUNTS = (
    Fault([CountKind.COPIED], 0.05, "{} of counts repeat the book without a look"),
    Fault([CountKind.MISCOUNTED], 0.05, "{} of counts are off by a few"),
    Fault([CountKind.PARTIAL, CountKind.OVERLOOKED], 0.02, "{} of counts miss a part of the stock"),
)


class Share(NamedTuple):
    """Of the records that have a fault."""

    share: float
    error: float
    is_clear: bool


class RecordQuality(NamedTuple):
    """How well a store keeps its records."""

    parameters: Parameters
    """Its own `lags`, `came_when_due`, `count_kinds` and `proneness`."""
    faults: list[Share]
    """For OF_BOOKINGS and then OF_COUNTS."""


def quality_of_store(
    expected: Expectations, items: NDArray[np.bool_], chain: Parameters, by_category: Table
) -> RecordQuality:
    """From the store's `items` in a sample. `by_category` is each sampled item's proneness for its category."""
    own = {name: of_items(expected[name], items) for name in ("lags", "count_kinds")}
    vanishings = of_items(expected["proneness_weights"].revealed(), items)
    lags, when_due, kinds = chain["lags"], chain["came_when_due"], chain["count_kinds"]
    when_due = own["lags"].best_came_when_due(lags, when_due, when_due, CHAIN_BOOKINGS_WORTH[1])
    parameters = {
        "proneness": vanishings.factor(chain["proneness_weights"], by_category[vanishings.item]),
        "came_when_due": when_due,
        "lags": own["lags"].best_lags(lags, when_due, CHAIN_BOOKINGS_WORTH[0] * lags),
        "count_kinds": best_shares(own["count_kinds"].likelihood, kinds, CHAIN_COUNTS_WORTH * kinds),
    }
    return RecordQuality(parameters, _faults(own, parameters))


def describe(
    expected: Expectations, parameters: Parameters, stores: Mapping[str, RecordQuality], spoilage: Mapping[str, float]
) -> list[str]:
    """The chain first, then the stores and the categories that stand out."""
    chain = _faults(expected, parameters)
    sentences = list(_sentences("Overall", chain))
    for store_id, store in sorted(stores.items()):
        standing_out = [
            own._replace(is_clear=own.is_clear and own.share > max(STANDS_OUT * all_.share, all_.share + 3 * own.error))
            for own, all_ in zip(store.faults, chain, strict=True)
        ]
        sentences += _sentences(f"In store {store_id}", standing_out)
    for category, share in sorted(spoilage.items(), key=lambda category: -category[1]):
        if (weekly := 1 - (1 - share) ** 7) >= 0.01:
            goods = f"The category {category} loses" if category else "Products without a category lose"
            sentences.append(f"{goods} about {_percent(weekly)} of the stock a week without a record.")
    return sentences + list(_worth_of_gaps(expected["reports"]))


def _worth_of_gaps(seen: SourceSlopes | None) -> Iterator[str]:
    if seen is None:
        return
    for source in np.unique(seen.source).tolist():
        reports, days = (table[seen.source == source].sum(axis=0) for table in (seen.reports, seen.occasions))
        if reports.sum() >= FEWEST_REPORTS:
            right, heard = reports[EMPTY] / reports.sum(), reports[EMPTY] / max(days[EMPTY], 1)
            yield (
                f'Where the book has stock, about {_percent(right)} of the gaps from "{source}" are empty shelves. '
                f"On a day on which it looks, that source reports about {_percent(heard)} of the empty ones."
            )


def _faults(expected: Expectations, parameters: Parameters) -> list[Share]:
    arrivals, counts = expected["lags"], expected["count_kinds"].likelihood
    lags, when_due, count_kinds = parameters["lags"], parameters["came_when_due"], parameters["count_kinds"]
    faults, posterior, fit = [], arrivals.posterior(lags, when_due), arrivals.log_likelihood(lags, when_due)
    for fault in OF_BOOKINGS:
        without = arrivals.log_likelihood(
            _nearly_without(fault, lags), when_due if NEVER in fault.kinds else fault.least
        )
        faults.append(_share(fault, posterior, fit - without))
    posterior, fit = normalised(counts * count_kinds + 1e-100), log_likelihood(counts, count_kinds)
    for fault in OF_COUNTS:
        faults.append(_share(fault, posterior, fit - log_likelihood(counts, _nearly_without(fault, count_kinds))))
    return faults


def _nearly_without(fault: Fault, shares: Table) -> Table:
    shares = shares.copy()
    shares[fault.kinds] *= min(fault.least / 2 / shares[fault.kinds].sum(), 1.0)
    return normalised(shares)


def _share(fault: Fault, posterior: Table, gain: float) -> Share:
    records = max(len(posterior), 1)
    share = float(posterior[:, fault.kinds].sum() / records)
    return Share(share, np.sqrt(share * (1 - share) / records), share >= fault.least and gain > CLEAR_FAULT)


def _sentences(place: str, shares: list[Share]) -> Iterator[str]:
    for faults, found in ((OF_BOOKINGS, shares[: len(OF_BOOKINGS)]), (OF_COUNTS, shares[len(OF_BOOKINGS) :])):
        clauses = [
            fault.words.format(f"about {_percent(share)}")
            for fault, (share, _, is_clear) in zip(faults, found, strict=True)
            if is_clear
        ]
        if clauses:
            yield f"{place}, {', and '.join(filter(None, [', '.join(clauses[:-1]), clauses[-1]]))}."


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.015 else f"{share:.1%}"
