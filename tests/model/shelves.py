"""Simulated shelves as the model's own input."""

import numpy as np

from inventory_em.model.histories import UNKNOWN, Histories
from inventory_em.model.retail import learning, method
from inventory_em.model.retail.chances import build_network, daily_chances, gather_evidence


def histories_of(shelves):
    """Day 0 holds the opening count."""

    def days(opening, log):
        return np.column_stack([np.broadcast_to(opening, len(log)), log]).astype(np.int32)

    sales, items = days(0, shelves.sales), len(shelves.opening)
    return Histories(
        sales=sales,
        receipts=days(0, shelves.receipts),
        adjustments=np.zeros_like(sales),
        counts=days(shelves.opening, shelves.counts),
        book=days(shelves.opening, shelves.book),
        traffic=np.ones(sales.shape, np.float32),
        first_day=np.zeros(items, np.int32),
        opening=np.full(items, UNKNOWN, np.int32),
    )


def network_of(histories, early, parameters):
    evidence = gather_evidence(histories, early)
    return build_network(evidence, parameters, daily_chances(evidence, parameters), parameters.loss)


def learn_and_infer(histories, product=None):
    items = len(histories.sales)
    early = np.zeros(items, bool)
    parameters = learning.learn(histories, early).parameters
    product = np.arange(items) if product is None else product
    return method.infer(histories, parameters, early, np.tile(parameters.loss, (items, 1)), product), parameters
