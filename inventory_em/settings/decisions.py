"""The `[decisions]` section."""

from pydantic import Field

from inventory_em.settings.section import Section


class DecisionSettings(Section):
    flag_threshold: float = Field(default=0.5, gt=0, le=1)
    """An item with a positive book is flagged once `p_empty` reaches this."""
    daily_budget: int = Field(default=20, ge=1, le=1_000_000)
    """The most items that one store is asked to count in a day."""
    count_cost: float = Field(default=2.0, ge=0)
    """What a count must recover to be worth the walk, in units of the store's median-priced product."""
    service_level: float = Field(default=0.95, ge=0.5, le=0.999)
    """The chance that stock and suggested order together last until the next order could arrive."""
    lead_days: int = Field(default=3, ge=0, le=365)
    """Days from an order to its delivery, where neither `products` nor past deliveries tell."""
