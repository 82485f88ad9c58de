"""The `[decisions]` section."""

from pydantic import Field

from inventory_em.settings.section import Section


class DecisionSettings(Section):
    flag_threshold: float = Field(0.5, gt=0, le=1)
    """An item with a positive book is flagged once `p_empty` reaches this."""
    daily_budget: int = Field(20, ge=1)
    """The most items on one store's list."""
