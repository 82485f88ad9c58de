"""The share of a group's deliveries that come short or not at all, from how well each share explains its records.

A delivery that is only a little short looks like a drip of losses, so most of those are missed. The share is only
reported: the estimates keep the rates that EM has learned.
"""

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from inventory_em.model.posterior import HIGH, LOW
from inventory_em.model.retail.assumptions import FAULTY_SHARE_DOUBT, TRIED_FAULTY_SHARES
from inventory_em.model.retail.events.delivery import NEVER
from inventory_em.model.retail.inference.filtering import run_filter
from inventory_em.model.retail.learning.chunks import Chunks
from inventory_em.model.retail.parameters import Parameters, Table
from inventory_em.model.retail.parameters.shares import normalised

_SHARES = np.geomspace(TRIED_FAULTY_SHARES[0], TRIED_FAULTY_SHARES[-1], 400)
"""Each is as likely beforehand, so a group with little to show gets a range of nearly all of them."""


def faulty_shares(chunks: Chunks, parameters: Parameters, by_item: Parameters, group: NDArray[np.intp]) -> Table:
    """(groups, 3): each group's share, between the two ends of its 90% range. Groups are numbered from 0."""
    group = group[np.concatenate(chunks.items)]
    tried = [np.bincount(group, _log_likelihood(share, chunks, parameters, by_item)) for share in TRIED_FAULTY_SHARES]
    # The log-likelihood of a rate is close to a parabola in its cube root, so a few points give all of it.
    curves = polynomial.polyfit(np.cbrt(TRIED_FAULTY_SHARES), np.array(tried), len(tried) - 1)
    scores = polynomial.polyval(np.cbrt(_SHARES), curves)
    below = normalised(np.exp(scores - scores.max(axis=1, keepdims=True))).cumsum(axis=1)
    low, median, high = (_SHARES[(below >= point).argmax(axis=1)] for point in (LOW, 0.5, HIGH))
    # Many deliveries leave little to chance, but the model itself is only roughly right.
    down, up = np.exp(np.hypot(np.log([median / low, high / median]), np.log(FAULTY_SHARE_DOUBT)))
    return np.column_stack([median / down, median, np.minimum(median * up, 1)])


def _log_likelihood(share: float, chunks: Chunks, parameters: Parameters, by_item: Parameters) -> Table:
    """Of each item, in the chunks' order, if half of this share of its deliveries never come and half come short."""
    never = share / 2
    lags = np.insert(normalised(by_item["lags"][:, :NEVER]) * (1 - never), NEVER, never, axis=1)
    supposed = {**parameters, "short_delivery": never / (1 - never)}, {**by_item, "lags": lags}
    return np.concatenate(chunks.map(lambda _, __, network: run_filter(network).log_likelihood, *supposed))
