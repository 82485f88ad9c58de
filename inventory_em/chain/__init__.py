"""A simulated chain of stores, as the tables that a retailer would have, with its true stock beside them."""

from inventory_em.chain.tables import Chain, simulate_chain

__all__ = ["Chain", "simulate_chain"]
