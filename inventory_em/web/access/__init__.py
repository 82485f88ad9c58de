"""Who is asking, and what they may do. Routes need only the names that are exported here."""

from inventory_em.web.access.rules import OPEN_TO_ALL, AsAdmin, AsCounter, AsManager, Person

__all__ = ["OPEN_TO_ALL", "AsAdmin", "AsCounter", "AsManager", "Person"]
