"""Puts the features of some items and the parameters together into their network."""

import numpy as np

from inventory_em.model.retail.demand.availability import opens_with_count
from inventory_em.model.retail.demand.features import Features
from inventory_em.model.retail.events import CHANCES, EVENTS, ITEM, PARAMETERS
from inventory_em.model.retail.network import Network
from inventory_em.model.retail.parameters import Parameters


def build_network(features: Features, parameters: Parameters) -> Network:
    """A parameter that is no regression may have one value for all items, or one for each."""
    histories, context = features.histories, features.context
    items, chances = np.zeros(len(histories.sales), ITEM), np.zeros(histories.sales.shape, CHANCES)
    items["mean_demand"], items["restock"], items["opening"] = features.demand.mean, features.restock, features.opening
    items["first_step"] = histories.first_day + opens_with_count(histories)
    items["early"], items["only_changes"] = context.early, context.only_changes
    network = Network(histories, items, chances, context.due_lag)
    for name, value in parameters.items():
        PARAMETERS[name].put(network, features, value)
    for event in EVENTS:
        if event.prepare:
            event.prepare(network, features)
    return network
